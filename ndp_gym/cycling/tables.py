"""A cycling design arc by arc, for export and for maps."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ndp_gym.cycling.streets import Streets
from ndp_gym.exporting import Lines


def islands(streets: Streets, chosen: np.ndarray) -> np.ndarray:
    """For each usable arc, its low-stress island, numbered from 0 for the longest; -1 for the other arcs.

    An island is the nodes that can all reach one another. An arc belongs to its tail's.
    """
    usable, count = streets.times_under(chosen) < np.inf, len(streets.node_ids)
    graph = csr_array((np.ones(usable.sum()), (streets.tail[usable], streets.head[usable])), (count, count))
    island = connected_components(graph, connection="strong")[1][streets.tail]
    rank = np.argsort(np.argsort(-np.bincount(island, streets.time * usable), kind="stable"))
    return np.where(usable, rank[island], -1)


def is_built(streets: Streets, chosen: np.ndarray) -> np.ndarray:
    return np.append(chosen, False)[streets.project]


def design_lines(streets: Streets, chosen: np.ndarray) -> Lines:
    new_signals = streets.crossings[chosen[len(streets.project_ids) :]]
    columns = {
        "travel_time": streets.time,
        "lts": streets.stress,
        "project": np.array([*streets.project_ids, ""])[streets.project],
        "built": is_built(streets, chosen),
        "leaves_new_signal": np.isin(streets.tail, new_signals),
        "island": islands(streets, chosen),
    }
    paths = np.column_stack([streets.tail, streets.head]).tolist()
    return Lines(
        streets.node_ids, streets.coordinates, paths, {key: value.tolist() for key, value in columns.items()}
    )
