"""A city and its present service, from a feed or from tables."""

import copy
import datetime
import os
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ndp_gym.errors import InputError, some
from ndp_gym.files.networks.bus_links import read_bus_links, read_stops, trip_matrix
from ndp_gym.files.nodes import Coordinates
from ndp_gym.files.settings import Settings
from ndp_gym.files.stored import read_json
from ndp_gym.files.text import format_of
from ndp_gym.files.warning import assume
from ndp_gym.service.files.gtfs.archive import open_feeds
from ndp_gym.service.files.gtfs.service import Service, Study, routes_named, service_of
from ndp_gym.service.files.gtfs.stations import read_stations
from ndp_gym.service.files.gtfs.trips import DayTrips, Pattern, clock
from ndp_gym.service.files.places import check_place_count, stop_places, zone_places
from ndp_gym.service.model.city import Places, ServiceCity, StationNetwork, Walking, in_metres
from ndp_gym.service.model.designs import read_line, read_plan
from ndp_gym.service.model.lines import Line, Plan
from ndp_gym.service.model.timetable import DAY, PLAN_DAYS, Timetable

WALKING_KEYS = tuple(key.name for key in fields(Walking))
FARTHEST_WALK = 5000.0
PERIOD = re.compile(r"\s*(\d{1,2}):([0-5]\d)\s*[-\u2013]\s*(\d{1,2}):([0-5]\d)\s*")


def from_feed(settings: Settings) -> tuple[ServiceCity, Service]:
    timetable = _timetable(settings)
    walking = _walking(settings)
    if "zones" not in settings and "demand" not in settings:
        raise InputError(f"{settings.where('zones')}: a feed has no riders; give the key zones or demand")
    feeds = open_feeds(_feed_paths(settings))
    zones = {row["agency_timezone"] for feed in feeds for row in feed.rows("agency", ["agency_name"])}
    if len(feeds) > 1 and len(zones - {""}) > 1:
        raise InputError(
            f"{settings.where('gtfs')}: the feeds keep different time zones: {some(sorted(zones))}"
        )
    stations = read_stations(feeds, timetable.station_metres)
    inside = np.ones(len(stations.ids), bool)
    if "zones" in settings:
        places = zone_places(settings)
        assert places.points is not None
        to_zone, _ = scipy.spatial.KDTree(in_metres(places.points)).query(in_metres(stations.points))
        inside = to_zone <= walking.walk_metres
        if not inside.any():
            raise _out_of_reach(settings, walking)
    else:
        places = stop_places(settings.path("demand"), stations)
    days = [DayTrips(feed, stations, timetable.date, settings.where("date")) for feed in feeds]
    patterns = _running(settings, days, inside, timetable)
    routes = {name: row for day in days for name, row in day.routes.items()}
    where = f"{settings.where('fixed_lines')}: fixed_lines"
    fixed = {
        route for name in _listed(settings, "fixed_lines") for route in routes_named(routes, name, where)
    }
    paths = tuple(feed.path.resolve() for feed in feeds)
    timetable = replace(timetable, paths=paths, fixed_routes=tuple(sorted(fixed)))
    study = Study(feeds, days, stations, routes, timetable, _scaled(places, settings), walking, inside)
    return service_of(study, patterns)


def _feed_paths(settings: Settings) -> list[Path]:
    given = settings.get("gtfs")
    # A copy adds to the same list of paths.
    one = copy.copy(settings)
    paths = []
    for value in given if given and isinstance(given, list | tuple) else [given]:
        one.values = {"gtfs": value}
        paths.append(one.path("gtfs"))
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"{settings.where('gtfs')}: gtfs names one feed twice")
    return paths


def _running(
    settings: Settings, days: list[DayTrips], inside: np.ndarray, timetable: Timetable
) -> list[Pattern]:
    if patterns := [one for day in days for one in day.patterns(timetable.period, inside)]:
        return patterns
    start, end = map(clock, timetable.period)
    cause = f"no trip runs from {start} to {end} on {timetable.date}"
    if starts := [start for day in days for start in day.starts]:
        cause += f"; around that date they begin from {clock(min(starts))} to {clock(max(starts))}"
    raise InputError(f"{settings.where('date')}: {cause}")


def from_tables(settings: Settings) -> tuple[ServiceCity, Service]:
    links = read_bus_links(settings.path("network"), one_way=settings.flag("one_way", False))
    is_terminal, coordinates = read_stops(settings.path("nodes", None), links.index_of)
    network = StationNetwork(tuple(links.index_of), dict(sorted(links.hops.items())), coordinates)
    walking = points = None
    if key := next((key for key in ("zones", *WALKING_KEYS) if key in settings), None):
        if coordinates is None or (points := coordinates.lon_lat()) is None:
            raise InputError(f"{settings.where(key)}: {key} needs a nodes file with the columns lon and lat")
        network = replace(network, coordinates=Coordinates(points, True))
        walking = _walking(settings)
    if "zones" in settings:
        places = zone_places(settings)
    else:
        check_place_count(str(settings.get("network")), len(network))
        places = Places(
            network.ids, trip_matrix(settings.path("demand"), network.index_of, links.cut_off), points
        )
    city = ServiceCity(network, _scaled(places, settings), walking)
    if walking is not None and not len(city.access.station):
        raise _out_of_reach(settings, walking)
    today, fixed = (_plan(settings, key, network) for key in ("today", "fixed_lines"))
    open_ended = frozenset(line for line in today.lines if line.runs[-1][-1] != line.stops[0])
    not_terminals = frozenset(np.flatnonzero(~is_terminal).tolist())
    covered = frozenset().union(*(line.stations for line in fixed.lines))
    return city, Service(_timetable(settings), today, fixed, open_ended, covered, not_terminals=not_terminals)


def _out_of_reach(settings: Settings, walking: Walking) -> InputError:
    cause = f"no zone is within walk_metres, {walking.walk_metres:g}, of a stop; are lon and lat the right way round?"
    return InputError(f"{settings.where('zones')}: {cause}")


def _scaled(places: Places, settings: Settings) -> Places:
    return replace(places, trips=places.trips * settings.number("demand_scale", 1.0, low=1e-9, high=1e9))


def _listed(settings: Settings, key: str) -> list[Any]:
    """Given in the problem file itself, or as a JSON file, which may be a result."""
    entries = settings.get(key, [])
    if isinstance(entries, str | os.PathLike) and format_of(entries) == ".json":
        entries = read_json(settings.path(key))
        entries = entries.get("design", entries) if isinstance(entries, dict) else entries
    if not isinstance(entries, list | tuple):
        raise InputError(
            f"{settings.where(key)}: {key} must be a list, or a .json file of one, not {entries!r:.80}"
        )
    return list(entries)


def _plan(settings: Settings, key: str, network: StationNetwork) -> Plan:
    design = _listed(settings, key)
    with settings.naming(key):
        return read_plan(network, design)


def kept_lines(settings: Settings, network: StationNetwork, service: Service) -> tuple[Line, ...]:
    """Each entry of `keep_lines` names routes of today, or spells out a line."""
    entries = _listed(settings, "keep_lines")
    kept = []
    with settings.naming("keep_lines"):
        for entry in entries:
            if isinstance(entry, str | int):
                routes = (
                    routes_named(service.timetable.routes, entry, "") if "gtfs" in settings else {str(entry)}
                )
                if not (lines := [line for line in service.today.lines if line.name in routes]):
                    raise InputError(
                        f"no line that may change runs today, in this period and area, under the name {entry!r}"
                    )
                kept += lines
                continue
            if isinstance(entry, dict) and "frequency" in entry:
                assume(
                    "a kept line may run at any frequency; one whose frequency must stay belongs in fixed_lines"
                )
            kept.append(read_line(network, {"stops": entry} if isinstance(entry, list | tuple) else entry))
    return tuple(dict.fromkeys(kept))


def _walking(settings: Settings) -> Walking:
    reach = settings.number("walk_metres", Walking.walk_metres, high=FARTHEST_WALK)
    between = settings.number("transfer_metres", min(reach, Walking.transfer_metres), high=FARTHEST_WALK)
    return Walking(reach, between, settings.number("walk_kmh", Walking.walk_kmh, low=0.1))


def _timetable(settings: Settings) -> Timetable:
    date = settings.get("date", None)
    period = settings.get("period", "07:00-09:00")
    try:
        date = None if date is None else datetime.date.fromisoformat(str(date))
    except ValueError:
        raise InputError(
            f"{settings.where('date')}: date must be written as 2019-05-15, not {date!r:.40}"
        ) from None
    parts = PERIOD.fullmatch(str(period))
    start, end = (3600 * int(parts[at]) + 60 * int(parts[at + 1]) for at in (1, 3)) if parts else (0, 0)
    if not start < end <= min(start + DAY, 2 * DAY):
        cause = f'period must be such as "07:00-09:00", or "23:00-25:00" over midnight, not {period!r:.40}'
        raise InputError(f"{settings.where('period')}: {cause}")
    metres = settings.number("station_metres", Timetable.station_metres, high=500)
    return Timetable((start, end), date, metres, settings.choice("plan_days", PLAN_DAYS, Timetable.plan_days))
