"""Where the riders go on a set of routes. Maps, exports and a user's objective ask."""

from typing import NamedTuple

import numpy as np

from ndp_gym.transit.model.evaluator import TransitEvaluator
from ndp_gym.transit.model.routes import pack
from ndp_gym.transit.model.specification import Specification


class Ridership(NamedTuple):
    """A *hop* is one way along one street of one route. A route's hops out come first, then those back."""

    route: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    load: np.ndarray
    # Of each route.
    boardings: np.ndarray
    # Between every two stops, with transfer penalties and any crowding; infinite where there is no path.
    times: np.ndarray

    def max_loads(self) -> np.ndarray:
        most = np.zeros(len(self.boardings))
        np.maximum.at(most, self.route, self.load)
        return most


def ridership(problem: Specification, routes: list[list[int]]) -> Ridership:
    """Routes that are equally quick for a ride share its riders evenly, unless crowding decides."""
    evaluator, times = _measured(problem, routes)
    if problem.route_capacity is None or evaluator.flows is None:
        loads, boardings = _on_quickest_rides(problem, routes)
    else:
        loads, boardings = _under_crowding(evaluator.flows.flow, routes)
    runs = [run for route in routes for run in (route, route[::-1])]
    return Ridership(
        np.repeat(np.arange(len(routes)), [2 * len(route[1:]) for route in routes]).astype(int),
        np.array([stop for run in runs for stop in run[:-1]], int),
        np.array([stop for run in runs for stop in run[1:]], int),
        np.concatenate([np.zeros(0), *loads]),
        np.array(boardings, float),
        times,
    )


def trip_times(problem: Specification, routes: list[list[int]]) -> np.ndarray:
    return _measured(problem, routes)[1]


def served(demand: np.ndarray, times: np.ndarray) -> tuple[float, float]:
    """The mean time of the trips that have a path, NaN if none has; and the percentage that have none."""
    has_path = np.isfinite(times)
    trips = demand[has_path].sum()
    mean = demand[has_path] @ times[has_path] / trips if trips else np.nan
    return float(mean), float(100 * demand[~has_path].sum() / demand.sum())


def _measured(problem: Specification, routes: list[list[int]]) -> tuple[TransitEvaluator, np.ndarray]:
    evaluator = TransitEvaluator(problem)
    solution = pack(routes, 1)
    evaluator.measure(solution)
    return evaluator, evaluator.felt_times(solution)


def _on_quickest_rides(problem: Specification, routes: list[list[int]]) -> tuple[list, list]:
    street = problem.city.street
    rides = [_rides(street, np.array(route, int)) for route in routes]
    quickest = np.full(street.shape, np.inf)
    for pairs, minutes in rides:
        np.minimum.at(quickest, pairs, minutes)
    taken = [(pairs, minutes <= quickest[pairs] * (1 + 1e-12)) for pairs, minutes in rides]
    sharing = np.zeros(street.shape)
    for pairs, is_quickest in taken:
        np.add.at(sharing, pairs, is_quickest)
    riders = _riders_by_ride(quickest + problem.transfer_penalty, problem.city.demand)
    riders /= np.maximum(sharing, 1)
    own_riders = [riders[pairs] * is_quickest for pairs, is_quickest in taken]
    loads = [_loads(np.triu(run)) for own in own_riders for run in (own, own[::-1, ::-1])]
    return loads, [own.sum() for own in own_riders]


def _rides(street: np.ndarray, route: np.ndarray) -> tuple[tuple, np.ndarray]:
    """From each place on a route to each other: the two stops, and the minutes."""
    out, back = (np.cumsum([0.0, *way[route[:-1], route[1:]]])[: len(route)] for way in (street, street.T))
    return np.ix_(route, route), np.maximum(out - out[:, None], back[:, None] - back)


def _riders_by_ride(cost: np.ndarray, demand: np.ndarray) -> np.ndarray:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    # The small extra makes staying aboard win where transfers are free.
    previous = dijkstra(csr_array(np.where(cost < np.inf, cost + 1e-9, 0)), return_predecessors=True)[1]
    origin, reached = np.nonzero(demand * (previous >= 0))
    trips = demand[origin, reached]
    riders = np.zeros(demand.shape)
    while len(trips):
        boarded = previous[origin, reached]
        np.add.at(riders, (boarded, reached), trips)
        goes_on = boarded != origin
        origin, reached, trips = origin[goes_on], boarded[goes_on], trips[goes_on]
    return riders


def _loads(riders: np.ndarray) -> np.ndarray:
    """On each hop of a run, from the riders between each of its places and each later one."""
    return np.maximum(np.cumsum(riders.sum(1) - riders.sum(0))[:-1], 0)


def _under_crowding(flow: np.ndarray, routes: list[list[int]]) -> tuple[list, list]:
    """The links are those of boarding and of alighting at each call, then those out, then those back."""
    calls = np.cumsum([len(route) for route in routes])
    hops = np.cumsum([len(route[1:]) for route in routes])
    out, back = (np.split(part, hops[:-1]) for part in np.split(flow[2 * calls[-1] :], 2))
    loads = [run for there, home in zip(out, back, strict=True) for run in (there, home[::-1])]
    return loads, [own.sum() for own in np.split(flow[: calls[-1]], calls[:-1])]
