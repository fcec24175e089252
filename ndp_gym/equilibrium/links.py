"""Link costs, and the Newton shifts between paired segments that balance them."""

import numpy as np

from ndp_gym.equilibrium.graph import INDEX, ONE
from ndp_gym.equilibrium.paths.columns import Paths
from ndp_gym.kernels.compiling import INNER, kernel

# The columns of the link table, one cache line a link: cost = BASE + SCALE * (FLOW * PER_CAPACITY) ** POWER.
# FLOW includes PRELOAD, the traffic that is on no path.
COLUMNS = 8
FLOW, COST, SLOPE, BASE, SCALE, PER_CAPACITY, POWER, PRELOAD = range(COLUMNS)
# Keeps slopes finite on empty links whose power is below 1.
LEAST_LOAD = 1e-30
# Overshooting each Newton step by half saves a third of the sweeps on congested networks.
OVER_RELAXATION = 1.5
MOST_SWEEPS = 301
# On a regional network a few choices hold most of the excess cost, so they get sweeps of their own.
MANY_CHOICES = 3000
SWEEPS_OF_WORST = 8
# As `enough`: there is nothing to balance.
BALANCED = -1.0


@kernel(inline="always")
def _set_flow(table: np.ndarray, link: int, flow: float) -> None:
    load = max(flow * table[link, PER_CAPACITY], LEAST_LOAD)
    power = table[link, POWER]
    if power == 4.0:
        rise = load * load * load
    elif power == int(power):  # by multiplying, since `pow` differs in its last digit between systems
        rise = load ** (int(power) - 1)
    else:
        rise = load ** (power - 1.0)
    rise *= table[link, SCALE]
    table[link, FLOW] = flow
    table[link, COST] = table[link, BASE] + rise * load
    table[link, SLOPE] = rise * power * table[link, PER_CAPACITY]


@kernel
def set_capacities(table: np.ndarray, capacity: np.ndarray) -> None:
    for link in range(len(table)):
        if table[link, PER_CAPACITY] != 1.0 / capacity[link]:
            table[link, PER_CAPACITY] = 1.0 / capacity[link]
            _set_flow(table, link, table[link, FLOW])


@kernel
def costs_and_total(table: np.ndarray, is_open: np.ndarray) -> tuple[np.ndarray, float]:
    cost = np.empty(len(table))
    total = 0.0
    for link in range(len(table)):
        cost[link] = table[link, COST] if is_open[link] else np.inf
        total += table[link, COST] * (table[link, FLOW] - table[link, PRELOAD])
    return cost, total


@kernel
def load_paths(table: np.ndarray, path_arrays: tuple) -> None:
    """Set the link flows from the path flows."""
    paths = Paths(*path_arrays)
    flow = np.zeros(len(table))
    for path in range(len(paths.flow)):
        start = paths.offset[path]
        for position in range(start + ONE, start + ONE + paths.pool[start]):
            flow[paths.pool[position]] += paths.flow[path]
    for link in range(len(table)):
        _set_flow(table, link, flow[link] + table[link, PRELOAD])


@kernel
def balance(
    table: np.ndarray, pairs: tuple, left: np.ndarray, enough: float, reduction: float, first: int, end: int
) -> float:
    """Shift until the excess cost is under `enough`, or down to `reduction` of itself. `left` is what can still move.

    It makes the sweeps `first` to `end`, and returns `BALANCED` or else the `enough` for later ones.
    """
    choices, excesses = np.arange(len(left) // 2), np.empty(len(left) // 2)
    for sweep in range(first, end):
        stride, negligible = (OVER_RELAXATION, 0.3 * enough / len(left)) if sweep else (1.0, 0.0)
        excess = _sweep(table, pairs, left, choices, stride, negligible, excesses)
        if not sweep:
            enough = max(enough, excess * reduction)
        if excess <= enough:
            return BALANCED
        if sweep and len(choices) > MANY_CHOICES:
            worst = np.flatnonzero(excesses > excess / len(choices))
            for _ in range(SWEEPS_OF_WORST):
                if _sweep(table, pairs, left, worst, stride, negligible, excesses) < 0.3 * enough:
                    break
    return enough


# No kernel of the engine may use fastmath. Path flows are not unique, so a last digit that differs between processors
# leads to other paths, then to other estimates, and then to another rollout.
@kernel(**INNER, forceinline=True)
def _sweep(
    table: np.ndarray,
    pairs: tuple,
    left: np.ndarray,
    choices: np.ndarray,
    stride: float,
    negligible: float,
    excesses: np.ndarray,
) -> float:
    start, links = pairs[:2]
    excess = 0.0
    for choice in choices:
        dear, cheap = INDEX(2 * choice), INDEX(2 * choice + 1)
        dear_cost, dear_slope = _side_cost(table, start, links, dear)
        cheap_cost, cheap_slope = _side_cost(table, start, links, cheap)
        if dear_cost < cheap_cost:
            dear, cheap = cheap, dear
        difference = abs(dear_cost - cheap_cost)
        excesses[choice] = difference * left[dear]
        excess += excesses[choice]
        if excesses[choice] <= negligible:
            continue
        shift = min(left[dear], stride * difference / (dear_slope + cheap_slope))
        after = _load_side(table, start, links, dear, -shift) - _load_side(table, start, links, cheap, shift)
        if after < -difference:
            # Newton overshot from a flat part of the curve; go back to where the secant crosses zero.
            back = shift * after / (after - difference)
            _load_side(table, start, links, dear, back)
            _load_side(table, start, links, cheap, -back)
            shift -= back
        left[dear] -= shift
        left[cheap] += shift
    return excess


@kernel(inline="always")
def _side_cost(table: np.ndarray, start: np.ndarray, links: np.ndarray, side: int) -> tuple[float, float]:
    cost, slope = 0.0, 0.0
    for position in range(start[side], start[side + ONE]):
        cost += table[links[position], COST]
        slope += table[links[position], SLOPE]
    return cost, slope


@kernel(inline="always")
def _load_side(table: np.ndarray, start: np.ndarray, links: np.ndarray, side: int, flow: float) -> float:
    cost = 0.0
    for position in range(start[side], start[side + ONE]):
        link = links[position]
        _set_flow(table, link, table[link, FLOW] + flow)
        cost += table[link, COST]
    return cost
