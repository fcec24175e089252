"""Lines, and a plan of lines with their frequencies."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from ndp_gym.service.model.strategies import Segments

Stops = tuple[int, ...]
Hop = tuple[int, int]
BARS = ("no_pickup", "no_drop_off")
# The rows of `Line.table`, which are the fields of `Segments`.
TAIL, HEAD, TIME, BOARDS, CAN_LEAVE, IS_LAST, DWELL = range(7)


@dataclass(eq=False, repr=False)
class Line:
    """A run along `stops` and one along `back`, which may be empty. It is never changed.

    `times` are of each hop, out and then back, and `dwells`, if any, of standing at its end. `no_pickup` holds
    the hops at whose first station nobody may get on, and `no_drop_off` those at whose second nobody may get off; see
    `bars_of`. `empty` are the minutes of driving from each run's end to the next one's start.
    """

    stops: Stops
    back: Stops
    times: tuple[float, ...]
    no_pickup: frozenset[tuple] = frozenset()
    no_drop_off: frozenset[tuple] = frozenset()
    name: str = ""
    dwells: tuple[float, ...] = ()
    empty: tuple[float, ...] = (0.0, 0.0)

    def __post_init__(self) -> None:
        self.runs = (self.stops, self.back) if self.back else (self.stops,)
        self.minutes = sum(self.times) + sum(self.dwells)
        self.stations = frozenset(self.stops + self.back)
        if self.no_pickup and self.no_drop_off:
            self.stations = frozenset(
                station
                for hop, *bars in zip(self.hops, *map(self.barred, BARS), strict=True)
                for station, is_barred in zip(hop, bars, strict=True)
                if not is_barred
            )
        self.run_times = self._by_run(self.times)
        self.run_dwells = self._by_run(self.dwells or (0.0,) * len(self.times))
        timed = (self.runs, self.run_times, self.run_dwells)[: 2 + any(self.dwells)]
        # Neither the name nor which run is called `back` makes it another line.
        self._identity = (frozenset(zip(*timed, strict=True)), self.no_pickup, self.no_drop_off)
        self._hash = hash(self._identity)

    def _by_run(self, values: tuple[float, ...]) -> tuple[tuple[float, ...], ...]:
        turn = len(self.stops) - 1
        return (values[:turn], values[turn:])[: len(self.runs)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Line) and self._identity == other._identity

    def __hash__(self) -> int:
        return self._hash

    def in_order(self) -> tuple[list, ...]:
        """Plain values that are the same for equal lines."""
        return tuple(map(sorted, self._identity))

    def run_minutes(self, run: int) -> float:
        return sum(self.run_times[run] + self.run_dwells[run])

    @property
    def hops(self) -> list[Hop]:
        return [*pairwise(self.stops), *pairwise(self.back)]

    def barred(self, key: str) -> list[bool]:
        """For each hop, whether it is in that one of the `BARS`."""
        bars = getattr(self, key)
        return [visit in bars or visit[:2] in bars for visit in visits(self.hops)]

    @cached_property
    def table(self) -> np.ndarray:
        """The rows of `Segments`, for one vehicle an hour."""
        table = np.zeros((len(Segments._fields), len(self.times)))
        table[TAIL] = self.stops[:-1] + self.back[:-1]
        table[HEAD] = self.stops[1:] + self.back[1:]
        table[TIME] = self.times
        table[BOARDS] = table[CAN_LEAVE] = 1.0
        table[IS_LAST, len(self.stops) - 2] = table[IS_LAST, -1] = 1.0
        table[DWELL] = self.dwells or 0.0
        if self.no_pickup or self.no_drop_off:
            table[[BOARDS, CAN_LEAVE]] -= [self.barred(key) for key in BARS]
        return table


def visits(hops: Iterable[tuple]) -> Iterator[tuple]:
    """Each hop, followed by how often the line has now made it."""
    made: Counter[tuple] = Counter()
    for hop in hops:
        made[hop] += 1
        yield (*hop, made[hop])


def bars_of(hops: Sequence[tuple], flags: Sequence[bool]) -> frozenset[tuple]:
    """The flagged hops. One that is not flagged every time is given as its `visits`."""
    free = {hop for hop, flag in zip(hops, flags, strict=True) if not flag}
    return frozenset(visit if visit[:2] in free else visit[:2] for visit in compress(visits(hops), flags))


class Plan(NamedTuple):
    """The compact form of a design. Frequencies are in vehicles an hour."""

    lines: tuple[Line, ...] = ()
    frequencies: tuple[float, ...] = ()

    @classmethod
    def of(cls, pairs: Iterable[tuple[Line, float]]) -> Plan:
        return cls(*zip(*pairs, strict=True))

    def pairs(self) -> list[tuple[Line, float]]:
        return list(zip(self.lines, self.frequencies, strict=True))

    def joined(self, other: Plan) -> Plan:
        return Plan(self.lines + other.lines, self.frequencies + other.frequencies)

    def with_line(self, line: Line, frequency: float, at: int | None = None) -> Plan:
        """With one more line, or with `line` in the place of number `at`."""
        at = len(self.lines) if at is None else at
        lines, frequencies = self
        return Plan(
            (*lines[:at], line, *lines[at + 1 :]), (*frequencies[:at], frequency, *frequencies[at + 1 :])
        )

    def without(self, at: int) -> Plan:
        lines, frequencies = self
        return Plan(lines[:at] + lines[at + 1 :], frequencies[:at] + frequencies[at + 1 :])


def segments_of(
    lines: Sequence[Line], frequencies: Sequence[float] | np.ndarray
) -> tuple[Segments, np.ndarray]:
    """The lines' segments, and the number of each one's line."""
    table = np.concatenate([line.table for line in lines] or [np.zeros((len(Segments._fields), 0))], axis=1)
    line_of = np.arange(len(lines)).repeat([len(line.times) for line in lines])
    table[BOARDS] *= np.asarray(frequencies, float)[line_of]
    return segments_in(table), line_of


def segments_in(table: np.ndarray) -> Segments:
    return Segments(*table[:TIME].astype(np.int64), *table[TIME:])
