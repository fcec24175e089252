"""Ways back on a map, where the two directions of a street have stations of their own, or streets are one-way."""

import numpy as np
import scipy

from ndp_gym.service.model.city import ServiceCity
from ndp_gym.service.model.lines import Stops

# A line's two runs are a pair if this share of the first's stations have one of the second's this near.
CORRIDOR_METRES = 400.0
PAIRED_SHARE = 0.8
# A hop that strays from the way out, or passes its stops by, counts as this many times as long.
STRAYING = 4.0


class ReturnPaths:
    def __init__(self, city: ServiceCity):
        self.city = city
        self._graph = city.network.graph
        self._points = points = city.network.metres
        self._around = list(
            map(np.array, scipy.spatial.KDTree(points).query_ball_point(points, CORRIDOR_METRES))
        )
        tails = np.arange(len(points)).repeat(np.diff(self._graph.indptr))
        self._lengths = np.linalg.norm(points[tails] - points[self._graph.indices], axis=1)

    def metres(self, rows: Stops, columns: Stops) -> np.ndarray:
        return scipy.spatial.distance.cdist(self._points.take(rows, 0), self._points.take(columns, 0))

    def are_paired(self, stops: Stops, back: Stops) -> bool:
        return bool((self.metres(stops, back) <= CORRIDOR_METRES).any(axis=1).mean() >= PAIRED_SHARE)

    def way_back(self, stops: Stops) -> Stops:
        """From near the last station to near the first. To turn elsewhere counts as much as the walk there."""
        graph = self._graph
        count = len(self._points)
        is_near = np.zeros(count, bool)
        is_near[np.concatenate([self._around[stop] for stop in stops])] = True
        longest = np.linalg.norm(np.diff(self._points.take(stops, 0), axis=0), axis=1).max()
        follows = is_near[graph.indices] & (self._lengths <= longest + CORRIDOR_METRES)
        starts, to_starts = self.city.near(stops[-1])
        ends, to_ends = self.city.near(stops[0])
        # One more node leads to every start.
        times = np.concatenate([np.where(follows, graph.data, STRAYING * graph.data), to_starts + 1e-6])
        heads = np.concatenate([graph.indices, starts], dtype=np.int32)
        first = np.concatenate([graph.indptr, [len(heads)]], dtype=np.int32)
        minutes, before = scipy.sparse.csgraph.dijkstra(
            scipy.sparse.csr_array((times, heads, first), (count + 1, count + 1)),
            indices=count,
            return_predecessors=True,
        )
        return traced(before, int(ends[(minutes[ends] + to_ends).argmin()]))[1:]


def traced(before: np.ndarray, end: int) -> Stops:
    """The path to `end` in a tree of quickest paths, or none."""
    stops = [end]
    while (stop := before.item(stops[-1])) >= 0:
        stops.append(stop)
    return tuple(stops[::-1]) if len(stops) > 1 else ()
