"""Bee Colony Optimization, as in Nikolic and Teodorovic (2013) and Holliday and Dudek's Neural BCO."""

from collections.abc import Iterable
from operator import attrgetter

import numpy as np

from ndp_agents.search.methods.breeding import Plain
from ndp_agents.search.methods.turns import Turns

BEES = 10
_cost = attrgetter("cost")


def foraging(breeder: Plain, bees: int | None, changes: int, passes: int, iterations: Iterable[int]) -> Turns:
    """In each pass, every bee tries some changes and keeps those that gain. Then the bees recruit one another.

    In the papers, all bees begin an iteration at the best design. In a hybrid colony only the first does, and any
    that is new. Without a number of `bees`, it gains one in each iteration.
    """
    colony = yield from breeder.founders(1)
    best = min(colony, key=_cost)
    for iteration in iterations:
        size = bees or min(BEES, iteration + 1)
        kept = colony[1:size] if breeder.is_hybrid else []
        colony = [best] * (size - len(kept)) + kept
        for _ in range(passes):
            for bee in np.arange(size).repeat(changes).tolist():
                changed = yield from breeder.changed(colony[bee], bee)
                colony[bee] = min(colony[bee], changed, key=_cost)
            best = min(best, *colony, key=_cost)
            colony = [colony[leader] for leader in recruit(breeder.ranks(colony), breeder.run.rng)]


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
