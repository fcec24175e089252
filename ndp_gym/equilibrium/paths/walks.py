"""Kernels that walk the stored paths."""

import numpy as np

from ndp_gym.equilibrium.graph import NO_ROW, ONE
from ndp_gym.equilibrium.paths.columns import Paths, path_sum
from ndp_gym.kernels.compiling import kernel


@kernel
def empty_closed_paths(path_arrays: tuple, is_open: np.ndarray) -> np.ndarray:
    """Take the flow off every path over a closed link. Returns how much each pair lost."""
    paths = Paths(*path_arrays)
    closed = np.where(is_open, 0.0, 1.0)
    lost = np.zeros(len(paths.first) - 1)
    for pair in range(len(lost)):
        for path in range(paths.first[pair], paths.first[pair + 1]):
            if path_sum(paths.pool, paths.offset[path], closed) > 0:
                lost[pair] += paths.flow[path]
                paths.flow[path] = 0.0
    return lost


@kernel
def empty_turning_back(
    path_arrays: tuple,
    tail: np.ndarray,
    head: np.ndarray,
    may_turn: np.ndarray,
    found: np.ndarray,
    since: int,
) -> np.ndarray:
    """The same for paths that make a U-turn where they may not. Those nodes are marked in `found`.

    It looks only at the paths that stand in the pool from `since` on.
    """
    paths = Paths(*path_arrays)
    lost = np.zeros(len(paths.first) - 1)
    for pair in range(len(lost)):
        for path in range(paths.first[pair], paths.first[pair + 1]):
            start = paths.offset[path]
            if start < since:
                continue
            came_from = NO_ROW
            for position in range(start + ONE, start + ONE + paths.pool[start]):
                row = paths.pool[position]
                if head[row] == NO_ROW:
                    continue
                if head[row] == came_from and not may_turn[tail[row]]:
                    found[tail[row]] = True
                    lost[pair] += paths.flow[path]
                    paths.flow[path] = 0.0
                came_from = tail[row]
    return lost


@kernel
def load_cheapest(path_arrays: tuple, cost: np.ndarray, trips: np.ndarray) -> None:
    """Add each pair's `trips` to its cheapest path."""
    paths = Paths(*path_arrays)
    for pair in range(len(trips)):
        cheapest = paths.first[pair]
        least = np.inf
        if trips[pair] > 0 and paths.first[pair + 1] > cheapest + ONE:
            for path in range(paths.first[pair], paths.first[pair + 1]):
                path_cost = path_sum(paths.pool, paths.offset[path], cost)
                if path_cost < least:
                    cheapest, least = path, path_cost
        paths.flow[cheapest] += trips[pair]


@kernel
def mean_over_paths(path_arrays: tuple, values: np.ndarray) -> np.ndarray:
    """For each pair, the sum of a link value along its paths, averaged by their flows."""
    paths = Paths(*path_arrays)
    means = np.zeros(len(paths.first) - 1)
    for pair in range(len(means)):
        trips = 0.0
        for path in range(paths.first[pair], paths.first[pair + 1]):
            means[pair] += paths.flow[path] * path_sum(paths.pool, paths.offset[path], values)
            trips += paths.flow[path]
        means[pair] /= trips
    return means
