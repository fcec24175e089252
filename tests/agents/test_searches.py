"""What the searches promise in every family."""

import time
from itertools import count

import numba
import numpy as np
import pytest

import ndp_gym
from ndp_agents import Agent, Result, as_heuristic, solve
from ndp_agents.search.methods.bees import recruit
from ndp_agents.search.registry import toolkit_for
from ndp_agents.search.run import Run
from ndp_gym import InputError
from ndp_gym.core.registry import ENVIRONMENTS, resolved
from ndp_gym.road.environments.context import context_of
from support import enumerated_optimum, few_projects, write_road_problem

PROBLEMS = list(dict.fromkeys(resolved(path).default_problem for path in ENVIRONMENTS.values()))
METHODS = ["auto", "anneal", "bco", "ga", "greedy", "policy", "random"]
LANES = "siouxfalls-add-25-50"


def agents_for(problem, method):
    """`policy` plays the shipped agent, and must be given one where there is none."""
    toolkit = toolkit_for(problem)
    return [toolkit.rule()] if method == "policy" and toolkit.shipped_agent is None else []


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_method_keeps_its_limit_repeats_itself_and_reports_an_exact_objective(name, method):
    problem = ndp_gym.load(name)
    given = agents_for(problem, method)
    first, second = (solve(problem, method, heuristics=given, evaluations=120, seed=1) for _ in range(2))
    assert 0 < first.evaluations <= 120
    assert (first.design, first.evaluations) == (second.design, second.evaluations)
    assert first.objective == problem.evaluate(first.design).objective
    assert first.history[-1].objective == pytest.approx(first.objective, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_shortest_limits_still_give_a_design(name, method):
    problem = ndp_gym.load(name)
    for limit in ({"evaluations": 1}, {"seconds": 1e-6}):
        result = solve(problem, method, heuristics=agents_for(problem, method), **limit)
        assert result.objective == problem.evaluate(result.design).objective


@pytest.mark.parametrize("method", ["ga", "bco", "anneal"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_shipped_agent_takes_part_and_a_start_is_never_lost(name, method):
    problem = ndp_gym.load(name)
    toolkit, start = toolkit_for(problem), solve(problem, "auto", evaluations=300)
    given = toolkit.shipped_agent or toolkit.rule()
    agent = getattr(given, "name", given)
    result = solve(problem, method, heuristics=[given], start=start.design, evaluations=300)
    sign = -1 if problem.maximise else 1
    assert sign * result.objective <= sign * start.objective + 1e-6 * abs(start.objective)
    assert result.settings["heuristics"] == [agent]
    if method != "anneal":
        tally = result.heuristics[agent]
        assert tally["tried"] > 0 and 0 <= tally["improved"] <= tally["tried"]


@pytest.mark.parametrize("method", ["ga", "bco", "random", "anneal"])
@pytest.mark.parametrize("seed", range(3))
def test_small_problems_are_solved_to_their_enumerated_optimum(method, seed):
    problem = few_projects(seed, 4)
    options = {"ga": {"generations": 5}, "bco": {"iterations": 2}, "anneal": {"evaluations": 500}}.get(
        method, {}
    )
    assert solve(problem, method, **options).objective == pytest.approx(enumerated_optimum(problem), rel=1e-6)


@pytest.mark.parametrize("method", ["ga", "bco", "anneal", "exact"])
def test_every_lower_level_solve_is_counted(method, monkeypatch):
    from ndp_gym.equilibrium import Engine

    problem, solves, solve_unchecked = ndp_gym.load(LANES), [], Engine.solve_unchecked
    context_of(problem)  # the units of its observations, which are found once for a problem

    def counted(engine, capacity, is_open, gap, *rest, **others):
        solves.append(engine.network.link_count > 2 and gap > 1e-10)  # not the warm-up, nor the final score
        return solve_unchecked(engine, capacity, is_open, gap, *rest, **others)

    monkeypatch.setattr(Engine, "solve_unchecked", counted)
    assert solve(problem, method, heuristics=["road-gnn"], evaluations=150).evaluations == sum(solves) == 150


@pytest.mark.parametrize("method", [*METHODS, "exact", "sorb"])
def test_a_budget_below_every_cost_gives_the_empty_design(method):
    result = solve(ndp_gym.load("siouxfalls-projects", budget=0.5), method, evaluations=20)
    assert result.design == {} and result.feasible


@pytest.mark.parametrize("method", ["anneal", "auto", "bco", "ga", "random"])
def test_under_an_evaluation_limit_a_search_soon_stops_proposing_known_designs(method, tmp_path, monkeypatch):
    problem, proposed, cost = ndp_gym.load(write_road_problem(tmp_path)), [], Run.cost
    monkeypatch.setattr(Run, "cost", lambda run, levels: proposed.append(levels) or cost(run, levels))
    result = solve(problem, method, evaluations=25, seed=3)
    assert result.stopped_by == "finished" and len(proposed) < 3000
    assert result.objective == pytest.approx(enumerated_optimum(problem))


def test_a_rare_new_design_does_not_keep_a_search_going():
    problem, calls = ndp_gym.load(LANES), count()

    def seldom_new(design, rng):
        return {problem.projects.ids[next(calls) // 1000]: 1}

    solve(problem, "ga", heuristics=[seldom_new], only_given=True, crossover=0, population=2, evaluations=20)
    assert next(calls) < 3000


def test_random_never_ends_worse_than_doing_nothing():
    for seed in range(8):  # the one project does harm, and half of the random designs have it
        assert solve("braess", "random", samples=1, seed=seed).design == {}
        assert solve("braess", "random", evaluations=1, seed=seed).design == {}


def test_a_plain_function_is_a_heuristic_and_its_successes_are_tallied():
    def widen_6_8(design, rng):
        return {**design, "6-8": 1}

    result = solve(LANES, "bco", heuristics=[widen_6_8], only_given=True, bees=2, iterations=1)
    assert result.design == {"6-8": 1}
    assert result.heuristics == {"widen_6_8": {"tried": 20, "improved": 2}}


def test_a_method_that_has_no_use_for_a_heuristic_says_so():
    with pytest.warns(UserWarning, match="random makes no use of agents or heuristics"):
        solve(LANES, "random", heuristics=["road-gnn"], samples=1)


def test_a_heuristic_that_overspends_cannot_win():
    everything = as_heuristic(lambda problem, design, rng: dict.fromkeys(problem.projects.ids, 1), name="all")
    assert solve(LANES, "ga", heuristics=[everything], evaluations=100).feasible


def test_an_agent_of_one_s_own_needs_only_act():
    class Last(Agent):
        def act(self, observation, mask, rng=None):
            return int(np.flatnonzero(mask)[-1])

    assert solve("siouxfalls-projects", "policy", heuristics=[Last()], rollouts=1).metrics["cost"] <= 10


def test_a_callback_sees_each_better_design_and_can_end_the_search():
    seen = []

    def watch(progress, design):
        seen.append((progress, design))
        return len(seen) == 3

    result = solve(LANES, "bco", callback=watch)
    assert result.stopped_by == "callback" and result.design == seen[-1][1]
    assert [progress for progress, _ in seen] == result.history


def test_the_best_bee_follows_least_and_nobody_follows_the_worst():
    rng = np.random.default_rng(0)
    leaders = np.array([recruit(np.array([1.0, 2.0, 3.0]), rng) for _ in range(4000)])
    best_recruits, middle_recruits = 1 - np.exp(-1), 1 - np.exp(-0.5)
    assert not (leaders[:, :2] == 2).any()
    assert (leaders[:, 0] == 1).mean() == pytest.approx((1 - best_recruits) * middle_recruits, abs=0.02)


def test_a_result_is_stored_and_read_back_whole(tmp_path):
    result = solve(LANES, "ga", evaluations=50, population=8)
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json") == result


@pytest.mark.parametrize(
    ("method", "settings", "cause"),
    [
        ("gaa", {}, "did you mean 'ga'"),
        ("ga", {"populaton": 4}, "did you mean 'population'"),
        ("ga", {"population": 1}, "population must be at least 2"),
        ("ga", {"seconds": 0}, "seconds must be positive"),
        ("ga", {"heuristics": [3]}, "a heuristic is an agent"),
        ("ga", {"heuristics": [lambda design: design]}, "must take"),
        ("ga", {"heuristics": [lambda design, rng: {"x": 1}]}, "returned a bad design"),
        ("ga", {"heuristics": ["transit-planner"]}, "is an agent for ndp/TransitRoutes-v1"),
    ],
)
def test_bad_requests_are_refused(method, settings, cause):
    with pytest.raises(InputError, match=cause):
        solve(LANES, method, **settings)


def test_a_search_starts_from_a_result_or_its_file(tmp_path):
    result = solve(LANES, "ga", evaluations=30)
    result.save(tmp_path / "r.json")
    for start in (result, tmp_path / "r.json", str(tmp_path / "r.json")):
        assert solve(LANES, "ga", evaluations=1, start=start).design == result.design != {}


def test_the_ga_can_use_only_given_heuristics_and_tallies_namesakes_apart():
    given = [lambda design, rng: {}, lambda design, rng: design]
    result = solve(LANES, "ga", heuristics=given, only_given=True, crossover=0, generations=1)
    assert set(result.heuristics) == {"<lambda>", "<lambda> (2)"}


@pytest.mark.parametrize("name", ["siouxfalls-projects", "siouxfalls-mixed", "cycling-grid"])
def test_what_a_heuristic_may_ask_agrees_with_an_evaluation(name):
    problem, rng, allowed = ndp_gym.load(name), np.random.default_rng(0), set()
    for share in np.linspace(0, 1, 8):
        design = {project: high for project, (_, high) in problem.levels.items() if rng.random() < share}
        score = problem.evaluate(design)
        assert problem.price(design) == score.metrics["cost"]
        assert problem.allows(design) == score.feasible == (problem.price(design) <= problem.budget)
        allowed.add(score.feasible)
    assert allowed == {True, False}


def test_compiling_in_a_search_is_off_its_clock():
    took = []

    def compiles(design, rng):
        began = time.perf_counter()
        numba.njit(lambda values: np.sort(values).sum())(np.ones(2))
        took.append(time.perf_counter() - began)
        return design

    began = time.perf_counter()
    result = solve(
        "braess", "ga", heuristics=[compiles], population=2, crossover=0, generations=1, only_given=True
    )
    assert took and result.seconds < time.perf_counter() - began - 0.9 * sum(took)
