"""A map of a road design: congestion as colour, flow as width, and projects as outlines."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ndp_gym.equilibrium import Network
from ndp_gym.levels import Levels
from ndp_gym.pictures import layout, new_map
from ndp_gym.road.model.problem import RoadProblem

LOAD_COLOURS = LinearSegmentedColormap.from_list("load", ["#c8c8c8", "#f2cf66", "#e8722f", "#8f1020"])
PROJECT_STYLES = [
    ("widened", "#1668c7"),
    ("gains a swapped lane", "#8a3ec9"),
    ("built", "#0a9160"),
    ("expanded", "#19a7c9"),
]
MOST_LABELS = 80


def draw_design(problem: RoadProblem, design: Levels) -> Figure:
    network, projects = problem.network, problem.projects
    levels, flows = problem.encode(design), problem.flows(design)
    outcome = (
        f"total travel time {flows.total_time:,.7g} ({0 - problem.saved_share(flows.total_time):+.2%})"
        if not problem.is_simulated
        else "flows of the static equilibrium, not of the simulator"
    )
    figure, axes = new_map(f"{problem.name}\n{outcome}")
    points = _positions(network)
    scale = min(1.0, (100 / network.link_count) ** 0.4)
    lines = _lanes(points, network, scale)
    widths = scale * (1.0 + 3.5 * flows.flow / (flows.flow.max() or 1))
    row_level, legend = levels[projects.row_project], []
    gains = (row_level != 0) & (row_level * projects.row_capacity >= 0)
    for kind, (label, colour) in enumerate(PROJECT_STYLES):
        if len(links := projects.row_link[gains & (projects.type[projects.row_project] == kind)]):
            axes.add_collection(
                LineCollection(list(lines[links]), colors=colour, linewidths=widths[links] + 4 * scale)
            )
            legend.append(Line2D([], [], color=colour, linewidth=4, label=label))
    if not flows.is_open.all():
        axes.add_collection(
            LineCollection(list(lines[~flows.is_open]), colors="#999", linewidths=scale, linestyles=":")
        )
        legend.append(Line2D([], [], color="#999", linestyle=":", label="not built"))
    shown, load = flows.is_open, flows.flow / projects.capacities(levels)
    roads = LineCollection(
        list(lines[shown]), linewidths=widths[shown], cmap=LOAD_COLOURS, norm=Normalize(0, 2)
    )
    roads.set_array(load[shown])
    axes.add_collection(roads)
    _draw_nodes(axes, points, network, scale)
    axes.autoscale_view()
    figure.colorbar(roads, ax=axes, shrink=0.45, extend="max", label="flow / capacity (width shows flow)")
    if legend:
        figure.legend(handles=legend, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _positions(network: Network) -> np.ndarray:
    if network.coordinates is not None:
        return network.coordinates.on_plane()
    return layout(network.node_count, network.tail, network.head, network.free_flow_time)


def _lanes(points: np.ndarray, network: Network, scale: float) -> np.ndarray:
    """Each link's two ends, moved to its right so that both directions show."""
    ends = np.stack([points[network.tail], points[network.head]], axis=1)
    along = ends[:, 1] - ends[:, 0]
    right = along[:, ::-1] * [1, -1] / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-300)
    return ends + 0.009 * scale * np.ptp(points, axis=0).max() * right[:, None]


def _draw_nodes(axes: Axes, points: np.ndarray, network: Network, scale: float) -> None:
    if network.node_count > MOST_LABELS:
        return
    axes.scatter(*points.T, s=300 * scale**2, color="white", edgecolors="#444", linewidths=0.8, zorder=3)
    for (x, y), name in zip(points, network.node_ids, strict=True):
        axes.text(x, y, str(name), ha="center", va="center", fontsize=8 * scale, zorder=4, parse_math=False)
