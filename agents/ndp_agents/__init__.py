"""Agents, heuristics and searches for the problems of `ndp_gym`, and the improvement environments."""

from ndp_agents.agent import Agent
from ndp_agents.heuristics import as_heuristic
from ndp_agents.registry import FORMER_MODULES, IMPROVEMENT_ENVIRONMENTS
from ndp_agents.restarts import solve_seeds
from ndp_agents.result import Progress, Result
from ndp_agents.solving import solve
from ndp_agents.storage import load_agent, save_agent
from ndp_gym.families import import_named
from ndp_gym.former_names import keep_importable
from ndp_gym.vector.registering import register as _register

__all__ = [
    "Agent",
    "GraphPolicy",
    "Progress",
    "Result",
    "as_heuristic",
    "load_agent",
    "make_vec_env",
    "save_agent",
    "solve",
    "solve_seeds",
    "to_graph",
]

_MODULES = {"GraphPolicy": "graph.policy", "make_vec_env": "vec_env", "to_graph": "graph.view"}

keep_importable(FORMER_MODULES)
for _id, _entry_point in IMPROVEMENT_ENVIRONMENTS.items():
    _register(_id, _entry_point)


def __getattr__(name: str) -> object:
    # These need torch, which the searches without an agent must not pay for.
    if name in _MODULES:
        return import_named(f"ndp_agents.{_MODULES[name]}:{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
