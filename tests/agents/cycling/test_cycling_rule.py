import numpy as np
import pytest

import ndp_gym
from ndp_agents.solving import toolkit_for
from ndp_gym.cycling.model.pairs import Pairs
from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.cycling.model.streets import Streets
from ndp_train.evaluation import rollout


def star(budget, signal_budget):
    """From 0, 10 trips go to 2 by a and b, 3 go to 3 by c, and 4 go to 5 over a crossing that the dear d makes."""
    tail, head, project = np.array([[0, 1, 0], [1, 2, 1], [0, 3, 2], [0, 4, -1], [4, 5, -1], [4, 6, 3]]).T
    streets = Streets(
        node_ids=list(range(7)),
        tail=tail.copy(),
        head=head.copy(),
        time=np.ones(6),
        size=np.array([1.0, 1, 1, 1, 1, 50]),
        stress=np.where(project < 0, 1, 4),
        project=project.copy(),
        project_ids=list("abcd"),
        has_signal=np.arange(7) != 4,
        signal_cost=np.ones(7),
    )
    pairs = Pairs.of(np.zeros(3, int), np.array([2, 3, 5]), np.array([10, 3, 4]))
    return CyclingProblem(
        "star", streets, pairs, measure="count", cutoff=5, budget=budget, signal_budget=signal_budget
    )


@pytest.mark.parametrize(
    ("budget", "signal_budget", "built"),
    [
        (1, 0, "c"),
        (2, 0, "a b"),
        (2, 1, "a b signal:4"),
        (53, 0, "a b c d"),
        (53, 1, "a b c signal:4"),
        (0, 0, ""),
    ],
)
def test_the_rule_builds_whole_ways_that_it_can_afford(budget, signal_budget, built):
    problem = star(budget, signal_budget)
    assert list(rollout(problem, toolkit_for(problem).rule())) == built.split()


def test_the_rule_buys_no_signal_once_every_street_is_calm():
    problem = star(53, 1)
    start = problem.encode(dict.fromkeys("abcd", 1))
    assert (toolkit_for(problem).rule().finish(problem, problem.evaluator(), start, None) == start).all()


def test_the_rule_finishes_a_partial_design_within_its_budgets():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        problem = ndp_gym.task("cycling").generator(rng)
        toolkit = toolkit_for(problem)
        start = toolkit.ruin(toolkit.random(rng), rng)
        kept = start.copy()
        finished = toolkit.rule().finish(problem, problem.evaluator(), start, rng)
        assert problem.is_feasible(finished) and (finished >= kept).all() and (start == kept).all()
