"""A batch of raw observations as streets, trips, and the paths and detours that tie them together."""

from typing import NamedTuple

import numpy as np
import scipy

from ndp_agents.graph.deep.routing import route
from ndp_agents.graph.graphs import Array, Graphs
from ndp_gym.environments.raw import EDGE_FEATURES

# A trip has a path for each of these prices of passing a shut street, in usual streets' times.
PRICES = (0.05, 0.6, 20.0)
# A graph with more trips than so many and so many for each street is seen through a sample of them.
MOST_TRIPS = 1000, 2
# Each origin takes a search of all streets, so they too are sampled where origins times streets pass this.
MOST_WORK = 1_000_000
FEWEST_ORIGINS = 50
GOLDEN_RATIO = (1 + 5**0.5) / 2


class Paths(NamedTuple):
    # Rows of the observations' edges.
    streets: Array
    trips: Array
    # For each target, its street, or the number of streets if it has none.
    target_street: Array
    # Columns: each street's time and its flow on the last of the paths, and each trip's flow, so that a usual
    # street's is 1, and so that a usual node's is.
    time: Array
    load: Array
    street_share: Array
    node_share: Array
    # Sparse, with a column for each street. A row for each path of each trip; and one for each street, with the
    # share of its trips that would join or leave the other if it were gone.
    along: Array
    back: Array
    detours: Array
    detours_squared: Array


def paths_in(graphs: Graphs, blocked_columns: list[int]) -> Paths:
    """`graphs` is in numpy. No path passes through a node that has one of those columns set."""
    blocked = graphs.x[:, blocked_columns].any(1)
    is_trip, flow, time, shut = np.sinh(graphs.edge_attr[:, : len(EDGE_FEATURES)].T.copy())
    rows = np.flatnonzero(is_trip == 0)
    tail, head = graphs.edge_index[:, rows]
    count = len(graphs.state)
    street_count = np.bincount(graphs.batch[tail], minlength=count)
    trips, flow = _sampled_trips(graphs, np.flatnonzero(is_trip * flow), flow, street_count)
    ends = graphs.edge_index.take(trips, 1)

    streets = tail, head, *_by_node(tail, len(blocked)), *_by_node(head, len(blocked)), blocked
    target_street = _street_of(graphs.target_index[1:], tail, head, len(blocked))
    is_asked = (np.bincount(target_street, minlength=len(rows) + 1)[:-1] > 0) & (shut[rows] == 0)
    starts = [np.zeros(1, np.int32)]
    passed = []
    for price in PRICES:
        length = time[rows].clip(0).astype(float) + price * shut[rows].clip(0)
        start, path, moved = route(streets, length, ends, flow, is_asked & (price == PRICES[-1]))
        starts.append(starts[-1][-1:] + start[1:])
        passed.append(path)
    entries = np.ones(sum(map(len, passed)), "f"), np.concatenate(passed), np.concatenate(starts)
    along = scipy.sparse.csr_array(entries, (len(PRICES) * len(trips), len(rows)))

    graph = graphs.batch[ends[0]]
    load = np.bincount(path, flow.repeat(np.diff(start)), len(rows))
    per_load = street_count / (np.bincount(graphs.batch[tail], load, count) + 1e-9)
    per_flow = np.bincount(graphs.batch) / (np.bincount(graph, flow, count) + 1e-9)
    street, other = moved[:, :2].T.astype(np.int32)
    shares = (moved[:, 2] / load[street]).astype("f")
    detours = scipy.sparse.csr_array((shares, (street, other)), (len(rows), len(rows)))
    columns = time[rows], load * per_load[graphs.batch[tail]], flow * per_load[graph], flow * per_flow[graph]
    time, load, street_share, node_share = (column.astype("f")[:, None] for column in columns)
    matrices = along, along.T, detours, detours.power(2)
    return Paths(rows, trips, target_street, time, load, street_share, node_share, *matrices)


def _sampled_trips(graphs: Graphs, rows: np.ndarray, flow: np.ndarray, street_count: np.ndarray) -> tuple:
    """Their rows by origin, and their flows, raised to stand for the others. It favours those at a target's end."""
    batch = graphs.batch
    origin, destination = graphs.edge_index[:, rows]
    is_near = np.bincount(graphs.target_index[1:].ravel(), minlength=len(batch)) > 0
    favour = 1 + is_near * (np.bincount(batch) / np.bincount(batch, is_near).clip(1))[batch]
    weight = flow[rows] * favour[origin] * favour[destination]
    most_origins = np.maximum(FEWEST_ORIGINS, MOST_WORK // street_count.clip(1))
    stands_for = _thinned(np.bincount(origin, weight, len(batch)), batch, most_origins)[origin]
    stands_for *= _thinned(weight * stands_for, batch[origin], MOST_TRIPS[0] + MOST_TRIPS[1] * street_count)
    kept = np.flatnonzero(stands_for)
    kept = kept[origin[kept].argsort(kind="stable")]
    return rows[kept], flow[rows[kept]] * stands_for[kept]


def _thinned(weight: np.ndarray, graph: np.ndarray, most: np.ndarray) -> np.ndarray:
    """About `most` of each graph's items are kept, by weight. Each gets how many it stands for, and the others 0."""
    chance = np.minimum(most[graph] * weight / np.bincount(graph, weight)[graph].clip(1e-30), 1)
    chance[np.bincount(graph, weight > 0)[graph] <= most[graph]] = 1
    place = np.arange(len(graph)) - graph.searchsorted(graph)
    return (place * GOLDEN_RATIO % 1 < chance) / chance.clip(1e-30)


def _by_node(end: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    return np.append(0, np.bincount(end, minlength=nodes).cumsum()), end.argsort(kind="stable")


def _street_of(ends: np.ndarray, tail: np.ndarray, head: np.ndarray, nodes: int) -> np.ndarray:
    key = np.append(tail * nodes + head, nodes**2)
    wanted = ends[0] * nodes + ends[1]
    order = key.argsort(kind="stable")
    street = order[key.searchsorted(wanted, sorter=order)]
    return np.where(key[street] == wanted, street, len(tail))
