"""Whether shutting links leaves a trip with no path, found without a solve."""

import numpy as np

from ndp_gym.equilibrium.graph import AssignmentGraph, new_search, reaches, unreachable_pairs
from ndp_gym.kernels.compiling import kernel


@kernel
def stranding(
    graph: AssignmentGraph,
    shut: np.ndarray,
    start: np.ndarray,
    links: np.ndarray,
    change: np.ndarray,
    is_used: np.ndarray,
) -> np.ndarray:
    """For each group of rows, `start[g] : start[g + 1]`, whether it alone would leave a trip with no path.

    A link is open where `shut` is 0, and every trip has a path over those of them that are used.
    A row adds `change` to its link's count.
    """
    strands = np.zeros(len(start) - 1, np.bool_)
    is_open = shut == 0
    after = shut.copy()
    found = new_search(graph)
    for group in range(len(strands)):
        rows = range(start[group], start[group + 1])
        for row in rows:
            after[links[row]] += change[row]
            is_open[links[row]] = after[links[row]] == 0
        # Any path can be patched with the detours, which are near and so quick to find.
        for row in rows:
            link = links[row]
            is_lost = is_used[link] and shut[link] == 0 and after[link]
            if is_lost and not reaches(graph, is_open, graph.tail[link], graph.head[link], found):
                strands[group] = len(unreachable_pairs(graph, is_open, True)) > 0
                break
        for row in rows:
            after[links[row]] = shut[links[row]]
            is_open[links[row]] = shut[links[row]] == 0
    return strands
