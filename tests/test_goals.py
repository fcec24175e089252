"""A user's objective, constraints and limits, against enumeration and slow obvious sums."""

import pickle
from itertools import combinations, product
from pathlib import Path

import gymnasium
import networkx
import numpy as np
import pytest

import ndp_gym
from ndp_agents import Result, load_agent, solve
from ndp_cli.app import main
from ndp_gym import InputError, ObjectiveError, load, save_problem
from ndp_gym.road.model.problem import RoadProblem
from service_support import streets
from transit_support import small_problem, whole_routes

LINKS = """from,to,capacity,free_flow_time,length,local,school,district
1,2,10,4,2,0,,north
2,4,10,4,3,0,1,north
1,3,6,5,2,1,1,south
3,4,6,4,2,1,,south
2,3,5,1,1,yes,,south
"""
PROJECTS = "project,type,from,to,capacity,cost\n" + "".join(
    f"{name},widen,{ends},8,{cost}\n"
    for name, ends, cost in zip("abcde", ("1,2", "2,4", "1,3", "3,4", "2,3"), (3, 4, 2, 2, 1), strict=True)
)


def squares(outcome):
    return np.average(outcome.trips.time**2, weights=outcome.trips.count)


def not_both(design):
    return not {"a", "b"} <= set(design)


@pytest.fixture
def town(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "demand.csv").write_text("from,to,demand\n1,4,24\n2,4,3\n3,4,3\n")
    (tmp_path / "projects.csv").write_text(PROJECTS)
    keys = "".join(f'{key} = "{name}.csv"\n' for key, name in (("network", "links"), ("demand", "demand")))
    (tmp_path / "p.toml").write_text(f'kind = "road"\n{keys}projects = "projects.csv"\nbudget = 9\n')
    return tmp_path / "p.toml"


def every_design(names):
    return [
        {name: 1 for name, bit in zip(names, bits, strict=True) if bit}
        for bits in product((0, 1), repeat=len(names))
    ]


def play(env, seed, moves=6):
    """Random legal actions, which do not stop at first where there are others."""
    infos, total, done = [env.reset(seed=seed)[1]], 0, False
    env.action_space.seed(seed)
    while not done:
        mask = infos[-1].get("action_mask")
        if mask is not None and len(infos) <= moves and mask[1:].any():
            mask = mask * (np.arange(len(mask)) > 0).astype(np.int8)
        _, reward, done, _, info = env.step(env.action_space.sample(mask))
        infos.append(info)
        total += reward
    return total, infos


def test_the_road_metrics_and_outcome_are_the_obvious_sums(town):
    seen = []
    problem = load(town, objective=lambda outcome: seen.append(outcome) or 0)
    metrics = problem.evaluate({"c": 1}).metrics
    links, trips = seen[0].links, seen[0].trips
    assert seen[0].design == {"c": 1} and links["capacity"].tolist() == [10, 10, 14, 6, 5]
    assert links["school"].tolist() == [0, 1, 1, 0, 0] and links["district"][2] == "south"
    assert metrics["vehicle_distance"] == pytest.approx(links["flow"] @ [2, 3, 2, 2, 1])
    assert metrics["local_traffic"] == pytest.approx(links["flow"] @ [0, 0, 5, 4, 1])
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from(zip(links["from"], links["to"], links["time"], strict=True))
    times = [networkx.dijkstra_path_length(graph, origin, 4) for origin in trips.origin]
    assert trips.time == pytest.approx(times) and metrics["worst_off_time"] == pytest.approx(times[0])
    assert metrics["stock_objective"] == pytest.approx(trips.count @ times)


@pytest.mark.parametrize(
    ("name", "total", "worst"),
    [
        ("siouxfalls-transit", "mean_trip_time", "worst_off_time"),
        ("siouxfalls-service", "mean_trip_time", "worst_off_time"),
        ("cycling-grid", "accessibility", "worst_off_accessibility"),
    ],
)
def test_the_trips_of_each_family_add_up_to_its_metrics(name, total, worst):
    problem = load(name, **({"measure": "linear"} if "cycling" in name else {}))
    design = solve(problem, "random", samples=2).design
    outcome = problem.outcome_of(problem.encode(design))
    trips, metrics = outcome.trips, problem.evaluate(design).metrics
    sign, scale = (-1, trips.count.sum()) if problem.maximise else (1, 1)
    values = scale * (1 - trips.time / problem.cutoff if problem.maximise else trips.time)
    assert np.average(values, weights=trips.count) == pytest.approx(metrics[total])
    places = [trips.origin == origin for origin in set(trips.origin)]
    means = [(np.average(values[own], weights=trips.count[own]), trips.count[own].sum()) for own in places]
    left, found = trips.count.sum() / 5, 0
    for mean, count in sorted(means, key=lambda place: -sign * place[0]):
        found += mean * min(count, left)
        left -= min(count, left)
    assert found / (trips.count.sum() / 5) == pytest.approx(metrics[worst])
    assert len({len(column) for column in outcome.links.values()}) == 1


GOALS = {
    "weights": (
        {"objective": {"total_time": 1, "local_traffic": 5}},
        lambda m: m["total_time"] + 5 * m["local_traffic"],
    ),
    "negative": (
        {"objective": {"vehicle_distance": -1, "cost": 0.1}},
        lambda m: 0.1 * m["cost"] - m["vehicle_distance"],
    ),
    "constraint": ({"constraints": [not_both]}, lambda m: m["total_time"]),
    "limit": ({"objective": "cost", "limits": {"total_time": 300}}, lambda m: m["cost"]),
    "cap": ({"limits": {"cost": 4}}, lambda m: m["total_time"]),
}


@pytest.mark.parametrize("goal", GOALS)
def test_road_searches_find_what_enumeration_does(town, goal):
    keys, objective = GOALS[goal]
    stock = load(town)
    scores = [(design, stock.evaluate(design)) for design in every_design("abcde")]
    values = [
        objective(score.metrics)
        for design, score in scores
        if score.feasible
        and all(allows(design) for allows in keys.get("constraints", ()))
        and all(score.metrics[name] <= most for name, most in keys.get("limits", {}).items())
    ]
    assert min(values) != pytest.approx(objective(stock.evaluate(solve(stock, "exact").design).metrics))
    ends = {"anneal": {"evaluations": len(values) - 1}, "ga": {"generations": 3}, "bco": {"iterations": 4}}
    for method in ("auto", "exact", *ends):
        result = solve(load(stock, **keys), method, **ends.get(method, {}))
        assert result.feasible and result.objective == pytest.approx(min(values)), method
        assert result.details.get("proved_optimal", False) == (method in ("auto", "exact"))


def test_cycling_minimises_an_objective_and_still_maximises_its_gain_under_a_constraint():
    stock = ndp_gym.cycling.GridGenerator(min_cells=3, max_cells=3, measures=["count"])(
        np.random.default_rng(1)
    )
    designs = [dict.fromkeys(pair, 1) for pair in product(stock.action_ids, repeat=2) if pair[0] <= pair[1]]
    scores = [score for score in map(stock.evaluate, [{}, *designs]) if score.feasible]
    few = load(stock, constraints=[lambda design: len(design) <= 2])
    assert solve(few, evaluations=400).objective == pytest.approx(max(score.objective for score in scores))
    priced = load(few, objective={"accessibility": -1, "cost": 0.1})
    least = min(0.1 * score.metrics["cost"] - score.metrics["accessibility"] for score in scores)
    assert not priced.maximise and solve(priced, evaluations=400).objective == pytest.approx(least)


def test_transit_searches_find_what_enumeration_does():
    stock = small_problem(1, 5, routes=2, max_stops=3)
    problem = load(stock, objective=squares, constraints=[lambda routes: len(routes[0]) == len(routes[1])])
    routes = [[stock.city.ids[stop] for stop in route] for route in whole_routes(stock)]
    designs = filter(problem.allows, map(list, combinations(routes, 2)))
    least = min(problem.evaluate(design).objective for design in designs)
    assert solve(problem, "anneal", evaluations=300).objective == pytest.approx(least)


def few_hops(outcome):
    return squares(outcome) + 10 * len(outcome.links["flow"]) ** 2


SERVICE_GOALS = [
    ("auto", {"objective": {"mean_trip_time": 1, "vehicles": 8}}),
    ("anneal", {"objective": "worst_off_time"}),
    ("bco", {"objective": few_hops}),
    ("anneal", {"constraints": [lambda design: all(len(line["stops"]) < 3 for line in design)]}),
    ("ga", {"objective": "vehicles", "limits": {"mean_trip_time": 30}}),
    ("ga", {"limits": {"vehicles": 3}}),
]


@pytest.mark.parametrize(("method", "keys"), SERVICE_GOALS)
def test_service_searches_find_what_enumeration_does(method, keys):
    """Up to two lines on a path of three stops, at clock-face headways from 60 to 20 minutes."""
    links = [(a, b, 12 + a + b) for a, b in ((1, 2), (2, 1), (2, 3), (3, 2))]
    rules = {"fleet": 4, "lines": 2, "headways": "clock", "min_frequency": 1, "max_frequency": 3}
    stock = streets(links, {(1, 2): 90, (1, 3): 2, (3, 2): 25}, whole_vehicles=True, **rules)
    problem = load(stock, **keys)
    lines = [{"stops": stops, "frequency": own} for stops in ([1, 2], [2, 3], [1, 2, 3]) for own in (1, 2, 3)]
    designs = [[line] for line in lines] + list(map(list, combinations(lines, 2)))
    scores = list(map(problem.evaluate, designs))
    evaluator = problem.evaluator()
    for design, score in zip(designs, scores, strict=True):
        cost = evaluator.cost(problem.encode(design))
        assert cost == pytest.approx(score.objective) if score.feasible else cost > stock.longest_trip
    least = min(score.objective for score in scores if score.feasible)
    usual = problem.evaluate(min(designs, key=lambda design: stock.evaluator().cost(stock.encode(design))))
    result = solve(problem, method, evaluations=300)
    assert result.feasible and result.objective == pytest.approx(least)
    assert least < usual.objective or not usual.feasible


def test_annealing_ends_well_when_its_last_solve_leaves_only_known_designs(town):
    problem = load(town, objective=squares, budget=1)
    assert solve(problem, "anneal", evaluations=2).evaluations == 2


def test_a_design_exactly_at_its_limit_is_feasible_and_an_impossible_limit_proves_nothing(town):
    least = solve(town, "exact").objective
    assert solve(load(town, objective="cost", limits={"total_time": least})).feasible
    result = solve(load(town, limits={"total_time": 1}))
    assert (
        not result.feasible and not result.details["proved_optimal"] and "limit of 1" in result.violations[0]
    )


@pytest.mark.parametrize(
    ("name", "keys", "refused"),
    [
        ("siouxfalls-mixed", {"objective": squares}, "gradient"),
        ("siouxfalls-add-25-50", {"constraints": [lambda design: len(design) == 3]}, "sorb"),
        ("siouxfalls-transit", {"objective": squares, "limits": {"route_time": 150}}, "greedy"),
        ("siouxfalls-service", {"objective": {"mean_trip_time": 1, "vehicles": 1}}, None),
        ("helsinki-cycling", {"objective": squares}, "benders"),
    ],
)
def test_auto_beats_random_designs_in_every_family_and_claims_no_bound(name, keys, refused):
    problem = load(name, **keys)
    found, drawn = (solve(problem, method, evaluations=60) for method in ("auto", "random"))
    assert found.feasible and found.evaluations <= 60 and not found.details
    assert not drawn.feasible or found.objective < drawn.objective
    assert found.history[-1].objective == pytest.approx(found.objective, rel=1e-5)
    if refused:
        with pytest.raises(InputError, match=f"{refused} works only without .* use one of anneal, auto"):
            solve(problem, refused)


@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: np.nan])
def test_an_objective_that_fails_ends_the_search_with_its_name_and_the_best_design(town, fault):
    values = []

    def flaky(outcome):
        values.append(outcome.metrics["total_time"] if len(values) < 4 else fault())
        return values[-1]

    with pytest.warns(RuntimeWarning, match="the objective flaky (raised ZeroDivisionError|gave nan)"):
        result = solve(load(town, objective=flaky), "ga")
    assert result.stopped_by == "failure" and result.objective == min(values[:4])
    with pytest.raises(ObjectiveError, match="must give True or False, not None"):
        load(town, constraints=[lambda design: None]).allows({})


def test_an_objective_need_not_make_sense_of_an_infeasible_design(town, tmp_path):
    problem = load(town, objective=lambda outcome: 1 / len(outcome.design), constraints=[bool])
    env = gymnasium.make("ndp/RoadDesign-v1", problem=problem)
    env.reset(seed=0)
    *_, info = env.step(0)
    assert (info["objective"], info["feasible"]) == (np.inf, False) and solve(problem).objective == 1 / 4
    result = solve(load(problem, constraints=[lambda design: False]), "greedy")
    result.save(tmp_path / "result.json")
    assert not Result.load(tmp_path / "result.json").feasible and problem.describe({}, result.score)
    assert all(np.isnan(row["objective_saved"]) for row in ndp_gym.road.long_list(problem, {"a": 1}))
    with pytest.raises(ObjectiveError, match="ZeroDivisionError"):
        load(problem, constraints=None).evaluate({})


@pytest.mark.parametrize(
    ("environment", "keys"),
    [
        ("RoadDesign-v1", {"objective": "cost", "limits": {"total_time": 290}}),
        ("RoadDesign-v0", {"objective": {"local_traffic": -1}, "constraints": [not_both]}),
        ("CapacityExpansion-v0", {"problem": "siouxfalls-mixed", "limits": {"total_time": 5.6e6}}),
        ("TransitRoutes-v1", {"objective": squares, "limits": {"route_time": 120}}),
        ("CyclingNetwork-v1", {"objective": "cost", "limits": {"accessibility": 1e9}, "constraints": [bool]}),
        ("TransitService-v0", {"objective": squares, "limits": {"mean_trip_time": 25}}),
    ],
)
def test_returns_are_in_the_order_of_the_objective_with_infeasible_designs_last(town, environment, keys):
    env = gymnasium.make(f"ndp/{environment}", **({"problem": town} if "Road" in environment else {}) | keys)
    episodes = [play(env, seed, moves=seed) for seed in range(6)]
    for (total, infos), (other_total, others) in product(episodes, repeat=2):
        last, other = infos[-1], others[-1]
        if last["feasible"] and (not other["feasible"] or last["objective"] < other["objective"] - 1e-3):
            assert total > other_total
    assert len({total for total, _ in episodes}) > 1
    shapes = {
        (*sorted(info.keys() - {"design"}), *info["metrics"]) for _, infos in episodes for info in infos
    }
    assert len(shapes) == 1


@pytest.mark.parametrize(
    ("environment", "constraint"),
    [
        ("RoadDesign-v1", lambda design: len(design) < 2),
        ("CyclingNetwork-v1", lambda design: len(design) < 2),
        ("TransitService-v0", lambda design: len(design) < 2),
        ("TransitRoutes-v1", lambda routes: sum(10 in route for route in routes) < 2),
    ],
)
def test_masks_keep_a_constraint(environment, constraint):
    for keys, is_kept in (({}, False), ({"constraints": [constraint]}, True)):
        env = gymnasium.make(f"ndp/{environment}", **keys)
        assert constraint(play(env, 0)[1][-1]["design"]) == is_kept


def test_a_vector_reward_adds_up_to_each_metric_s_fall_also_in_a_vector_environment(town):
    keys = {"problem": town, "reward": ["total_time", "cost"], "last_design": False}
    env = gymnasium.make("ndp/RoadDesign-v1", **keys)
    total, infos = play(env, 0)
    first, last = (
        np.array([info["metrics"][name] for name in keys["reward"]]) for info in (infos[0], infos[-1])
    )
    assert total == pytest.approx(first - last, rel=1e-5) and total in env.unwrapped.reward_space
    assert infos[0].keys() == infos[-1].keys()
    envs = gymnasium.make_vec("ndp/RoadDesign-v1", 2, workers=1, **keys)
    envs.reset(seed=0)
    assert envs.step([2, 4])[1][:, 1].tolist() == [-3, -4]
    broken = gymnasium.make("ndp/RoadDesign-v1", limits={"total_time": 1}, **keys)
    assert (play(broken, 0)[0] < -last).all()


def test_a_generator_s_problems_get_the_goal():
    generator = ndp_gym.road.RoadGenerator()
    env = gymnasium.make("ndp/RoadDesign-v1", problem=generator, objective="vehicle_distance")
    last = play(env, 0, moves=1)[1][-1]
    assert last["objective"] == last["metrics"]["vehicle_distance"] > 0


def test_a_goal_is_in_the_fingerprint_and_survives_pickling_and_saving(town, tmp_path):
    def capped(most):
        return load(
            town,
            objective=lambda outcome: outcome.links["flow"] @ outcome.links["school"],
            constraints=[lambda design: len(design) <= most],
        )

    problem = capped(1)
    twin = pickle.loads(pickle.dumps(problem))
    assert twin.fingerprint() == problem.fingerprint() == capped(1).fingerprint() != capped(2).fingerprint()
    assert twin.evaluate({"a": 1, "c": 1}) == problem.evaluate({"a": 1, "c": 1})
    assert load(problem, objective=None, constraints=None).fingerprint() == load(town).fingerprint()
    with pytest.warns(ndp_gym.DataWarning, match="cannot hold"):
        saved = save_problem(problem, tmp_path / "functions")
    assert load(saved, **problem.goal.keys).evaluate({}) == problem.evaluate({})
    weighted = load(town, objective={"vehicle_distance": 2}, limits={"cost": 5, "local_traffic": 99})
    assert load(save_problem(weighted, tmp_path / "weights")).evaluate({}) == weighted.evaluate({})
    assert load(weighted, limits={"cost": 7}).budget == 7


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("objective = {total_tim = 1}", "line 6: objective: .*did you mean 'total_time'"),
        ('objective = "os:getcwd"', "line 6: .*only --set can name code"),
        ('constraints = ["os:getcwd"]', "line 6: .*cannot name code"),
        ('limits = {cost = "a lot"}', "line 6: .*limit on cost must be a finite number"),
    ],
)
def test_a_problem_file_s_bad_goal_is_refused_at_its_line(town, line, message):
    town.write_text(town.read_text() + line)
    with pytest.raises(InputError, match=message):
        load(town)


def test_the_command_line_takes_functions_and_reports_them(town, tmp_path, capsys):
    words = ["--set", "objective=test_goals:squares", "--set", 'constraints=["test_goals:not_both"]']
    with pytest.raises(SystemExit, match="0"):
        main(["solve", str(town), *words, "--out", str(tmp_path / "r.json")])
    assert "Objective, squares" in capsys.readouterr().out and "not_both" in (tmp_path / "r.json").read_text()


def test_a_simulator_s_own_metrics_can_be_weighted(town):
    def simulate(design, seed):
        return {"total_time": 10 - len(design), "noise": 3 * ("a" in design) + 2 * ("b" in design)}

    problem = load(town, simulator=simulate, objective={"total_time": 1, "noise": 1})
    assert solve(problem, "greedy").design == {"c": 1, "d": 1, "e": 1}


def test_a_subclass_that_overrides_only_evaluate_is_refused(town):
    class Fair(RoadProblem):
        def evaluate(self, design):
            return ndp_gym.Score(0.0, {})

    problem = Fair("fair", load(town).projects)
    uses = solve, load_agent("road-gnn").improve, lambda own: gymnasium.make("ndp/RoadDesign-v1", problem=own)
    for use in uses:
        with pytest.raises(InputError, match=r"overrides evaluate.*objective="):
            use(problem)


def test_a_stored_goal_scores_its_stored_result():
    folder = Path(__file__).parent / "release" / "stored" / "0.3-goal"
    problem, result = load(folder / "problem.toml"), Result.load(folder / "result.json")
    assert problem.fingerprint() == result.fingerprint and result.settings["limits"]["cost"] == 5
    assert problem.evaluate(result.design).objective == pytest.approx(result.objective)


def test_a_column_named_local_is_refused_only_if_it_holds_flags_and_slips(town):
    links = town.with_name("links.csv")
    links.write_text(LINKS.replace("yes", "ye"))
    with pytest.raises(InputError, match="line 6: local must be 0 or 1"):
        load(town)
    links.write_text(LINKS.replace("local,school,district", "lit,school,local"))
    assert load(town).evaluate({}).metrics["local_traffic"] == 0
