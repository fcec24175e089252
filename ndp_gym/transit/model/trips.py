"""Trip times over a set of routes, as a min-plus closure.

A trip matrix charges one transfer penalty for every ride, the first too, so that trips join by plain addition.
A route is a row of stop indices, padded with -1.
"""

from typing import Any

import numpy as np

from ndp_gym.kernels.compiling import INNER, kernel
from ndp_gym.kernels.simd import least, load, most, padded_matrix, store, vector_width

# Stands for infinity in an int16 matrix, where two of it still add up without overflow.
NO_PATH = 16_000
# The rows of a route's `clock`.
OUT, BACK = range(2)


def trip_matrix(stop_count: int, dtype: Any = np.float64) -> np.ndarray:
    return padded_matrix(stop_count, stop_count, NO_PATH if dtype is np.int16 else np.inf, dtype)


@kernel
def no_path_in(times: np.ndarray) -> float:
    return NO_PATH if times.itemsize == 2 else np.inf


def shortest_times(street: np.ndarray) -> np.ndarray:
    """Between every two stops, from the minutes of the streets."""
    times = trip_matrix(len(street))
    times[:, : len(street)] = street
    np.fill_diagonal(times, 0)
    close(times, np.arange(len(street)))
    return times[:, : len(street)].copy()


def fill_rides(times: np.ndarray, street: np.ndarray, routes: np.ndarray, penalty: float) -> None:
    """The quickest single ride between every two stops."""
    times.fill(no_path_in(times))
    add_rides(times, street, routes, penalty)


@kernel
def add_rides(times: np.ndarray, street: np.ndarray, routes: np.ndarray, penalty: float) -> None:
    """A row at a time. `clock` has each stop's minutes from the route's first stop, and minus those back."""
    # So late that a ride to a stop off the route is no path, and yet no int16 overflows.
    never = 1.5 * no_path_in(times)
    clock = np.zeros((2, times.shape[1]), times.dtype)
    clock[OUT] = never
    for route in routes:
        length = 0
        out = 0.0
        back = 0.0
        while length < len(route) and route[length] >= 0 and clock[OUT, route[length]] == never:
            if length:
                out += street[route[length - 1], route[length]]
                back += street[route[length], route[length - 1]]
            clock[OUT, route[length]] = out
            clock[BACK, route[length]] = -back
            length += 1
        for stop in route[:length]:
            for column in range(0, times.shape[1], vector_width(times)):
                onward = load(clock, OUT, column) - clock[OUT, stop]
                ride = most(onward, load(clock, BACK, column) - clock[BACK, stop]) + penalty
                store(times, stop, column, least(load(times, stop, column), ride))
        for stop in route[:length]:
            clock[OUT, stop] = never
            clock[BACK, stop] = 0
        if length < len(route) and route[length] >= 0:
            _add_looping_rides(times, street, route, penalty)
    for stop in range(len(times)):
        times[stop, stop] = 0


@kernel(**INNER)
def _add_looping_rides(times: np.ndarray, street: np.ndarray, route: np.ndarray, penalty: float) -> None:
    """Pair by pair, for a route that repeats a stop. Some published ones do."""
    for first, here in enumerate(route):
        out = back = penalty
        for place in range(first + 1, len(route)):
            there = route[place]
            if there < 0:
                break
            out += street[route[place - 1], there]
            back += street[there, route[place - 1]]
            times[here, there] = min(times[here, there], out)
            times[there, here] = min(times[there, here], back)


@kernel(_nrt=False)
def close(times: np.ndarray, pivots: np.ndarray) -> None:
    """Floyd and Warshall's algorithm, four pivots to a pass so that a row is written a quarter as often."""
    for first in range(0, len(pivots), 4):
        a, b, c, d = four = _close_four(times, pivots, first)
        for row in range(len(times)):
            _relax_by_four(times, row, 0, four, (times[row, a], times[row, b], times[row, c], times[row, d]))


@kernel(_nrt=False)
def close_symmetric(times: np.ndarray, pivots: np.ndarray) -> None:
    """`close` over all stops in order, at half the work: left of the diagonal, only pivots are kept up."""
    for first in range(0, len(times), 4):
        _mirror(times, first, min(first + 4, len(times)))
        a, b, c, d = four = _close_four(times, pivots, first)
        for row in range(len(times)):
            leads = times[a, row], times[b, row], times[c, row], times[d, row]
            _relax_by_four(times, row, row - row % vector_width(times), four, leads)
    _mirror(times, 0, len(times))


@kernel(inline="always")
def _mirror(times: np.ndarray, first: int, end: int) -> None:
    for column in range(np.uint64(end)):
        for row in range(np.uint64(max(first, column)), np.uint64(end)):
            times[row, column] = times[column, row]


@kernel(inline="always")
def _close_four(times: np.ndarray, pivots: np.ndarray, first: int) -> tuple:
    """The next four pivots, with their own rows closed over them."""
    last = len(pivots) - 1
    four = (
        pivots[first],
        pivots[min(first + 1, last)],
        pivots[min(first + 2, last)],
        pivots[min(first + 3, last)],
    )
    for pivot in four:
        for row in four:
            _relax(times, row, times[row, pivot], times, pivot)
    return four


@kernel(inline="always")
def _relax_by_four(times: np.ndarray, row: int, start: int, pivots: tuple, leads: tuple) -> None:
    a, b, c, d = pivots
    to_a, to_b, to_c, to_d = leads
    for column in range(start, times.shape[1], vector_width(times)):
        by_ab = least(load(times, a, column) + to_a, load(times, b, column) + to_b)
        by_cd = least(load(times, c, column) + to_c, load(times, d, column) + to_d)
        store(times, row, column, least(load(times, row, column), least(by_ab, by_cd)))


@kernel(inline="always")
def _relax(times: np.ndarray, row: int, lead: float, onward: np.ndarray, pivot: int) -> None:
    for column in range(0, times.shape[1], vector_width(times)):
        store(times, row, column, least(load(times, row, column), load(onward, pivot, column) + lead))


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
def total_trips(times: np.ndarray, demand: np.ndarray, total_from: np.ndarray) -> tuple[float, float, int]:
    """Demand times trip time where there is a path; the demand, and the pairs with demand, where there is none.

    It leaves each origin's part of the first in `total_from`.
    """
    total = 0.0
    stranded = 0.0
    pairs = 0
    no_path = no_path_in(times)
    for origin in range(len(demand)):
        before = total
        for destination in range(len(demand)):
            time = times[origin, destination]
            trips = demand[origin, destination]
            has_path = time < no_path
            total += trips * (time if has_path else 0.0)
            stranded += 0.0 if has_path else trips
            pairs += (trips > 0) & (not has_path)
        total_from[origin] = total - before
    return total, stranded, pairs
