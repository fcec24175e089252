"""The worked objective of CONTRIBUTING.md: the distance that Braess' six drivers cover, counted in links."""

import gymnasium
import pytest

import ndp_agents
import ndp_gym


def links_driven(outcome):
    return outcome.links["flow"].sum() / outcome.trips.count.sum()


@pytest.fixture
def problem():
    return ndp_gym.load("braess", objective=links_driven)


def test_it_has_the_values_that_are_known_by_hand(problem):
    # Every path has two links, until two of the six drivers take three by way of the new one.
    assert problem.evaluate({}).objective == pytest.approx(2)
    assert problem.evaluate({"3-4": 1}).objective == pytest.approx(14 / 6)


def test_rewards_follow_it(problem):
    env = gymnasium.make("ndp/RoadDesign-v1", problem=problem)
    env.reset()
    _, reward, _, _, info = env.step(2)
    assert reward < 0 and info["objective"] == pytest.approx(14 / 6)


def test_searches_follow_it(problem):
    opposite = ndp_gym.load(problem, objective=lambda outcome: -links_driven(outcome))
    assert ndp_agents.solve(problem).design == {}
    assert ndp_agents.solve(opposite).design == {"3-4": 1}
