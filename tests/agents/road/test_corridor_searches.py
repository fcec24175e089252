import numpy as np
import pytest

from benchmarks.roads.corridors import bypass_problem, enumerated, problem_on
from ndp_agents import solve
from ndp_agents.road.methods.corridor_moves import CorridorMoves
from ndp_agents.road.methods.estimates import Estimator
from ndp_agents.search.registry import toolkit_for
from ndp_agents.search.run import Run
from ndp_gym.road import TownGenerator
from ndp_gym.road.generators.bypasses import Bypasses
from ndp_gym.road.generators.schemes import Site, widenings
from ndp_gym.road.generators.towns import town
from ndp_gym.road.model.problem import RoadProblem
from ndp_gym.road.model.projects import Projects
from ndp_gym.road.tasks import public_site
from support import enumerated_optimum


def one_bypass(seed, *, branching):
    """Few enough projects to enumerate section by section."""
    rng = np.random.default_rng(seed)
    while True:
        site = Site(town(7, 0.3, rng), 0.8)
        new = Bypasses(site, rng)
        new.add_branching() if branching else new.add_plain()
        if len(new.projects) <= (6 if branching else 3):
            projects = Projects(new.network(), [*widenings(site, 2, rng, most_levels=1), *new.projects])
            return RoadProblem("one", projects, budget=0.9 * projects.cost.sum())


@pytest.mark.parametrize(
    ("method", "seed"), [*(("exact", seed) for seed in range(4)), ("sorb", 0), ("sorb", 2)]
)
def test_a_proved_optimum_is_the_enumerated_one(method, seed, monkeypatch):
    for name in ("GuidedAnnealer", "iterate"):
        monkeypatch.setattr(f"ndp_agents.road.methods.exact.branching.{name}", lambda *_, **__: None)
    problem = one_bypass(seed, branching=method == "exact")
    result = solve(problem, method)
    assert result.details["proved_optimal"]
    assert result.objective == pytest.approx(enumerated_optimum(problem), rel=1e-6)
    assert any("section" in project for project in result.design) or seed


@pytest.mark.parametrize(("method", "share"), [("auto", 0.98), ("greedy", 0.85), ("ga", 0.85)])
def test_searches_find_whole_bypasses(method, share):
    best = enumerated("siouxfalls", False, 0)
    result = solve(problem_on("siouxfalls", False, 0), method, evaluations=300)
    assert best["do_nothing"] - result.objective >= share * (best["do_nothing"] - best["objective"])


@pytest.mark.parametrize("seed", range(4))
def test_every_move_keeps_the_budget_and_leaves_no_idle_section(seed):
    rng = np.random.default_rng(seed)
    problem = (
        TownGenerator("corridor", max_nodes=24)(rng)
        if seed
        else bypass_problem(public_site("siouxfalls"), rng)
    )
    run, moves = Run(toolkit := toolkit_for(problem)), CorridorMoves(problem, rng)
    run.cost(levels := toolkit.random(rng))
    estimator = Estimator(run.evaluator, run.evaluator.flows)
    for _ in range(25):
        changed = [
            moves.neighbour(levels, estimator, estimator.steps(levels)),
            toolkit.crossover(levels, toolkit.random(rng), rng),
            toolkit.ruin(levels, rng),
            *(mutation.apply(run, levels) for mutation in toolkit.mutations()),
        ]
        for each in changed:
            assert problem.is_feasible(problem.encode(problem.decode(each)))
            assert (problem.corridors.pruned(each) == each).all()
        levels = changed[rng.integers(len(changed))]


@pytest.mark.parametrize("kind", ["widen", "swap", "corridor", "capacity"])
def test_the_rule_saves_about_what_a_greedy_search_on_exact_gains_does(kind):
    rng, by_rule, by_search = np.random.default_rng(0), 0.0, 0.0
    for problem in (TownGenerator(kind, min_nodes=12, max_nodes=16)(rng) for _ in range(4)):
        design = problem.decode(toolkit_for(problem).rule().finish(problem, problem.evaluator(), None, None))
        by_rule += problem.saved_share(problem.evaluate(design).objective)
        by_search += problem.saved_share(solve(problem, "greedy").objective)
    assert by_rule >= 0.95 * by_search > 0
