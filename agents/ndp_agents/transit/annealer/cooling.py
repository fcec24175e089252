"""The annealer's temperatures, population and lower bound, all worked out from the problem and the budget."""

import math

import numpy as np

from ndp_gym.transit.model.problem import TransitProblem

# In units of `freezing_point`. The shape of a network sets between the first two, and its details by the third.
HOT, WARM, COLD = 1.8, 0.55, 0.1
# The share of the budget for the way from HOT to WARM.
SETTING = 0.88
# With fewer proposals than this for each stop of each route, there is no time to set from HOT.
FULL_SWEEPS = 300
# One more design is worth annealing for each this many sweeps, times the stops of all routes.
SWEEPS_A_MEMBER, LARGEST_POPULATION = 30, 256


def freezing_point(problem: TransitProblem) -> float:
    """Riders feel each stop of each route as its share of a transfer, and the operator feels it as a street."""
    city = problem.city
    street = city.street[city.has_street].mean()
    transfer = (problem.transfer_penalty + street) / 2
    per_stop = transfer / (problem.routes * problem.max_stops)
    return float(0.17 * problem.trip_weight * per_stop + 0.14 * problem.route_weight * street)


def temperature(share: float, sweeps: float) -> float:
    """It falls geometrically in two stages, and is lower throughout where the budget is short."""
    level = np.interp(share, [0, SETTING, 1], np.log([HOT, WARM, COLD]))
    return math.exp(level) * min(1.0, math.sqrt(sweeps / FULL_SWEEPS))


def population(sweeps: float, slots: int) -> int:
    """A small problem with a long budget gains more from many designs than from ever slower cooling."""
    return int(np.clip(sweeps / (SWEEPS_A_MEMBER * slots), 1, LARGEST_POPULATION))


def lower_bound(problem: TransitProblem) -> float:
    """No design beats direct trips for all, on routes no longer than a minimum spanning tree."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    city = problem.city
    tree = minimum_spanning_tree(np.where(city.has_street, (city.street + city.street.T) / 2, 0)).sum()
    direct = (city.demand * city.drive_time).sum() / city.demand.sum()
    return float(problem.trip_weight * direct + problem.route_weight * tree)
