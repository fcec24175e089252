"""Agents, heuristics and searches for the problems of `ndp_gym`, and the improvement environments."""

from pathlib import Path
from pkgutil import resolve_name

from ndp_agents import (
    cycling,
    improvement,  # noqa: F401  (it registers its environments)
    road,
    service,
    transit,
)
from ndp_agents.policies.agent import Agent
from ndp_agents.policies.storage import load_agent, save_agent
from ndp_agents.search.adapters import as_agent, as_heuristic
from ndp_agents.search.heuristic import Move
from ndp_agents.search.methods.annealing import LocalSearch
from ndp_agents.search.random_graph import RandomGraph
from ndp_agents.search.registry import register_rule
from ndp_agents.search.restarts import solve_seeds
from ndp_agents.search.result import Progress, Result
from ndp_agents.search.solving import register_toolkit, solve
from ndp_agents.search.toolkit import Toolkit

__all__ = [
    "Agent",
    "GraphPolicy",
    "LocalSearch",
    "Move",
    "Progress",
    "RandomGraph",
    "Result",
    "Toolkit",
    "as_agent",
    "as_heuristic",
    "cycling",
    "load_agent",
    "make_vec_env",
    "register_rule",
    "register_toolkit",
    "road",
    "save_agent",
    "service",
    "solve",
    "solve_seeds",
    "to_graph",
    "transit",
]

_MODULES = {"GraphPolicy": "graph.policy", "make_vec_env": "vec_env", "to_graph": "graph.view"}

# Stored models name modules that have since moved.
for _family in (cycling, road, transit):
    _family.__path__.append(str(Path(__file__).parent / "legacy/pickled" / Path(_family.__path__[0]).name))


def __getattr__(name: str) -> object:
    # These need torch, which the searches without an agent must not pay for.
    if name in _MODULES:
        return resolve_name(f"ndp_agents.{_MODULES[name]}:{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
