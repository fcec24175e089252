"""Column generation: the paths of each pair, and adding its shortest to them."""

import math
from typing import NamedTuple

import numpy as np

from ndp_gym.equilibrium.graph import INDEX, NO_ROW, ONE, AssignmentGraph
from ndp_gym.equilibrium.paths.hierarchy import Arcs, Hierarchy, Labels, cheapest_arcs, new_labels, sweep
from ndp_gym.kernels.atomic import fetch_add
from ndp_gym.kernels.compiling import INNER, kernel
from ndp_gym.kernels.simd import WIDTH


class Paths(NamedTuple):
    """The paths of pair p are first[p] : first[p + 1].

    At `offset` the pool holds a path's number of links, and then the links. pool[0] is how much of the pool is
    in use, or its whole length once a path has not fitted. It is only ever appended to or replaced, so snapshots and
    threads can share it.
    """

    first: np.ndarray
    flow: np.ndarray
    key: np.ndarray
    offset: np.ndarray
    pool: np.ndarray


class Search(NamedTuple):
    """One round of shortest paths. `written_at` is where an arc's links already stand in the pool, or 0."""

    hierarchy: Hierarchy
    arcs: Arcs
    labels: Labels
    written_at: np.ndarray
    stack: np.ndarray
    row_cost: np.ndarray
    negligible: float


def no_paths(graph: AssignmentGraph) -> tuple:
    pool = np.empty((len(graph.trips) + 1) * (8 + 2 * math.isqrt(len(graph.blocked))), INDEX)
    pool[0] = 1
    first = np.zeros(len(graph.trips) + 1, INDEX)
    return first, np.zeros(0), np.zeros(0, np.uint64), np.zeros(0, INDEX), pool


@kernel
def from_origins(
    graph_arrays: tuple,
    hierarchy_arrays: tuple,
    path_arrays: tuple,
    cost: np.ndarray,
    negligible: float,
    begin: int,
    end: int,
) -> tuple:
    """The paths that carry flow, and each pair's shortest with none yet, if that would save its share of `negligible`.

    Returns the first four arrays of `Paths` and the least costs, for the pairs of whole batches of origins.
    They are of no use if the pool is then full.
    """
    graph, old, hierarchy = AssignmentGraph(*graph_arrays), Paths(*path_arrays), Hierarchy(*hierarchy_arrays)
    arcs = cheapest_arcs(graph, hierarchy, cost)
    written_at, stack = np.zeros(len(arcs.cost), INDEX), np.empty(2 * len(hierarchy.tail_start), INDEX)
    search = Search(
        hierarchy, arcs, new_labels(hierarchy), written_at, stack, cost, negligible / len(graph.trips)
    )
    pair_cost = np.empty(graph.pair_start[end] - graph.pair_start[begin])
    most = len(old.flow) + len(pair_cost)
    first = np.zeros(len(pair_cost) + 1, INDEX)
    new = Paths(first, np.empty(most), np.empty(most, np.uint64), np.empty(most, INDEX), old.pool)
    _add_while_room(graph, search, old, new, pair_cost, begin, end)
    count = first[-1]
    return first, new.flow[:count], new.key[:count], new.offset[:count], pair_cost


@kernel(**INNER)
def _add_while_room(
    graph: AssignmentGraph,
    search: Search,
    old: Paths,
    new: Paths,
    pair_cost: np.ndarray,
    begin: int,
    end: int,
) -> None:
    hierarchy = search.hierarchy
    count = done = np.uint64(0)
    for o in range(begin, end):
        lane = o % WIDTH
        if lane == 0:
            batch = o // WIDTH
            passed = hierarchy.passed[hierarchy.passed_start[batch] : hierarchy.passed_start[batch + 1]]
            sweep(hierarchy, search.arcs, graph.origins[o : o + WIDTH], passed, search.labels)
        origin = hierarchy.leaving[graph.origins[o]]
        for pair in range(graph.pair_start[o], graph.pair_start[o + 1]):
            destination = hierarchy.entering[graph.destination[pair]]
            least = pair_cost[done] = search.labels.distance[destination, lane]
            is_known = least == np.inf  # no path to add: the caller reports it
            shortest = search.labels.key[destination, lane]
            for path in range(old.first[pair], old.first[pair + ONE]):
                is_known |= old.key[path] == shortest
                if old.flow[path] > 0 or old.key[path] == shortest:
                    new.flow[count] = old.flow[path]
                    new.key[count] = old.key[path]
                    new.offset[count] = old.offset[path]
                    count += ONE
            if not is_known and search.negligible > 0 and count > new.first[done]:
                busiest = new.first[done] + np.uint64(new.flow[new.first[done] : count].argmax())
                saved = path_sum(new.pool, new.offset[busiest], search.row_cost) - least
                is_known = saved * graph.trips[pair] <= search.negligible
            if not is_known:
                # Among tied paths, the last arcs can lead along another than the label's key.
                shortest, length, stacked = _stack_arcs(search, lane, origin, destination)
                start = fetch_add(new.pool, length + ONE)
                if start + length + ONE >= len(new.pool):
                    new.pool[0] = len(new.pool)
                    return
                new.flow[count] = 0.0
                new.key[count] = shortest
                new.offset[count] = start
                _write_links(graph, search, stacked, new.pool, start)
                count += ONE
            done += ONE
            new.first[done] = count


@kernel(inline="always")
def path_sum(pool: np.ndarray, start: int, values: np.ndarray) -> float:
    total = 0.0
    for position in range(start + ONE, start + ONE + pool[start]):
        total += values[pool[position]]
    return total


@kernel(inline="always")
def _stack_arcs(search: Search, lane: int, origin: int, node: int) -> tuple:
    """Of the shortest path to a node. Returns its key, and its numbers of links and of arcs."""
    key = length = stacked = np.uint64(0)
    while node != origin:
        arc = search.labels.last_arc[node, lane]
        search.stack[stacked] = arc
        stacked += ONE
        key += search.arcs.key[arc]
        length += search.arcs.length[arc]
        node = search.hierarchy.tail[arc]
    return key, length, stacked


@kernel(inline="always")
def _write_links(
    graph: AssignmentGraph, search: Search, stacked: np.uint64, pool: np.ndarray, start: int
) -> None:
    """Write the stacked arcs into the pool as a path."""
    arcs, stack = search.arcs, search.stack
    end = start + ONE
    while stacked:
        stacked -= ONE
        arc = stack[stacked]
        first, second = arcs.parts[arc, 0], arcs.parts[arc, 1]
        if first == second and not len(graph.rows):
            pool[end] = first
            end += ONE
        elif first == second:
            for place in range(graph.rows.shape[1]):
                if graph.rows[first, place] != NO_ROW:
                    pool[end] = graph.rows[first, place]
                    end += ONE
        elif search.written_at[arc]:
            _copy(pool, search.written_at[arc], pool, end, arcs.length[arc])
            end += arcs.length[arc]
        else:
            search.written_at[arc] = end
            stack[stacked], stack[stacked + ONE] = second, first
            stacked += ONE + ONE
    pool[start] = end - start - ONE


@kernel
def compacted(path_arrays: tuple, pool: np.ndarray) -> tuple:
    """In a new pool, without the paths that were dropped."""
    paths = Paths(*path_arrays)
    offset = np.empty(len(paths.offset), INDEX)
    used = 1
    for path in range(len(offset)):
        length = paths.pool[paths.offset[path]] + 1
        _copy(paths.pool, paths.offset[path], pool, used, length)
        offset[path] = used
        used += length
    pool[0] = used
    return paths.first, paths.flow, paths.key, offset, pool


@kernel(inline="always")
def _copy(source: np.ndarray, start: int, target: np.ndarray, target_start: int, length: int) -> None:
    for step in range(np.uint64(length)):
        target[np.uint64(target_start) + step] = source[np.uint64(start) + step]
