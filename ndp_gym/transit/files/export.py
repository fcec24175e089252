"""A transit design route by route, for export."""

from typing import Any

from ndp_gym.exporting import Lines
from ndp_gym.transit.model.problem import Routes, TransitProblem, read_routes


def design_lines(problem: TransitProblem, design: Routes) -> Lines:
    city, routes = problem.city, read_routes(problem.city, design)
    columns: dict[str, list[Any]] = {
        "route": list(range(1, len(routes) + 1)),
        "fixed": [not problem.free_routes([route]) for route in routes],
        "time": [float(city.street[route[:-1], route[1:]].sum()) for route in routes],
        "stops": [" - ".join(str(city.ids[stop]) for stop in route) for route in routes],
    }
    return Lines(city.ids, city.coordinates, routes, columns)
