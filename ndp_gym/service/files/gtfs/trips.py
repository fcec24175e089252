"""The trips of a feed that are under way in one period of one date."""

import datetime
from collections import defaultdict
from collections.abc import Container, Iterator
from contextlib import suppress
from itertools import count, zip_longest
from typing import NamedTuple

import numpy as np

from ndp_gym.errors import InputError, some
from ndp_gym.files.warning import warn
from ndp_gym.service.files.gtfs.archive import Feed, Row
from ndp_gym.service.files.gtfs.calendar import Calendar
from ndp_gym.service.files.gtfs.stations import Stations
from ndp_gym.service.files.gtfs.stop_times import NEVER, StopTimes
from ndp_gym.service.model.city import EMPTY_METRES_A_MINUTE, in_metres
from ndp_gym.service.model.lines import Stops
from ndp_gym.service.model.timetable import DAY, Leg

NOT_AVAILABLE, PHONE_AHEAD = 1, 2


class Departure(NamedTuple):
    """One vehicle, or else one at every `headway` for `span` seconds. `start` is on its own service day's clock."""

    trip: str
    block: str
    shift: int
    start: int
    span: int
    headway: int
    sequences: np.ndarray


class Call(NamedTuple):
    platform: str
    station: int
    # For each departure, in seconds of the date.
    reached: np.ndarray
    left: np.ndarray
    # Two rows: those times, but as the feed has them where it has any.
    stated: np.ndarray
    is_timed: bool
    pickup: bool
    drop_off: bool
    # Its place in the whole trip.
    at: int


class Pattern(NamedTuple):
    """The trips of a route that make the same calls."""

    route: str
    direction: str
    calls: list[Call]
    departures: list[Departure]
    is_on_demand: bool
    # The vehicles an hour that each departure counts for.
    weights: np.ndarray = np.zeros(0)

    @property
    def stops(self) -> Stops:
        return tuple(call.station for call in self.calls)

    @property
    def frequency(self) -> float:
        return float(self.weights.sum())


class DayTrips:
    """A feed's trips on a date and on the days beside it. `where` is the place of the date in the problem file."""

    def __init__(self, feed: Feed, stations: Stations, date: datetime.date | None, where: str):
        self._stations = stations
        self.routes = feed.by_id("routes", "route_id", ["route_type"])
        self._trips = feed.by_id("trips", "trip_id", ["route_id", "service_id"])
        used = {row["service_id"]: row for row in self._trips.values()}
        calendar = Calendar(feed, used, [date.toordinal()] if date else [])
        if strays := [service for service in used if service not in calendar]:
            warn(
                f"{used[strays[0]].where}: these service_ids are in no calendar, so never run: {some(strays)}"
            )
        if date is None:
            raise InputError(f"{where}: the key 'date' is missing; {calendar.dates_in_words(None)}")
        # A time past 24:00 belongs to the day before, and a period may itself run past 24:00.
        days = {shift: calendar.services(date.toordinal() + shift) for shift in (-1, 0, 1)}
        self._no_service = None
        if not days[0]:
            dates = calendar.dates_in_words(date.toordinal())
            self._no_service = InputError(f"{where}: {feed.path.name}: nothing runs on {date}; {dates}")
        self._shifts = {
            name: shifts
            for name, row in self._trips.items()
            if (shifts := [shift for shift in days if row["service_id"] in days[shift]])
        }
        self._times = StopTimes(feed, stations, self._shifts)
        self._headways = defaultdict(list)
        for row in feed.rows("frequencies", ["trip_id", "start_time", "end_time", "headway_secs"]):
            if row["trip_id"] not in self._trips:
                raise row.error(
                    f"trip_id {row['trip_id']!r:.40} is not in trips.txt; correct or delete the row"
                )
            self._headways[row["trip_id"]].append(row)
        self._rows = {name: rows for name, rows in self._times.rows_of.items() if rows.stop - rows.start > 1}
        if unusable := [name for name in self._shifts if name not in self._rows]:
            cause = f"{len(unusable):,} trips, such as {unusable[0]!r}, run on demand or have fewer than two stops"
            warn(f"{feed.path / 'stop_times.txt'}: {cause}, and are left out")
        # The first departures that `patterns` has met.
        self.starts: list[int] = []

    def patterns(self, period: tuple[int, int], inside: np.ndarray) -> list[Pattern]:
        """Of the trips under way in the period. A few broken ones are left out, with a word if they come `inside`."""
        times = self._times
        alike: dict[tuple, list[Departure]] = defaultdict(list)
        broken = []
        sound = 0
        for name, rows in self._rows.items():
            try:
                departures = self._departures(name, period)
            except InputError as error:
                if name in self._headways:  # it stands for many
                    raise
                if (
                    any(inside[int(station)] for station in times.station[rows] if station >= 0)
                    or inside.all()
                ):
                    # To leave out every trip that calls at a broken stop would be no small thing.
                    for stop in times.stop[rows]:
                        self._stations.rows.get(times.text("stop_id", stop), Row()).text("stop_id")
                    broken.append(error)
                continue
            if departures:
                sound += 1
                trip = self._trips[name]
                calls = times.stop[rows], times.pickup[rows], times.drop_off[rows], np.isnan(times.left[rows])
                key = (trip["route_id"], trip["direction_id"], name in times.flexible, *map(bytes, calls))
                alike[key] += departures
        if broken and len(broken) >= sound:
            raise broken[0]
        if broken:
            warn(
                f"{broken[0]}; such trips are left out, {len(broken):,} of the period's {len(broken) + sound:,}"
            )
        if not alike and self._no_service:
            raise self._no_service
        return [self._pattern(departures) for departures in alike.values()]

    def legs(
        self, routes: Container[str], period: tuple[int, int]
    ) -> Iterator[tuple[tuple[str, int], list[Leg]]]:
        """Of the date, and of the days beside it near the period. A trip whose ends cannot be read has none."""
        times = self._times
        places = list(map(tuple, in_metres(self._stations.points).round().tolist()))
        for name, rows in self._rows.items():
            route = self._trips[name]["route_id"]
            left, reached = times.left.item(rows.start), times.reached.item(rows.stop - 1)
            if route not in routes or not left <= reached:
                continue
            with suppress(ValueError):
                ends = [places[int(times.station.item(row))] for row in (rows.start, rows.stop - 1)]
                starts = [time for row in self._headways.get(name, ()) for time in departure_times(row)]
                for shift in self._shifts[name]:
                    lefts = (start + DAY * shift for start in dict.fromkeys(starts or [left]))
                    near = (
                        own for own in lefts if not shift or period[0] - DAY / 8 < own < period[1] + DAY / 8
                    )
                    yield (name, shift), [Leg(route, own, own + reached - left, *ends) for own in near]

    def _departures(self, name: str, period: tuple[int, int]) -> list[Departure]:
        trip = self._trips[name]
        rows = self._rows[name]
        times = self._times.left[rows]
        if not len(times := times[times >= 0]):
            raise self._times.flaw(rows) or trip.error("the trip has no times")
        first, last = times[0], times.max()
        begin, end = period[0] - (last - first), period[1]
        headways = self._headways.get(name, [])
        self.starts += [row.seconds("start_time") for row in headways] or [int(first)]
        near = [
            row
            for row in headways
            for shift in self._shifts[name]
            if row.seconds("start_time") < end - DAY * shift
            and not row.seconds("start_time") <= row.seconds("end_time") <= begin - DAY * shift
        ]
        starts = list(_starts(near)) if headways else [(int(first), 0, 0)]
        departures = [
            Departure(name, trip["block_id"], shift, start, span, headway, self._times.sequence[rows])
            for shift in self._shifts[name]
            for start, span, headway in starts
            if begin - span <= start + DAY * shift < end
        ]
        if departures and (flaw := trip.flaw or self._times.flaw(rows)):
            raise flaw
        if departures and trip["route_id"] not in self.routes:
            raise trip.error(f"route_id {trip['route_id']!r} is not in routes.txt")
        return departures

    def _pattern(self, departures: list[Departure]) -> Pattern:
        times = self._times
        trip = self._trips[departures[0].trip]
        own = self._rows[departures[0].trip]
        rows = np.add.outer([self._rows[one.trip].start for one in departures], range(own.stop - own.start))
        platforms = [times.text("stop_id", stop) for stop in times.stop[own]]
        stations = times.station[own].astype(int)
        metres = np.linalg.norm(
            np.diff([self._stations.position[name] for name in platforms], axis=0), axis=1
        )
        steps = np.diff(times.along[own])
        steps = (steps if steps.sum() > 0 else metres) * (np.diff(stations) != 0)
        least = 60 * metres.sum() / EMPTY_METRES_A_MINUTE
        begins = [[one.start + DAY * one.shift] for one in departures]
        reached, left = (
            begins + part for part in _filled(times.reached[rows], times.left[rows], steps, least)
        )
        delay = begins - times.left[rows[:, :1]]
        since = np.fmax.accumulate(times.left[rows], axis=1) + delay
        until = np.fmin.accumulate(times.reached[rows[:, ::-1]], axis=1)[:, ::-1] + delay
        stated = np.array([reached.clip(since, until), np.maximum(np.minimum(left, until), since)])
        kinds = np.array([times.pickup[own], times.drop_off[own]])
        flags = (~np.isnan(times.left[own]), *(kinds != NOT_AVAILABLE))
        calls = map(
            Call,
            platforms,
            stations.tolist(),
            reached.T,
            left.T,
            stated.transpose(2, 0, 1),
            *(one.tolist() for one in flags),
            count(),
        )
        is_on_demand = trip["trip_id"] in times.flexible or any(
            2 * np.sum(kind == PHONE_AHEAD) > np.sum(kind != NOT_AVAILABLE)
            for kind in (kinds[0, :-1], kinds[1, 1:])
        )
        return Pattern(trip["route_id"], trip["direction_id"], list(calls), departures, is_on_demand)


def clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def departure_times(headway: Row) -> range:
    return range(
        headway.seconds("start_time"), headway.seconds("end_time"), headway.whole("headway_secs", low=1)
    )


def _starts(headways: list[Row]) -> Iterator[tuple[int, int, int]]:
    """The `start`, `span` and `headway` of a trip's departures, from its rows of frequencies.txt."""
    rows = {departure_times(row): row for row in headways}
    ordered = sorted(rows, key=lambda times: times.start)
    for times, then in zip_longest(ordered, ordered[1:]):
        if times.stop < times.start:
            raise rows[times].error("end_time is before start_time")
        if then and then.start < times.stop:
            raise rows[then].error(f"its times overlap those of line {rows[times].line}")
        if rows[times].whole("exact_times", 0, high=1):
            yield from ((time, 0, 0) for time in times)
        elif times:
            # Many feeds end an hour's row at 59 minutes past. A row has at least its first departure.
            end = times.stop + (-times.stop % 3600) * (-times.stop % 3600 <= 60)
            end = min(max(end, times.start + times.step), then.start if then else NEVER)
            yield times.start, end - times.start, times.step


def _filled(reached: np.ndarray, left: np.ndarray, steps: np.ndarray, least: float) -> tuple[np.ndarray, ...]:
    """With a row for each trip, from its start. Blank times are filled in by the `steps` of distance.

    So is a time that rounding has made equal to the one before, or to the last. A trip of no time takes the `least`.
    """
    before = np.fmax.accumulate(left, axis=1)[:, :-1]
    dwells = np.nan_to_num(left - np.maximum(reached, np.column_stack([left[:, 0], before])))
    stood = dwells.cumsum(axis=1)
    moving = left - left[:, :1] - stood
    moving[moving[:, -1] == 0, -1] = least
    is_kept = np.ones(moving.shape, bool)
    inner = moving[:, 1:-1]
    is_kept[:, 1:-1] = (inner > np.fmax.accumulate(moving, axis=1)[:, :-2]) & (inner < moving[:, -1:])
    steps = np.maximum(steps / max(steps.sum(), 1e-9), 1e-9)
    # All trips end to end, for one interpolation.
    along = np.add.outer(2.0 * np.arange(len(left)), np.cumsum([0.0, *steps]))
    left = np.interp(along, along[is_kept], moving[is_kept]).round(3) + stood
    return left - dwells, left
