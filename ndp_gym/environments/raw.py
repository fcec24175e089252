"""What the raw environments share: an allowance of solves, trying and undoing, and trips as edges.

A raw observation holds no look-ahead. Its edges are the streets and then the trips, and each part's columns begin
with those that are named here.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ndp_gym.core.problem import Solution, SomeProblem
from ndp_gym.environments.graph_view import FEATURE_BOUND
from ndp_gym.environments.revising import BACK, FIRST_MOVE, STOP, RevisingEnv, RevisingEpisode
from ndp_gym.errors import InputError

# `shut` is 0 where a street can be used, and about 1 where a usual street is still to be opened, built or served.
EDGE_FEATURES = ("is_trip", "flow", "time", "shut")
CHOICE_FEATURES = ("legal", "stop", "back", "cost", "tries", "tries_since_best", "measured")
STATE_FEATURES = ("share_of_solves_left", "solves_left", "saving", "behind")
SOLVES_A_PROJECT = 2
FEWEST_SOLVES = 4
# In one street's share of the cost. A smaller gain is a solve's error.
LEAST_GAIN = 1e-4
# Gains are observed by a signed logarithm, which is nearly linear below this.
SMALL_GAIN = 0.01


class Tries:
    """For each choice: how often it was tried, in all and since the best design was found, and what it last gained."""

    def __init__(self, choices: int):
        self.solves = 0
        self.count, self.since_best, self.gain = np.zeros((3, choices))


class RawEpisode(RevisingEpisode[SomeProblem, Solution]):
    """Each move is solved and may be undone for free. It ends at its best design when the solves are spent.

    A state has the `solution`, its `cost` by the evaluator, and gives the solution `after(action)`.
    """

    follows_goal = True
    history: Tries

    def _open(self, state: Any, *, choices: int, projects: float, streets: float) -> None:
        """Begin at a state. The budget buys about so many `projects`. The cost is spread over so many `streets`."""
        self.now = self.best = state
        self._streets = streets
        self.history = Tries(choices)
        self.allowance = max(FEWEST_SOLVES, round(SOLVES_A_PROJECT * projects))
        self.patience = self.most_steps = 2 * self.allowance

    @abstractmethod
    def _solved(self, solution: Solution) -> Any:
        """The state of a neighbour of `now`."""

    def value(self) -> float:
        """That of the best design, so a try that fails costs nothing but its solve."""
        return 0.5 * math.asinh(self._saving(self.best))

    def gains(self, actions: Sequence[int]) -> np.ndarray:
        """What each of some legal moves would save. It takes a solve for each."""
        savings = [self._saving(self._solved(self.now.after(action))) for action in actions]
        return np.array(savings) - self._saving(self.now)

    @property
    def behind(self) -> float:
        """What going back to the best design would save."""
        return self._saving(self.best) - self._saving(self.now)

    def _saving(self, state: Any) -> float:
        """Against the problem's baseline, in one street's share of its cost."""
        return self.problem.gain_of(state.cost) * self._streets

    def _move(self, action: int) -> None:
        before = self.now
        tries = self.history
        state = self._solved(before.after(action))
        tries.solves += 1
        tries.count[action] += 1
        tries.since_best[action] += 1
        tries.gain[action] = _gain_feature(self._saving(state) - self._saving(before))
        is_best_again = self.problem.key(state.solution) == self.problem.key(self.best.solution)
        self._step_to(self.best if is_best_again else state)
        if tries.solves >= self.allowance:
            self._end()

    def _beats_best(self, state: Any) -> bool:
        return self._saving(state) > self._saving(self.best) + LEAST_GAIN

    def _choice_columns(self, cost: np.ndarray) -> np.ndarray:
        """`CHOICE_FEATURES`, a row for each. `cost` is each choice's, in usual projects, or 0 with no budget."""
        tries = self.history
        columns = np.zeros((len(CHOICE_FEATURES), len(cost)))
        columns[0] = self.mask()[: len(cost)]
        columns[1, STOP] = columns[2, BACK] = 1
        columns[3:6] = squashed([cost, tries.count, tries.since_best])
        columns[6] = tries.gain
        return columns

    def _state_columns(self) -> list[float]:
        """`STATE_FEATURES`."""
        left = self.allowance - self.history.solves
        return [left / self.allowance, math.log1p(left) / 2, self.value(), _gain_feature(self.behind)]


class RawEnv(RevisingEnv):
    """An environment that estimates nothing. It takes the arguments of `EpisodeEnv`."""

    def action_gains(self, actions: Sequence[int]) -> np.ndarray:
        """Labels to train on: what each action would save, in one street's share of the objective.

        Each takes a solve that the allowance does not count, so an agent that is being scored never gets them.

        Args:
            actions: Legal ones that change the design.
        """
        episode: Any = self.episode
        if not np.isin(actions, FIRST_MOVE + np.flatnonzero(episode.mask()[FIRST_MOVE:])).all():
            raise InputError("action_gains takes actions that are legal now and change the design")
        return episode.gains(actions)


def _gain_feature(gain: float) -> float:
    return math.asinh(gain / SMALL_GAIN) / 4


def squashed(ratios: Any) -> np.ndarray:
    """Ratios to a usual value as features: linear up to about 1, and a logarithm beyond."""
    values = np.arcsinh(np.asarray(ratios, np.float32))
    return np.maximum(np.minimum(values, FEATURE_BOUND, out=values), -FEATURE_BOUND, out=values)


def with_trips(streets: np.ndarray, count: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The rows of `edges`: the streets', and one for each pair of zones, from ratios to a usual flow and time."""
    trips = np.zeros((len(count), streets.shape[1]), np.float32)
    trips[:, 0] = 1
    trips[:, 1] = squashed(count)
    trips[:, 2] = squashed(time)
    return np.vstack([streets, trips])
