"""A steady-state genetic algorithm whose mutations are heuristics."""

from typing import Any

import numpy as np

from ndp_agents.run import Run
from ndp_gym.errors import checked_integer, checked_number
from ndp_gym.problem import Solution


def genetic_algorithm(
    run: Run,
    *,
    population: int = 24,
    crossover: float = 0.3,
    generations: int | None = None,
    only_given: bool = False,
) -> None:
    """Each child comes from a crossover, with chance `crossover`, or else from a heuristic drawn evenly.

    Parents win tournaments of two, and a new child replaces the worst member if it is better. A generation
    is `population` children, and with no other limit there are 400. Given agents each build one founder.
    `only_given` leaves out the family's own mutations.
    """
    size = checked_integer("population", population, 2)
    crossover = checked_number("crossover", crossover, 0, 1)
    mutations = run.only_given() if only_given else [*run.heuristics, *run.toolkit.mutations()]
    members, costs = _founders(run, size)
    for _ in run.rounds("generations", generations, 400):
        for _ in range(size):
            parent = _tournament(costs, run.rng)
            if run.rng.random() < crossover:
                other = _tournament(costs, run.rng)
                child = run.toolkit.crossover(members[parent], members[other], run.rng)
                cost = run.cost(child)
                run.tally("crossover", 1, int(cost < min(costs[parent], costs[other])))
            else:
                mutation = mutations[run.rng.integers(len(mutations))]
                child, cost = run.attempt(mutation, members[parent], costs[parent])
            worst = int(costs.argmax())
            # Members of equal cost are nearly always copies, which would soon fill the population.
            if cost < costs[worst] and cost not in costs:
                members[worst], costs[worst] = child, cost


def _founders(run: Run[Any, Any, Solution], size: int) -> tuple[list[Solution], np.ndarray]:
    members = [run.first_solution()]
    costs = [run.cost(members[0])]
    while len(members) < size:
        if len(members) <= len(run.agents):
            members.append(run.agents[len(members) - 1].rebuild(run.problem, run.evaluator, None, run.rng))
        else:
            members.append(run.toolkit.random(run.rng))
        costs.append(run.cost(members[-1]))
    return members, np.array(costs)


def _tournament(costs: np.ndarray, rng: np.random.Generator) -> int:
    first, second = rng.integers(len(costs), size=2)
    return int(first if costs[first] <= costs[second] else second)
