"""Trip times over a set of routes, as a min-plus closure.

A trip matrix charges one transfer penalty for every ride, the first too, so that trips join by plain addition.
A route is a row of stop indices, padded with -1.
"""

from typing import Any

import numpy as np

from ndp_gym.compiling import kernel
from ndp_gym.transit.lanes import lane_count, least, load, padded_matrix, plus, store

# Stands for infinity in an int16 matrix, where two of it still add up without overflow.
NO_PATH = 16_000


def trip_matrix(stop_count: int, dtype: Any = np.float64) -> np.ndarray:
    return padded_matrix(stop_count, stop_count, NO_PATH if dtype is np.int16 else np.inf, dtype)


@kernel
def no_path_in(times: np.ndarray) -> float:
    return NO_PATH if times.itemsize == 2 else np.inf


@kernel
def fill_trips(times: np.ndarray, street: np.ndarray, routes: np.ndarray, penalty: float) -> None:
    """The quickest trip between every two stops."""
    fill_rides(times, street, routes, penalty)
    close(times, np.arange(len(times)))


@kernel
def add_route(times: np.ndarray, street: np.ndarray, route: np.ndarray, penalty: float) -> None:
    """Bring a closed matrix up to date. A better trip changes onto or off the route at one of its stops."""
    stops = np.empty(len(route), np.int64)
    length = _lay_rides(times, street, route, penalty, stops, np.empty((2, len(route))))
    close(times, stops[:length])


@kernel
def fill_rides(times: np.ndarray, street: np.ndarray, routes: np.ndarray, penalty: float) -> None:
    """The quickest single ride between every two stops."""
    times.fill(no_path_in(times))
    stops, clock = np.empty(routes.shape[1], np.int64), np.empty((2, routes.shape[1]))
    for index in range(len(routes)):
        _lay_rides(times, street, routes[index], penalty, stops, clock)
    for stop in range(len(times)):
        times[stop, stop] = 0


@kernel
def _lay_rides(
    times: np.ndarray,
    street: np.ndarray,
    route: np.ndarray,
    penalty: float,
    stops: np.ndarray,
    clock: np.ndarray,
) -> int:
    length, out, back = 0, 0.0, 0.0
    while length < len(route) and route[length] >= 0:
        stops[length] = route[length]
        if length:
            out += street[route[length - 1], route[length]]
            back += street[route[length], route[length - 1]]
        clock[0, length], clock[1, length] = out, back
        here = np.uint64(stops[length])  # unsigned, to spare numba's test for a negative index
        for earlier in range(length):
            there = np.uint64(stops[earlier])
            times[there, here] = min(times[there, here], penalty + out - clock[0, earlier])
            times[here, there] = min(times[here, there], penalty + back - clock[1, earlier])
        length += 1
    return length


@kernel
def close(times: np.ndarray, pivots: np.ndarray) -> None:
    """Floyd and Warshall's algorithm, four pivots to a pass so that a row is written a quarter as often."""
    last = len(pivots) - 1
    for first in range(0, len(pivots), 4):
        a, b = pivots[first], pivots[min(first + 1, last)]
        c, d = pivots[min(first + 2, last)], pivots[min(first + 3, last)]
        for pivot in (a, b, c, d):
            for row in (a, b, c, d):
                _relax(times, row, times[row, pivot], times, pivot)
        for row in range(len(times)):
            to_a, to_b, to_c, to_d = times[row, a], times[row, b], times[row, c], times[row, d]
            for column in range(0, times.shape[1], lane_count(times)):
                by_ab = least(plus(load(times, a, column), to_a), plus(load(times, b, column), to_b))
                by_cd = least(plus(load(times, c, column), to_c), plus(load(times, d, column), to_d))
                store(times, row, column, least(load(times, row, column), least(by_ab, by_cd)))


@kernel(inline="always")
def _relax(times: np.ndarray, row: int, lead: float, onward: np.ndarray, pivot: int) -> None:
    for column in range(0, times.shape[1], lane_count(times)):
        store(times, row, column, least(load(times, row, column), plus(load(onward, pivot, column), lead)))


@kernel
def add_one_ride(times: np.ndarray, rides: np.ndarray) -> np.ndarray:
    """The quickest trips with at most one ride more than those of `times`."""
    longer = times.copy()
    for row in range(len(times)):
        for stop in range(len(times)):
            if rides[row, stop] < np.inf:
                _relax(longer, row, rides[row, stop], times, stop)
    return longer


@kernel(fastmath={"reassoc"})
def total_trips(times: np.ndarray, demand: np.ndarray) -> tuple[float, float, int]:
    """Demand times trip time where there is a path; the demand, and the pairs with demand, where there is none."""
    total, stranded, pairs, no_path = 0.0, 0.0, 0, no_path_in(times)
    for origin in range(len(demand)):
        for destination in range(len(demand)):
            time, trips = times[origin, destination], demand[origin, destination]
            has_path = time < no_path
            total += trips * (time if has_path else 0.0)
            stranded += 0.0 if has_path else trips
            pairs += (trips > 0) & (not has_path)
    return total, stranded, pairs
