"""A route map. Routes that share a street run side by side."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from ndp_gym.core.rounding import for_people
from ndp_gym.drawing.layout import extent, node_positions
from ndp_gym.drawing.still_map import MAP_POINTS, StillMap, line_colours, side_of
from ndp_gym.files.networks.courses import Bends
from ndp_gym.transit.model.city import City
from ndp_gym.transit.model.problem import Routes, TransitProblem, read_routes
from ndp_gym.transit.model.ridership import served, trip_times

MOST_LABELS = 130
MOST_IN_LEGEND = 18


def draw_design(problem: TransitProblem, design: Routes) -> Figure:
    city = problem.city
    routes = read_routes(city, design)
    title = f"{problem.name}: {len(routes)} of {problem.routes} routes\n{_outcome(problem, routes)}"
    points = positions(city)
    drawn = StillMap(title, points, problem)
    streets = np.argwhere(np.triu(city.has_street))
    drawn.links(drawn.courses(streets), 0.7, "#aaaaaa", linestyles=":")
    lines, spacing = side_by_side(points, routes, streets, drawn.bends)
    colours = line_colours(len(routes))
    drawn.links(lines, 0.8 * spacing * MAP_POINTS / drawn.extent, colours, joinstyle="round")
    # Where only some stops are terminals, those are squares.
    drawn.nodes(city.ids if len(city) <= MOST_LABELS else (), streets, city.terminal & ~city.terminal.all())
    if len(routes) <= MOST_IN_LEGEND:
        for at, route in enumerate(routes):
            drawn.explain(f"{at + 1}{'' if problem.free_routes([route]) else ' (fixed)'}", 3, colours[at])
    return drawn.finished(9, handlelength=1.2)


def positions(city: City) -> np.ndarray:
    """The stops' own coordinates or a layout, with stops that share a position moved a little apart."""
    points = node_positions(
        city.coordinates, len(city), np.argwhere(city.has_street), city.street[city.has_street]
    )
    size = extent(points)
    _, place, sharing = np.unique((points / size).round(6), axis=0, return_inverse=True, return_counts=True)
    for crowd in np.flatnonzero(sharing > 1):
        turn = np.linspace(0, 2 * np.pi, sharing[crowd], endpoint=False)
        points[place.ravel() == crowd] += 0.015 * size * np.column_stack([np.cos(turn), np.sin(turn)])
    return points


def side_by_side(
    points: np.ndarray,
    routes: list[list[int]],
    streets: np.ndarray,
    bends: Bends = Bends(),  # noqa: B008
) -> tuple[list[np.ndarray], float]:
    """Each route as a line in a lane of its own; and the width of a lane."""
    lanes: dict[frozenset[int], list[int]] = defaultdict(list)
    for number, route in enumerate(routes):
        for street in pairwise(route):
            lanes[frozenset(street)].append(number)
    usual_street = np.median(np.linalg.norm(np.subtract(*points[streets.T]), axis=1))
    # A few streets may carry most of the routes, and must not thin every line to a hair.
    busy = np.percentile([len(sharing) for sharing in lanes.values()] or [1], 85)
    spacing = min(0.007 * extent(points), 0.25 * usual_street / busy)
    lines = []
    for number, route in enumerate(routes):
        line = [np.empty((0, 2))]
        for hop, (a, b) in enumerate(pairwise(route)):
            sharing = lanes[frozenset((a, b))]
            course = bends.along((a, b), points)
            course += side_of(course) * spacing * (sharing.index(number) - (len(sharing) - 1) / 2)
            inset = min(
                0.2, 1.5 * spacing / math.dist(points[a], points[b])
            )  # room to change lanes at a stop
            course[[0, -1]] += (
                inset * (course[[1, -2]] - course[[0, -1]]) * [[hop > 0], [hop < len(route) - 2]]
            )
            line.append(course)
        lines.append(np.concatenate(line))
    return lines, spacing


def _outcome(problem: TransitProblem, routes: list[list[int]]) -> str:
    """The cost's penalty for a trip without a path is no trip time."""
    mean, stranded = served(problem.city.demand, trip_times(problem, routes))
    if np.isnan(mean):
        return "no trip has a path"
    route_time = for_people(problem.audit(problem.packed(routes)).round_trip_time / 2)
    times = f"mean trip time {mean:.2f} min, route time {route_time} min"
    return f"{times}\nwithout the {for_people(stranded)}% of trips that have no path" if stranded else times
