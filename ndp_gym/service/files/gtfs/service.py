"""Today's service in a feed, and the network that its buses drive."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise

import numpy as np

from ndp_gym.errors import InputError, some, unknown
from ndp_gym.files.cells import parse_id
from ndp_gym.files.nodes import Coordinates
from ndp_gym.files.warning import assume
from ndp_gym.service.files.gtfs.archive import Feed, Row
from ndp_gym.service.files.gtfs.lines import Working, workings_of
from ndp_gym.service.files.gtfs.meetings import connections_of
from ndp_gym.service.files.gtfs.periods import counted, cut, departures_in, stopping
from ndp_gym.service.files.gtfs.runs import times_of
from ndp_gym.service.files.gtfs.stations import Stations
from ndp_gym.service.files.gtfs.transfers import Transfers
from ndp_gym.service.files.gtfs.trips import DayTrips, Pattern
from ndp_gym.service.model.city import Places, ServiceCity, StationNetwork, Walking, in_metres
from ndp_gym.service.model.lines import Line, Plan
from ndp_gym.service.model.riding.connections import Connection
from ndp_gym.service.model.timetable import Piece, Record, Timetable

# The basic type, and the extended ones for coaches and buses. Trolleybuses cannot leave their wires.
BUS_TYPES = frozenset([3, *range(200, 300), *range(700, 800)])
# Tourist trains; special and tourist coaches; buses for special needs, sightseeing, schools, rail replacement and on
# demand; sightseeing trams and boats; taxis.
SPECIAL_TYPES = frozenset(
    [107, 205, 206, 207, *range(707, 711), *range(712, 716), 904, 1015, *range(1500, 1508)]
)
# Metres a second, in a straight line. A hop that seems quicker has a wrong time or place, which a search would use.
TOP_SPEED = 120 / 3.6


@dataclass
class Service:
    """What runs today, which may be nothing. `covered` are the stations that fixed lines serve for everyone."""

    timetable: Timetable
    today: Plan
    fixed: Plan
    open_ended: frozenset[Line]
    covered: frozenset[int]
    not_buses: frozenset[str] = frozenset()
    not_terminals: frozenset[int] = frozenset()
    connections: tuple[Connection, ...] = ()
    # For each of today's lines that has trips of its own, its frequency and the vehicles that they need.
    own_trips: Mapping[Line, tuple[float, int]] = field(default_factory=dict)


def routes_named(routes: Mapping[str, Record], name: object, where: str) -> set[str]:
    """By route_id, or else by route_short_name."""
    for column in ("route_id", "route_short_name"):
        if found := {route for route, row in routes.items() if row.get(column) == str(name)}:
            return found
    raise unknown("route", name, routes, where)


@dataclass
class Study:
    """What is read before the trips. `inside` says which stations are in the area."""

    feeds: Sequence[Feed]
    days: Sequence[DayTrips]
    stations: Stations
    routes: dict[str, Row]
    timetable: Timetable
    places: Places
    walking: Walking
    inside: np.ndarray


def service_of(study: Study, patterns: list[Pattern]) -> tuple[ServiceCity, Service]:
    stations, timetable = study.stations, study.timetable
    period = timetable.period
    types = {pattern.route: study.routes[pattern.route].whole("route_type") for pattern in patterns}
    not_buses = frozenset(route for route in types if types[route] not in BUS_TYPES)
    special = {route for route in types if types[route] in SPECIAL_TYPES}
    regular = (not_buses - special).union(timetable.fixed_routes)
    outside = regular | special
    pieces = (
        piece for one in patterns for piece in cut(stopping(one), study.inside, whole=one.route in regular)
    )
    begun, others = counted(pieces, period)
    buses = [one for one in begun if not one.is_on_demand and one.route not in outside]
    others += [one for one in begun if one.is_on_demand or one.route in outside]
    if not buses:
        cause = "no bus that may change begins a trip in that period and area, so there is nothing to design"
        raise InputError(f"{study.feeds[0].path}: {cause}")
    if unused := sorted(study.routes.keys() - {one.route for one in (*buses, *others)}):
        assume(f"routes with no ride within the period and the area are left out: {some(unused)}")
    # With the stops that they pass, which a stored design may name.
    driven = [
        piece
        for one in patterns
        if one.route not in regular and departures_in(one, period)[0].any()
        for piece in cut(one, study.inside, whole=True)
    ]
    served = sorted({station for one in (*buses, *others, *driven) for station in one.stops})
    index_of = {station: index for index, station in enumerate(served)}
    for own in (buses, others, driven):
        for at, one in enumerate(own):
            own[at] = one._replace(
                calls=[call._replace(station=index_of[call.station]) for call in one.calls]
            )
    times = times_of(buses)
    metres = in_metres(stations.points[served])
    network = StationNetwork(
        tuple(stations.ids[station] for station in served),
        {
            hop: max(time, round(math.dist(*metres[list(hop)]) / TOP_SPEED) / 60)
            for hop, time in times.hops.items()
        },
        Coordinates(stations.points[served], True),
        {parse_id(name): index_of[at] for name, at in stations.station_of.items() if at in index_of},
        times.timed,
        times.dwells,
        {
            hop: round(float((head.reached - tail.left).mean())) / 60
            for one in driven
            for tail, head in pairwise(one.calls)
            if (hop := (tail.station, head.station)) not in times.hops
        },
    )
    transfers = Transfers(study.feeds, stations, network, study.walking)
    city = ServiceCity(network, study.places, study.walking, transfers.changes(buses + others))
    today = workings_of(network, buses, timetable.hours)
    fixed = workings_of(replace(network, timed=times_of(others).timed), others, timetable.hours)
    names = {parse_id(name): row["stop_name"] for name, row in stations.rows.items()}
    timetable = replace(
        timetable,
        station_names=tuple(names[station] for station in network.ids),
        routes={name: dict(row) for name, row in study.routes.items()},
        pieces=tuple(_pieces(today, buses, period)),
        day=dict(chain(*(day.legs({one.route for one in buses}, period) for day in study.days))),
    )
    shared = {piece.stations for piece in timetable.pieces if piece.line < 0}
    needs = [
        (one.line, (one.frequency, one.vehicles(period))) for one in today if shared.isdisjoint(one.line.runs)
    ]
    own_trips = dict(sorted(needs, key=lambda pair: pair[1]))
    timetabled = [one for one in today if own_trips.get(one.line, [0])[0] == one.frequency]
    return city, Service(
        timetable,
        Plan.of(one[:2] for one in today),
        Plan.of(one[:2] for one in fixed),
        frozenset(one.line for one in today if one.is_open_ended),
        frozenset().union(*(one.line.stations for one in fixed if one.line.name in regular)),
        not_buses,
        connections=tuple(connections_of(timetabled + fixed, transfers, city, period[1])),
        own_trips=own_trips,
    )


def _pieces(today: list[Working], patterns: list[Pattern], period: tuple[int, int]) -> Iterator[Piece]:
    lines = defaultdict(list)
    for number, working in enumerate(today):
        for trip in chain(*working.trips):
            lines[id(trip.pattern), trip.number].append(number)
    for pattern in patterns:
        platforms, stops, _, left, stated, *_, places = zip(*pattern.calls, strict=True)
        for number in np.flatnonzero(pattern.weights).tolist():
            one, own = pattern.departures[number], lines[id(pattern), number]
            first = left[0].item(number)
            late = max(0, round(period[0] - first)) * bool(one.span)
            yield Piece(
                own[0] if len(own) == 1 else -1,
                pattern.route,
                one.trip,
                one.shift,
                one.start + late,
                min(one.span, round(period[1] - first)) - late,
                stops,
                platforms,
                (int(one.sequences[places[0]]), int(one.sequences[places[-1]])),
                (stated[0].item(0, number) + late, stated[-1].item(1, number) + late),
            )
