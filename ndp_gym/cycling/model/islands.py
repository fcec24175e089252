"""What a design does to the streets: which are built, and the islands that riders can get around."""

import numpy as np
import scipy

from ndp_gym.cycling.model.streets import Streets


def islands(streets: Streets, chosen: np.ndarray) -> np.ndarray:
    """For each usable arc, its low-stress island, numbered from 0 for the longest; -1 for the other arcs.

    An island is the nodes that can all reach one another. An arc belongs to its tail's.
    """
    usable = streets.times_under(chosen) < np.inf
    island = pieces(streets, usable, "strong")[streets.tail]
    rank = np.argsort(np.argsort(-np.bincount(island, streets.time * usable), kind="stable"))
    return np.where(usable, rank[island], -1)


def is_built(streets: Streets, chosen: np.ndarray) -> np.ndarray:
    return np.append(chosen, False)[streets.project]


def pieces(streets: Streets, usable: np.ndarray, connection: str) -> np.ndarray:
    """Each node's connected component."""
    ends = streets.tail[usable], streets.head[usable]
    graph = scipy.sparse.csr_array((np.ones(usable.sum()), ends), (len(streets.node_ids),) * 2)
    return scipy.sparse.csgraph.connected_components(graph, connection=connection)[1]
