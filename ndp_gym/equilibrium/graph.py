"""A network's topology and demand, laid out for the kernels."""

from typing import NamedTuple

import numpy as np

from ndp_gym.files.demand import Demand
from ndp_gym.kernels.compiling import INNER, kernel

# Unsigned indices spare the kernels numba's check for negative ones.
INDEX = np.uint32
ONE = INDEX(1)
NO_ROW = -1
# For a kernel that only kernels call, but that makes arrays.
INNER_ALLOCATING = {**INNER, "_nrt": True}


class AssignmentGraph(NamedTuple):
    tail: np.ndarray
    head: np.ndarray
    # The links out of node n are out_links[out_start[n] : out_start[n + 1]].
    out_start: np.ndarray
    out_links: np.ndarray
    blocked: np.ndarray
    # A random 64-bit number for each link. Their sum over a path identifies it.
    key: np.ndarray
    # For each link, the rows of the link table that it stands for, or `NO_ROW`. It is empty if links are rows.
    rows: np.ndarray
    # The pairs from origins[o] are pair_start[o] : pair_start[o + 1].
    origins: np.ndarray
    pair_start: np.ndarray
    destination: np.ndarray
    trips: np.ndarray


def build_graph(
    tail: np.ndarray, head: np.ndarray, blocked: np.ndarray, demand: Demand, rows: np.ndarray | None = None
) -> AssignmentGraph:
    key = np.random.PCG64(0).random_raw(len(tail) if rows is None else int(rows.max()) + 1)
    if rows is not None:  # a path has one key, whichever links led to its rows
        key = (key[rows] * (rows != NO_ROW)).sum(1)
    out_links = np.argsort(tail, kind="stable")
    origins = np.flatnonzero(np.bincount(demand.origin))
    pair_start = np.searchsorted(demand.origin, origins)
    return AssignmentGraph(
        tail.astype(INDEX),
        head.astype(INDEX),
        np.searchsorted(tail[out_links], np.arange(len(blocked) + 1)).astype(INDEX),
        out_links.astype(INDEX),
        blocked.copy(),
        key,
        np.empty((0, 0), np.int32) if rows is None else rows.astype(np.int32),
        origins.astype(INDEX),
        np.append(pair_start, len(demand.trips)).astype(INDEX),
        demand.destination.astype(INDEX),
        demand.trips,
    )


@kernel
def unreachable_pairs(graph: AssignmentGraph, is_open: np.ndarray, one_is_enough: bool) -> np.ndarray:
    stranded = []
    found = _, search_of = new_search(graph)
    for o, origin in enumerate(graph.origins):
        reaches(graph, is_open, origin, origin, found)
        for pair in range(graph.pair_start[o], graph.pair_start[o + 1]):
            if search_of[graph.destination[pair]] != search_of[origin]:
                stranded.append(np.int64(pair))
        if stranded and one_is_enough:
            break
    return np.array(stranded)


@kernel(**INNER_ALLOCATING)
def new_search(graph: AssignmentGraph) -> tuple:
    """The nodes that a search has found, in order, and the number of the last search that found each."""
    return np.zeros(len(graph.blocked) + 1, np.int64), np.zeros(len(graph.blocked) + 1, np.int64)


@kernel(**INNER)
def reaches(graph: AssignmentGraph, is_open: np.ndarray, start: int, end: int, found: tuple) -> bool:
    """If `end` is `start`, it finds all that it can."""
    queue, search_of = found
    search_of[-1] += 1
    search_of[start] = search = search_of[-1]
    queue[0] = start
    done = 0
    count = 1
    while done < count:
        node = queue[done]
        done += 1
        for position in range(graph.out_start[node], graph.out_start[node + 1]):
            onward = graph.out_links[position]
            head = graph.head[onward]
            if is_open[onward] and search_of[head] != search:
                if head == end:
                    return True
                search_of[head] = search
                if not graph.blocked[head]:
                    queue[count] = head
                    count += 1
    return False
