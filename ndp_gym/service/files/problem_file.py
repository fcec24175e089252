"""Service problem files and named problems."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from envs_data import bundled_files, downloads
from ndp_gym.errors import InputError
from ndp_gym.files.networks.bus_links import public_city
from ndp_gym.files.settings import REQUIRED, Settings
from ndp_gym.service.files.gtfs.service import Service
from ndp_gym.service.files.places import GRAVITY_KEYS
from ndp_gym.service.files.saving import RIDER_KEYS, RULE_KEYS
from ndp_gym.service.files.sources import WALKING_KEYS, from_feed, from_tables, kept_lines
from ndp_gym.service.model.city import ServiceCity
from ndp_gym.service.model.designs import COMMONEST
from ndp_gym.service.model.lines import Plan
from ndp_gym.service.model.operations.headways import HEADWAYS, SLACK
from ndp_gym.service.model.operations.rules import Rules
from ndp_gym.service.model.problem import MAX_DETOUR, ServiceProblem
from ndp_gym.service.model.riding.riders import Riders

KEYS = (
    *("gtfs", "date", "period", "plan_days", "station_metres", "network", "nodes", "one_way", "today"),
    *("zones", "demand", "demand_scale", "groups", *GRAVITY_KEYS, *WALKING_KEYS),
    *RIDER_KEYS,
    *RULE_KEYS,
    *("gap", "max_detour", "fixed_lines", "keep_lines", "frequencies_only", "serve_all"),
)
# For each key, those that make sense only with it, and those that cannot go with it.
NEED = {
    "gtfs": ["station_metres", "plan_days"],
    "zones": ["groups", *GRAVITY_KEYS],
    "vehicle_capacity": ["gap"],
}
CLASH = {"gtfs": ("network", "nodes", "one_way", "today"), "demand": GRAVITY_KEYS}
FEWEST_LINES_OF_A_FEED, MOST_LINES = 10, 5000
# For a feed: the layover as a share of the running time, and the minutes of the longest new line.
LAYOVER_SHARE, MAX_ROUND_TRIP = 0.1, 180.0
# A large network would need hundreds of assignments for the usual gap.
CITY_STATIONS, CITY_GAP = 100, 1e-4


def _porto_alegre() -> dict[str, Any]:
    stem = "r5r/r-package/inst/extdata/poa/poa"
    return {
        "gtfs": downloads.public_file(f"{stem}.zip"),
        "zones": downloads.public_file(f"{stem}_hexgrid.csv"),
        "date": "2019-05-15",
        "period": "07:00-09:00",
    }


NAMED: dict[str, Callable[[], dict[str, Any]]] = {
    # The matrix is of a whole day's trips by all modes.
    "siouxfalls-service": lambda: (
        bundled_files("siouxfalls") | {"demand_scale": 0.04, "fleet": 60, "lines": 8, "max_stops": 10}
    ),
    "mandl-service": lambda: (
        public_city("Mandl/Mandl1/mandl1") | {"fleet": 76.003, "lines": 10, "transfer_penalty": 0}
    ),
    "porto-alegre": _porto_alegre,
}


def build(settings: Settings) -> ServiceProblem:
    for key, needing in NEED.items():
        if key not in settings:
            settings.refuse(needing, f"needs {key}")
    for key, clashing in CLASH.items():
        if key in settings:
            settings.refuse(clashing, f"cannot go with {key}")
    if "gtfs" not in settings and "network" not in settings:
        raise InputError(f"{settings.where('gtfs')}: give the key gtfs, or network")
    city, service = from_feed(settings) if "gtfs" in settings else from_tables(settings)
    rules = _rules(settings, city, service)
    unlimited = settings.get("vehicle_capacity", math.inf) == math.inf
    riders = Riders(
        city,
        wait_factor=settings.number("wait_factor", 0.5, low=0.001, high=100),
        transfer_penalty=settings.number("transfer_penalty", 5.0, high=1e6),
        vehicle_capacity=math.inf if unlimited else settings.number("vehicle_capacity", low=0.001),
        gap=settings.number(
            "gap", CITY_GAP if len(city.network) > CITY_STATIONS else Riders.gap, low=1e-12, high=0.1
        ),
        equity=settings.number("equity", 0.0, high=1),
        fixed=service.fixed,
        roomy=service.not_buses,
        connections=tuple(
            one._replace(cycle=60 * rules.hours([one.off.line])[0]) for one in service.connections
        ),
    )
    detour = settings.number("max_detour", MAX_DETOUR, low=1)
    return ServiceProblem(settings.name, riders, rules, max_detour=detour, timetable=service.timetable)


def _rules(settings: Settings, city: ServiceCity, service: Service) -> Rules:
    today = service.today if service.today.lines else None
    network = city.network
    keep = kept_lines(settings, network, service)
    is_feed = "gtfs" in settings
    usual_lines = FEWEST_LINES_OF_A_FEED if is_feed else min(len(network), MOST_LINES)
    low = settings.number(
        "min_frequency", min(1.0, *today.frequencies) if today else Rules.min_frequency, low=0.01
    )
    rules = Rules(
        fleet=math.inf,
        lines=settings.integer(
            "lines", max(usual_lines, len(service.today.lines), len(keep)), low=1, high=MOST_LINES
        ),
        max_stops=settings.integer("max_stops", math.inf, low=2),
        min_frequency=low,
        max_frequency=settings.number("max_frequency", COMMONEST, low=low, high=COMMONEST),
        layover=settings.number("layover", 0.0),
        whole_vehicles=settings.flag("whole_vehicles", is_feed),
        keep=keep,
        today=today,
        max_changes=_max_changes(settings, today),
        must_serve=_must_serve(settings, city, service),
        not_terminals=service.not_terminals,
        open_ended=service.open_ended,
        layover_share=settings.number(
            "layover_share", LAYOVER_SHARE * (is_feed and "layover" not in settings), high=10
        ),
        headways=settings.choice("headways", HEADWAYS, "minutes" if is_feed else "seconds"),
        period_minutes=round(60 * service.timetable.hours),
        max_round_trip=settings.number(
            "max_round_trip", MAX_ROUND_TRIP if is_feed else math.inf, positive=True
        ),
        closed=frozenset(network.closed),
    )
    if not len(rules.allowed):
        cause = f"no headway of {rules.headways!r} is from min_frequency, {low:g}, to max_frequency"
        raise InputError(f"{settings.where('headways')}: {cause}")
    rules = _with_own_trips(rules, service)
    needed = float(rules.vehicles(service.today).sum())
    fleet = settings.number("fleet", needed if today else REQUIRED, positive=True)
    # Rounding up leaves many vehicles partly idle today. To fill their time would cost money, and is no free gain.
    is_as_today = is_feed and rules.whole_vehicles and fleet <= needed
    hours = settings.number(
        "service_hours", rules.in_service(service.today) if is_as_today else math.inf, positive=True
    )
    rules = replace(rules, fleet=fleet, service_hours=hours)
    _check_room(settings, rules)
    shortest = network.line(min(network.hops, key=network.hops.__getitem__), ())
    if (fewest := rules.vehicles(Plan((shortest,), (low,)))[0]) > fleet * (1 + SLACK):
        cause = f"even the shortest line needs {fewest:.3g} vehicles at min_frequency, {low:g} an hour"
        raise InputError(f"{settings.where('fleet')}: the fleet is {fleet:g}, but {cause}")
    return rules


def _with_own_trips(rules: Rules, service: Service) -> Rules:
    """A line keeps its trips if riders make connections with them, or if even ones would take no fewer vehicles."""
    timed = (end.line for one in service.connections if one.is_timed for end in (one.off, one.on))
    connected = frozenset(timed).intersection(service.own_trips)
    timetabled = {
        line: (frequency, vehicles)
        for line, (frequency, vehicles) in service.own_trips.items()
        if line in connected or vehicles <= math.ceil(rules.hours([line])[0] * frequency - SLACK)
    }
    return replace(rules, timetabled=timetabled, connected=connected)


def _max_changes(settings: Settings, today: Plan | None) -> float:
    only = settings.flag("frequencies_only", False)
    if today is None:
        settings.refuse(
            ["frequencies_only" if only else "max_changes"],
            "needs today's service, from the key gtfs or today",
        )
    if only and settings.get("max_changes", 0):
        raise InputError(f"{settings.where('max_changes')}: max_changes cannot go with frequencies_only")
    return 0 if only else settings.integer("max_changes", math.inf)


def _must_serve(settings: Settings, city: ServiceCity, service: Service) -> frozenset[int]:
    """The stations that are served today; with no service today, those nearest to any trip's ends."""
    if not settings.flag("serve_all", bool(service.today.lines)):
        return frozenset()
    if not service.today.lines:
        places, nearest, _ = city.home
        wanted = nearest[(city.trips_from + city.trips_to)[places] > 0].tolist()
    else:
        wanted = [station for line in service.today.lines for station in line.stations]
    return frozenset(wanted) - service.covered


def _check_room(settings: Settings, rules: Rules) -> None:
    """For the lines that no plan can do without."""
    lines = rules.today.lines if rules.today and not rules.max_changes else rules.keep
    lines = tuple(dict.fromkeys(lines))
    needed = rules.vehicles(Plan(lines, (rules.min_frequency,) * len(lines))).sum()
    if len(lines) > rules.lines:
        raise InputError(
            f"{settings.where('lines')}: lines is {rules.lines}, but {len(lines)} lines must be kept"
        )
    if needed > rules.fleet * (1 + SLACK):
        cause = f"the lines that must be kept need {needed:,.6g} vehicles at {rules.min_frequency:g} an hour"
        raise InputError(f"{settings.where('fleet')}: the fleet is {rules.fleet:,.6g}, but {cause}")
