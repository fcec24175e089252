"""What comes of a plan of service: its metrics, and its trips and links for the user's objective."""

from functools import cached_property
from typing import Any

import numpy as np

from ndp_gym.core.outcome import Outcome, Trips, id_array, trips_between, worst_off_mean
from ndp_gym.service.model.riding.riders import PlanOutcome

METRICS = (
    "mean_trip_time",
    "vehicles",
    "service_hours",
    "unserved",
    "gap",
    "walked",
    "mean_wait",
    "transfers",
    "max_load",
    "worst_off_time",
)


class ServiceOutcome(Outcome):
    def __init__(self, problem: Any, solved: PlanOutcome):
        super().__init__(problem, solved.plan)
        self._solved = solved
        self._found = solved.assignment
        self._total = problem.city.total_trips
        self.gap = self._found.gap
        self.unserved = 100 * self._found.unserved / self._total
        self.mean_wait = self._found.waiting_time / self._total

    @property
    def mean_trip_time(self) -> float:
        return self._found.total_time / self._total

    @property
    def walked(self) -> float:
        return max(0.0, 100 * (1 - (self._found.riding + self._found.unserved) / self._total))

    @property
    def vehicles(self) -> float:
        return self.problem.rules.vehicles(self.solution).sum()

    @property
    def service_hours(self) -> float:
        return self.problem.rules.in_service(self.solution)

    @property
    def transfers(self) -> float:
        return max(0.0, self._found.boardings.sum() - self._found.riding) / self._total

    @property
    def max_load(self) -> float:
        line_of = self._solved.line_of
        own = line_of < len(self.solution.lines)
        return (self._found.load[own] / np.array(self.solution.frequencies)[line_of[own]]).max(initial=0.0)

    @property
    def worst_off_time(self) -> float:
        return worst_off_mean(self.problem.city.trips_from, self._found.time_from)

    @cached_property
    def trips(self) -> Trips:
        """One that is not `served` is walked, or charged for having no way at all."""
        demand, times, *_ = self._found.strategies
        pairs = origin, column = np.nonzero(demand.trips)
        time = times[pairs]
        ends = origin, demand.destinations[column]
        ids = self.problem.city.places.ids
        return trips_between(ids, *ends, demand.trips[pairs], time, time < demand.fallback[pairs])

    @cached_property
    def links(self) -> dict[str, np.ndarray]:
        """The hops of the plan's lines, and then those of any fixed lines."""
        ids = id_array(self.problem.network.ids)
        hops = self._solved.felt
        return {
            "line": self._solved.line_of.copy(),
            "from": ids[hops.tail],
            "to": ids[hops.head],
            "flow": self._found.load.copy(),
            "time": hops.time.copy(),
        }
