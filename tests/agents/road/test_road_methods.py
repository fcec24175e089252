from itertools import product

import numpy as np
import pytest

from ndp_agents import solve
from ndp_agents.road.methods.estimates import Estimator
from ndp_agents.road.methods.exact.relaxation import Relaxation
from ndp_agents.road.methods.proposals import best_trades, neighbour
from ndp_agents.search.registry import toolkit_for
from ndp_agents.search.run import Run
from ndp_gym import load
from ndp_gym.road.model.problem import RoadProblem
from ndp_gym.road.model.projects import Projects
from support import enumerated_optimum, few_projects, generated


@pytest.mark.parametrize("seed", range(14))
@pytest.mark.parametrize("method", ["exact", "sorb"])
def test_a_proved_optimum_is_the_enumerated_one(method, seed):
    problem = few_projects(seed, 5 if method == "exact" else 3, max_nodes=8)
    result = solve(problem, method)
    assert result.details == {"proved_optimal": True, "lower_bound": result.objective}
    assert result.objective == pytest.approx(enumerated_optimum(problem), rel=1e-6)


@pytest.mark.parametrize("seed", range(14))
def test_branch_and_bound_finds_the_optimum_without_its_opening_anneal(seed, monkeypatch):
    for name in ("GuidedAnnealer", "iterate"):
        monkeypatch.setattr(f"ndp_agents.road.methods.exact.branching.{name}", lambda *_, **__: None)
    problem = few_projects(100 + seed)
    assert solve(problem, "exact").objective == pytest.approx(enumerated_optimum(problem), rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "sorb", "greedy", "auto"])
def test_braess_link_is_left_unbuilt(method):
    assert solve("braess", method).design == {}


@pytest.mark.parametrize("seed", range(8))
def test_the_linear_bound_is_under_every_design_even_with_tolls(seed):
    few = few_projects(seed, 4)
    base = few.projects.base
    tolled = base.replace(
        fixed_cost=base.free_flow_time * np.random.default_rng(seed).random(base.link_count)
    )
    problem = RoadProblem("tolled", Projects(tolled, few.projects.listed))
    projects = problem.projects
    cut = Relaxation(Run(toolkit_for(problem))).cut(projects.low, projects.high)
    for levels in map(np.array, product(*zip(projects.low, projects.high, strict=True))):
        assert cut.constant - cut.worth @ levels <= problem.evaluate(problem.decode(levels)).objective * (
            1 + 1e-9
        )


@pytest.mark.parametrize(("method", "evaluations"), [("exact", 60), ("sorb", 6)])
def test_at_a_limit_the_bound_is_under_the_optimum_and_nothing_is_claimed(method, evaluations):
    result = solve("siouxfalls-projects", method, evaluations=evaluations)
    assert not result.details["proved_optimal"]
    assert 5e6 < result.details["lower_bound"] < 5_837_192.4 < result.objective + 0.1


def test_exact_matches_the_enumeration_of_rey_s_cases(reference):
    for row in [row for row in reference("road_new_links.csv") if "_10_" in row["instance"]][::7]:
        keys = {"budget_share": int(row["budget_pct"]) / 100, "demand_scale": int(row["demand_pct"]) / 100}
        result = solve(
            load("rey-" + "-".join(row["instance"].split("_")[2:]), **keys), "exact", evaluations=3000
        )
        assert result.objective / 1000 == pytest.approx(float(row["enumerated_optimum_thousands"]), abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_greedy_ends_where_no_move_gains(seed):
    problem = generated(seed)
    result = solve(problem, "greedy")
    levels = problem.encode(result.design)
    for project, step in zip(problem.moves.project, problem.moves.step, strict=True):
        moved = levels + step * (np.arange(len(levels)) == project)
        if abs(levels[project]) < abs(moved[project]) <= problem.projects.high[
            project
        ] and problem.is_feasible(moved):
            assert problem.evaluate(problem.decode(moved)).objective > result.objective * (1 - 1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_every_move_keeps_bounds_and_budget(seed):
    problem, rng = generated(seed), np.random.default_rng(seed)
    run = Run(toolkit := toolkit_for(problem))
    run.cost(levels := toolkit.random(rng))
    estimator = Estimator(run.evaluator, run.evaluator.flows)
    for _ in range(40):
        steps, spare = tuple(estimator.steps(levels)), problem.money_left(problem.projects.total_cost(levels))
        changed = [
            neighbour(levels, steps, spare, np.inf, 0.0, 1 + seed % 3, rng),
            best_trades(levels, steps, spare, 5, rng),
            toolkit.crossover(levels, toolkit.random(rng), rng),
            toolkit.ruin(levels, rng),
            *(mutation.apply(run, levels) for mutation in toolkit.mutations()),
        ]
        assert all(problem.is_feasible(problem.encode(problem.decode(each))) for each in changed)
        levels = changed[rng.integers(len(changed))]
