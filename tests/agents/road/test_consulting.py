"""Agents' turns in the road annealer."""

import numpy as np
import pytest

from ndp_agents import Agent, solve
from ndp_gym import InputError
from ndp_gym.road import TownGenerator


def town(kind, seed=0):
    return TownGenerator(kind)(np.random.default_rng(seed))


def agents_in(result):
    return [name for name in result.heuristics if name not in ("local search", "crossover")]


class Dawdler(Agent):
    """Takes any move, and counts its steps."""

    name, environment_id, share_per_solve = "dawdler", "ndp/RoadDesign-v1", 0

    def __init__(self):
        self.steps = []

    def act(self, observation, mask, rng=None):
        self.steps.append(1)
        return int((rng or np.random.default_rng(len(self.steps))).choice(np.flatnonzero(mask)[1:]))


@pytest.mark.parametrize(
    ("kind", "learned", "names"),
    [
        ("swap", True, ["road-gnn"]),
        ("swap", False, ["try and revise"]),
        ("corridor", True, ["road-gnn"]),
        ("corridor", False, ["try and revise"]),
        ("widen", True, []),
    ],
)
def test_who_takes_turns_depends_on_the_projects_and_a_seed_repeats(kind, learned, names):
    first, second = (solve(town(kind), evaluations=150, learned=learned) for _ in "12")
    assert agents_in(first) == names and first.evaluations <= 150 and first.feasible
    assert (first.design, first.heuristics) == (second.design, second.heuristics)


def test_a_run_too_short_for_an_episode_has_none():
    assert agents_in(solve(town("swap"), evaluations=60)) == []


def test_a_given_agent_takes_the_shipped_ones_place_and_loses_its_share_if_it_gains_nothing():
    agent = Dawdler()
    result = solve(town("swap"), heuristics=[agent], evaluations=2500)
    assert agents_in(result) == ["dawdler"] and result.heuristics["dawdler"]["tried"] > 2
    assert len(agent.steps) < 0.25 * result.evaluations


@pytest.mark.parametrize("kind", ["widen", "capacity"])
def test_auto_takes_learned_where_it_has_nothing_to_turn_off(kind):
    problem = town(kind)
    assert solve(problem, evaluations=30, learned=False).design == solve(problem, evaluations=30).design
    with pytest.raises(InputError, match="learned must be true or false"):
        solve(problem, evaluations=30, learned="no")
