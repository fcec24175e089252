"""Transit problem files and named problems."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from envs_data import TABLES, bundled_files
from ndp_gym.errors import some
from ndp_gym.files.networks.bus_links import (
    BusLinks,
    public_city,
    read_bus_links,
    read_stops,
    trip_matrix,
)
from ndp_gym.files.settings import Settings
from ndp_gym.files.warning import assume
from ndp_gym.transit.files.saving import SETTINGS
from ndp_gym.transit.generators.cities import KINDS, generate_city
from ndp_gym.transit.model.city import MOST_STOPS, City, check_stop_count
from ndp_gym.transit.model.problem import TransitProblem, read_routes
from ndp_gym.transit.model.routes import parts_of
from ndp_gym.transit.model.rules import check_solvable

GENERATOR_KEYS = ("generator", "stops", "seed")
KEYS = (
    *TABLES,
    *GENERATOR_KEYS,
    *SETTINGS,
    "fixed_routes",
    "distinct_routes",
)
MOST_ROUTES = 5000


def _limits(routes: int, min_stops: int, max_stops: int) -> dict[str, Any]:
    return {"routes": routes, "min_stops": min_stops, "max_stops": max_stops}


def _public(stem: str, *limits: int) -> dict[str, Any]:
    return public_city(stem) | _limits(*limits)


NAMED: dict[str, Callable[[], dict[str, Any]]] = {
    "siouxfalls-transit": lambda: bundled_files("siouxfalls") | _limits(6, 2, 10),
    "generated-city": lambda: {"generator": "voronoi", "stops": 20, **_limits(10, 2, 15)},
    "mandl": partial(_public, "Mandl/Mandl1/mandl1", 6, 2, 8),
    "mumford0": partial(_public, "Mumford/Mumford0/mumford0", 12, 2, 15),
    "mumford1": partial(_public, "Mumford/Mumford1/mumford1", 15, 10, 30),
    "mumford2": partial(_public, "Mumford/Mumford2/mumford2", 56, 10, 22),
    "mumford3": partial(_public, "Mumford/Mumford3/mumford3", 60, 12, 25),
    "rivera": partial(_public, "Rivera/Rivera1/rivera1", 12, 2, 25),
}


def build(settings: Settings) -> TransitProblem:

    assignment = settings.choice("assignment", ["shortest", "equilibrium"], "shortest")
    if assignment != "equilibrium":
        settings.refuse(["route_capacity"], 'needs assignment = "equilibrium"')
    unlimited = settings.get("route_capacity", None) == float("inf")
    city = _city(settings)
    with settings.naming("fixed_routes"):
        fixed_routes = read_routes(city, settings.get("fixed_routes", []))
    problem = TransitProblem(
        settings.name,
        city,
        routes=settings.integer("routes", low=1, high=MOST_ROUTES),
        min_stops=settings.integer("min_stops", 2, low=2),
        max_stops=settings.integer("max_stops", len(city), low=2),
        alpha=settings.number("alpha", 0.5, high=1),
        transfer_penalty=settings.number("transfer_penalty", 5.0),
        fixed_routes=fixed_routes,
        assignment=assignment,
        route_capacity=None if unlimited else settings.number("route_capacity", None, positive=True),
        distinct_routes=settings.flag("distinct_routes", False),
    )
    check_solvable(problem, settings.where)
    return problem


def _city(settings: Settings) -> City:

    if "generator" not in settings:
        settings.refuse(GENERATOR_KEYS, "needs a generator")
        return _read_city(settings)
    settings.refuse(TABLES, "cannot go with a generator")
    rng = np.random.default_rng(settings.integer("seed", 0))
    stops = settings.integer("stops", low=5, high=MOST_STOPS)
    return generate_city(settings.choice("generator", KINDS), stops, rng)


def _read_city(settings: Settings) -> City:
    links = read_bus_links(settings.path("network"), positive=True)
    check_stop_count(links.table.path, len(links.index_of))
    street = _two_way_times(links)
    terminal, coordinates = read_stops(settings.path("nodes", None), links.index_of)
    trips = trip_matrix(settings.path("demand"), links.index_of, links.cut_off)
    city = City(tuple(links.index_of), street, trips, terminal, coordinates)
    city.check_connected(links.table.path)
    return city


def _two_way_times(links: BusLinks) -> np.ndarray:
    """Routes run both ways, so one-way streets are left out, unless the city needs one to hang together."""
    ids = list(links.index_of)
    one_way = {}
    street = np.full((len(ids), len(ids)), np.inf)
    for (tail, head), time in links.hops.items():
        if (head, tail) in links.hops:
            street[tail, head] = time
        else:
            one_way[tail, head] = f"{ids[tail]} to {ids[head]}"
    if not one_way:
        return street
    part = parts_of(np.argwhere(np.isfinite(street)).tolist(), len(ids))
    for (tail, head), name in one_way.items():
        if part[tail] != part[head]:
            raise links.table.error(
                links.rows[tail, head],
                f"the link from {name} has no way back, routes run both ways, and no two-way streets join those "
                'stops; list it in both directions, or use kind = "service", which takes one-way streets',
            )
    where = links.table.where(links.rows[next(iter(one_way))])
    assume(f"{where}: routes run both ways, so one-way streets are left out: {some(one_way.values())}")
    return street
