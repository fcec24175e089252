"""The cost of Holliday and Dudek's Neural BCO paper, and the literature's metrics."""

from typing import Any, NamedTuple

import numpy as np

from ndp_gym.core.problem import Evaluator, count_solve
from ndp_gym.transit.model.routes import Audit
from ndp_gym.transit.model.specification import Specification
from ndp_gym.transit.model.trips import (
    NO_PATH,
    add_one_ride,
    close,
    close_symmetric,
    fill_rides,
    no_path_in,
    total_trips,
    trip_matrix,
)

CONSTRAINT_WEIGHT = 5.0
# Added for a rule that is broken at all, so that a small breach never pays.
BREACH = 0.1
# However short a search's limit, an equilibrium may run until this much of it has passed.
GRACE_SECONDS = 0.25


class Measures(NamedTuple):
    objective: float
    mean_trip_time: float
    route_time: float
    # For the rules that the paper's cost does not see. A search and a reward add it to the objective.
    extra_penalty: float


class TransitEvaluator(Evaluator[np.ndarray]):
    shared_by_clones = ("_shares", "share_from", "_close", "flows", "measures")
    # Of the last equilibrium under crowding.
    converged = True
    flows: Any = None
    measures: Measures

    def __init__(self, problem: Specification):
        self.problem = problem
        city = problem.city
        self._shares = city.demand / city.demand.sum()
        self.share_from = self._shares.sum(1)
        self.time_from = np.empty(len(city))
        self._pairs_with_demand = np.count_nonzero(city.demand)
        self._times = trip_matrix(len(city), np.int16 if _exact_in_int16(problem) else np.float64)
        self._close = close_symmetric if np.array_equal(city.street, city.street.T) else close
        self._stops = np.arange(len(city))
        self._filled: np.ndarray | None = None

    def _cost(self, solution: np.ndarray) -> float:
        measures = self.measure(solution)
        self.figures = {"mean_trip_time": measures.mean_trip_time, "route_time": measures.route_time}
        return measures.objective + measures.extra_penalty

    def measure(self, solution: np.ndarray) -> Measures:
        problem = self.problem
        audit = problem.audit(solution)
        mean_trip_time, stranded_pairs = self._trips(solution)
        missing_stops = max(0, problem.routes - len(solution)) * problem.min_stops
        outside = (audit.stops_outside_limits + missing_stops) / (problem.routes * problem.min_stops)
        objective = (
            problem.trip_weight * mean_trip_time
            + problem.route_weight * audit.round_trip_time / 2
            + _penalty(stranded_pairs / self._pairs_with_demand)
            + _penalty(outside)
        )
        extra_penalty = self._extra_penalty(solution, audit, stranded_pairs)
        self.kept_rules = not (stranded_pairs or outside or extra_penalty)
        self.measures = Measures(objective, mean_trip_time, audit.round_trip_time / 2, extra_penalty)
        return self.measures

    def trip_times(self, solution: np.ndarray) -> np.ndarray:
        """Minutes between every two stops without crowding, infinite where there is no path."""
        problem = self.problem
        if solution is not self._filled:
            self._fill(solution)
        times = np.maximum(self._times[:, : len(problem.city)] - problem.transfer_penalty, 0)
        return np.where(self._has_path(), times, np.inf)

    def felt_times(self, solution: np.ndarray) -> np.ndarray:
        """As `trip_times`, with any crowding, for the solution that was measured last."""
        times = self.trip_times(solution)
        if self.flows is not None:
            times[self.flows.network.demand[:2]] = self.flows.od_time - self.problem.transfer_penalty
        return times

    def transfer_shares(self, solution: np.ndarray) -> dict[str, float]:
        """Percent of demand by the fewest transfers among its quickest trips without crowding."""
        problem = self.problem
        stops = len(problem.city)
        quickest = (self.trip_times(solution) + problem.transfer_penalty) * (1 + 1e-12)
        rides = trip_matrix(stops)
        fill_rides(rides, problem.city.street, solution, problem.transfer_penalty)
        two_rides = add_one_ride(rides, rides)
        fewest_rides = np.full((stops, stops), 3)
        for transfers, times in ((2, add_one_ride(two_rides, rides)), (1, two_rides), (0, rides)):
            fewest_rides[np.isfinite(quickest) & (times[:, :stops] <= quickest)] = transfers
        percent = 100 * np.bincount(fewest_rides.ravel(), self._shares.ravel(), minlength=4)
        return dict(zip(("d0", "d1", "d2", "dun"), percent.tolist(), strict=True))

    def _trips(self, solution: np.ndarray) -> tuple[float, int]:
        problem = self.problem
        self._fill(solution)
        self.flows = None
        total, stranded, stranded_pairs = total_trips(self._times, self._shares, self.time_from)
        self.strands = stranded_pairs > 0
        if problem.assignment == "equilibrium" and stranded_pairs < self._pairs_with_demand:
            from ndp_gym.transit.model.crowding import crowded_flows

            give_up = None if self.watcher is None else self._is_overdue
            flows = self.flows = crowded_flows(problem, solution, self._has_path(), give_up)
            total = flows.total_time / problem.city.demand.sum()
            self.converged = flows.converged
        first_rides = problem.transfer_penalty * (1 - stranded)
        return total - first_rides + 2 * problem.city.longest_drive * stranded, stranded_pairs

    def _is_overdue(self) -> bool:
        """Ends a search whose time is up. One that has no design yet goes on, with the flows so far."""
        assert self.watcher is not None
        if is_overdue := self.watcher.is_overdue(GRACE_SECONDS):
            self.watcher.spend(0)
        return is_overdue

    def _fill(self, solution: np.ndarray) -> None:
        count_solve()
        fill_rides(self._times, self.problem.city.street, solution, self.problem.transfer_penalty)
        self._close(self._times, self._stops)
        self._filled = solution

    def _has_path(self) -> np.ndarray:
        return self._times[:, : len(self._times)] < no_path_in(self._times)

    def _extra_penalty(self, solution: np.ndarray, audit: Audit, stranded_pairs: int) -> float:
        problem = self.problem
        breaches = audit.ends_off_terminals + audit.repeated_stops + len(problem.missing_fixed(solution))
        breaches += max(0, len(solution) - problem.routes) + len(problem.copies(solution))
        cut_off = 0 if stranded_pairs else audit.parts - 1  # stops without demand
        return _penalty(breaches / problem.routes + cut_off / len(problem.city))


def _penalty(share: float) -> float:
    return CONSTRAINT_WEIGHT * (share + BREACH) if share else 0.0


def _exact_in_int16(problem: Specification) -> bool:
    """Whole minutes add up exactly in a quarter of the bytes, and so much faster."""
    times = np.append(problem.city.street[problem.city.has_street], problem.transfer_penalty)
    return bool((times == times.round()).all() and 2 * len(problem.city) * times.max() < NO_PATH)
