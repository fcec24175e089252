"""The utility measure: a logit choice among three fixed routes, each worth more for long unbroken calm stretches."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from ndp_gym.core.problem import count_solve
from ndp_gym.cycling.model.pairs import Pairs
from ndp_gym.cycling.model.streets import Streets
from ndp_gym.errors import InputError
from ndp_gym.kernels.compiling import kernel

ROUTES = 3
CONTINUITY = 1.02
ARTERIAL_DISCOUNT = 100
MOST_PAIRS = 100_000


class Routes:
    """A pair's routes are the shortest by time, by distance, and by distance with high-stress arcs nearly free."""

    def __init__(self, streets: Streets, pairs: Pairs):
        if streets.coordinates is None:
            raise InputError("the measure utility needs the nodes' coordinates")
        if len(pairs.weight) > MOST_PAIRS:
            raise InputError(
                f"the measure utility takes up to {MOST_PAIRS:,} pairs, not {len(pairs.weight):,}"
            )
        points = streets.coordinates.on_plane()
        distance = np.linalg.norm(points[streets.tail] - points[streets.head], axis=1)
        weights = (streets.time, distance, distance / np.where(streets.is_stressful, ARTERIAL_DISCOUNT, 1))
        by_pair = list(zip(*(_shortest_routes(streets, pairs, weight) for weight in weights), strict=True))
        routes = [route for own in by_pair for route in own]
        self._start = np.cumsum([0, *map(len, routes)])
        self._needs = streets.rules.project[np.array([arc for route in routes for arc in route], np.int64)]
        self._log_size = np.log([size for own in by_pair for size in _path_sizes(own)])
        runs = np.arange(np.diff(self._start).max() + 1)
        self._run_worth = runs * CONTINUITY**runs

    def __len__(self) -> int:
        return len(self._log_size)

    def polynomial(self, route: int) -> dict[frozenset[int], float]:
        """A route's utility is the sum of these worths, over the groups of projects that are wholly built."""
        needs = self._needs[self._start[route] : self._start[route + 1]].tolist()
        # A run's worth is the sum, over all its stretches, of the second difference at that stretch's length.
        stretch_worth = np.diff(np.append(0.0, self._run_worth), 2)
        terms: dict[frozenset[int], float] = defaultdict(float, {frozenset(): -self._log_size[route]})
        for first in range(len(needs)):
            for last in range(first, len(needs)):
                terms[frozenset(needs[first : last + 1]) - {-1}] += stretch_worth[last - first]
        return terms

    def values(self, chosen: np.ndarray) -> np.ndarray:
        """Each pair's expected utility."""
        count_solve()
        # After the choices stand a project that does not exist, and index -1 for none needed.
        is_calm = np.append(chosen, [False, True])
        return _expected_utilities(self._start, self._needs, is_calm, self._run_worth, self._log_size)


def _shortest_routes(streets: Streets, pairs: Pairs, weight: np.ndarray) -> list[list[int]]:
    """Whole-minute times tie often, and the published values rest on how networkx breaks those ties."""
    import networkx

    graph = networkx.DiGraph()
    graph.add_nodes_from(range(len(streets.node_ids)))
    for arc, (tail, head) in enumerate(zip(streets.tail.tolist(), streets.head.tolist(), strict=True)):
        if not graph.has_edge(tail, head) or weight[arc] < graph[tail][head]["weight"]:
            graph.add_edge(tail, head, weight=float(weight[arc]), arc=arc)
    routes = []
    for o, origin in enumerate(pairs.origins.tolist()):
        paths = networkx.single_source_dijkstra_path(graph, origin)
        for destination in pairs.destination[pairs.start[o] : pairs.start[o + 1]].tolist():
            routes.append([graph[tail][head]["arc"] for tail, head in pairwise(paths.get(destination, []))])
    return routes


def _path_sizes(routes: tuple[list[int], ...]) -> list[float]:
    uses = Counter(arc for route in routes for arc in route)
    return [sum(1 / uses[arc] for arc in route) / len(route) if route else 1.0 for route in routes]


@kernel
def _expected_utilities(
    start: np.ndarray, needs: np.ndarray, is_calm: np.ndarray, run_worth: np.ndarray, log_size: np.ndarray
) -> np.ndarray:
    values = np.empty(len(log_size) // ROUTES)
    utility = np.empty(ROUTES)
    for pair in range(len(values)):
        for own in range(ROUTES):
            route = ROUTES * pair + own
            worth = 0.0
            run = 0
            for need in needs[start[route] : start[route + 1]]:
                if is_calm[need]:
                    run += 1
                else:
                    worth += run_worth[run]
                    run = 0
            utility[own] = worth + run_worth[run] - log_size[route]
        best = utility.max()
        total = weighted = 0.0
        for value in utility:
            odds = np.exp(value - best)
            total += odds
            weighted += odds * value
        values[pair] = weighted / total
    return values
