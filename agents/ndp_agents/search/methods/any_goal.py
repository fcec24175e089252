"""`auto`, `anneal` and `exact` under the user's goal, of which a family's estimates and bounds know nothing."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ndp_agents.search.methods.annealing import BlindAnnealer
from ndp_agents.search.methods.drivers import HEURISTIC_SHARE, evolve, iterate, solve_stand_ins, with_agent
from ndp_agents.search.run import Run
from ndp_gym.errors import InputError, checked_flag

# The most designs that `auto` tries one by one, and that `exact` does. Counting them is slow with more projects.
FEW_DESIGNS = 3000
MOST_DESIGNS = 500_000
MOST_PROJECTS = 40


def auto(
    run: Run, *, heat: float = 1.0, heuristic_share: float = HEURISTIC_SHARE, learned: bool = True
) -> None:
    """Try every design if there are few. Otherwise it is `ga` with the rule, after the family's own `auto`."""
    checked_flag("learned", learned)
    run.limit_by_default()
    annealer = BlindAnnealer(run, heat)
    designs = _every_design(run, min(FEW_DESIGNS, run.max_evaluations - run.evaluations))
    if designs is not None:
        return _prove(annealer, designs)
    solve_stand_ins(run, learned)
    evolve(annealer, with_agent(run, learned=False), heuristic_share)


def anneal(run: Run, *, heat: float = 1.0, heuristic_share: float = HEURISTIC_SHARE) -> None:
    """Ever longer and hotter coolings of the family's moves, each from the best design so far."""
    run.limit_by_default()
    iterate(BlindAnnealer(run, heat), run.heuristics, heuristic_share)


def exact(run: Run) -> None:
    """Try every design."""
    if (designs := _every_design(run, MOST_DESIGNS)) is None:
        raise InputError(
            f"exact has no bound for the objective, constraints or limits of {run.problem.name}, and it tries "
            f"every design only up to {MOST_DESIGNS:,} of them and {MOST_PROJECTS} projects; use auto"
        )
    _prove(BlindAnnealer(run), designs)


def _prove(annealer: BlindAnnealer, designs: list[np.ndarray]) -> None:
    """A short search comes first, in case the limit ends this one."""
    run = annealer.run
    run.details["proved_optimal"] = False
    iterate(annealer, run.heuristics, turns=range(1 + len(run.heuristics)))
    for solution in filter(run.problem.is_feasible, designs):
        run.cost(solution)
    run.details["proved_optimal"] = run.best_is_feasible


def _every_design(run: Run, most: float) -> list[np.ndarray] | None:
    """Those within the budget, unless they are too many."""
    levels = run.toolkit.whole_levels()
    if levels is None or len(levels) > MOST_PROJECTS:
        return None

    def grown(solution: np.ndarray, first: int) -> Iterator[np.ndarray]:
        yield solution
        for project in range(first, len(levels)):
            for level in levels[project]:
                changed = solution.copy()
                changed[project] = level
                if level != solution[project] and run.toolkit.is_affordable(changed):
                    yield from grown(changed, project + 1)

    designs = list(islice(grown(run.problem.empty(), 0), int(most) + 1))
    return designs if len(designs) <= most else None
