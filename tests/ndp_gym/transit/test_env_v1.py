import math

import gymnasium
import networkx
import numpy as np
import pytest

import ndp_gym
from ndp_gym.transit import CityGenerator
from ndp_gym.transit.environments.growth.features import FEATURES
from ndp_gym.transit.environments.growth.streets import streets_of
from ndp_gym.transit.environments.naive import naive_design
from ndp_gym.transit.generators.towns import TransitTownGenerator
from ndp_gym.transit.model import crowding
from transit_support import enumerated_optimum, paper_cost, small_problem, whole_routes, write_problem

V1 = "ndp/TransitRoutes-v1"


def make(problem=None, **options):
    return gymnasium.make(V1, problem=problem, **options).unwrapped


def random_steps(env, seed, **options):
    """Yields each observation with the action that is then taken, and leaves the last step in `env.last`."""
    (observation, _), rng, done = env.reset(seed=seed, options=options), np.random.default_rng(seed), False
    env.rewards = []
    while not done:
        action = int(rng.choice(np.flatnonzero(env.action_masks())))
        yield observation, action
        observation, reward, done, _, env.last = env.step(action)
        env.rewards.append(reward)


def play(env, seed, **options):
    list(random_steps(env, seed, **options))
    return env.last


def column(observation, part, name):
    return observation[part][..., getattr(FEATURES, part).index(name)]


def both_ways(routes):
    return {tuple(way) for route in routes for way in (route, route[::-1])}


@pytest.mark.parametrize("seed", range(8))
def test_a_free_route_may_take_exactly_the_stops_that_some_whole_route_has(seed):
    settings = {"routes": 7, "min_stops": 4, "max_stops": 5, "distinct_routes": seed % 4 > 1}
    problem = small_problem(seed, 9, terminals=0.5 if seed % 2 else 1, **settings)
    env, whole, checked = make(problem), both_ways(whole_routes(problem)), 0
    for observation, _ in random_steps(env, seed):
        if column(observation, "state", "bound"):
            continue
        route, mask = tuple(env.episode.network.route.tolist()), env.action_masks()
        left = whole - both_ways(env.episode.network.finished * problem.distinct_routes)
        stretches = {way[at : at + len(route) + 1] for way in left for at in range(len(way) - len(route))}
        stops = {stop for stop in range(9) if {(*route, stop), (stop, *route)} & stretches}
        assert set(np.flatnonzero(mask[1:])) == stops and mask[0] == (route in left)
        assert (column(observation, "choices", "legal") == mask).all()
        checked += 1
    assert checked > 15


@pytest.mark.parametrize("seed", range(20))
def test_a_random_policy_ends_feasible_in_any_town(seed):
    assert play(make(TransitTownGenerator()), seed)["feasible"]


@pytest.mark.parametrize("seed", range(12))
def test_with_no_route_to_spare_it_ends_feasible_if_any_design_is(seed):
    problem = small_problem(seed, 7, routes=2, min_stops=3, max_stops=4, terminals=0.7)
    assert play(make(problem), seed)["feasible"] == (enumerated_optimum(problem) is not None)


@pytest.mark.parametrize("seed", range(6))
def test_a_stop_s_gain_is_the_fall_in_the_paper_s_cost_once_the_city_is_connected(seed):
    problem = small_problem(seed, 10, routes=6, alpha=0.3 + seed / 10, transfer_penalty=seed)
    env, checked = make(problem), 0
    for observation, action in random_steps(env, seed, design=naive_design(problem)[:3]):
        network = env.episode.network
        route = network.route.tolist()
        if network.joins_left or len(route) < 2 or not action:
            continue
        (end,) = observation["target_index"][1][observation["target_index"][0] == action]
        longer = [*route, action - 1] if end == route[-1] else [action - 1, *route]
        before, after = (paper_cost(problem, [*network.finished, way]) for way in (route, longer))
        gain = np.sinh(column(observation, "choices", "gain")[action]) * env.episode._view._estimator.unit
        assert gain == pytest.approx(before - after, abs=1e-5)
        checked += 1
    assert checked


@pytest.mark.parametrize("seed", range(6))
def test_the_forecast_ends_at_the_exact_cost_and_the_return_is_its_logarithm(seed):
    problem = small_problem(seed, 14, routes=5, min_stops=3)
    env, sums = make(problem), []
    for rollout in range(2):
        info = play(env, rollout)
        cost = paper_cost(problem, [[stop - 1 for stop in route] for route in info["design"]])
        assert env.episode.network.estimated_cost() == pytest.approx(cost, rel=1e-5)
        sums.append(sum(env.rewards) + 4 * math.log(cost))
    assert sums[0] == pytest.approx(sums[1])


@pytest.mark.parametrize("seed", range(4))
def test_a_direct_gain_is_what_rides_save_against_one_transfer_on_the_quickest_way(seed):
    problem = small_problem(seed, 10, routes=4, transfer_penalty=3)
    env, city, checked = make(problem), problem.city, 0
    share = (city.demand + city.demand.T) / city.demand.sum()
    for observation, action in random_steps(env, seed):
        route = env.episode.network.route.tolist()
        if env.episode.network.finished or not route or not action:
            continue
        (end,) = observation["target_index"][1][observation["target_index"][0] == action]
        way = [action - 1, *(route[::-1] if end == route[-1] else route)]
        rides = np.cumsum(city.street[way[:-1], way[1:]])
        saved = share[way[0], way[1:]] @ np.maximum(city.drive_time[way[0], way[1:]] + 3 - rides, 0)
        shown = (
            np.sinh(column(observation, "choices", "direct_gain")[action]) * env.episode._view._estimator.unit
        )
        # The feature takes the quickest drive to the new stop, which may be shorter than the street.
        if city.street[end, way[0]] == city.drive_time[end, way[0]]:
            assert shown == pytest.approx(problem.trip_weight * saved, abs=1e-5)
            checked += 1
    assert checked


@pytest.mark.parametrize("seed", range(10))
def test_a_revision_changes_one_free_route_at_most_and_ends_no_worse(seed):
    problem = TransitTownGenerator(stops=(20, 24))(np.random.default_rng(seed))
    env = make(problem)
    first = play(env, seed)
    for again in range(4):
        steps = list(random_steps(env, again, design=first["design"]))
        assert all(seen in env.observation_space for seen, _ in steps)
        assert column(steps[0][0], "choices", "takes_out").sum() == 3 * (
            problem.routes - len(problem.fixed_routes)
        )
        assert sum(route not in first["design"] for route in env.last["design"]) <= 1 and env.last["feasible"]
        assert sum(env.rewards) == pytest.approx(
            4 * math.log(first["objective"] / env.last["objective"]), abs=1e-5
        )
        assert sum(env.rewards) >= 0


def test_a_cut_shows_what_its_riders_lose_and_leaves_the_other_half(tmp_path):
    env = make(ndp_gym.load(write_problem(tmp_path), routes=2, max_stops=4, transfer_penalty=5))
    seen, _ = env.reset(options={"design": [[1, 2, 3], [2, 3, 4, 5]]})
    worth = np.sinh(seen["choices"][6:12]) * env.episode._view._estimator.unit
    lost, freed = (-worth[:, FEATURES.choices.index(name)] for name in ("direct_gain", "route_time"))
    # A quarter of the trips ride from 1 to 3 on the first route alone, and the rest from 5 to 2 on the second.
    assert lost / env.problem.trip_weight == pytest.approx(5 * np.repeat([0.25, 0.75], 3), rel=1e-4)
    assert freed / env.problem.route_weight == pytest.approx([5, 3, 2, 8, 5, 7], rel=1e-4)
    env.step(11)
    assert env.problem.decode(env.episode.solution) == [[1, 2, 3], [5, 4]]


def test_resuming_gives_the_trips_and_parts_of_playing_through():
    problem = small_problem(2, 16, routes=6, max_stops=6)
    played, resumed = make(problem), make(problem)
    for seen, _ in random_steps(played, 0):
        if column(seen, "state", "beginning"):
            again, _ = resumed.reset(options={"design": problem.decode(played.episode.solution)})
            assert again["nodes"] == pytest.approx(seen["nodes"], abs=1e-4)
            assert again["edges"] == pytest.approx(seen["edges"])


@pytest.mark.parametrize("seed", range(3))
def test_the_price_of_a_join_is_the_fall_in_the_minimum_spanning_tree(seed):
    city = small_problem(seed).city
    part = np.array([0, 0, 2, 3, 3, 5, 6, 0, 8, 9, 9, 11])

    def tree(*more):
        graph = networkx.from_numpy_array(np.where(city.has_street, city.street, 0))
        graph.add_weighted_edges_from((a, b, 0) for a, b in [*enumerate(part), *more] if a != b)
        return networkx.minimum_spanning_tree(graph).size("weight")

    total, prices = streets_of(city).join_prices(part, 3)
    assert total == pytest.approx(tree())
    assert prices == pytest.approx([total - tree((3, stop)) for stop in range(12)])


def test_flows_are_the_demand_on_the_quickest_paths(tmp_path):
    streets = streets_of(ndp_gym.load(write_problem(tmp_path)).city)
    links = zip(streets.tail.tolist(), streets.head.tolist(), streets.flow, strict=True)
    both_ways = {(a + 1, b + 1): 80 * flow for a, b, flow in links if a < b}
    assert both_ways == pytest.approx({(1, 2): 10, (2, 3): 40, (3, 4): 30, (4, 5): 30, (1, 4): 0})


def test_a_crowded_city_shows_where_a_route_would_relieve_and_solves_one_equilibrium(tmp_path, monkeypatch):
    settings = {"assignment": "equilibrium", "route_capacity": 10, "fixed_routes": [[2, 3, 4, 5]]}
    env, solve, solved = (
        make(ndp_gym.load(write_problem(tmp_path), **settings)),
        crowding.crowded_flows,
        [],
    )
    monkeypatch.setattr(crowding, "crowded_flows", lambda *given: solved.append(1) or solve(*given))
    env.reset()
    relief = column(env.step(2)[0], "choices", "relief")
    assert relief[3] > 0 == relief[1]
    env.step(1)
    env.step(3)
    assert not solved
    info = env.step(0)[4]
    assert env.episode.value() == pytest.approx(-4 * math.log(info["objective"])) and solved


@pytest.mark.parametrize(
    "settings",
    [
        {"alpha": 0},
        {"alpha": 1, "transfer_penalty": 0},
        {"transfer_penalty": 1e6},
        {"stops": 150, "routes": 30},
    ],
)
def test_observations_stay_in_their_space(settings):
    env = make(ndp_gym.load("generated-city", **settings))
    assert all(seen in env.observation_space for seen, _ in random_steps(env, 0))
    assert env.last["feasible"] and np.isfinite(env.rewards).all()


def test_features_do_not_depend_on_the_units_of_time_and_demand(tmp_path):
    links = "from,to,travel_time\n1,2,120\n2,3,180\n3,4,240\n4,1,480\n4,5,60\n"
    minutes = ndp_gym.load(write_problem(tmp_path))
    seconds = ndp_gym.load(
        write_problem(tmp_path, links, "from,to,demand\n1,3,1\n5,2,3\n"), transfer_penalty=300
    )
    for (one, _), (other, _) in zip(
        random_steps(make(minutes), 1), random_steps(make(seconds), 1), strict=True
    ):
        assert all(one[key] == pytest.approx(other[key], abs=1e-4) for key in one)


def test_a_generator_s_cities_fit_its_spaces_and_have_names_of_their_own():
    env = make(CityGenerator(), alpha=0.25)
    alphas = [column(env.reset(seed=seed)[0], "state", "alpha") for seed in range(3)]
    names = {CityGenerator(kinds="4-grid")(np.random.default_rng(seed)).name for seed in range(20)}
    assert alphas == [0.25] * 3 and len(names) == 20 and env.action_space.n == 21 + 3 * env.problem.routes
