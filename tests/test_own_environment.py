"""The worked environment of CONTRIBUTING.md: go down the list of road projects, and fund or pass each."""

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env

import ndp_agents
import ndp_gym
from ndp_gym.core.registry import ENVIRONMENTS

PASS, FUND = 0, 1


class GoingDown(ndp_gym.DiscreteEpisode):
    plays = "road"
    feature_names = {"state": ("share_passed", "share_spent")}  # noqa: RUF012

    def __init__(self, problem, evaluator, start=None, size=None):
        super().__init__(problem, evaluator, start, size)
        self.solution = problem.encode({}) if start is None else start
        self.projects = list(problem.levels)
        self.place = 0
        self.done = False

    @classmethod
    def size_of(cls, problem):
        return ()  # its spaces are the same for every problem

    @staticmethod
    def spaces(size):
        return spaces.Dict(state=spaces.Box(0, 1, (2,))), spaces.Discrete(2)

    @staticmethod
    def size_in(observation_space):
        return ()

    def observe(self):
        spent = self.problem.price(self.problem.decode(self.solution)) / self.problem.budget
        return {"state": np.array([self.place / len(self.projects), spent], np.float32)}

    def mask(self):
        return np.array([True, not self.done and self._can_fund()])

    def apply(self, action):
        if action == FUND:
            self.solution = self.problem.encode(self._funded())
        else:
            self.place += 1
            self.done = self.place == len(self.projects)

    def apply_masked(self):
        self.apply(PASS)

    def value(self):
        return self.problem.gain_of(self.evaluator.cost(self.solution))

    def _funded(self):
        design, project = self.problem.decode(self.solution), self.projects[self.place]
        return design | {project: design.get(project, 0) + 1}

    def _can_fund(self):
        design, project = self._funded(), self.projects[self.place]
        return design[project] <= self.problem.levels[project][1] and self.problem.allows(design)


class GoingDownEnv(ndp_gym.MaskedEnv):
    environment_id = "mine/GoingDown-v0"
    episode_type = GoingDown
    default_problem = "siouxfalls-projects"


class Spender(ndp_agents.Agent):
    name = "spender"
    environment_id = "mine/GoingDown-v0"

    def act(self, observation, mask, rng=None):
        return FUND if mask[FUND] else PASS


@pytest.fixture(autouse=True)
def registered():
    ndp_gym.register(GoingDownEnv)
    yield
    del ENVIRONMENTS[GoingDownEnv.environment_id], gymnasium.registry[GoingDownEnv.environment_id]


def test_it_keeps_gymnasium_s_contract():
    check_env(gymnasium.make("mine/GoingDown-v0").unwrapped, skip_render_check=True)


def test_its_return_is_the_share_of_time_that_is_saved():
    env = gymnasium.make("mine/GoingDown-v0")
    observation, info = env.reset()
    before, earned = info["objective"], 0
    while "design" not in info:
        observation, reward, _, _, info = env.step(Spender().act(observation, info["action_mask"]))
        earned += reward
    assert info["feasible"] and earned > 0
    assert earned == pytest.approx(1 - info["objective"] / before, abs=1e-5)


def test_its_agent_is_a_heuristic():
    result = ndp_agents.solve(
        "siouxfalls-projects", "bco", heuristics=[Spender()], evaluations=30, only_given=True
    )
    assert result.feasible and result.heuristics["spender"]["improved"]
