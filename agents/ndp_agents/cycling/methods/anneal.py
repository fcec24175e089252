"""Simulated annealing for cycling design on exact evaluations, steered by what each choice last gained."""

from typing import Any

import numpy as np

from ndp_agents.cycling.annealer.loop import LOSS_SHARE
from ndp_agents.cycling.toolkit import CyclingRun
from ndp_agents.search.methods.annealing import Annealer
from ndp_agents.search.methods.drivers import HEURISTIC_SHARE, iterate

# A cycle starts at this share of the mean gain of a chosen project.
TEMPERATURE = 0.12
# A cycle cools by this factor, over this many proposals for each choice or over what is left of the run.
COOLING = 0.03
PROPOSALS_PER_CHOICE = 25
# How often a proposal only takes a choice away, and how often it adds one more to those that it adds.
DROP_SHARE = 0.06
GROUP_SHARE = 0.3
# How often that one more is a neighbour.
NEIGHBOUR_SHARE = 0.85
# How often the choice to add touches the design, and how often it is one of the best by its last gain.
TOUCHING_SHARE = 0.35
RANKED_SHARE = 0.4
# Last gains are out of date, so they are blurred before ranking.
BLUR = 0.35
MOST_REFILLED = 8


def anneal(run: CyclingRun, *, heat: float = 1.0, heuristic_share: float = HEURISTIC_SHARE) -> None:
    """Cycles of cooling, from a greedy design, and then from random ones and the best in turn.

    Args:
        heat: Multiplies every temperature.
        heuristic_share: The least share of the effort that given heuristics get.
    """
    run.limit_by_default()
    iterate(CyclingAnnealer(run, heat), run.heuristics, heuristic_share)


class CyclingAnnealer(Annealer[np.ndarray]):
    """Its costs have no penalty, since it also scores designs that are over their budget."""

    def __init__(self, run: CyclingRun, heat: float = 1.0):
        super().__init__(run, heat)
        self.problem = problem = run.problem
        self.toolkit = run.toolkit
        self.rng = run.rng
        # The gain of each choice when it was last added, or its loss when last taken away.
        self.last_gain = np.zeros(len(problem.cost))
        self._price = problem.cost + 1e-9 * (problem.cost.max() or 1.0)
        self._cycles = 0
        self._build_from(self.toolkit.within_budget(run.first_solution(), self.rng))

    def apply(self, run: Any, solution: np.ndarray) -> np.ndarray:
        if (
            self._cycles % 3
        ):  # good designs lie in different parts of town, and a chain seldom walks between them
            solution = self.toolkit.random(self.rng)
        self._cycles += 1
        return self.cool(solution, PROPOSALS_PER_CHOICE * self.problem.choice_count)

    def temperature(self, progress: float) -> float:
        mean_gain = -self.run.best_cost / (np.count_nonzero(self.run.best) or 1)
        return TEMPERATURE * mean_gain * COOLING**progress

    def step(self, allowed: float, temperature: float) -> None:
        if self.rng.random() < DROP_SHARE and self.solution.any():
            dropped = self.rng.choice(np.flatnonzero(self.solution))
            chosen = self.solution.copy()
            chosen[dropped] = False
            cost = self._cost(chosen)
            self.last_gain[dropped] = cost - self.cost
            self.accept(chosen, cost, allowed)
        else:
            self.accept(*self._exchange(self._newcomers(), self.cost + allowed), allowed)

    def _build_from(self, start: np.ndarray) -> None:
        """Measure every choice, and then add by gain for price, measuring each again as it comes to the top."""
        self.move_to(start, self._cost(start))
        for choice in np.flatnonzero(self.problem.affordable(start)).tolist():
            self._try_adding([choice])
        while (rate := self.last_gain / self._price * self.problem.affordable(self.solution)).max() > 0:
            choice = int(rate.argmax())
            added, cost = self._try_adding([choice])
            rate[choice] = 0.0
            if self.last_gain[choice] / self._price[choice] >= rate.max() and cost < self.cost:
                self.move_to(added, cost)

    def _newcomers(self) -> list[int]:
        rng = self.rng
        chosen = self.solution
        count = self.problem.choice_count
        if (kind := rng.random()) < TOUCHING_SHARE:
            group = [self.toolkit.neighbour_of(np.flatnonzero(chosen), rng)]
        elif kind < TOUCHING_SHARE + RANKED_SHARE:
            rank = min(count - 1, int(rng.exponential(2 + np.count_nonzero(chosen) / 2)))
            group = [np.argpartition(-(self.last_gain / self._price * ~chosen)[:count], rank)[rank]]
        else:
            group = [int(rng.integers(count))]
        while rng.random() < GROUP_SHARE:
            is_near = rng.random() < NEIGHBOUR_SHARE
            group.append(
                self.toolkit.neighbour_of(np.array(group), rng) if is_near else int(rng.integers(count))
            )
        return [choice for choice in sorted(set(group)) if not chosen[choice]]

    def _exchange(self, newcomers: list[int], most_cost: float) -> tuple[np.ndarray, float]:
        """Adding is cheap to score and taking away is dear, so see first whether the newcomers could pay their way."""
        problem = self.problem
        added, cost = self._try_adding(newcomers)
        if cost >= self.cost:
            return added, np.inf
        over = problem.spent(added) - problem.spendable
        if (over <= 0).all():
            return added, cost
        chosen = added.copy()
        old = np.flatnonzero(self.solution)
        blurred = self.last_gain / self._price * self.rng.lognormal(0, BLUR, len(chosen))
        # A choice that frees far more than is needed is judged by its whole gain.
        needed = np.maximum(over[problem.pot[old]], 1e-300)
        for choice in old[np.argsort(blurred[old] * np.maximum(1.0, np.sqrt(self._price[old] / needed)))]:
            if over[problem.pot[choice]] > 0:
                chosen[choice] = False
                over[problem.pot[choice]] -= problem.cost[choice]
        dropped = added & ~chosen
        gaining = np.flatnonzero(problem.affordable(chosen) & ~added & (self.last_gain > 0))
        refilled = self.toolkit.filled(chosen, gaining[np.argsort(-blurred[gaining])[:MOST_REFILLED]])
        refill = self.last_gain[refilled & ~added].sum()
        if (over > 0).any() or cost + LOSS_SHARE * (self.last_gain[dropped].sum() - refill) > most_cost:
            return chosen, np.inf
        reduced = self._cost(chosen)
        self._share_gain(np.flatnonzero(dropped), reduced - cost)
        if reduced - refill / LOSS_SHARE > most_cost or (refilled == chosen).all():
            return chosen, reduced
        final = self._cost(refilled)
        self._share_gain(np.flatnonzero(refilled & ~chosen), reduced - final)
        return refilled, final

    def _try_adding(self, choices: list[int]) -> tuple[np.ndarray, float]:
        added = self.solution.copy()
        added[choices] = True
        cost = self._cost(added)
        self._share_gain(np.array(choices, int), self.cost - cost)
        return added, cost

    def _share_gain(self, choices: np.ndarray, gain: float) -> None:
        self.last_gain[choices] = max(0.0, gain) * self._price[choices] / self._price[choices].sum()

    def _cost(self, chosen: np.ndarray) -> float:
        return self.run.cost(chosen) - self.problem.penalty(chosen)
