"""Rounds of the engine. Each balances the paths in use, and then adds the shortest."""

from collections.abc import Callable

import numpy as np

from ndp_gym.equilibrium import segments
from ndp_gym.equilibrium.links import BALANCED, MOST_SWEEPS, balance, costs_and_total
from ndp_gym.equilibrium.newton import newton_step
from ndp_gym.equilibrium.paths.columns import from_origins
from ndp_gym.equilibrium.paths.searching import PathFinder
from ndp_gym.errors import InputError
from ndp_gym.kernels.compiling import kernel

# Between two rounds of shortest paths, the paths in use are balanced to this share of the gap.
BALANCE_TO = 0.01
# But no further than to this share of the gap that is asked for.
BALANCE_UNDER = 0.25
# The first balance of a solve knows no gap yet, so it may also stop at this share of its own first excess.
FIRST_REDUCTION = 0.001
# A solve has stalled if so many rounds leave over this share of its gap. From then on, each round gets a Newton step.
# That is after 100 rounds at the soonest, so that solves which converge without it keep their last digits.
STALL_ROUNDS = 50
STALL_SHARE = 0.01
# No step can mend a gap below this.
ROUNDING = 1e-13
# On a large network, the pairs that get no new path may leave so many times the excess that balancing leaves.
UNREACHED = 2.0
# So that a solve can give up soon, one call sweeps about this many links of paired segments, or once over them all.
LINKS_A_CALL = 2_000_000
LARGEST_TOTAL = 1e300
OVERFLOW = "travel times overflow; check the units of demand and capacity, and the powers"


def checked_costs(table: np.ndarray, is_open: np.ndarray) -> tuple[np.ndarray, float]:
    cost, total = costs_and_total(table, is_open)
    if not total < LARGEST_TOTAL:
        raise InputError(OVERFLOW)
    return cost, total


def converge(
    finder: PathFinder,
    table: np.ndarray,
    paths: tuple,
    is_open: np.ndarray,
    gap: float,
    enough: float,
    most_rounds: int,
    give_up: Callable[[], bool] | None,
) -> tuple:
    """Make at least one round. The first balances to an excess of `enough`, unless that is `BALANCED`.

    Returns the paths, each pair's least cost, the total cost, its excess over that of shortest paths, and the rounds.
    If it gives up, the flows still meet all demand.
    """
    is_quick = give_up is None and not finder.is_large
    rounds = 0
    last_excess = np.inf
    has_stalled = False
    while True:
        if is_quick:
            end = (
                rounds + 1 if has_stalled else min(most_rounds, rounds + STALL_ROUNDS - rounds % STALL_ROUNDS)
            )
            found = _run_rounds(*finder.arrays, table, paths, is_open, gap, enough, rounds, end)
            paths, pair_cost, total, excess, enough, rounds = found
        if not is_quick or enough == BALANCED:
            _balance_in_pieces(table, paths, enough, FIRST_REDUCTION * (not rounds), give_up)
            cost, total = checked_costs(table, is_open)
            rounds += 1
            if give_up and give_up():
                return paths, None, total, np.inf, rounds
            paths, pair_cost = finder.add_shortest(paths, cost, finder.is_large * UNREACHED * enough)
            excess, enough = _excess(total, pair_cost, finder.graph.trips, gap)
        if excess <= gap * total or rounds >= most_rounds:
            return paths, pair_cost, total, excess, rounds
        if rounds % STALL_ROUNDS == 0:
            has_stalled |= excess > STALL_SHARE * last_excess
            last_excess = excess
        if has_stalled and excess > ROUNDING * total:
            newton_step(table, paths, excess, give_up)


def _balance_in_pieces(
    table: np.ndarray, paths: tuple, enough: float, reduction: float, give_up: Callable[[], bool] | None
) -> None:
    if enough == BALANCED:
        return
    pairs = segments.paired_segments(paths, len(table))
    left = pairs[2].copy()
    at_once = 1 + LINKS_A_CALL // (len(pairs[1]) + 1)
    for first in range(0, MOST_SWEEPS, at_once):
        if enough == BALANCED or (give_up and give_up()):
            break
        enough = balance(table, pairs, left, enough, reduction, first, min(first + at_once, MOST_SWEEPS))
    segments.share_out(pairs, left, paths[1])


@kernel
def _run_rounds(
    graph: tuple,
    hierarchy: tuple,
    table: np.ndarray,
    paths: tuple,
    is_open: np.ndarray,
    gap: float,
    enough: float,
    rounds: int,
    end: int,
) -> tuple:
    """The rounds up to `end` in one kernel, which saves a fifth of a small solve.

    If costs overflow or the pool is full, it leaves the round `BALANCED` for the caller to finish.
    """
    zero, origins, pool = np.int64(0), len(graph[-4]), paths[4]
    while True:
        if enough != BALANCED:
            pairs = segments.paired_segments(paths, len(table))
            left = pairs[2].copy()
            balance(table, pairs, left, enough, FIRST_REDUCTION * (not rounds), zero, np.int64(MOST_SWEEPS))
            segments.share_out(pairs, left, paths[1])
        cost, total = costs_and_total(table, is_open)
        if not total < LARGEST_TOTAL:
            break
        first, flow, key, offset, pair_cost = from_origins(graph, hierarchy, paths, cost, 0.0, zero, origins)
        if pool[0] >= len(pool):
            break
        paths = first, flow, key, offset, pool
        excess, enough = _excess(total, pair_cost, graph[-1], gap)
        rounds += 1
        if rounds >= end or excess <= gap * total:
            return paths, pair_cost, total, excess, enough, rounds
    return paths, cost, total, np.inf, BALANCED, rounds


@kernel
def _excess(total: float, pair_cost: np.ndarray, trips: np.ndarray, gap: float) -> tuple[float, float]:
    """Of the total cost over that of shortest paths, and what is enough for the next balance."""
    least = 0.0
    for pair in range(len(trips)):
        least += pair_cost[pair] * trips[pair]
    return total - least, max(BALANCE_UNDER * gap * total, BALANCE_TO * (total - least))
