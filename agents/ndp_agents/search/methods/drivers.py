"""`ga`, `bco` and the annealers: the three ways to drive a family's local search and the user's heuristics."""

import inspect
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import count

from ndp_agents.policies.storage import load_agent
from ndp_agents.search.adapters import AgentHeuristic
from ndp_agents.search.heuristic import Heuristic
from ndp_agents.search.methods.annealing import BlindAnnealer, LocalSearch
from ndp_agents.search.methods.bees import BEES, foraging
from ndp_agents.search.methods.breeding import HEURISTIC_SHARE, Hybrid, Plain
from ndp_agents.search.methods.genetic import CROSSOVER, POPULATION, evolution
from ndp_agents.search.methods.turns import play_all
from ndp_agents.search.registry import LOCAL_SEARCHES, METHODS, method_named, toolkit_for
from ndp_agents.search.run import Run, SearchOver
from ndp_gym.errors import InputError, checked_integer, checked_number, unknown

SHARINGS = ("earned", "even")
PLAIN_ROUNDS = 400
# An annealer's least share of the effort.
OWN_SHARE = 0.5


def genetic_algorithm(
    run: Run,
    *,
    population: int | None = None,
    crossover: float = CROSSOVER,
    generations: int | None = None,
    only_given: bool = False,
    sharing: str = "earned",
) -> None:
    """A hybrid genetic search.

    Args:
        population: Its size, which is also the number of children in a generation. By default it grows to 24.
        crossover: The chance that a child has two parents. Any other comes from a heuristic or the local search.
        generations: By default, as many as the limit allows.
        only_given: Leaves out the family's own moves and local search.
        sharing: "even" is the plain GA: random founders, evenly drawn mutations, and no local search.
    """
    size = None if population is None else checked_integer("population", population, 2)
    crossover = checked_number("crossover", crossover, 0, 1)
    rounds = _rounds(run, "generations", generations, sharing)
    if sharing == "even":
        mutations = run.only_given() if only_given else [*run.heuristics, *run.toolkit.mutations()]
        return play_all(run, evolution(Plain(run, mutations), size or POPULATION, crossover, rounds))
    play_all(run, evolution(_hybrid(run, only_given), size, crossover, rounds))


def bee_colony(
    run: Run,
    *,
    bees: int | None = None,
    changes: int = 2,
    passes: int = 5,
    iterations: int | None = None,
    only_given: bool = False,
    sharing: str = "earned",
) -> None:
    """A colony whose bees improve their designs by local search.

    Args:
        bees: By default they grow to 10.
        changes: What each bee tries in a pass.
        passes: Those of an iteration. The bees recruit one another after each.
        iterations: By default, as many as the limit allows.
        only_given: Leaves out the family's own moves and local search.
        sharing: "even" is the papers' colony: each bee keeps one heuristic, and there is no local search.
    """
    size = None if bees is None else checked_integer("bees", bees, 1)
    changes = checked_integer("changes", changes, 1)
    passes = checked_integer("passes", passes, 1)
    rounds = _rounds(run, "iterations", iterations, sharing)
    if sharing == "even":
        kinds = run.only_given() if only_given else run.toolkit.bee_moves(run.heuristics)
        if (size := size or BEES) < len(kinds):
            raise InputError(f"bees must be at least {len(kinds)}, one for each heuristic")
        return play_all(run, foraging(Plain(run, kinds), size, changes, passes, rounds))
    play_all(run, foraging(_hybrid(run, only_given), size, changes, passes, rounds))


def evolve(
    search: LocalSearch, heuristics: Sequence[Heuristic], heuristic_share: float = HEURISTIC_SHARE
) -> None:
    """`ga` with its defaults, for a family's `auto`."""
    breeder = Hybrid(search.run, search, heuristics, heuristic_share)
    play_all(search.run, evolution(breeder, None, CROSSOVER, count()))


def iterate(
    search: LocalSearch,
    heuristics: Sequence[Heuristic],
    heuristic_share: float = HEURISTIC_SHARE,
    turns: Iterable[int] | None = None,
) -> None:
    """Turn after turn from the best design, as a colony of one bee. With nobody to share with, a turn has no limit."""
    run = search.run
    breeder = Hybrid(run, search, heuristics, heuristic_share, OWN_SHARE)
    if len(breeder.heuristics) == 1:
        run.turn_effort = math.inf
    play_all(run, foraging(breeder, 1, 1, 1, count() if turns is None else turns))


def with_agent(run: Run, learned: bool) -> list[Heuristic]:
    """The run's heuristics. If none is an agent, also the shipped one, or without `learned` the rule."""
    if run.agents:
        return run.heuristics
    agent = load_agent(run.toolkit.shipped_agent) if learned else run.toolkit.rule()
    return [AgentHeuristic(agent), *run.heuristics]


def solve_stand_ins(run: Run, learned: bool) -> None:
    """The family's own `auto` is far quicker than blind moves, and its designs are often good under the goal too."""
    if run.start is not None or "auto" not in METHODS[run.problem.design_kind]:
        return
    for problem, share in run.toolkit.stand_ins():
        search = method_named(problem.design_kind, "auto")
        options = {"learned": learned} if "learned" in inspect.signature(search).parameters else {}
        with run.nested(toolkit_for(problem), share) as inner, suppress(SearchOver):
            search(inner, **options)
        run.made_allowed(inner.best, run.cost(inner.best))


def _rounds(run: Run, name: str, asked: int | None, sharing: str) -> Iterable[int]:
    if sharing not in SHARINGS:
        raise unknown("sharing", sharing, SHARINGS)
    if asked is None and sharing == "earned":
        run.limit_by_default()
    return run.rounds(name, asked, PLAIN_ROUNDS)


def _hybrid(run: Run, only_given: bool) -> Hybrid:
    if only_given:
        heuristics = run.only_given()
        run.begin()
        return Hybrid(run, None, heuristics)
    own = LOCAL_SEARCHES.get(run.problem.design_kind)
    if own and (run.problem.is_stock or run.toolkit.follows_goal("local_search")):
        return Hybrid(run, own(run), run.heuristics)
    search = BlindAnnealer(run)
    if not run.problem.is_stock:
        solve_stand_ins(run, learned=False)
    return Hybrid(run, search, run.heuristics)
