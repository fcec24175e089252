"""What a plan must keep to, and the frequencies that use a fleet."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ndp_gym.errors import some
from ndp_gym.files.cells import Id
from ndp_gym.service.model.designs import COMMONEST
from ndp_gym.service.model.lines import Hop, Line, Plan, Stops
from ndp_gym.service.model.operations.headways import SLACK, Rounding, allowed_frequencies, in_proportion

# A step never trusts a line's worth, against the mean, beyond this factor.
MOST_WORTH = 4.0
# A line that is timed to meet others keeps today's frequency until it would change by this factor.
LEAST_RETIMING = 1.25


@dataclass(frozen=True, eq=False)
class Rules:
    fleet: float
    lines: int
    max_stops: float = math.inf
    min_frequency: float = 0.5
    max_frequency: float = COMMONEST
    layover: float = 0.0
    whole_vehicles: bool = False
    # Lines that every plan has, at any frequency.
    keep: tuple[Line, ...] = ()
    today: Plan | None = None
    # How many of today's lines may go, and how many others may come.
    max_changes: float = math.inf
    must_serve: frozenset[int] = frozenset()
    # Where no run may begin or end.
    not_terminals: frozenset[int] = frozenset()
    # Today's lines that end far from where they began.
    open_ended: frozenset[Line] = frozenset()
    # Of the running time, on top of `layover`.
    layover_share: float = 0.0
    # Vehicle-hours in service, an hour.
    service_hours: float = math.inf
    # One of `HEADWAYS`.
    headways: str = "seconds"
    period_minutes: int = 120
    # Of the lines that a search makes, in minutes.
    max_round_trip: float = math.inf
    # Today's lines that keep their own trips at today's frequency: that, and the vehicles that those trips need.
    timetabled: Mapping[Line, tuple[float, int]] = field(default_factory=dict)
    # Those of them that riders make a connection with.
    connected: frozenset[Line] = frozenset()
    closed: frozenset[Hop] = frozenset()

    def hours(self, lines: Sequence[Line]) -> np.ndarray:
        """The vehicles that each needs to run once an hour."""
        minutes = np.array([line.minutes * (1 + self.layover_share) + self.layover or 1e-6 for line in lines])
        return (minutes + [sum(line.empty) for line in lines] if self.whole_vehicles else minutes) / 60

    def vehicles(self, plan: Plan) -> np.ndarray:
        return self._vehicles(self.hours(plan.lines), self._own_trips(plan.lines), np.array(plan.frequencies))

    def in_service(self, plan: Plan) -> float:
        """Its vehicle-hours an hour, without layovers and empty runs."""
        return float(_running_hours(plan.lines) @ plan.frequencies)

    def fits(self, plan: Plan) -> bool:
        return (
            len(plan.lines) <= self.lines
            and self.vehicles(plan).sum() <= self.fleet * (1 + SLACK)
            and not self._extra_hours(plan)
        )

    def is_closed(self, line: Line) -> bool:
        return bool(self.closed) and not self.closed.isdisjoint(line.hops)

    def changes(self, lines: Sequence[Line]) -> int:
        """A line that takes the place of another is one change."""
        return max(self._gone(lines), self._new(lines))

    def unserved(self, lines: Sequence[Line]) -> frozenset[int]:
        return self.must_serve.difference(*(line.stations for line in lines if self.must_serve))

    def allows_run(self, stops: Stops) -> bool:
        return len(stops) <= self.max_stops and self.not_terminals.isdisjoint((stops[0], stops[-1]))

    def allows_line(self, line: Line) -> bool:
        """One that runs today, or must be kept, is allowed whatever its shape."""
        return all(map(self.allows_run, line.runs)) or line in self._runs_today or line in self.keep

    def breaches(self, plan: Plan, ids: Sequence[Id], vehicles: float = 0.0) -> Iterator[tuple[float, str]]:
        """Each broken rule: by how much, near 1 at worst, and in words. Its `vehicles` may be known."""
        lines = plan.lines
        vehicles = vehicles or self.vehicles(plan).sum()
        if vehicles > self.fleet * (1 + SLACK):
            words = f"it needs {vehicles:,.10g} vehicles, but the fleet is {self.fleet:,.10g}"
            yield vehicles / self.fleet - 1, words
        if extra := self._extra_hours(plan):
            words = f"it is in service for {self.in_service(plan):,.6g} vehicle-hours an hour"
            yield extra, f"{words}, but service_hours is {self.service_hours:,.6g}"
        if len(lines) > self.lines:
            yield (
                len(lines) / self.lines - 1,
                f"it has {len(lines):,} lines, but at most {self.lines:,} may run",
            )
        low = self.min_frequency * (1 - SLACK)
        high = self.max_frequency * (1 + SLACK)
        if odd := [number for number, value in enumerate(plan.frequencies, 1) if not low <= value <= high]:
            bounds = f"{self.min_frequency:g} to {self.max_frequency:g} an hour"
            yield len(odd) / len(lines), f"the frequencies of these lines are outside {bounds}: {some(odd)}"
        if self.headways == "clock":
            apart = np.abs(np.subtract.outer(plan.frequencies, self.allowed)).min(axis=1)
            if odd := (np.flatnonzero(apart > 1e-6) + 1).tolist():
                yield len(odd) / len(lines), f"the headways of these lines are not clock-face: {some(odd)}"
        if self.closed and (odd := [number for number, line in enumerate(lines, 1) if self.is_closed(line)]):
            yield (
                len(odd) / len(lines),
                f"these lines make a hop that no stopping bus of the design makes: {some(odd)}",
            )
        faults = [f"have more than {self.max_stops:g} stops"] * (self.max_stops < math.inf)
        faults += ["end at a stop that is no terminal"] * bool(self.not_terminals)
        if faults and (odd := [number for number, line in enumerate(lines, 1) if not self.allows_line(line)]):
            yield len(odd) / len(lines), f"these lines {' or '.join(faults)}: {some(odd)}"
        if lost := [line for line in self.keep if line not in lines]:
            names = (line.name or f"{ids[line.stops[0]]} to {ids[line.stops[-1]]}" for line in lost)
            yield len(lost) / len(self.keep), f"it lacks lines that must be kept: {some(names)}"
        if self.max_changes < math.inf and (changes := self.changes(lines)) > self.max_changes:
            over = (changes - self.max_changes) / self.lines
            yield over, f"it changes {changes:,} lines, but at most {self.max_changes:g} may change"
        if unserved := self.unserved(lines):
            names = (str(ids[station]) for station in sorted(unserved))
            yield len(unserved) / len(self.must_serve), f"no line stops at {some(names)}"

    def removable(self, lines: Sequence[Line]) -> np.ndarray:
        """Which lines could go, each alone, without breaking a rule."""
        calls = Counter(station for line in lines for station in line.stations & self.must_serve)
        alone = {station for station, count in calls.items() if count == 1}
        may_lose = self._gone(lines) < self.max_changes
        free = [
            line not in self.keep
            and alone.isdisjoint(line.stations)
            and (may_lose or line not in self._runs_today)
            for line in lines
        ]
        return np.array(free, bool)

    def replaceable(self, lines: Sequence[Line]) -> list[bool]:
        """Whether a new line may take the place of each, and last whether one may be added."""
        free = [*(line not in self.keep for line in lines), len(lines) < self.lines]
        if self.max_changes == math.inf:
            return free
        most = max(self.max_changes, self.changes(lines))
        may_come = self._new(lines) < most
        may_go = may_come and self._gone(lines) < most
        within = [*(may_go or line not in self._runs_today for line in lines), may_come]
        return np.logical_and(free, within).tolist()

    def ceilings(self, lines: Sequence[Line]) -> np.ndarray:
        """The most that a search may run of each.

        The vehicles of an open-ended line are not charged for getting back, so more of it would be a false gain.
        """
        if not self.open_ended:
            return np.full(len(lines), max(self.max_frequency, self.min_frequency))
        most = [self._runs_today[line] if line in self.open_ended else self.max_frequency for line in lines]
        return np.maximum(np.minimum(most, self.max_frequency), self.min_frequency)

    def worth(self, plan: Plan, gradient: np.ndarray) -> tuple[np.ndarray, float]:
        """What a vehicle saves on each line against the mean, which is also given. At best frequencies all are 1."""
        hours = self.hours(plan.lines)
        mean = max(-(gradient @ plan.frequencies) / (hours @ plan.frequencies), 1e-300)
        return np.clip(-gradient / hours / mean, 1 / MOST_WORTH, MOST_WORTH), mean

    def scaled(self, lines: Sequence[Line], wanted: Sequence[float] | np.ndarray) -> np.ndarray:
        """Frequencies in proportion to `wanted` as far as their bounds allow, which use the whole fleet."""
        bounded = np.asarray(wanted), self.min_frequency, self.ceilings(lines)
        frequencies = in_proportion(*bounded, self.hours(lines), self.fleet)
        if self.service_hours == math.inf:
            return frequencies
        return np.minimum(frequencies, in_proportion(*bounded, _running_hours(lines), self.service_hours))

    def fitted(self, lines: Sequence[Line], wanted: Sequence[float] | np.ndarray) -> Plan:
        """`scaled`, with whole vehicles if need be, and the headways of a timetable."""
        if not len(lines):
            return Plan()
        frequencies = self.scaled(lines, wanted)
        if self.headways != "seconds" or self.whole_vehicles:
            plan = self._rounded(lines, frequencies, LEAST_RETIMING)
            return plan if not self.connected or self.fits(plan) else self._rounded(lines, frequencies, 1.0)
        timed = np.maximum(3600 / np.ceil(3600 / frequencies - SLACK), self.min_frequency)
        return Plan(tuple(lines), tuple(timed.tolist()))

    @cached_property
    def allowed(self) -> np.ndarray:
        return allowed_frequencies(self.headways, self.min_frequency, self.max_frequency, self.period_minutes)

    def _rounded(self, lines: Sequence[Line], wanted: np.ndarray, least_retiming: float) -> Plan:
        low = np.full(len(lines), self.allowed[0])
        high = np.maximum(self.ceilings(lines), low)
        own_trips = self._own_trips(lines)
        for at, line in enumerate(lines if self.connected else ()):
            today = own_trips[at, 0]
            is_near = line in self.connected and max(today / wanted[at], wanted[at] / today) < least_retiming
            if is_near and np.abs(self.allowed - today).min() < SLACK:
                low[at] = high[at] = today
        cycles = self.hours(lines)
        vehicles = partial(self._vehicles, cycles, own_trips)
        limits = self.fleet, self.service_hours
        rounding = Rounding(self.allowed, low, high, cycles, _running_hours(lines), vehicles, *limits)
        return Plan(tuple(lines), tuple(rounding.rounded(wanted).tolist()))

    def _own_trips(self, lines: Sequence[Line]) -> np.ndarray:
        """A row of `timetabled` for each line, if there are any."""
        return np.array([self.timetabled.get(line, (0, 0)) for line in lines if self.timetabled], float)

    def _vehicles(self, hours: np.ndarray, own_trips: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        if not self.whole_vehicles:
            return hours * frequencies
        needed = np.ceil(hours * frequencies - SLACK)
        if not len(own_trips):
            return needed
        return np.maximum(needed, own_trips[:, 1] * (np.abs(frequencies - own_trips[:, 0]) < 1e-6))

    def _extra_hours(self, plan: Plan) -> float:
        """As a share of `service_hours`."""
        extra = self.service_hours < math.inf and self.in_service(plan) / self.service_hours - 1
        return extra if extra > 100 * SLACK else 0.0

    def _gone(self, lines: Sequence[Line]) -> int:
        return len(self._runs_today.keys() - set(lines))

    def _new(self, lines: Sequence[Line]) -> int:
        return sum(line not in self._runs_today for line in lines)

    @cached_property
    def _runs_today(self) -> dict[Line, float]:
        frequencies: dict[Line, float] = {}
        for line, frequency in (self.today or Plan()).pairs():
            frequencies[line] = frequencies.get(line, 0.0) + frequency
        return frequencies


def _running_hours(lines: Sequence[Line]) -> np.ndarray:
    return np.array([line.minutes or 1e-6 for line in lines]) / 60
