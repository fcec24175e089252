"""Shortest paths from all origins, by a customisable contraction hierarchy (Dibbelt, Strasser and Wagner, 2016).

Nodes are taken out one by one, and shortcuts join their neighbours. Whatever the costs, a shortest path then climbs
in that order and comes down again. So one sweep up and one down find them all, for a vector of origins at once.
"""

from typing import NamedTuple

import numpy as np

from ndp_gym.equilibrium.graph import INDEX, INNER_ALLOCATING, NO_ROW, ONE, AssignmentGraph
from ndp_gym.kernels.compiling import INNER, kernel
from ndp_gym.kernels.simd import WIDTH, below, filled, if_below, least, load, store

# No link costs less than this share of a usual one, so that rounding cannot send a path round a loop of free links.
LEAST_COST = 1e-12


class Hierarchy(NamedTuple):
    """Nodes are numbered in the order that they were taken out. An arc is a link or a shortcut.

    The arcs up from node n begin at start[2n], and those down to it at start[2n + 1].
    All arcs out of it are by_tail[tail_start[n] : tail_start[n + 1]], in the order of their heads.
    """

    tail: np.ndarray
    head: np.ndarray
    start: np.ndarray
    by_tail: np.ndarray
    tail_start: np.ndarray
    arc_of_link: np.ndarray
    # By the graph's own nodes. A blocked node is two here: one that links leave, and one that they enter.
    leaving: np.ndarray
    entering: np.ndarray
    # The paths from batch b of `WIDTH` origins can pass only passed[passed_start[b] : passed_start[b + 1]].
    passed_start: np.ndarray
    passed: np.ndarray
    least_cost: float


class Arcs(NamedTuple):
    """Each arc's cheapest path. It is the two arcs in `parts`, or else the link that stands there twice."""

    cost: np.ndarray
    key: np.ndarray
    parts: np.ndarray
    length: np.ndarray


class Labels(NamedTuple):
    """Of the shortest path to each node, with a column for each origin of a batch."""

    distance: np.ndarray
    key: np.ndarray
    last_arc: np.ndarray


def build_hierarchy(graph: AssignmentGraph, link_times: np.ndarray) -> Hierarchy:
    leaving = np.arange(len(graph.blocked))
    entering = np.where(graph.blocked, len(leaving) + graph.blocked.cumsum() - 1, leaving)
    count = len(leaving) + np.count_nonzero(graph.blocked)
    rank, start, far_end = _contract(leaving[graph.tail], entering[graph.head], count)
    near_end, is_down = np.divmod(np.arange(2 * count).repeat(np.diff(start)), 2)
    tail = np.where(is_down, rank[far_end], near_end)
    head = np.where(is_down, near_end, rank[far_end])
    ends = tail * count + head
    by_tail = np.argsort(ends)
    tail_start = np.searchsorted(tail[by_tail], np.arange(count + 1))
    leaving, entering = rank[leaving], rank[entering]
    place = np.searchsorted(ends[by_tail], leaving[graph.tail] * count + entering[graph.head])
    # A link back to its own node gets the arc after the last, which no sweep reads.
    place[leaving[graph.tail] == entering[graph.head]] = len(ends)
    arc_of_link = np.append(by_tail, len(ends))[place]
    passed = _passed(tuple(graph), leaving, entering, start, rank[far_end])
    indices = (tail, head, start, by_tail, tail_start, arc_of_link, leaving, entering, *passed)
    usual_time = np.median(link_times[link_times > 0]) if link_times.any() else 0.0
    return Hierarchy._make([*(index.astype(INDEX) for index in indices), float(LEAST_COST * usual_time)])


@kernel
def _contract(tail: np.ndarray, head: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take out first the nodes that join the fewest pairs. Returns ranks, `start`, and each arc's higher end."""
    # Those after node n are at 2n, and those before it at 2n + 1.
    neighbours = [tail[:0] for _ in range(2 * count)]
    is_seen = np.zeros(count, np.bool_)
    for link in range(len(tail)):
        _join(neighbours, 2 * tail[link], head[link : link + 1], tail[link], is_seen)
        _join(neighbours, 2 * head[link] + 1, tail[link : link + 1], head[link], is_seen)
    rank = np.full(count, -1)
    start = np.zeros(2 * count + 1, np.int64)
    far_ends = [0][:0]
    taken = most_pairs = 0
    while taken < count:
        for node in range(count):
            if rank[node] < 0 and len(neighbours[2 * node]) * len(neighbours[2 * node + 1]) <= most_pairs:
                for side in range(2):
                    for other in neighbours[2 * node + side]:
                        _join(
                            neighbours, 2 * other + 1 - side, neighbours[2 * node + 1 - side], node, is_seen
                        )
                        far_ends.append(other)
                    start[2 * taken + side + 1] = len(far_ends)
                rank[node] = taken
                taken += 1
        most_pairs += 1 + most_pairs // 8
    return rank, start, np.array(far_ends)


@kernel(**INNER_ALLOCATING)
def _join(neighbours: list, at: int, added: np.ndarray, gone: int, is_seen: np.ndarray) -> None:
    """Add to one list of a node's neighbours, leaving out the node itself and `gone`."""
    joined = np.empty(len(neighbours[at]) + len(added), np.int64)
    count = 0
    is_seen[at // 2] = is_seen[gone] = True
    for nodes in (neighbours[at], added):
        for node in nodes:
            joined[count] = node
            count += not is_seen[node]
            is_seen[node] = True
    is_seen[at // 2] = is_seen[gone] = False
    for node in joined[:count]:
        is_seen[node] = False
    neighbours[at] = joined[:count]


@kernel
def _passed(
    graph_arrays: tuple, leaving: np.ndarray, entering: np.ndarray, start: np.ndarray, higher_end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each batch, its origins, their destinations, and all that lies above those."""
    graph = AssignmentGraph(*graph_arrays)
    is_passed = np.zeros(len(start) // 2, np.bool_)
    passed_start, passed = [0], [0][:0]
    for first in range(0, len(graph.origins), WIDTH):
        for o in range(first, min(first + WIDTH, len(graph.origins))):
            is_passed[leaving[graph.origins[o]]] = True
            for pair in range(graph.pair_start[o], graph.pair_start[o + 1]):
                is_passed[entering[graph.destination[pair]]] = True
        for node in range(len(is_passed)):
            if is_passed[node]:
                is_passed[node] = False
                passed.append(node)
                for arc in range(start[2 * node], start[2 * node + 2]):
                    is_passed[higher_end[arc]] = True
        passed_start.append(len(passed))
    return np.array(passed_start), np.array(passed)


@kernel(**INNER_ALLOCATING)
def new_labels(hierarchy: Hierarchy) -> Labels:
    size = (len(hierarchy.tail_start) - 1) * WIDTH
    memory = np.empty(3 * size + WIDTH, np.uint64)
    skipped = -np.int64(memory.ctypes.data // 8) % WIDTH  # so that each row is one cache line
    rows = memory[skipped : skipped + 3 * size].reshape(3, -1, WIDTH)
    return Labels(rows[0].view(np.float64), rows[1], rows[2])


@kernel(**INNER_ALLOCATING)
def cheapest_arcs(graph: AssignmentGraph, hierarchy: Hierarchy, row_cost: np.ndarray) -> Arcs:
    count = len(hierarchy.tail) + 1
    arcs = Arcs(
        np.empty(count), np.empty(count, np.uint64), np.empty((count, 2), INDEX), np.empty(count, INDEX)
    )
    for arc in range(count):
        arcs.cost[arc] = np.inf
    for link, arc in enumerate(hierarchy.arc_of_link):
        cost, length = _cost_and_rows(graph, link, row_cost)
        if cost < arcs.cost[arc]:
            arcs.cost[arc] = max(cost, hierarchy.least_cost)
            arcs.key[arc] = graph.key[link]
            arcs.parts[arc, 0] = arcs.parts[arc, 1] = link
            arcs.length[arc] = length
    arc_to = np.empty(len(hierarchy.tail_start), INDEX)
    for node in range(len(arc_to) - 1):
        _take_shortcuts(hierarchy, node, arcs, arc_to)
    return arcs


@kernel(inline="always")
def _cost_and_rows(graph: AssignmentGraph, link: int, row_cost: np.ndarray) -> tuple[float, int]:
    if not len(graph.rows):
        return row_cost[link], 1
    cost, count = 0.0, 0
    for place in range(graph.rows.shape[1]):
        if graph.rows[link, place] != NO_ROW:
            cost += row_cost[graph.rows[link, place]]
            count += 1
    return cost, count


@kernel(inline="always")
def _take_shortcuts(hierarchy: Hierarchy, node: int, arcs: Arcs, arc_to: np.ndarray) -> None:
    """Improve the arcs out of a node by going down one arc and up another. Lower nodes are done."""
    begin, end = hierarchy.tail_start[node], hierarchy.tail_start[node + 1]
    for position in range(begin, end):
        arc_to[hierarchy.head[hierarchy.by_tail[position]]] = hierarchy.by_tail[position]
    for position in range(begin, end):
        down = hierarchy.by_tail[position]
        via = hierarchy.head[down]
        if via >= node:
            break
        for up in range(hierarchy.start[2 * via], hierarchy.start[2 * via + 1]):
            if hierarchy.head[up] == node:
                continue
            arc = arc_to[hierarchy.head[up]]
            if arcs.cost[down] + arcs.cost[up] < arcs.cost[arc]:
                arcs.cost[arc] = arcs.cost[down] + arcs.cost[up]
                arcs.key[arc] = arcs.key[down] + arcs.key[up]
                arcs.parts[arc, 0], arcs.parts[arc, 1] = down, up
                arcs.length[arc] = arcs.length[down] + arcs.length[up]


@kernel(**INNER)
def sweep(hierarchy: Hierarchy, arcs: Arcs, origins: np.ndarray, nodes: np.ndarray, labels: Labels) -> None:
    """Label `nodes` from up to `WIDTH` origins. They are in order, and hold all that lies above any of them."""
    for node in nodes:
        store(labels.distance, node, 0, filled(np.inf))
    for lane in range(len(origins)):
        labels.distance[hierarchy.leaving[origins[lane]], lane] = 0.0
        labels.key[hierarchy.leaving[origins[lane]], lane] = 0
    for node in nodes:
        if below(load(labels.distance, node, 0), np.inf):
            for arc in range(hierarchy.start[2 * node], hierarchy.start[2 * node + 1]):
                head = hierarchy.head[arc]
                _store(labels, head, _better(_load(labels, head), _load(labels, node), arcs, arc))
    for node in nodes[::-1]:
        label = _load(labels, node)
        for arc in range(hierarchy.start[node + node + ONE], hierarchy.start[node + node + ONE + ONE]):
            label = _better(label, _load(labels, hierarchy.tail[arc]), arcs, arc)
        _store(labels, node, label)


@kernel(inline="always")
def _better(known: tuple, at_tail: tuple, arcs: Arcs, arc: int) -> tuple:
    """For each origin, the label that is known, or the one by way of an arc."""
    through = at_tail[0] + arcs.cost[arc]
    key = if_below(through, known[0], at_tail[1] + arcs.key[arc], known[1])
    return least(through, known[0]), key, if_below(through, known[0], arc, known[2])


@kernel(inline="always")
def _load(labels: Labels, node: int) -> tuple:
    return load(labels.distance, node, 0), load(labels.key, node, 0), load(labels.last_arc, node, 0)


@kernel(inline="always")
def _store(labels: Labels, node: int, label: tuple) -> None:
    store(labels.distance, node, 0, label[0])
    store(labels.key, node, 0, label[1])
    store(labels.last_arc, node, 0, label[2])
