"""A steady-state genetic algorithm whose mutations are heuristics."""

from collections.abc import Iterable

import numpy as np

from ndp_agents.search.methods.breeding import Plain
from ndp_agents.search.methods.turns import Turns

POPULATION = 24
CROSSOVER = 0.3
GENERATIONS_A_MEMBER = 4


def evolution(breeder: Plain, population: int | None, crossover: float, generations: Iterable[int]) -> Turns:
    """Parents win tournaments of two, and a child replaces the member that ranks worst, unless it does so itself.

    Without a `population`, it grows slowly from two members, so that a short search stays near its best design.
    """
    rng = breeder.run.rng
    members = yield from breeder.founders(population or POPULATION)
    ranks = breeder.ranks(members)
    for generation in generations:
        size = population or min(POPULATION, 2 + generation // GENERATIONS_A_MEMBER)
        for _ in range(size):
            parent = members[_tournament(ranks, rng)]
            if len(members) > 1 and rng.random() < crossover:
                child = breeder.crossed(parent, members[_tournament(ranks, rng)])
            else:
                child = yield from breeder.changed(parent)
            # Members of equal cost are nearly always copies, which would soon fill the population.
            if all(child.cost != member.cost for member in members):
                members.append(child)
                if len(members) > size:
                    members[breeder.ranks(members).argmax()] = child
                    members.pop()
                ranks = breeder.ranks(members)


def _tournament(ranks: np.ndarray, rng: np.random.Generator) -> int:
    first, second = rng.integers(len(ranks), size=2)
    return int(first if ranks[first] <= ranks[second] else second)
