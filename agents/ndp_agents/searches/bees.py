"""Bee Colony Optimization, as in Nikolic and Teodorovic (2013) and Holliday and Dudek's Neural BCO."""

import numpy as np

from ndp_agents.run import Run
from ndp_gym.errors import InputError, checked_integer


def bee_colony(
    run: Run,
    *,
    bees: int = 10,
    changes: int = 2,
    passes: int = 5,
    iterations: int | None = None,
    only_given: bool = False,
) -> None:
    """Bees improve copies of the best design, each with its own heuristic, and recruit one another.

    An iteration has `passes` rounds of `changes` tries a bee. With no other limit there are 400 iterations.
    `only_given` leaves out the family's own moves.
    """
    bees, changes = checked_integer("bees", bees, 1), checked_integer("changes", changes, 1)
    passes = checked_integer("passes", passes, 1)
    kinds = run.only_given() if only_given else run.toolkit.bee_moves(run.heuristics)
    if bees < len(kinds):
        raise InputError(f"bees must be at least {len(kinds)}, one for each heuristic")
    best = run.first_solution()
    best_cost = run.cost(best)
    for _ in run.rounds("iterations", iterations, 400):
        solutions, costs = [best] * bees, np.full(bees, best_cost)
        for _ in range(passes):
            for bee in range(bees):
                for _ in range(changes):
                    changed, cost = run.attempt(kinds[bee % len(kinds)], solutions[bee], costs[bee])
                    if cost < costs[bee]:
                        solutions[bee], costs[bee] = changed, cost
            if costs.min() < best_cost:
                best, best_cost = solutions[int(costs.argmin())], costs.min()
            leaders = recruit(costs, run.rng)
            solutions, costs = [solutions[leader] for leader in leaders], costs[leaders]


def recruit(costs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each bee, the bee whose solution it goes on with. Worse bees follow more often, and follow better ones."""
    leaders = np.arange(len(costs))
    if costs.max() == costs.min():
        return leaders
    quality = (costs.max() - costs) / (costs.max() - costs.min())
    follows = rng.random(len(costs)) < np.exp(-quality)
    recruiters = np.flatnonzero(~follows)
    if len(recruiters):
        weights = quality[recruiters] / quality[recruiters].sum()
        leaders[follows] = rng.choice(recruiters, size=follows.sum(), p=weights)
    return leaders
