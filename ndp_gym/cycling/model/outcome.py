"""What comes of a cycling design: its metrics, and its trips and links for the user's objective."""

from functools import cached_property
from typing import Any

import numpy as np

from ndp_gym.core.outcome import Outcome, Trips, id_array, trips_between, worst_off_mean

METRICS = ("accessibility", "cost", "signal_cost", "worst_off_accessibility")


class CyclingOutcome(Outcome):
    def __init__(self, evaluator: Any, chosen: np.ndarray):
        super().__init__(evaluator.problem, chosen)
        self._evaluator = evaluator

    @property
    def accessibility(self) -> float:
        return self._evaluator.accessibility(self.solution)

    @property
    def cost(self) -> float:
        return self.problem.spent(self.solution)[0]

    @property
    def signal_cost(self) -> float:
        return self.problem.spent(self.solution)[1]

    @property
    def worst_off_accessibility(self) -> float:
        """What `accessibility` would be if all trips fared as the worst-off fifth do."""
        weights = self.problem.weight_from
        return -worst_off_mean(weights, -self._evaluator.by_origin(self.solution)) * weights.sum()

    @cached_property
    def trips(self) -> Trips:
        """A trip that has no low-stress path within the cut-off counts as that long."""
        problem = self.problem
        pairs = problem.pairs
        time = self._evaluator.pair_times(self.solution)
        ends = pairs.origin, pairs.destination
        capped = np.minimum(time, problem.cutoff)
        return trips_between(problem.streets.node_ids, *ends, pairs.weight, capped, np.isfinite(time))

    @cached_property
    def links(self) -> dict[str, np.ndarray]:
        """No riders are assigned, so there is no `flow`."""
        streets = self.problem.streets
        ids = id_array(streets.node_ids)
        return {
            "from": ids[streets.tail],
            "to": ids[streets.head],
            "time": streets.time.copy(),
            "lts": streets.stress.copy(),
            "open": np.isfinite(streets.times_under(self.solution)),
        }
