"""Moves for road problems with continuous expansions, and perhaps discrete projects too."""

import numpy as np

from ndp_agents.policies.agent import Agent
from ndp_agents.road.capacity_rule import BoldResponse
from ndp_agents.road.toolkit import RoadToolkit
from ndp_agents.search.heuristic import Heuristic, Move
from ndp_agents.search.run import Run
from ndp_gym.road.model.problem import RoadEvaluator, RoadProblem

# The least and the most by which a nudge moves an expansion, as powers of ten of its range.
NUDGE_POWERS = (-2.5, -0.3)


class CapacityToolkit(RoadToolkit):
    design_kind = "capacity"
    shipped_agent = "capacity-gnn"
    serves = "road problems with expansions and the static equilibrium"
    builds_by_gains = False

    def __init__(self, problem: RoadProblem):
        super().__init__(problem)
        self._free = problem.projects.is_continuous
        self._high = problem.projects.high

    def random(self, rng: np.random.Generator) -> np.ndarray:
        levels = np.where(
            self._free, self._high * rng.random(len(self._high)) ** 2, self._random_whole_levels(rng)
        )
        return self.within_budget(levels, rng)

    def crossover(self, first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each expansion lies between its parents' or a little beyond them."""
        mix = np.where(self._free, rng.uniform(-0.25, 1.25, len(first)), rng.integers(2, size=len(first)))
        child = self._with_corridors_of(first + mix * (second - first), first, second, rng)
        return self.within_budget(child, rng, spared=first == second)

    def mutations(self) -> list[Heuristic]:
        return [
            Move("nudge one", self._nudge_one),
            Move("nudge some", self._nudge_some),
            *self.discrete_moves(),
        ]

    def shakes(self) -> list[Heuristic]:
        """Moves large enough to leave a local optimum."""
        return [Move("redraw some", self._redraw_some), *self.discrete_moves()]

    def rule(self) -> Agent:
        return BoldResponse()

    def within_budget(
        self, levels: np.ndarray, rng: np.random.Generator, spared: np.ndarray | None = None
    ) -> np.ndarray:
        """Discrete projects have the first claim on the budget, and expansions are projected onto the rest."""
        whole = super().within_budget(levels * ~self._free, rng, spared)
        return self.problem.projected(np.where(self._free, levels, whole))

    def all_within_budget(self, designs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        whole = super().all_within_budget(designs * ~self._free, rng)
        designs = np.where(self._free, designs, whole)
        for row in np.flatnonzero(self.problem.projects.costs(designs).sum(1) > self.problem.budget):
            designs[row] = self.problem.projected(designs[row])
        return designs

    def discrete_moves(self) -> list[Heuristic]:
        return super().mutations() if len(self._whole) else []

    def _nudge_one(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._nudged(solution, np.arange(len(solution)) == rng.choice(np.flatnonzero(self._free)), rng)

    def _nudge_some(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._nudged(solution, self._free & (rng.random(len(solution)) < 0.3), rng)

    def _nudged(self, solution: np.ndarray, chosen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        nudge = 10 ** rng.uniform(*NUDGE_POWERS) * self._high * rng.standard_normal(len(solution))
        return self.within_budget(solution + chosen * nudge, rng)

    def _redraw_some(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        levels = solution.copy()
        chosen = rng.permutation(np.flatnonzero(self._free))[: rng.integers(1, 5)]
        levels[chosen] = self._high[chosen] * np.maximum(0.0, rng.uniform(-0.3, 1, len(chosen)))
        return self.within_budget(levels, rng)


CapacityRun = Run[CapacityToolkit, RoadProblem, np.ndarray, RoadEvaluator]
