"""Cycling moves for the shared searches. Each keeps a design within its budgets."""

import numpy as np

from ndp_agents.cycling.rule import BuildAndExchange
from ndp_agents.policies.agent import Agent
from ndp_agents.search.heuristic import Heuristic, Move, Search
from ndp_agents.search.run import Run
from ndp_agents.search.toolkit import Toolkit
from ndp_gym.cycling.model.problem import CyclingEvaluator, CyclingProblem

MOST_RUINED = 5
# With no limit given, a city gets a second for this many of its pairs.
PAIRS_A_SECOND = 10_000


class CyclingToolkit(Toolkit[CyclingProblem, np.ndarray]):
    design_kind = "cycling"
    shipped_agent = "cycling-gnn"
    serves = "cycling problems"
    builds_by_gains = True

    def __init__(self, problem: CyclingProblem):
        super().__init__(problem)
        # In a city these take seconds, which belong to loading and not to the search.
        problem.most_gain, problem.streets.neighbours  # noqa: B018

    def default_seconds(self) -> float:
        return max(super().default_seconds(), len(self.problem.pairs.weight) // PAIRS_A_SECOND)

    def follows_goal(self, method: str) -> bool:
        return method == "greedy"

    def whole_levels(self) -> list[range]:
        return [range(2)] * self.problem.choice_count

    def is_affordable(self, solution: np.ndarray) -> bool:
        return self.problem.stock.is_feasible(solution)

    def start(self, run: Search[np.ndarray]) -> np.ndarray:
        return self.problem.empty()

    def do_nothing(self) -> np.ndarray:
        return self.problem.empty()

    def random(self, rng: np.random.Generator) -> np.ndarray:
        return self.filled(self.problem.empty(), rng.permutation(self.problem.choice_count))

    def crossover(self, first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What both parents have, and then as much as fits of what either has."""
        return self.filled(
            self.within_budget(first & second, rng), rng.permutation(np.flatnonzero(first ^ second))
        )

    def distance(self, first: np.ndarray, second: np.ndarray) -> float:
        return int(np.count_nonzero(first ^ second))

    def ruin(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        chosen = self.within_budget(solution, rng)
        chosen[rng.permutation(np.flatnonzero(chosen))[: rng.integers(1, MOST_RUINED + 1)]] = False
        return chosen

    def tidy(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.within_budget(solution, rng)

    def mutations(self) -> list[Heuristic]:
        moves: list[Heuristic] = [Move("add any", self._add_any), Move("extend", self._extend)]
        if self.problem.is_stock:  # more is then always better
            return moves
        return [*moves, Move("drop", self._drop), Move("exchange", self._exchange)]

    def rule(self) -> Agent:
        return BuildAndExchange()

    def filled(self, chosen: np.ndarray, order: np.ndarray) -> np.ndarray:
        """With each of `order` that still fits when its turn comes."""
        problem = self.problem
        chosen = chosen.copy()
        while len(order := order[problem.affordable(chosen)[order]]):
            chosen[order[0]] = True
        return chosen

    def within_budget(self, chosen: np.ndarray, rng: np.random.Generator, spared: int = -1) -> np.ndarray:
        """A copy without random choices, until it fits. `spared` goes last."""
        problem = self.problem
        chosen = chosen.copy()
        while (is_over := problem.spent(chosen) > problem.spendable).any():
            paid = np.flatnonzero(chosen & is_over[problem.pot])
            paid = paid[paid != spared] if len(paid) > 1 else paid
            chosen[paid[rng.integers(len(paid))]] = False
        return chosen

    def neighbour_of(self, choices: np.ndarray, rng: np.random.Generator) -> int:
        """A choice that touches one of these, or any choice where that has none."""
        touching = self.problem.streets.neighbours
        count = self.problem.choice_count
        if len(choices):
            own = choices[rng.integers(len(choices))]
            near = touching.indices[touching.indptr[own] : touching.indptr[own + 1]]
            if len(near := near[near < count]):
                return int(near[rng.integers(len(near))])
        return int(rng.integers(count))

    def _add_any(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._with(solution, int(rng.integers(self.problem.choice_count)), rng)

    def _extend(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._with(solution, self.neighbour_of(np.flatnonzero(solution), rng), rng)

    def _drop(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        chosen = solution.copy()
        chosen[rng.permutation(np.flatnonzero(chosen))[:1]] = False
        return chosen

    def _exchange(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return (self._extend if rng.random() < 0.5 else self._add_any)(self._drop(solution, rng), rng)

    def _with(self, solution: np.ndarray, choice: int, rng: np.random.Generator) -> np.ndarray:
        return self.within_budget(solution | (np.arange(len(solution)) == choice), rng, choice)


CyclingRun = Run[CyclingToolkit, CyclingProblem, np.ndarray, CyclingEvaluator]
