"""`ndp/CyclingNetwork-v0`, which the first cycling agents play."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ndp_gym.core.problem import Size
from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.environments.env import MaskedEnv
from ndp_gym.environments.episode import DiscreteEpisode, Observation
from ndp_gym.errors import InputError
from ndp_gym.legacy import cycling_gains

STOP = 0
CHOICE_FEATURES = ("legal", "built", "signal", "cost", "cost_of_remaining", *cycling_gains.FEATURES)
STATE_FEATURES = ("budget_left", "signal_budget_left", "projects_affordable", "gain")
LEGAL, BUILT, SIGNAL, COST, COST_OF_REMAINING, FIRST_GAIN = range(6)


class CyclingEpisode(DiscreteEpisode[CyclingProblem, np.ndarray]):
    """Adds projects and signals until it is stopped or the budgets allow no more."""

    shared_by_clones = ("solution",)
    plays = "cycling"

    def _begin(self, start: np.ndarray | None) -> None:
        problem = self.problem
        if start is not None and not problem.is_feasible(start):
            raise InputError("the design to resume from is over its budget")
        self._move_to(problem.empty() if start is None else start)

    @classmethod
    def size_of(cls, problem: CyclingProblem) -> Size:
        return problem.counts

    @staticmethod
    def spaces(size: Size) -> tuple[spaces.Dict, spaces.Discrete]:
        choices, touches = size
        boxes: dict[str, spaces.Space] = {
            "counts": spaces.Box(0, max(size), (2,), np.int32),
            "choices": spaces.Box(0.0, 1.0, (choices, len(CHOICE_FEATURES)), np.float32),
            "touching": spaces.Box(0, choices, (2, touches), np.int32),
            "state": spaces.Box(0.0, 1.0, (len(STATE_FEATURES),), np.float32),
        }
        return spaces.Dict(boxes), spaces.Discrete(choices + 1)

    @staticmethod
    def size_in(observation_space: Any) -> Size:
        return observation_space["choices"].shape[0], observation_space["touching"].shape[1]

    def mask(self) -> np.ndarray:
        return np.concatenate([[True], self._legal, np.zeros(self.size[0] - len(self._legal), bool)])

    def apply(self, action: int) -> None:
        if action == STOP:
            self.done = True
            return
        chosen = self.solution.copy()
        chosen[action - 1] = True
        self._move_to(chosen)

    def apply_masked(self) -> None:
        self.done = True

    def value(self) -> float:
        return self.gain / self.problem.most_gain if self.problem.most_gain > 0 else 0.0

    def observe(self) -> Observation:
        problem = self.problem
        count = len(self._legal)
        left = np.maximum(problem.spendable - problem.spent(self.solution), 0.0)
        touches = problem.touching.shape[1]
        observation = {
            "counts": np.array([count, touches], np.int32),
            "choices": np.zeros((self.size[0], len(CHOICE_FEATURES)), np.float32),
            "touching": np.zeros((2, self.size[1]), np.int32),
        }
        observation["touching"][:, :touches] = problem.touching
        cost = problem.cost[:count]
        pot = problem.pot[:count]
        choices = observation["choices"][:count]
        choices[:, LEGAL] = self._legal
        choices[:, BUILT] = self.solution[:count]
        choices[:, SIGNAL] = pot
        choices[:, COST] = cost / (cost.max() or 1.0)
        choices[:, COST_OF_REMAINING] = np.minimum(cost / (left + 1e-300)[pot], 1.0)
        if self._legal.any():
            features = cycling_gains.estimator_of(problem).features(self.solution, self.evaluator)
            choices[:, FIRST_GAIN:] = np.minimum(features, 1.0)
        projects_left = left[0] / (left[0] + 5 * problem.cost[problem.pot == 0].mean() + 1e-300)
        state = [*(left / (problem.spendable + 1e-300)), projects_left, self.value()]
        observation["state"] = np.clip(state, 0.0, 1.0).astype(np.float32)
        return observation

    def _move_to(self, chosen: np.ndarray) -> None:
        self.solution = chosen
        self.gain = -self.evaluator.cost(chosen)
        self._legal = self.problem.affordable(chosen)[: self.problem.choice_count]
        self.done = not self._legal.any()


class CyclingNetworkEnv(MaskedEnv):
    """The first cycling environment, which is kept for the agents that were trained on it.

    Action 0 stops, and action c + 1 takes `problem.action_ids[c]`. Nothing can be taken back. The episode ends on a
    masked action, or when nothing more is affordable. The reward is the gain in accessibility, as a share of the gain
    from building everything.

    The columns of `choices` are: legal; built; is a signal; cost against the dearest and against the money left; and
    ten gains, estimated by routing trips as if everything were built. `touching` pairs the choices that share a node,
    and `counts` says how many choices and pairs are real. `state` is: budget left; signal budget left; about how many
    projects that buys; gain so far.
    """

    environment_id = "ndp/CyclingNetwork-v0"
    episode_type = CyclingEpisode
    default_problem = "cycling-grid"
