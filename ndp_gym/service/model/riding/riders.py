"""What a plan means for riders: their assignment, the objective, and its derivatives."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ndp_gym.core.outcome import WORST_OFF
from ndp_gym.core.problem import count_solve
from ndp_gym.kernels.simd import WIDTH, padded_matrix
from ndp_gym.service.model import strategies
from ndp_gym.service.model.city import ServiceCity
from ndp_gym.service.model.lines import Plan, segments_of
from ndp_gym.service.model.riding.assignment import Assignment, trips_to
from ndp_gym.service.model.riding.connections import Connection, Connections
from ndp_gym.service.model.riding.crowding import POWER, Crowding, equilibrium
from ndp_gym.service.model.strategies import Behaviour, DestinationTrips, Segments, Strategies

# Of the crowding equilibrium of a sample, whose own error is larger.
ROUGH_GAP = 1e-2
# When sweeps end: see `Behaviour`. A sample's own error is far above the rough ones.
EXACT = (1e-11, 1e-14)
ROUGH = (0.05, 3e-3)


@dataclass(frozen=True, eq=False)
class Riders:
    """A city's riders, how they choose, and the lines that run whatever the plan."""

    city: ServiceCity
    wait_factor: float = 0.5
    transfer_penalty: float = 5.0
    vehicle_capacity: float = math.inf
    gap: float = 1e-6
    equity: float = 0.0
    fixed: Plan = Plan()  # noqa: RUF009
    # The names of the fixed lines that are not buses, and so are not held to `vehicle_capacity`.
    roomy: frozenset[str] = frozenset()
    connections: tuple[Connection, ...] = ()

    @cached_property
    def everyone(self) -> DestinationTrips:
        return trips_to(self.city, np.flatnonzero(self.city.trips_to))

    @property
    def wait(self) -> float:
        """The minutes of waiting for one vehicle an hour."""
        return 60.0 * self.wait_factor

    def weights(self, time_from: np.ndarray) -> np.ndarray:
        """Of each place's trips in the objective. Those of the worst-off count for more."""
        some = np.maximum(self.city.trips_from, 1e-300)
        order = (-time_from / some).argsort(kind="stable")
        trips = some[order]
        worst = np.empty(len(trips))
        worst[order] = np.clip(WORST_OFF * trips.sum() - (trips.cumsum() - trips), 0, trips)
        return 1 - self.equity + self.equity * (worst / some / WORST_OFF)


@dataclass(eq=False)
class PlanOutcome:
    """The segments are those of the plan's lines, and then those of the fixed ones."""

    plan: Plan
    segments: Segments
    line_of: np.ndarray
    rides: Crowding | None
    assignment: Assignment
    objective: float
    connections: Connections

    @property
    def felt(self) -> Segments:
        """The segments, with their times as crowding makes them feel."""
        if self.rides is None:
            return self.segments
        return self.segments._replace(time=self.rides.felt(self.assignment.load))

    def by_line(self, values: np.ndarray) -> np.ndarray:
        count = len(self.plan.lines)
        return np.bincount(self.line_of, values, count)[:count]


class Assignments:
    """Assigns riders to one plan after another, and keeps its work space between them."""

    def __init__(self, riders: Riders):
        self.riders = riders
        self._labels = padded_matrix(len(riders.city.network), strategies.LABEL_COLUMNS, 0.0, float)
        self._aboard = np.zeros((0, WIDTH))

    def assign(
        self,
        segments: Segments,
        connections: Connections,
        demand: DestinationTrips,
        *,
        rough: bool = False,
        keep: bool = False,
    ) -> Assignment:
        """With `keep`, the strategies have the stations' labels."""
        riders = self.riders
        city = riders.city
        count = len(segments.tail)
        if len(self._aboard) < count:
            self._aboard = padded_matrix(2 * count, WIDTH, 0.0, float)
        behaviour = Behaviour(riders.wait, float(riders.transfer_penalty), *(ROUGH if rough else EXACT))
        times, first_wait = np.empty((2, *demand.trips.shape))
        kept = np.empty((len(city.network) * keep, strategies.KEPT_LABELS, len(demand.destinations)))
        found = Strategies(demand, times, first_wait, kept)
        load, boardings, slope = tallies = np.zeros((3, count))
        onward = connections.onward()
        riding, unserved, waited = strategies.assign(
            segments,
            onward,
            city.transfers,
            city.access,
            behaviour,
            self._labels,
            self._aboard,
            found,
            tallies,
        )
        waited += connections.count_changes(onward, boardings)
        time_from = np.vecdot(demand.trips, times)
        return Assignment(load, boardings, slope, time_from, riding, unserved, waited, found)

    def outcome(
        self, plan: Plan, *, keep: bool = False, sample: DestinationTrips | None = None
    ) -> PlanOutcome:
        """Exact, unless for a `sample`. With `keep`, its strategies have the stations' labels."""
        count_solve()
        riders = self.riders
        running = plan.joined(riders.fixed)
        segments, line_of = segments_of(*running)
        demand = riders.everyone if sample is None else sample
        connections = Connections(riders.connections, running, len(line_of), riders.transfer_penalty)
        assign = partial(
            self.assign, connections=connections, demand=demand, rough=sample is not None, keep=keep
        )
        if riders.vehicle_capacity == math.inf:
            rides = None
            assignment = assign(segments)
        else:
            room = riders.vehicle_capacity * np.array(running.frequencies)
            room[len(plan.lines) :][[line.name in riders.roomy for line in riders.fixed.lines]] = math.inf
            rides = Crowding(segments.time, room[line_of])
            assignment = equilibrium(assign, segments, rides, riders.gap if sample is None else ROUGH_GAP)
        times = assignment.time_from
        total = times @ riders.weights(times) if riders.equity else times.sum()
        objective = float(total / riders.city.total_trips)
        return PlanOutcome(plan, segments, line_of, rides, assignment, objective, connections)

    def weighted(
        self, outcome: PlanOutcome, weights: np.ndarray, demand: DestinationTrips, *, rough: bool = False
    ) -> PlanOutcome:
        """With the slopes and the strategies of trips that count as they do in the objective."""
        own = outcome.assignment
        demand = demand._replace(trips=demand.trips * weights[:, None])
        again = self.assign(
            outcome.felt, outcome.connections, demand, rough=rough, keep=own.strategies.labels.size > 0
        )
        return replace(outcome, assignment=replace(own, slope=again.slope, strategies=again.strategies))

    def gradient(self, outcome: PlanOutcome) -> np.ndarray:
        """Of the objective by each frequency. Under crowding it leaves out how riders then spread themselves anew."""
        load = outcome.assignment.load
        slope = outcome.by_line(outcome.assignment.slope)
        if outcome.rides is not None:
            slope = (
                slope - POWER * outcome.by_line(load * outcome.rides.delay(load)) / outcome.plan.frequencies
            )
        return slope / self.riders.city.total_trips
