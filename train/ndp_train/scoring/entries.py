"""What can be scored: agents, controls, solvers and methods, by name or as objects."""

import copy
import hashlib
import os
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from ndp_agents.policies.learned import Learned
from ndp_agents.policies.storage import shipped_agents, weights_file
from ndp_agents.search.adapters import AgentHeuristic, as_heuristic
from ndp_agents.search.heuristic import Heuristic
from ndp_agents.search.random_graph import RandomGraph
from ndp_agents.search.registry import METHODS, RULE, rule_for, toolkit_for
from ndp_agents.users_code import is_code_reference, users_code
from ndp_gym import InputError, Problem
from ndp_gym.code_digest import code_digest
from ndp_gym.environments.episode import episode_type
from ndp_gym.environments.raw import RawEpisode
from ndp_gym.errors import unknown
from ndp_gym.files.paths import without_folders
from ndp_train.scoring.evaluation import chance
from ndp_train.scoring.solvers import Solver

GUIDED_RULE, RANDOM = "guided-rule", "random"
CONTROLS = RULE, GUIDED_RULE, RANDOM
RANDOM_GRAPH = "random-graph:"
NO_AGENT = "no agent"


class Search(NamedTuple):
    """A method as an entry, with no agent."""

    method: str


def entrants_of(agents: Any, method: str, occasion: str) -> dict[tuple[str, str], Any]:
    """By name and hash of weights. A repeated name gets a number, to be told apart."""
    if isinstance(agents, Mapping):
        named = [
            (str(name), [entrant(source, method, occasion)[1] for source in _listed(sources)])
            for name, sources in agents.items()
        ]
    else:
        entries = (entrant(source, method, occasion) for source in _listed(agents))
        named = [(name, [agent]) for name, agent in entries]
    if method != "policy":
        named.append((NO_AGENT, [None]))
    entrants: dict[tuple[str, str], Any] = {}
    for name, trained in named:
        labels = (name, *(f"{name} ({number})" for number in range(2, len(named) + 1)))
        label = next(label for label in labels if label not in dict(entrants.keys()))
        seeds = {(label, _weights_hash(agent, occasion)): agent for agent in trained}
        if len(seeds) < len(trained):
            raise InputError(f"{name} has the same weights twice; list one agent for each training seed")
        entrants |= seeds
    if not entrants:
        raise InputError("give at least one agent, such as rule")
    return entrants


def _listed(sources: Any) -> Any:
    return sources if isinstance(sources, list | tuple) else [sources]


def entrant(source: Any, method: str, occasion: str) -> tuple[str, Any]:
    """An entry's name, and what `play` takes for it. This refuses a bad one before any work is done."""
    source = os.fspath(source) if isinstance(source, os.PathLike) else source
    if source in CONTROLS:
        return source, source
    if isinstance(source, str) and re.fullmatch(r"[\w-]*", source) and not os.path.exists(source):
        methods = sorted({name for names in METHODS.values() for name in names})
        if source in methods:
            return source, Search(source)
        if source not in shipped_agents():
            raise unknown("agent", source, [*CONTROLS, *shipped_agents(), *methods])
    if is_code_reference(source) and isinstance(solver := users_code(source), Solver):
        return without_folders(source), solver
    if isinstance(source, Solver):
        return source.name, source
    heuristic = _loaded(source, occasion) if isinstance(source, str) else as_heuristic(source)
    if method == "policy" and not isinstance(heuristic, AgentHeuristic):
        raise InputError(
            f"{heuristic.name} is a function, not an agent; wrap it in ndp_train.Solver, "
            "or score it as a heuristic with the method ga or bco"
        )
    return (without_folders(source), source) if isinstance(source, str) else (heuristic.name, heuristic)


def _weights_hash(entry: Any, occasion: str) -> str:
    """The SHA-256 of a network's weights as they are saved. For other code of the user's, a digest of it."""
    if entry is None or entry in CONTROLS or isinstance(entry, Search):
        return ""
    entry = _loaded(entry, occasion) if isinstance(entry, str) else entry
    agent = getattr(entry, "agent", entry)
    if not isinstance(agent, Learned):
        return code_digest(agent)
    if agent.stored_sha256 and "network" not in vars(agent):  # it was loaded, and plays without torch
        return agent.stored_sha256
    return hashlib.sha256(weights_file(agent)).hexdigest()


def heuristic_for(
    agent: str | Heuristic, problem: Problem, environment_id: str, occasion: str = ""
) -> Heuristic:
    if agent == RULE:
        return AgentHeuristic(rule_for(problem, environment_id), RULE)
    if agent == GUIDED_RULE:
        return AgentHeuristic(toolkit_for(problem).rule(), GUIDED_RULE)
    if agent == RANDOM:
        return AgentHeuristic(chance(problem, environment_id))
    heuristic = _loaded(agent, occasion) if isinstance(agent, str) else agent
    is_other = environment_id != problem.environment_id
    if not (is_other and isinstance(heuristic, AgentHeuristic)):
        return heuristic
    own = heuristic.agent.environment_id
    if not own:
        heuristic = AgentHeuristic(copy.copy(heuristic.agent), heuristic.name)
        heuristic.agent.environment_id = environment_id
    elif own != environment_id and issubclass(episode_type(environment_id), RawEpisode):
        raise InputError(
            f"{heuristic.name} plays {own}, so its score would not be that of a task of {environment_id}, "
            "which shows no estimates; score it on a guided task"
        )
    return heuristic


@lru_cache(maxsize=32)
def _loaded(source: str, occasion: str) -> Heuristic:
    agent = source.removeprefix(RANDOM_GRAPH)
    return as_heuristic(source if agent == source else RandomGraph(agent))
