"""The connections in today's timetable: riding on into a vehicle's next trip, and changing at a pulse."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from ndp_gym.service.files.gtfs.lines import Trip, Working
from ndp_gym.service.files.gtfs.transfers import TIMED, Transfers
from ndp_gym.service.files.gtfs.trips import Call
from ndp_gym.service.model.city import ServiceCity, walks_from
from ndp_gym.service.model.riding.connections import Connection, LineHop
from ndp_gym.service.model.timetable import LONGEST_STAND

# A connection is one that this share of a run's trips make.
USUAL_SHARE = 0.75
# In seconds: the shortest stand that looks like waiting for others.
SHORTEST_HOLD = 120
# At a pulse a vehicle leaves within these seconds, and this share of its headway, which is at least so long.
LONGEST_WAIT, WAIT_SHARE, SHORTEST_HEADWAY = 600, 0.25, 1200


class _Visit(NamedTuple):
    """One call of a run, and the line's hop that begins there."""

    working: Working
    trips: list[Trip]
    at: int
    hop: int

    @property
    def call(self) -> Call:
        return self.trips[0].pattern.calls[self.at]

    @property
    def is_held(self) -> bool:
        """Whether the vehicle ends, begins or stands here."""
        first = self.trips[0]
        is_end = self.at in (0, len(first.pattern.calls) - 1)
        return is_end or first.left(self.at) - first.reached(self.at) >= SHORTEST_HOLD


def connections_of(
    workings: Sequence[Working], transfers: Transfers, city: ServiceCity, end: int
) -> list[Connection]:
    """No trip is known after `end`."""
    runs = [
        [_Visit(one, trips, at, first + at) for at in range(len(stops))]
        for one in workings
        for stops, trips, first in zip(one.line.runs, one.trips, (0, len(one.line.stops) - 1), strict=False)
        if trips
    ]
    return [*_seated(runs, transfers, end), *_timed(runs, transfers, city)]


def _connection(off: _Visit, on: _Visit, seconds: list[float], is_seated: bool) -> Connection:
    ends = LineHop(*off.working[:2], off.hop - 1), LineHop(*on.working[:2], on.hop)
    return Connection(*ends, round(fmean(seconds)) / 60, is_seated)


def _seated(runs: list[list[_Visit]], transfers: Transfers, end: int) -> Iterator[Connection]:
    """By a link in transfers.txt, or else by a block that goes on from the same station."""
    beginning = defaultdict(list)
    for number, (on, *_) in enumerate(runs):
        for trip in on.trips:
            name, block = trip.departure[:2]
            for key in (name, block and (block, on.call.station)):
                beginning[key].append((trip.left(0), number, name))
    for *_, off in runs:
        stands: dict[int, list[float]] = defaultdict(list)
        for trip in off.trips:
            links = transfers.in_seat[trip.departure.trip]
            keys: list = [name for name in links if links[name]] or [(trip.departure.block, off.call.station)]
            # A row of headways has no clock to tell the stand by.
            onward = sorted(
                (stand, number, name)
                for key in keys
                for time, number, name in beginning[key]
                if 0 <= (stand := (time - trip.reached(-1)) * (not trip.departure.span)) <= LONGEST_STAND
            )
            for stand, number, name in onward[:1]:
                stands[number] += [stand] * links.get(name, True)
        for number, own in stands.items():
            if own and len(own) >= USUAL_SHARE * sum(trip.reached(-1) + max(own) < end for trip in off.trips):
                yield _connection(off, runs[number][0], own, True)


def _timed(runs: list[list[_Visit]], transfers: Transfers, city: ServiceCity) -> Iterator[Connection]:
    """Where transfers.txt says so, or where vehicles meet time after time, and one of them is held."""
    awaiting = {end for _, end in transfers.timed}
    leaving = defaultdict(list)
    for on in (on for run in runs for on in run[:-1]):
        is_rare = on.working.frequency <= 3600 / SHORTEST_HEADWAY
        if on.call.pickup and (is_rare or on.call.station in awaiting):
            leaving[on.call.station].append((on, is_rare, on.is_held))
    for off in (off for run in runs for off in run[1:] if off.call.drop_off):
        start = off.call.station
        is_held = off.is_held
        for end in walks_from(city.transfers, start)[0].tolist():
            for on, is_rare, holds in leaving[end]:
                is_other = on.working is not off.working or (not on.at and on.trips is off.trips)
                may_meet = (start, end) in transfers.timed or (is_rare and (is_held or holds))
                if is_other and may_meet and (waits := _waits(off, on, transfers)):
                    yield _connection(off, on, waits, False)


def _waits(off: _Visit, on: _Visit, transfers: Transfers) -> list[float]:
    """The seconds from each arrival to the other's next departure, if they are timed to meet."""
    pair = off.call.station, on.call.station
    kind, minutes = transfers.between(
        pair, *((one.call.platform, one.working.line.name) for one in (off, on))
    )
    if off.trips[0].departure.span or on.trips[0].departure.span:
        return [60 * minutes] * (kind == TIMED)
    walk = 60 * minutes * (kind != TIMED)
    headway = 3600 / on.working.frequency
    times = sorted(trip.left(on.at) for trip in on.trips)
    # The trips before and after the period are taken to keep its headway.
    arrivals = [trip.reached(off.at) for trip in off.trips]
    later = range(1, 2 + int((max(arrivals) + walk - times[-1]) // headway))
    times = [times[0] - headway, *times, *(times[-1] + headway * number for number in later)]
    waits = [times[bisect_left(times, time + walk)] - time for time in arrivals]
    met = sum(wait <= walk + min(LONGEST_WAIT, WAIT_SHARE * headway) for wait in waits)
    return waits * (kind == TIMED or met >= max(2, USUAL_SHARE * len(waits)))
