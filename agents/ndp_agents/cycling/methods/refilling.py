"""Annealing on exact evaluations, for the measure `utility`: take some choices out, and refill greedily."""

from typing import Any

import numpy as np

from ndp_agents.cycling.toolkit import CyclingRun
from ndp_agents.search.methods.annealing import Annealer

# A cycle starts at this share of the mean gain of a choice, and cools to nothing over so many steps for each choice.
TEMPERATURE = 0.3
STEPS_A_CHOICE = 2
# This share of the steps begins with a new choice, whatever it gains, since choices may pay only together.
FORCED_SHARE = 0.7


class RefillAnnealer(Annealer[np.ndarray]):
    def __init__(self, run: CyclingRun, heat: float):
        super().__init__(run, heat)
        cost = run.problem.cost
        self._price = cost + 1e-9 * (cost.max() or 1.0)
        # What each choice last gained for its price. It is infinite until that is measured.
        self._rates = np.full(len(cost), np.inf)
        self._moves = run.toolkit.mutations()
        self.improve(run.first_solution())

    def apply(self, run: Any, solution: np.ndarray) -> np.ndarray:
        return self.cool(solution, STEPS_A_CHOICE * len(solution))

    def improve(self, solution: np.ndarray) -> np.ndarray:
        """A choice is measured again as it comes to the top (Minoux, 1978), and once one that it touches is built."""
        run = self.run
        chosen = run.tidy(solution)
        cost = run.cost(chosen)
        while (rates := np.where(run.problem.affordable(chosen), self._rates, 0.0)).max() > 0:
            choice = rates.argmax()
            added = chosen | (np.arange(len(chosen)) == choice)
            added_cost = run.cost(added)
            self._rates[choice] = rates[choice] = (cost - added_cost) / self._price[choice]
            if added_cost < cost and rates.argmax() == choice:
                chosen, cost = added, added_cost
                self._rates[run.toolkit.neighbour_of(np.array([choice]), run.rng)] = np.inf
        return chosen

    def temperature(self, progress: float) -> float:
        return TEMPERATURE * -self.cost / (np.count_nonzero(self.solution) or 1) * max(0.0, 1 - progress)

    def step(self, allowed: float, temperature: float) -> None:
        run = self.run
        chosen = run.ruin(self.solution)
        if run.rng.random() < FORCED_SHARE:
            chosen = self._moves[run.rng.integers(len(self._moves))].apply(run, chosen)
        chosen = self.improve(chosen)
        self.accept(chosen, run.cost(chosen), allowed)
