"""A transit design route by route, for export."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ndp_gym.exporting import Lines

if TYPE_CHECKING:
    from ndp_gym.transit.problem import TransitProblem


def design_lines(problem: TransitProblem, routes: list[list[int]]) -> Lines:
    city = problem.city
    columns: dict[str, list[Any]] = {
        "route": list(range(1, len(routes) + 1)),
        "fixed": [not problem.free_routes([route]) for route in routes],
        "time": [float(city.street[route[:-1], route[1:]].sum()) for route in routes],
        "stops": [" - ".join(str(city.ids[stop]) for stop in route) for route in routes],
    }
    return Lines(city.ids, city.coordinates, routes, columns)
