"""New lines that a planner could accept: direct, and coming back the way that they went."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from ndp_gym.service.model.city import City, in_metres
from ndp_gym.service.model.lines import Line, Stops
from ndp_gym.service.model.rules import Rules

# What a line may add to `max_detour`, to get round a block.
SLACK_METRES = 400.0
# The way back keeps this near the way out, and passes this near this share of its stations.
CORRIDOR_METRES, PAIRED_SHARE = 400.0, 0.8
POOL_LINES, REMEMBERED_TREES, REMEMBERED_LINES = 800, 2000, 20_000


class Routing:
    """On a map, a line is direct if no stretch of it is over `max_detour` times the straight line.

    Where riders do not walk, coordinates may be a mere sketch, and the quickest drive takes the straight line's place.
    """

    def __init__(self, city: City, rules: Rules, max_detour: float):
        self.city, self.network, self.rules, self.max_detour = city, city.network, rules, max_detour
        known = city.network.coordinates
        self._points = in_metres(known.points) if known is not None and city.walking is not None else None
        self._trees: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._lines: dict[Stops, Line | None] = {}

    @cached_property
    def onward(self) -> list[list[int]]:
        """The stations one hop from each."""
        graph = self.network.graph
        return [graph.indices[first:last].tolist() for first, last in pairwise(graph.indptr)]

    def path(self, start: int, end: int) -> Stops:
        """The quickest, or none."""
        return _traced(self._tree(start)[1], end) if start != end else (start,)

    def path_near(self, start: int, end: int) -> Stops:
        """From near one to near the other, since a station may serve only the wrong way of its street."""
        (starts, to_starts), (ends, to_ends) = self.city.near(start), self.city.near(end)
        minutes = np.array([self._tree(station)[0][ends] for station in starts.tolist()])
        first, last = np.unravel_index((minutes + to_starts[:, None] + to_ends).argmin(), minutes.shape)
        return self.path(int(starts[first]), int(ends[last]))

    def line_along(self, stops: Stops) -> Line | None:
        """The line that goes along `stops`, if it keeps the rules, is direct, and has a way back."""
        if stops not in self._lines:
            if len(self._lines) >= REMEMBERED_LINES:
                self._lines.clear()
            back = self._way_back(stops) if self.is_fit(stops) else ()
            self._lines[stops] = self.network.line(stops, back) if back else None
        return self._lines[stops]

    def is_fit(self, stops: Stops) -> bool:
        if len(stops) < 2 or len(set(stops)) < len(stops) or not self.rules.allows_run(stops):
            return False
        if self._points is None:
            apart = np.array([self._tree(stop)[0][list(stops)] for stop in stops])
            steps, slack = [self.network.hops[hop] for hop in pairwise(stops)], self._usual_hop
        else:
            apart = self._metres(stops, stops)
            steps, slack = apart.diagonal(1).tolist(), SLACK_METRES
        along = np.cumsum([0.0, *steps])
        return bool((along - along[:, None] <= self.max_detour * apart + slack).all())

    def extensions(self, line: Line) -> list[Line]:
        """The lines that go on for one more stop at either end."""
        longer = (self.line_along((*run, stop)) for run in line.runs for stop in self.onward[run[-1]])
        return [other for other in longer if other is not None and line.stations < other.stations]

    @cached_property
    def pool(self) -> tuple[Line, ...]:
        """Lines along quickest paths: between all stations if they are few, or else the ends of a sample of trips.

        They run one way only on a network that allows nothing else.
        """
        count = len(self.network)
        if count * (count - 1) <= 2 * POOL_LINES:
            ends = list(combinations(range(count), 2))
        else:
            ends = self.trip_ends(np.random.default_rng(0), POOL_LINES)
        paths = [self.path_near(start, end) or self.path_near(end, start) for start, end in ends]
        lines = [line for path in paths if (line := self.line_along(path))]
        one_way = (self.network.line(path, ()) for path in paths if self.is_fit(path))
        return tuple(dict.fromkeys(lines or one_way))

    def trip_ends(self, rng: np.random.Generator, count: int) -> list[tuple[int, int]]:
        """Stations near the ends of trips, which are drawn in proportion to their time without transit."""
        access, reach = self.city.access, np.diff(self.city.access.first)
        pairs = np.searchsorted(self._trip_weights, rng.random(count) * self._trip_weights[-1])
        places = np.array(np.divmod(pairs, len(reach)))
        places = places[:, reach[places].all(axis=0)]
        stations = access.station[
            access.first[places] + (reach[places] * rng.random(places.shape) ** 2).astype(int)
        ]
        return list(zip(*stations.tolist(), strict=True))

    def _way_back(self, stops: Stops) -> Stops:
        from scipy.sparse.csgraph import dijkstra

        if self.network.can_drive(stops[::-1]):
            return stops[::-1]
        if self._points is None:
            back = self.path(stops[-1], stops[0])
            return back if self.is_fit(back) else ()
        corridor = np.unique(np.concatenate([self._around[stop] for stop in stops]))
        graph = self.network.graph[corridor][:, corridor]
        # A way back that passed by the stops of the way out would strand their riders.
        ends = corridor.repeat(np.diff(graph.indptr)), corridor[graph.indices]
        lengths = np.linalg.norm(self._points[ends[0]] - self._points[ends[1]], axis=1)
        longest = np.linalg.norm(np.diff(self._points[list(stops)], axis=0), axis=1).max()
        graph.data[lengths > 1.25 * longest + CORRIDOR_METRES] = np.inf
        # A bus that turns on another street loses at least the time of the walk between the two.
        (start, to_start), (goals, to_goals) = (self._turns(stop, corridor) for stop in (stops[-1], stops[0]))
        minutes, before = dijkstra(graph, indices=start, return_predecessors=True)
        minutes = minutes[:, goals] + to_start[:, None] + to_goals
        best, goal = np.unravel_index(minutes.argmin(), minutes.shape)
        back = tuple(corridor[list(_traced(before[best], int(goals[goal])))].tolist())
        if not self.is_fit(back):
            return ()
        is_near = self._metres(stops, back) <= CORRIDOR_METRES
        return back if is_near.any(axis=1).mean() >= PAIRED_SHARE else ()

    def _turns(self, station: int, corridor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stations where a bus that ends here can begin again, as positions in `corridor`; and their walks."""
        near, walks = self.city.near(station)
        at = np.minimum(np.searchsorted(corridor, near), len(corridor) - 1)
        return at[corridor[at] == near], walks[corridor[at] == near]

    def _metres(self, rows: Stops, columns: Stops) -> np.ndarray:
        from scipy.spatial.distance import cdist

        assert self._points is not None
        return cdist(self._points[list(rows)], self._points[list(columns)])

    def _tree(self, start: int) -> tuple[np.ndarray, np.ndarray]:
        if start not in self._trees:
            from scipy.sparse.csgraph import dijkstra

            if len(self._trees) >= REMEMBERED_TREES:
                self._trees.clear()
            self._trees[start] = dijkstra(self.network.graph, indices=start, return_predecessors=True)
        return self._trees[start]

    @cached_property
    def _around(self) -> list[np.ndarray]:
        from scipy.spatial import KDTree

        return list(map(np.array, KDTree(self._points).query_ball_point(self._points, CORRIDOR_METRES)))

    @cached_property
    def _usual_hop(self) -> float:
        return float(np.median(list(self.network.hops.values())))

    @cached_property
    def _trip_weights(self) -> np.ndarray:
        return np.cumsum(self.city.places.trips * self.city.fallback)


def _traced(before: np.ndarray, end: int) -> Stops:
    stops = [end]
    while (stop := int(before[stops[-1]])) >= 0:
        stops.append(stop)
    return tuple(stops[::-1]) if len(stops) > 1 else ()
