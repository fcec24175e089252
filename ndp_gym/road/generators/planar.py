"""Junctions on a plane, and streets between them that do not cross."""

import math
from typing import Any

import numpy as np
import scipy

from ndp_gym.equilibrium import Network
from ndp_gym.files.demand import Demand
from ndp_gym.files.nodes import Coordinates


def scattered_points(count: int, rng: np.random.Generator) -> np.ndarray:
    """A shaken grid, an even scatter, or a town that is dense at its centre."""
    shape = rng.integers(3)
    if shape == 0:
        columns = math.ceil(math.sqrt(count) * rng.uniform(0.7, 1.0))
        return np.column_stack(np.divmod(np.arange(count), columns)) + rng.normal(0, 0.12, (count, 2))
    return rng.uniform(0, 1, (count, 2)) if shape == 1 else rng.normal(0, 1, (count, 2))


def planar_streets(points: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A spanning tree and the shorter of the other Delaunay edges; and the edges that are left."""
    triangles = scipy.spatial.Delaunay(points).simplices
    count = len(points)
    edges = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)), axis=0)
    length = edge_lengths(points, edges) * rng.lognormal(0, 0.3, len(edges))
    graph = scipy.sparse.csr_array((length, edges.T), (count, count))
    tree = scipy.sparse.csgraph.minimum_spanning_tree(graph).toarray()
    order = np.argsort(np.where(tree[tuple(edges.T)] > 0, 0.0, length), kind="stable")
    kept = max(count - 1, min(len(edges) - 2, int(count * rng.uniform(1.25, 1.95))))
    return edges[np.sort(order[:kept])], edges[order[kept:]]


def edge_lengths(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)


def two_way_network(points: np.ndarray, streets: np.ndarray, demand: Demand, **link_values: Any) -> Network:
    """Links 2s and 2s + 1 are the two directions of street s."""
    return Network(
        node_ids=list(range(1, len(points) + 1)),
        tail=streets.ravel(),
        head=streets[:, ::-1].ravel(),
        demand=demand,
        coordinates=Coordinates(points),
        **link_values,
    )
