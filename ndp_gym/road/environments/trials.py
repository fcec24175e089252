"""What an episode of `ndp/RoadDesign-v1` knows: of one design that it solved, and of the choices that it has tried."""

from functools import cached_property

import numpy as np

from ndp_gym.road.environments.forecasts import Forecast
from ndp_gym.road.environments.setting import Setting
from ndp_gym.road.model.choices import FIRST_STEP, Choices
from ndp_gym.road.model.problem import RoadEvaluator


class Standing:
    """A design with its equilibrium. Going back to one costs no solve."""

    def __init__(self, setting: Setting, evaluator: RoadEvaluator, levels: np.ndarray, step: int):
        self.setting, self.levels, self.step = setting, levels, step
        self.objective = evaluator.cost(levels)
        self.flows, self.spent = evaluator.flows, evaluator.spent
        self.remaining = evaluator.problem.money_left(self.spent)
        self.changed, self.cost = setting.choices.terms(levels)
        self.possible = self.changed > 0
        self.legal = self.possible & (self.cost <= self.remaining)

    @cached_property
    def forecast(self) -> Forecast:
        return self.setting.forecaster.forecast(self.flows, self.levels, self.possible)


class Trials:
    """For each choice: how often it was taken, and what it saved when that was last measured, and at which step."""

    def __init__(self, choices: Choices):
        self.choices = choices
        self.count, self.since_best, self.measured, self.expected = np.zeros((4, len(choices)))
        self.step = np.full(len(choices), -np.inf)
        # The step that reached the design which the measure is exact for.
        self.exact_at = np.full(len(choices), -1)

    def note(self, choice: int, before: Standing, after: Standing, expected: float) -> None:
        """The measure serves, with its sign turned, for the choices that would undo this one."""
        gain = before.objective - after.objective
        self._measure(choice, gain, expected, after.step, before.step)
        moved = np.flatnonzero(before.levels != after.levels)
        for undoing in FIRST_STEP + 2 * moved + (after.levels > before.levels)[moved]:
            if after.changed[undoing] == len(moved):
                self._measure(undoing, -gain, -expected, after.step, after.step)

    def _measure(self, choice: int, gain: float, expected: float, step: int, exact_at: int) -> None:
        self.measured[choice], self.expected[choice] = gain, expected
        self.step[choice], self.exact_at[choice] = step, exact_at
