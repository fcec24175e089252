"""A map of loads and frequencies: line by line where they are few, and street by street where they are many."""

from collections import defaultdict

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ndp_gym.pictures import layout, new_map
from ndp_gym.service.model.designs import Lines
from ndp_gym.service.model.problem import ServiceProblem
from ndp_gym.service.model.riders import Outcome

MOST_APART, MOST_LABELS = 18, 60
STREET, FIXED = "#c4c4c4", "#555555"
FREQUENCIES = (0, 1, 2, 4, 8, 16, 32, 64)
# In points.
WIDEST_STREET, THINNEST = 9.0, 0.6


def draw_design(problem: ServiceProblem, design: Lines) -> Figure:
    outcome, network = problem.outcome(design), problem.network
    time, vehicles = (
        outcome.assignment.total_time / problem.city.total_trips,
        problem.rules.vehicles(outcome.plan),
    )
    figure, axes = new_map(
        f"{problem.name}: {len(vehicles)} lines, {vehicles.sum():,.1f} vehicles\nmean trip time {time:.2f} min"
    )
    known = network.coordinates
    if known is not None and np.ptp(known.points, axis=0).any():
        points = known.on_plane()
    else:
        points = layout(len(network), network.ends[0], network.ends[1], np.array(list(network.hops.values())))
    axes.add_collection(
        LineCollection(list(points[network.ends.T]), colors=STREET, linewidths=0.6, linestyles=":")
    )
    if len(network) <= 2 * MOST_LABELS and len(vehicles) <= MOST_APART:
        _draw_lines(figure, axes, problem, outcome, points)
    elif len(outcome.line_of):
        _draw_streets(figure, axes, problem, outcome, points)
    if len(network) <= MOST_LABELS:
        axes.scatter(*points.T, 260, "white", edgecolors="#444", zorder=3)
        for (x, y), name in zip(points, network.ids, strict=True):
            axes.text(x, y, str(name)[:8], ha="center", va="center", size=8, zorder=4, parse_math=False)
    axes.autoscale_view()
    return figure


def _draw_lines(
    figure: Figure, axes: Axes, problem: ServiceProblem, outcome: Outcome, points: np.ndarray
) -> None:
    """Side by side, each as wide as its riders both ways."""
    plan, segments = outcome.plan, outcome.segments
    streets: dict[tuple[int, int], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for tail, head, line, load in zip(
        segments.tail, segments.head, outcome.line_of, outcome.assignment.load, strict=True
    ):
        streets[min(tail, head), max(tail, head)][line] += load
    if not streets:
        return
    palette = colormaps["tab20"].colors
    colours: list = [colour for colour in (*palette[::2], *palette[1::2]) if len(set(colour)) > 1][
        : len(plan.lines)
    ]
    busiest, extent = max(sum(loads.values()) for loads in streets.values()), np.ptp(points, axis=0).max()
    widest = min(0.05 * extent, 0.4 * np.median([np.linalg.norm(points[a] - points[b]) for a, b in streets]))
    bands, fills = [], []
    for (a, b), loads in streets.items():
        along = points[b] - points[a]
        side = along[::-1] * [-1, 1] / (np.linalg.norm(along) or 1.0) * (1 if tuple(along) > (0, 0) else -1)
        edges = np.cumsum(
            [0, *(0.002 * extent + widest * load / (busiest or 1.0) for load in loads.values())]
        )
        edges -= edges[-1] / 2
        for line, low, high in zip(loads, edges, edges[1:], strict=False):
            bands.append(points[[a, b, b, a]] + np.outer([low, low, high, high], side))
            fills.append(colours[line] if line < len(colours) else FIXED)
    axes.add_collection(PolyCollection(bands, facecolors=fills, linewidths=0, zorder=2))
    labels = [
        f"{line.name[:12] or at}: {frequency:.3g} an hour"
        for at, (line, frequency) in enumerate(plan.pairs(), 1)
    ]
    if problem.riders.fixed.lines:
        colours, labels = [*colours, FIXED], [*labels, "fixed"]
    title = f"Widths are riders; the busiest street has {busiest:,.0f} an hour, both ways together"
    _legend(figure, [Line2D([], [], color=colour, linewidth=4) for colour in colours], labels, title)


def _draw_streets(
    figure: Figure, axes: Axes, problem: ServiceProblem, outcome: Outcome, points: np.ndarray
) -> None:
    """Each direction on its own, the busiest on top."""
    segments, running = outcome.segments, outcome.plan.joined(problem.riders.fixed)
    hops, hop_of = np.unique(np.column_stack([segments.tail, segments.head]), axis=0, return_inverse=True)
    load, frequency = (
        np.bincount(hop_of.ravel(), values)
        for values in (outcome.assignment.load, np.array(running.frequencies)[outcome.line_of])
    )
    order, scale = np.argsort(load), (WIDEST_STREET - THINNEST) / (load.max() or 1.0)
    streets = LineCollection(
        list(points[hops[order]]),
        array=frequency[order],
        cmap="viridis_r",
        norm=BoundaryNorm(FREQUENCIES, 256, extend="max"),
        linewidths=THINNEST + scale * load[order],
        capstyle="round",
    )
    axes.add_collection(streets)
    figure.colorbar(streets, ax=axes, shrink=0.5, label="vehicles an hour, one way")
    samples = [float(f"{load.max() * share:.1g}") for share in (0.1, 0.4, 0.9)]
    handles = [Line2D([], [], color=FIXED, linewidth=THINNEST + scale * sample) for sample in samples]
    _legend(figure, handles, [f"{sample:,.10g}" for sample in samples], "riders an hour, one way")


def _legend(figure: Figure, handles: list[Line2D], labels: list[str], title: str) -> None:
    legend = figure.legend(handles, labels, title=title, loc="outside lower center", ncols=4, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
