"""What users give a search as heuristics: agents, stable-baselines3 models and plain functions."""

import copy
import inspect
import math
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ndp_agents.policies.agent import Agent
from ndp_agents.policies.sb3 import StableBaselinesAgent
from ndp_agents.policies.storage import load_agent, network_agent_in
from ndp_agents.policies.wrappers import check_wrappers, normaliser_of
from ndp_agents.search.heuristic import Heuristic, Search, blaming
from ndp_agents.search.registry import RULE, rule_for
from ndp_agents.users_code import is_code_reference, users_code
from ndp_gym.core.problem import COUNTERS, Problem, Solution
from ndp_gym.environments.raw import RawEpisode
from ndp_gym.errors import InputError

# An episode that can be stopped may last this many of a search's turns. A raw one is thrifty with solves, but slow.
EPISODE_TURNS = 5
RAW_EPISODE_TURNS = 1


class AgentHeuristic(Heuristic):
    """Lets the agent revise the design. If its environment cannot take parts out, some go at random first."""

    def __init__(self, agent: Agent, name: str | None = None):
        self.agent = agent
        self.name = name or agent.name

    def apply(self, run: Search[Solution], solution: Solution) -> Solution:
        return self.play(run, self.start_from(run, solution))

    def play(self, run: Search[Solution], start: Solution | None, *, likeliest: bool = False) -> Solution:
        """Agents of the older environments count on `rng`, and always get it."""
        rng = None if likeliest and self.agent.episode_type_for(run.problem).revises else run.rng
        end = self.turn_end(run)
        return self.agent.rebuild(run.problem, run.evaluator, start, rng, lambda _: run.effort > end)

    def turn_end(self, run: Search[Solution]) -> float:
        is_raw = issubclass(self.agent.episode_type_for(run.problem), RawEpisode)
        is_slow = is_raw and run.max_seconds < math.inf
        return run.effort + (RAW_EPISODE_TURNS if is_slow else EPISODE_TURNS) * run.turn_effort

    def start_from(self, run: Search[Solution], solution: Solution) -> Solution:
        return run.tidy(solution) if self.agent.episode_type_for(run.problem).revises else run.ruin(solution)


class FunctionHeuristic(Heuristic):
    """A user's `f(problem, design, rng)` or `f(design, rng)`, which works on designs in the user's ids."""

    def __init__(self, function: Callable[..., Any], name: str | None = None):
        self.name = name or str(getattr(function, "__name__", type(function).__name__))
        self._function = function
        counts = [count for count in (2, 3) if _accepts(function, count)]
        if not counts:
            raise InputError(f"the heuristic {self.name} must take (design, rng) or (problem, design, rng)")
        self._argument_count = counts[0]

    def apply(self, run: Search[Solution], solution: Solution) -> Solution:
        arguments = (run.problem, run.problem.decode(solution), run.rng)
        with blaming(f"the heuristic {self.name}", but=()), _counting_solves(run):
            design = self._function(*arguments[-self._argument_count :])
        try:
            return run.problem.encode(design)
        except InputError as error:
            raise InputError(f"the heuristic {self.name} returned a bad design: {error}") from None


@contextmanager
def _counting_solves(run: Search) -> Iterator[None]:
    """Those that a user's function makes for itself. Within a `Solver`, its meter counts them."""
    thread = threading.get_ident()

    def count() -> None:
        if threading.get_ident() == thread and not hasattr(run.problem, "meter"):
            run.spend()

    COUNTERS.append(count)
    try:
        yield
    finally:
        COUNTERS.remove(count)


def _accepts(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    return True


def as_heuristic(source: Any, *, name: str | None = None) -> Heuristic:
    """Make a heuristic for a search.

    Args:
        source: An agent or its name or folder, a stable-baselines3 model, or a function of `(design, rng)` or
            `(problem, design, rng)`. `module:name` names any of them in the user's own code.
        name: What results call it; by default, the source's own name.

    Raises:
        InputError: If a model was trained through a wrapper that it would lack here.
    """
    if is_code_reference(source):
        source, name = users_code(source), name or source
    if isinstance(source, type) and issubclass(source, Agent):
        source = source()
    if isinstance(source, Heuristic):
        return source
    if isinstance(source, str | os.PathLike):
        source = load_agent(source)
    if isinstance(source, Agent):  # it may hold another as its `agent`
        return AgentHeuristic(source, name)
    check_wrappers(source)
    if (agent := network_agent_in(source)) and normaliser_of(source) is None:
        return AgentHeuristic(agent, name)
    if hasattr(source, "predict") and hasattr(source, "observation_space"):
        return AgentHeuristic(StableBaselinesAgent(source), name)
    if callable(source):
        return FunctionHeuristic(source, name)
    raise InputError(f"a heuristic is an agent, a stable-baselines3 model or a function, not {source!r}")


def as_agent(source: Any) -> Agent:
    """The agent that `as_heuristic(source)` plays, such as a stable-baselines3 model's."""
    if not isinstance(heuristic := as_heuristic(source), AgentHeuristic):
        raise InputError(f"{heuristic.name} is a function, not an agent or a stable-baselines3 model")
    return heuristic.agent


def heuristics_for(problem: Problem, sources: Any) -> list[Heuristic]:
    """From one source or several, checked against the problem. A repeated name gets a number, to be told apart."""
    if isinstance(sources, str) or not isinstance(sources, Iterable):
        sources = [sources]
    sources = (rule_for(problem, None) if source == RULE else source for source in sources)
    heuristics = [copy.copy(as_heuristic(source)) for source in sources]
    seen: Counter[str] = Counter()
    for heuristic in heuristics:
        if isinstance(heuristic, AgentHeuristic):
            heuristic.agent.check_problem(problem)
        seen[heuristic.name] += 1
        if seen[heuristic.name] > 1:
            heuristic.name += f" ({seen[heuristic.name]})"
    return heuristics
