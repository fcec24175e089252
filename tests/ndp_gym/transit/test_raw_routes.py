from itertools import pairwise

import gymnasium
import numpy as np
import pytest

import ndp_gym
from ndp_agents.search.registry import rule_for
from ndp_gym.transit.environments.naive import naive_design
from transit_support import small_problem, trips_by_dijkstra

RAW = "ndp/TransitRoutesRaw-v0"
FINISH = 2
SETTINGS = {"routes": 4, "min_stops": 2, "max_stops": 6}


def begun(seed=0, goal=None, design=None, **settings):
    problem = ndp_gym.load(small_problem(seed, **SETTINGS | settings), **goal or {})
    env = gymnasium.make(RAW, problem=problem).unwrapped
    return env, env.reset(seed=0, options={} if design is None else {"design": design})[0]


def moves(env):
    return FINISH + np.flatnonzero(env.action_masks()[FINISH:])


def column(env, observation, part, name):
    return observation[part][:, env.feature_names[part].index(name)]


def played(env, rng):
    """The designs that a random walk finished, and the last info."""
    finished = []
    done = False
    while not done:
        action = rng.choice(moves(env)) if len(moves(env)) else int(env.action_masks()[1])
        if action == FINISH:
            finished.append(env.action_design(action))
        observation, reward, done, _, info = env.step(action)
        assert observation in env.observation_space and reward >= 0
    return finished, info


@pytest.mark.parametrize("seed", range(4))
def test_it_solves_only_feasible_designs_and_ends_at_the_best(seed):
    env, _ = begun(seed, terminals=0.7, distinct_routes=seed > 1, one_way=seed == 3)
    finished, info = played(env, np.random.default_rng(seed))
    scores = [env.problem.evaluate(design) for design in (naive_design(env.problem), *finished)]
    assert 0 < len(finished) <= 2 * 4 and all(score.feasible for score in scores)
    assert info["objective"] == pytest.approx(min(score.objective for score in scores), rel=1e-4)


@pytest.mark.parametrize("routes", [0, 2])
def test_a_partial_start_ends_feasible(routes):
    design = naive_design(small_problem(0, **SETTINGS))[:routes]
    for seed in range(3):
        assert played(begun(design=design, alpha=1.0)[0], np.random.default_rng(seed))[1]["feasible"]


def test_fixed_routes_constraints_and_an_own_objective_are_followed():
    fixed = small_problem(0, **SETTINGS).city.paths.between(0, 1)
    problem = small_problem(0, **SETTINGS, fixed_routes=[fixed])
    most = sum(map(len, naive := naive_design(problem)))
    goal = {"objective": {"route_time": 1}, "constraints": [lambda design: sum(map(len, design)) <= most]}
    env, _ = begun(goal=goal, fixed_routes=[fixed])
    finished, info = played(env, np.random.default_rng(0))
    assert finished and all(design[0] == naive[0] and sum(map(len, design)) <= most for design in finished)
    times = [problem.evaluate(design).metrics["route_time"] for design in (naive, *finished)]
    assert info["objective"] == pytest.approx(min(times))


def test_it_observes_the_solved_times_and_what_each_cut_takes():
    env, seen = begun()
    city = env.problem.city
    routes = [[city.index_of[stop] for stop in route] for route in naive_design(env.problem)]
    slow = trips_by_dijkstra(env.problem, routes)
    is_trip = column(env, seen, "edges", "is_trip") > 0
    pairs = list(zip(*seen["edge_index"][:, is_trip].tolist(), strict=True))
    minutes = np.sinh(column(env, seen, "edges", "time")[is_trip]) * city.street[city.has_street].mean()
    assert minutes == pytest.approx([slow[pair][0] for pair in pairs], rel=1e-4)
    direct = [sum(set(pair) <= set(route) for route in routes) for pair in pairs]
    assert np.sinh(column(env, seen, "edges", "routes")[is_trip]) == pytest.approx(direct, abs=1e-4)
    for number, cut in enumerate(moves(env)):
        route = routes[number // 3]
        left = [city.index_of[stop] for stop in env.action_design(cut)[number // 3]]
        gone = [street for street in pairwise(route) if not set(street) <= set(left)]
        assert list(zip(*seen["target_index"][1:, seen["target_index"][0] == cut], strict=True)) == gone


def test_following_the_labels_gains_what_they_promised():
    env, _ = begun()
    first = env.problem.evaluate(naive_design(env.problem)).objective
    promised = env.action_gains(moves(env)).max()
    action = None
    while action != FINISH:
        env.step(action := moves(env)[env.action_gains(moves(env)).argmax()])
    saved = 12 * np.log(first / env.step(0)[4]["objective"])
    assert saved >= promised - 1e-9 > 0


def test_the_rule_improves_on_the_naive_design():
    problem = ndp_gym.load("siouxfalls-transit")
    score = problem.evaluate(rule_for(problem, RAW).improve(problem))
    assert score.feasible and score.objective < 0.97 * problem.evaluate(naive_design(problem)).objective
