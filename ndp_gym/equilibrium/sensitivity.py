"""How total time answers a small change to one link, once travellers have rerouted.

Slowing link a by dt raises total time by `weight[a] * dt`. With routes held fixed the weight is the link's
flow. Rerouting keeps the used paths of a pair equally dear, which is a linear system over the paired segments.
One solve of its adjoint gives every link's weight. A negative weight is Braess' paradox.
"""

import numpy as np

from ndp_gym.equilibrium.graph import INDEX, INNER_ALLOCATING, ONE, AssignmentGraph
from ndp_gym.equilibrium.links import COST, FLOW, SLOPE
from ndp_gym.equilibrium.paths.columns import Paths
from ndp_gym.equilibrium.paths.hierarchy import Hierarchy, cheapest_arcs, new_labels, sweep
from ndp_gym.equilibrium.segments import PairedSegments, paired_segments
from ndp_gym.kernels.compiling import INNER, kernel
from ndp_gym.kernels.simd import WIDTH

# A side with less than this share of a choice's flow is not in use.
LEAST_SHARE = 1e-7


@kernel
def time_weights(
    table: np.ndarray, paths: tuple, fixed_cost: np.ndarray, tolerance: float, most_steps: int
) -> np.ndarray:
    segments = PairedSegments(*paired_segments(paths, len(table)))
    start, links = segments.start, segments.links
    weight, slope = np.empty(len(table)), np.empty(len(table))
    moved, slower = np.empty(len(table)), np.empty(len(table))
    for link in range(len(table)):
        weight[link] = table[link, FLOW]
        slope[link] = table[link, SLOPE]
        slower[link] = weight[link] * slope[link] - fixed_cost[link]
    scale = _preconditioner(segments, slope)
    residual, direction, product = np.empty(len(scale)), np.empty(len(scale)), np.empty(len(scale))
    _side_differences(start, links, slower, residual)
    size = 0.0
    for choice in range(len(scale)):
        direction[choice] = residual[choice] * scale[choice]
        size += residual[choice] * direction[choice]
    first_size = size
    for _ in range(most_steps):  # conjugate gradients
        if size <= tolerance**2 * first_size:
            break
        _link_changes(start, links, direction, moved)
        curvature = _time_changes(moved, slope, slower)
        if curvature <= 0:
            break
        _side_differences(start, links, slower, product)
        _subtract(weight, size / curvature, moved)
        _subtract(residual, size / curvature, product)
        size = _turn(direction, residual, scale, size)
    return weight


@kernel(**INNER)
def _turn(direction: np.ndarray, residual: np.ndarray, scale: np.ndarray, last_size: float) -> float:
    """Make `direction` the next conjugate one. Returns the size of the residual."""
    size = 0.0
    for choice in range(len(scale)):
        size += residual[choice] * residual[choice] * scale[choice]
    for choice in range(len(scale)):
        direction[choice] = residual[choice] * scale[choice] + size / last_size * direction[choice]
    return size


@kernel(**INNER)
def _time_changes(moved: np.ndarray, slope: np.ndarray, out: np.ndarray) -> float:
    """Returns their product with the flows moved."""
    total = 0.0
    for link in range(len(out)):
        out[link] = moved[link] * slope[link]
        total += moved[link] * out[link]
    return total


@kernel(**INNER)
def _subtract(values: np.ndarray, factor: float, other: np.ndarray) -> None:
    for index in range(len(values)):
        values[index] -= factor * other[index]


@kernel(**INNER_ALLOCATING)
def _preconditioner(segments: PairedSegments, slope: np.ndarray) -> np.ndarray:
    """One over each choice's total slope, or 0 to leave out a choice that has all its flow on one side."""
    scale = np.zeros(len(segments.movable) // 2)
    for choice in range(len(scale)):
        first, second = segments.movable[2 * choice], segments.movable[2 * choice + 1]
        total = 0.0
        for position in range(segments.start[2 * choice], segments.start[2 * choice + 2]):
            total += slope[segments.links[position]]
        if total > 0 and min(first, second) > LEAST_SHARE * (first + second):
            scale[choice] = 1.0 / total
    return scale


@kernel(**INNER)
def _side_differences(start: np.ndarray, links: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    for choice in range(len(out)):
        total = 0.0
        for position in range(start[2 * choice], start[2 * choice + 1]):
            total += values[links[position]]
        for position in range(start[2 * choice + 1], start[2 * choice + 2]):
            total -= values[links[position]]
        out[choice] = total


@kernel(**INNER)
def _link_changes(start: np.ndarray, links: np.ndarray, shifts: np.ndarray, out: np.ndarray) -> None:
    for link in range(len(out)):
        out[link] = 0.0
    for choice in range(len(shifts)):
        for position in range(start[2 * choice], start[2 * choice + 1]):
            out[links[position]] += shifts[choice]
        for position in range(start[2 * choice + 1], start[2 * choice + 2]):
            out[links[position]] -= shifts[choice]


@kernel
def shortcut_gains(
    graph_arrays: tuple,
    hierarchy_arrays: tuple,
    path_arrays: tuple,
    table: np.ndarray,
    cost: np.ndarray,
    first: int,
) -> tuple[np.ndarray, np.ndarray]:
    """For each link from `first` on, the trips that it would bring sooner to its head, and the cost that they save."""
    graph, hierarchy = AssignmentGraph(*graph_arrays), Hierarchy(*hierarchy_arrays)
    labels = new_labels(hierarchy)
    arcs = cheapest_arcs(graph, hierarchy, cost)
    everywhere = np.arange(len(labels.distance)).astype(INDEX)
    trips, saving = np.zeros(len(cost) - first), np.zeros(len(cost) - first)
    for o in range(len(graph.origins)):
        if o % WIDTH == 0:
            sweep(hierarchy, arcs, graph.origins[o : o + WIDTH], everywhere, labels)
        distance = labels.distance[:, o % WIDTH]
        arriving = _arriving(graph, Paths(*path_arrays), o)
        for link in range(first, len(cost)):
            tail, head = graph.tail[link], graph.head[link]
            saved = distance[hierarchy.entering[head]] - distance[hierarchy.leaving[tail]] - table[link, COST]
            if 0 < saved < np.inf:
                trips[link - first] += arriving[head]
                saving[link - first] += arriving[head] * saved
    return trips, saving


@kernel(**INNER_ALLOCATING)
def _arriving(graph: AssignmentGraph, paths: Paths, o: int) -> np.ndarray:
    """How many of one origin's trips come to each node."""
    arriving = np.zeros(len(graph.blocked))
    for path in range(paths.first[graph.pair_start[o]], paths.first[graph.pair_start[o + 1]]):
        start = paths.offset[path]
        for position in range(start + ONE, start + ONE + paths.pool[start]):
            arriving[graph.head[paths.pool[position]]] += paths.flow[path]
    return arriving
