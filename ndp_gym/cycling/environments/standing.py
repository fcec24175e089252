"""A design in an episode of `ndp/CyclingNetwork-v1`, with the moves from it and what each would gain.

A *move* flips a group of choices: first each choice alone, and then each missing link. Gains are in shares of the gain
from building everything.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from ndp_gym.cycling.environments.knapsack import Market, settle
from ndp_gym.cycling.model.problem import CyclingEvaluator, CyclingProblem
from ndp_gym.cycling.model.sketch.surveyor import LINKS, Groups, Surveyor, budgets_of

# Over the origins and nodes of a sketch. It takes a few hundred of a city's origins.
MOST_TIMES = 8_000_000
# A search comes back to the same designs, and so do the rollouts of one problem.
REMEMBERED = 200


class Setting:
    """What all episodes on one problem share. `promise` is a rough estimate of what the budgets can gain."""

    def __init__(self, problem: CyclingProblem, surveyor: Surveyor):
        self.count = count = problem.choice_count
        self.budgets, self.singles, self.key = budgets_of(problem), Groups.singly(count), surveyor.money.key
        self.price, self.is_signal = surveyor.price[:count], problem.pot[:count] > 0
        self.shares = (problem.cost / self.budgets[problem.pot])[:count, None] * np.eye(2)[
            problem.pot[:count]
        ]
        self.is_possible = (problem.cost <= problem.spendable[problem.pot])[:count]
        self.usual_price = float(self.price[self.is_possible].mean()) if self.is_possible.any() else 1.0
        self.empty = Standing(problem, self, surveyor, problem.empty(), 0.0)
        self.first_prospect = self.empty.prospects[:, :2].mean(1)
        order = np.argsort(-self.first_prospect, kind="stable")
        bought = np.diff(np.minimum(np.cumsum(self.price[order]), 1.0), prepend=0.0)
        self.promise = float(
            np.clip(max(bought @ self.first_prospect[order], self.empty.refill[-1]), 1e-9, 1)
        )
        self._standings: dict[bytes, Standing] = {}

    def standing_at(self, evaluator: CyclingEvaluator, surveyor: Surveyor, chosen: np.ndarray) -> Standing:
        """Of a design within the budgets. It is solved even if it is remembered, so that counts repeat."""
        problem, key = evaluator.problem, chosen.tobytes()
        gain = -evaluator.cost(chosen) / (problem.most_gain if problem.most_gain > 0 else 1.0)
        standing = self._standings.pop(key, None) or Standing(problem, self, surveyor, chosen, gain)
        if len(self._standings) >= REMEMBERED:
            del self._standings[next(iter(self._standings))]
        self._standings[key] = standing
        return standing


class Standing:
    """One that is over a budget can only take choices out, so it borrows its offers from the one `before`."""

    links: Groups
    prospects: np.ndarray

    def __init__(
        self,
        problem: CyclingProblem,
        setting: Setting,
        surveyor: Surveyor,
        chosen: np.ndarray,
        gain: float | None,
        before: Standing | None = None,
    ):
        """Without its exact `gain`, that is carried over from `before` by the sketch."""
        spent, count = problem.spent(chosen), setting.count
        self.chosen, self.built, self.left = chosen, chosen[:count], 1 - spent / setting.budgets
        self.is_over, self.is_feasible = spent > problem.spendable, problem.is_feasible(chosen)
        surveyor.move_to(chosen)
        sketched = surveyor.gain()
        self.error: float = before.error if gain is None and before else (gain or 0.0) - sketched
        self.gain = sketched + self.error
        if self.is_feasible or before is None:
            prospects, self.links = surveyor.look_ahead(self.left, LINKS)
            self.prospects = prospects[:count]
        else:
            self.prospects, self.links = before.prospects, before.links
        self.moves = moves = setting.singles.then(self.links)
        self.takes_out = np.zeros(len(moves.start) - 1, bool)
        self.takes_out[:count] = self.built
        self.price, self.shares = moves.sums(setting.price), moves.sums(setting.shares)
        self.shares[self.takes_out] *= -1
        is_offered = moves.sums(self.built | ~setting.is_possible) == 0
        if self.is_feasible or before is None:
            self.legal = is_offered | self.takes_out
            self.changes = surveyor.changes(moves, np.flatnonzero(self.legal))
        else:
            self.legal = (self.shares[:, self.is_over] < 0).any(1)
            self.changes = surveyor.changes(moves, np.flatnonzero(self.takes_out))
            self.changes[is_offered] = np.maximum(before.changes[is_offered], 0.0)
        self.payment, self.refill = self._settled(is_offered)

    def after(self, move: int) -> np.ndarray:
        chosen = self.chosen.copy()
        chosen[self.moves.of(move)] = not self.takes_out[move]
        return chosen

    def _settled(self, is_offered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(-self.changes / self.price, kind="stable")
        offers, payers = order[(is_offered & (self.changes > 0))[order]], order[self.takes_out[order]]
        market = Market(self.moves, self.changes, self.shares, offers, payers)
        return settle(market, self.left, np.flatnonzero(self.legal))


_SURVEYORS: WeakKeyDictionary[CyclingEvaluator, Surveyor] = WeakKeyDictionary()
_SETTINGS: WeakKeyDictionary[CyclingProblem, Setting] = WeakKeyDictionary()


def surveyor_of(evaluator: CyclingEvaluator) -> Surveyor:
    """Made once for an evaluator, since a search starts thousands of episodes with it."""
    if evaluator not in _SURVEYORS:
        _SURVEYORS[evaluator] = Surveyor(evaluator.problem, MOST_TIMES)
    return _SURVEYORS[evaluator]


def setting_of(evaluator: CyclingEvaluator) -> Setting:
    if evaluator.problem not in _SETTINGS:
        _SETTINGS[evaluator.problem] = Setting(evaluator.problem, surveyor_of(evaluator))
    return _SETTINGS[evaluator.problem]
