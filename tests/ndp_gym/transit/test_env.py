from itertools import combinations, product

import gymnasium
import networkx
import numpy as np
import pytest

import ndp_gym
from ndp_gym.transit import CityGenerator
from ndp_gym.transit.drawing import positions, side_by_side
from transit_support import paper_cost, small_problem, write_problem


def make(problem=None, **options):
    return gymnasium.make("ndp/TransitRoutes-v0", problem=problem, **options).unwrapped


def legal_paths(problem, route):
    """The paper's three conditions, path by path, with the far end at a terminal."""
    city, legal = problem.city, set()
    for first, last in product(range(len(city)), repeat=2):
        path = city.paths.between(first, last)
        if len(path) + len(route) > problem.max_stops or set(path) & set(route):
            continue
        if route:
            after, before = city.has_street[route[-1], first], city.has_street[last, route[0]]
            fits = (after and city.terminal[last]) or (before and city.terminal[first])
        else:
            fits = first != last and city.terminal[first] and city.terminal[last]
        legal |= {first * len(city) + last} if fits else set()
    return legal


@pytest.mark.parametrize("seed", range(10))
def test_masks_are_the_paper_s_and_the_return_is_minus_the_cost(seed):
    problem = small_problem(seed, min_stops=4, terminals=0.7 if seed % 2 else 1, whole=seed % 3 == 0)
    env, rng, total, done, extending = make(problem), np.random.default_rng(seed), 0.0, False, True
    env.reset(seed=seed)
    while not done:
        legal, route, go_on = (
            set(np.flatnonzero(env.action_masks())),
            env.episode.route,
            len(problem.city) ** 2,
        )
        paths = legal_paths(problem, route)
        if extending:
            assert legal == paths
        else:
            assert (go_on in legal, go_on + 1 in legal) == (bool(paths), len(route) >= 4 or not paths)
        _, reward, done, _, info = env.step(rng.choice(sorted(legal)))
        total, extending = total + reward, not extending
    routes = [[stop - 1 for stop in route] for route in info["design"]]
    assert -total == pytest.approx(paper_cost(problem, routes)) == info["objective"]


@pytest.mark.parametrize("seed", range(3))
def test_every_action_s_path_is_a_shortest_one(seed):
    city = small_problem(seed, whole=True).city
    graph = networkx.from_numpy_array(np.where(city.has_street, city.street, 0))
    for pair in combinations(range(len(city)), 2):
        path = city.paths.between(*pair)
        assert networkx.path_weight(graph, path, "weight") == networkx.dijkstra_path_length(graph, *pair)
        assert len(path) == city.paths.stops[pair]


def test_a_dead_end_halts_a_route_that_is_too_short(tmp_path):
    links = "from,to,travel_time\n1,2,1\n2,3,1\n2,4,1\n4,5,1\n"
    env = make(ndp_gym.load(write_problem(tmp_path, links), min_stops=4))
    env.reset()
    env.step(0 * 5 + 2)
    assert np.flatnonzero(env.action_masks()).tolist() == [26]


def test_fixed_routes_are_there_from_the_start_and_crowding_lowers_the_reward(tmp_path):
    returns = []
    for crowding in ({}, {"assignment": "equilibrium", "route_capacity": 10}):
        env = make(ndp_gym.load(write_problem(tmp_path), fixed_routes=[[3, 4, 5]], **crowding))
        env.reset()
        steps = [env.step(action) for action in (2, 26)]
        assert steps[-1][4]["design"] == [[3, 4, 5], [1, 2, 3]]
        returns.append(sum(step[1] for step in steps))
        assert returns[-1] == pytest.approx(-steps[-1][4]["objective"])
    assert returns[1] < returns[0]


def test_alpha_is_observed_and_can_be_drawn_for_each_episode():
    env = make(CityGenerator(stops=10, routes=5, max_stops=6), alpha="random")
    alphas = [(env.reset(seed=seed)[0]["alpha"][0], env.problem.alpha) for seed in range(20)]
    assert all(seen == pytest.approx(true) for seen, true in alphas)
    assert {0, 1} < {true for _, true in alphas}


def test_routes_on_one_street_are_drawn_a_lane_apart_whichever_way_they_run():
    city = ndp_gym.load("siouxfalls-transit").city
    lines, lane = side_by_side(positions(city), [[0, 1], [1, 0], [0, 1]], np.argwhere(city.has_street))
    gaps = [np.linalg.norm(a.mean(0) - b.mean(0)) for a, b in combinations(lines, 2)]
    assert lane > 0 and gaps == pytest.approx([lane, 2 * lane, lane])


def test_a_city_without_coordinates_is_laid_out_with_its_neighbours_nearest(tmp_path):
    problem = ndp_gym.load(write_problem(tmp_path))
    points = positions(problem.city)
    assert np.linalg.norm(points[:4] - points[4], axis=1).argmin() == 3
    assert "route time 10 min" in problem.draw([[1, 2, 3], [3, 4, 5]]).axes[0].get_title()
