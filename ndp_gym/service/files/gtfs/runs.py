"""From trips to runs between stations, cut to an area, with their times in whole seconds."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ndp_gym.service.files.gtfs.trips import Call, Trip
from ndp_gym.service.model.lines import Hop, Stops

# A bus that leaves the area for longer than this ends there, and another begins where it comes back.
LONGEST_ABSENCE = 600.0


class Run(NamedTuple):
    route: str
    direction: str
    stops: Stops
    no_pickup: frozenset[Hop]
    no_drop_off: frozenset[Hop]


def cut(trip: Trip, inside: np.ndarray, *, whole: bool = False) -> Iterator[Trip]:
    """Its pieces in the area, each with one call for a stay at a station. `whole` keeps it in one piece."""
    pieces: list[list[Call]] = [[]]
    was_outside = False
    for call in trip.calls:
        calls = pieces[-1]
        if not inside[call.station]:
            was_outside = True
            continue
        if calls and was_outside and not whole and call.time - calls[-1].time > LONGEST_ABSENCE:
            pieces.append([call])
        elif calls and calls[-1].station == call.station:
            kept = calls[-1] if len(calls) == 1 else call
            either = {
                "pickup": call.pickup or calls[-1].pickup,
                "drop_off": call.drop_off or calls[-1].drop_off,
            }
            calls[-1] = kept._replace(platform=call.platform, **either)
        else:
            calls.append(call)
        was_outside = False
    return (trip._replace(calls=calls) for calls in pieces if len(calls) > 1)


def runs_of(trips: Iterable[Trip]) -> dict[Run, float]:
    """With their frequencies. Trips that differ only in their `direction_id` are one run."""
    frequencies: dict[Run, float] = defaultdict(float)
    directions: dict[tuple[str, Stops], str] = {}
    for trip in sorted(trips, key=lambda trip: trip.direction):
        direction = directions.setdefault((trip.route, _stops(trip)), trip.direction)
        hops = [((tail.station, head.station), tail, head) for tail, head in pairwise(trip.calls)]
        no_pickup = frozenset(hop for hop, tail, _ in hops if not tail.pickup)
        no_drop_off = frozenset(hop for hop, _, head in hops if not head.drop_off)
        frequencies[Run(trip.route, direction, _stops(trip), no_pickup, no_drop_off)] += trip.frequency
    return {run: round(frequencies[run], 10) for run in sorted(frequencies, key=lambda run: run[:3])}


@dataclass
class Means:
    """Means of seconds, weighted by frequency."""

    weight: dict[Hashable, float] = field(default_factory=lambda: defaultdict(float))
    total: dict[Hashable, float] = field(default_factory=lambda: defaultdict(float))

    def add(self, key: Hashable, seconds: float, frequency: float) -> None:
        self.weight[key] += frequency
        self.total[key] += frequency * seconds

    def whole(self) -> dict[Hashable, int]:
        """As a feed can hold them. Each rounding error is carried on to a rarer hop, so no vehicle time is lost."""
        rounded, owed = {}, 0.0
        for key in sorted(self.weight, key=lambda key: -self.weight[key]):
            weight, total = self.weight[key], self.total[key]
            low, high = np.floor(total / weight + 1e-6), np.ceil(total / weight - 1e-6)
            rounded[key] = int(min(max(round((total + owed) / weight), low), high))
            owed += total - weight * rounded[key]
        return rounded


def times_of(trips: list[Trip]) -> tuple[dict[tuple[str, Stops], tuple[float, ...]], dict[Hop, float]]:
    """In minutes: of the hops of each route's runs, and of each hop over all routes.

    A run keeps the times that the feed gives it. Those that were filled in by distance say nothing about the run, and
    would make one bus seem quicker than another in the same street, so all runs share their mean.
    """
    guessed = {
        (trip.route, _stops(trip), at)
        for trip in trips
        for at, (tail, head) in enumerate(pairwise(trip.calls))
        if not (tail.is_timed and head.is_timed)
    }
    means, overall, keys = Means(), Means(), {}
    for trip in trips:
        route, stops = trip.route, _stops(trip)
        own = [
            hop if (route, stops, at) in guessed else (route, stops, at)
            for at, hop in enumerate(pairwise(stops))
        ]
        keys[route, stops] = own
        for key, (tail, head) in zip(own, pairwise(trip.calls), strict=True):
            means.add(key, head.time - tail.time, trip.frequency)
    seconds = means.whole()
    for trip in trips:
        for hop, key in zip(pairwise(_stops(trip)), keys[trip.route, _stops(trip)], strict=True):
            overall.add(hop, seconds[key], trip.frequency)
    runs = {run: tuple(seconds[key] / 60 for key in own) for run, own in keys.items()}
    shared = overall.whole()
    return runs, {
        hop: shared[hop] / 60 for hop in sorted({hop for _, stops in keys for hop in pairwise(stops)})
    }


def platforms_of(trips: Iterable[Trip]) -> dict[tuple[int, int, int], str]:
    """See `timetable.Platforms`."""
    uses: dict[tuple[int, int, int], Counter[str]] = defaultdict(Counter)
    for trip in trips:
        stops = (-1, *_stops(trip), -1)
        for before, call, after in zip(stops, trip.calls, stops[2:], strict=False):
            for key in {(before, call.station, after), (-1, call.station, after), (before, call.station, -1)}:
                uses[key][call.platform] += trip.departures
    return {key: counts.most_common(1)[0][0] for key, counts in uses.items()}


def _stops(trip: Trip) -> Stops:
    return tuple(call.station for call in trip.calls)
