"""A map of a road design: congestion as colour, flow as width, and projects as outlines."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ndp_gym.core.levels import Levels
from ndp_gym.core.rounding import for_people, percent_change
from ndp_gym.drawing.layout import is_one_way, link_ends, node_positions
from ndp_gym.drawing.still_map import StillMap, left_of
from ndp_gym.equilibrium import Flows, Network
from ndp_gym.road.model.problem import RoadProblem
from ndp_gym.road.model.projects import BUILD, CLOSE, SWAP, Projects

LOAD_COLOURS = LinearSegmentedColormap.from_list("load", ["#c8c8c8", "#f2cf66", "#e8722f", "#8f1020"])
# For each type of project.
PROJECT_LABELS = ("widened", "gains a swapped lane", "built", "expanded", "closed", "changed")
PROJECT_COLOURS = ("#1668c7", "#8a3ec9", "#0a9160", "#19a7c9", "#222222", "#d6409f")
MOST_LABELS = 80


def draw_design(problem: RoadProblem, design: Levels) -> Figure:
    network = problem.network
    levels = problem.encode(design)
    before = problem.flows({})
    flows = problem.flows(design) if levels.any() else before
    title = f"{problem.name}\n{_outcome(problem, flows, before)}"
    drawn = StillMap(title, road_positions(network), problem)
    ends = link_ends(network)
    scale = min(1.0, (100 / len(ends)) ** 0.4)
    lines = drawn.courses(ends)
    for line in lines[~is_one_way(ends)]:  # so that both directions show
        line -= 0.008 * drawn.extent * scale * left_of(line)
    # One scale for every design, so that two maps can be compared.
    widths = scale * (1.0 + 3.5 * np.minimum(flows.flow / (before.flow.max() or 1), 2))
    outlines = outline_types(problem.projects, levels)
    for kind, colour in enumerate(PROJECT_COLOURS):
        if (links := outlines == kind).any():
            drawn.links(lines[links], widths[links] + 4 * scale, colour, capstyle="round")
            drawn.explain(PROJECT_LABELS[kind], 4, colour)
    shown = flows.is_open
    if (unbuilt := ~shown & (outlines != CLOSE)).any():
        drawn.links(lines[unbuilt], scale, "#999", linestyles=":")
        drawn.explain("not built", 1.5, "#999", linestyle=":")
    load = flows.peak_load
    roads = drawn.links(lines[shown], widths[shown], array=load[shown], cmap=LOAD_COLOURS, clim=(0, 2))
    drawn.arrows(lines[shown][is_one_way(ends[shown])], 0.016 * scale**0.5)
    if network.node_count <= MOST_LABELS:
        drawn.nodes(network.node_ids, ends)
    drawn.figure.colorbar(roads, shrink=0.45, extend="max", label="flow / capacity (width shows flow)")
    return drawn.finished()


def road_positions(network: Network) -> np.ndarray:
    return node_positions(network.coordinates, network.node_count, link_ends(network), network.free_flow_time)


def outline_types(projects: Projects, levels: np.ndarray) -> np.ndarray:
    """For each link, the type of what a design does to it, or else -1. The losing side of a swap has none."""
    level = levels[projects.row_project]
    kind = np.choose(projects.row_shuts + 1, [BUILD, projects.type[projects.row_project], CLOSE])
    shown = (level != 0) & ((kind != SWAP) | (level * projects.row_capacity >= 0))
    types = np.full(projects.network.link_count, -1)
    types[projects.row_link[shown]] = kind[shown]
    types[projects.row_link[shown & (kind == CLOSE)]] = CLOSE
    return types


def _outcome(problem: RoadProblem, flows: Flows, before: Flows) -> str:
    if problem.is_simulated:
        return "flows of the static equilibrium, not of the simulator"
    change = "as it is" if flows is before else percent_change(before.total_time, flows.total_time)
    unit = f" vehicle-{problem.network.time_unit}" * bool(problem.network.time_unit)
    return f"total travel time {for_people(flows.total_time)}{unit} ({change})"
