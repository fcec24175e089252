"""A round of shortest paths, on all cores if the network is large. No digit depends on the number of threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from multiprocessing import parent_process

import numba
import numpy as np

from ndp_gym.equilibrium.graph import INDEX, AssignmentGraph
from ndp_gym.equilibrium.paths.columns import compacted, from_origins
from ndp_gym.equilibrium.paths.hierarchy import Hierarchy
from ndp_gym.kernels.simd import WIDTH

# In origins times links. Below it, starting threads takes as long as they save.
LARGE = 5_000_000
LEAST_ROOM = 100_000


def thread_count() -> int:
    """The cores of this process. A worker takes one, since the others have workers too."""
    is_worker = parent_process() or os.getenv("OMP_NUM_THREADS") == "1"
    return 1 if is_worker else numba.config.NUMBA_NUM_THREADS


def is_full(paths: tuple) -> bool:
    return paths[4].item(0) >= len(paths[4])


def with_room(paths: tuple, room: int = 0) -> tuple:
    offset, pool = paths[3:]
    live = int(pool[offset].sum()) + len(offset) + 1
    # numpy asks for huge pages, which fill several times faster than a kernel's.
    return compacted(paths, np.empty(live + max(room, live, LEAST_ROOM), INDEX))


class PathFinder:
    def __init__(self, graph: AssignmentGraph, hierarchy: Hierarchy):
        self.graph = graph
        self.hierarchy = hierarchy
        # Kernels take plain tuples faster than named ones.
        self.arrays = tuple(graph), tuple(hierarchy)
        self.is_large = len(graph.origins) * len(graph.tail) > LARGE

    def add_shortest(self, paths: tuple, cost: np.ndarray, negligible: float = 0.0) -> tuple:
        """Returns the paths of `from_origins` for all origins, and each pair's least cost."""
        room = 0
        while True:
            *found, pair_cost = self._search(partial(from_origins, *self.arrays, paths, cost, negligible))
            if not is_full(paths):
                return (*found, paths[4]), pair_cost
            paths = with_room(paths, room)
            room = len(paths[4])

    def _search(self, search: partial) -> tuple:
        origins = len(self.graph.origins)
        threads = thread_count() if self.is_large else 1
        if threads == 1:
            return search(0, origins)
        step = WIDTH * (1 + origins // (WIDTH * threads))
        begins = range(0, origins, step)
        with ThreadPoolExecutor(threads) as executor:
            firsts, *others = zip(*executor.map(search, begins, [*begins[1:], origins]), strict=True)
        first = np.concatenate([[0], *map(np.diff, firsts)]).cumsum(dtype=INDEX)
        return first, *map(np.concatenate, others)
