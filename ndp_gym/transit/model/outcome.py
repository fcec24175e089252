"""What comes of a set of routes: its metrics, and its trips and links for the user's objective."""

from functools import cached_property

import numpy as np

from ndp_gym.core.outcome import Outcome, Trips, id_array, trips_between, worst_off_mean
from ndp_gym.transit.model.evaluator import TransitEvaluator
from ndp_gym.transit.model.ridership import ridership
from ndp_gym.transit.model.routes import unpack

METRICS = ("mean_trip_time", "route_time", "d0", "d1", "d2", "dun", "worst_off_time")


class TransitOutcome(Outcome):
    """`evaluator` has just measured the solution, and measures no other while this is read."""

    def __init__(self, evaluator: TransitEvaluator, solution: np.ndarray):
        super().__init__(evaluator.problem, solution)
        self._evaluator = evaluator
        _, self.mean_trip_time, self.route_time, _ = evaluator.measures

    def metric(self, name: str) -> float:
        return self._shares[name] if name.startswith("d") else getattr(self, name)

    @property
    def worst_off_time(self) -> float:
        evaluator = self._evaluator
        if evaluator.flows is None and not evaluator.strands:
            return worst_off_mean(evaluator.share_from, evaluator.time_from) - self.problem.transfer_penalty
        demand = self.problem.city.demand
        return worst_off_mean(demand.sum(1), np.vecdot(demand, self._times[0]))

    @cached_property
    def trips(self) -> Trips:
        city = self.problem.city
        pairs = origin, destination = np.nonzero(city.demand)
        times, served = self._times
        return trips_between(city.ids, origin, destination, city.demand[pairs], times[pairs], served[pairs])

    @cached_property
    def links(self) -> dict[str, np.ndarray]:
        city = self.problem.city
        hops = ridership(self.problem, unpack(self.solution))
        ids = id_array(city.ids)
        time = city.street[hops.tail, hops.head]
        return {
            "route": hops.route,
            "from": ids[hops.tail],
            "to": ids[hops.head],
            "flow": hops.load,
            "time": time,
        }

    @cached_property
    def _shares(self) -> dict[str, float]:
        return self._evaluator.transfer_shares(self.solution)

    @cached_property
    def _times(self) -> tuple[np.ndarray, np.ndarray]:
        """Between every two stops, and whether there is a path."""
        times = self._evaluator.felt_times(self.solution)
        served = np.isfinite(times)
        times[~served] = 2 * self.problem.city.longest_drive
        return times, served


class OutcomeEvaluator(TransitEvaluator):
    def outcome(self, solution: np.ndarray) -> TransitOutcome:
        return TransitOutcome(self, solution)
