import numpy as np
import pytest

import ndp_gym
from ndp_gym.transit.model.ridership import ridership
from transit_support import random_walk, small_problem, write_problem


@pytest.mark.parametrize(
    "settings", [{}, {"transfer_penalty": 0}, {"assignment": "equilibrium", "route_capacity": 900}]
)
@pytest.mark.parametrize("seed", range(3))
def test_loads_and_boardings_add_up_to_the_evaluator_s_trip_time(seed, settings):
    problem, rng = small_problem(seed, one_way=True, **settings), np.random.default_rng(seed)
    city = problem.city
    routes = [random_walk(city, rng, 6) for _ in range(4)] + np.argwhere(np.triu(city.has_street)).tolist()
    riders, trips = ridership(problem, routes), city.demand.sum()
    felt = city.street[riders.tail, riders.head] * (
        1 + 0.15 * (riders.load / (problem.route_capacity or np.inf)) ** 4
    )
    total = riders.load @ felt + problem.transfer_penalty * (riders.boardings.sum() - trips)
    wanted = trips * problem.evaluator().measure(problem.packed(routes)).mean_trip_time
    assert total == pytest.approx(wanted) == (city.demand * riders.times).sum()
    arriving = np.bincount(riders.head, riders.load) - np.bincount(riders.tail, riders.load)
    assert arriving == pytest.approx(city.demand.sum(0) - city.demand.sum(1), abs=1e-6 * trips)


def test_equally_quick_routes_share_their_riders(tmp_path):
    riders = ridership(ndp_gym.load(write_problem(tmp_path)), [[0, 1, 2], [2, 1, 0], [0, 3, 2]])
    assert riders.boardings.tolist() == [5, 5, 0]
