"""A map of loads and frequencies: line by line where they are few, and street by street where they are many."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from ndp_gym.core.rounding import counted, for_people
from ndp_gym.drawing.layout import is_one_way, link_ends, node_positions
from ndp_gym.drawing.still_map import StillMap, line_colours, side_of
from ndp_gym.service.model.city import StationNetwork
from ndp_gym.service.model.designs import Lines
from ndp_gym.service.model.names import route_name, station_names
from ndp_gym.service.model.problem import ServiceProblem
from ndp_gym.service.model.riding.riders import PlanOutcome

MOST_APART = 18
MOST_LABELS = 60
STREET, FIXED = "#c4c4c4", "#555555"
FREQUENCIES = (0, 1, 2, 4, 8, 16, 32, 64)
# In points.
WIDEST_STREET = 9.0
THINNEST = 0.6


def draw_design(problem: ServiceProblem, design: Lines) -> Figure:
    outcome = problem.outcome(design)
    network = problem.network
    vehicles = problem.rules.vehicles(outcome.plan)
    running = f"{counted(len(vehicles), 'line')}, {for_people(vehicles.sum())} vehicles"
    title = f"{problem.name}: {running}\n{_outcome(problem, outcome)}"
    points = stop_positions(network)
    drawn = StillMap(title, points, problem)
    drawn.links(drawn.courses(network.ends.T), 0.6, STREET, linestyles=":")
    hops = link_ends(outcome.segments)
    widths_in_words = ""
    if len(hops):
        are_few = len(network) <= 2 * MOST_LABELS and len(vehicles) <= MOST_APART
        widths_in_words = (_draw_lines if are_few else _draw_streets)(drawn, problem, outcome)
    if len(network) <= MOST_LABELS:
        hops = np.unique(hops, axis=0)
        drawn.arrows(drawn.courses(hops[is_one_way(hops)]), 0.016)
        drawn.nodes(station_names(problem), network.ends.T)
    return drawn.finished(title=widths_in_words)


def stop_positions(network: StationNetwork) -> np.ndarray:
    return node_positions(
        network.coordinates, len(network), network.ends.T, np.array([*network.hops.values()])
    )


def _outcome(problem: ServiceProblem, outcome: PlanOutcome) -> str:
    if not len(outcome.line_of):
        return "no service"
    found = outcome.assignment
    trips = problem.city.total_trips
    time = f"mean trip time {found.total_time / trips:.2f} min"
    unserved = 100 * found.unserved / trips
    return (
        f"{time}, counting a penalty for the {for_people(unserved)}% unserved" if unserved >= 0.005 else time
    )


def _draw_lines(drawn: StillMap, problem: ServiceProblem, outcome: PlanOutcome) -> str:
    """Side by side, each as wide as its riders both ways. Returns the legend's title."""
    points = drawn.points
    streets: dict[tuple[int, int], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    ends = np.sort(link_ends(outcome.segments))
    for (a, b), line, load in zip(ends, outcome.line_of, outcome.assignment.load, strict=True):
        streets[a, b][line] += load
    colours = line_colours(len(outcome.plan.lines))
    busiest = max(sum(loads.values()) for loads in streets.values())
    usual_street = np.median([np.linalg.norm(points[a] - points[b]) for a, b in streets])
    per_rider = min(0.05 * drawn.extent, 0.4 * usual_street) / (busiest or 1.0)
    bands, fills = [], []
    for (a, b), loads in streets.items():
        edges = np.cumsum([0, *(0.002 * drawn.extent + per_rider * load for load in loads.values())])
        course = drawn.bends.along((a, b), points)
        side = side_of(course)
        for line, (low, high) in zip(loads, pairwise(edges - edges[-1] / 2), strict=True):
            bands.append(np.vstack([course + low * side, (course + high * side)[::-1]]))
            fills.append(colours[line] if line < len(colours) else FIXED)
    drawn.axes.add_collection(PolyCollection(bands, facecolors=fills, linewidths=0, zorder=2))
    for colour, (line, frequency) in zip(colours, problem.named(outcome.plan).pairs(), strict=False):
        drawn.explain(
            f"{route_name(problem, line).partition(':')[0][:12]}: {frequency:.3g} an hour", 4, colour
        )
    if problem.riders.fixed.lines:
        drawn.explain("fixed", 4, FIXED)
    return f"Widths are riders; the busiest street has {busiest:,.0f} an hour, both ways together"


def _draw_streets(drawn: StillMap, problem: ServiceProblem, outcome: PlanOutcome) -> str:
    """Each direction on its own, the busiest on top. Returns the legend's title."""
    running = outcome.plan.joined(problem.riders.fixed)
    hops, hop_of = np.unique(link_ends(outcome.segments), axis=0, return_inverse=True)
    load = np.bincount(hop_of.ravel(), outcome.assignment.load)
    frequency = np.bincount(hop_of.ravel(), np.take(running.frequencies, outcome.line_of))
    order = np.argsort(load)
    scale = (WIDEST_STREET - THINNEST) / (load.max() or 1.0)
    streets = drawn.links(
        drawn.courses(hops[order]),
        THINNEST + scale * load[order],
        array=frequency[order],
        cmap="viridis_r",
        norm=BoundaryNorm(FREQUENCIES, 256, extend="max"),
        capstyle="round",
    )
    drawn.figure.colorbar(streets, shrink=0.5, label="vehicles an hour, one way")
    for share in (0.1, 0.4, 0.9):
        sample = float(f"{load.max() * share:.1g}")
        drawn.explain(f"{sample:,.10g}", THINNEST + scale * sample, FIXED)
    return "riders an hour, one way"
