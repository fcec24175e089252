"""Any family's problem under a `Goal`. The family's own code goes on working with the stock problem."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

from ndp_gym.core.goal import BROKEN_RULES, INFEASIBLE, Goal
from ndp_gym.core.hashing import fingerprint
from ndp_gym.core.outcome import Outcome
from ndp_gym.core.problem import Evaluator, Problem, Score
from ndp_gym.core.rounding import for_people, told_apart
from ndp_gym.errors import ObjectiveError, checked_number

# The share by which a metric may pass its limit.
ROUNDING = 1e-12
STOCK_OBJECTIVE = "stock_objective"


def aimed(problem: Problem, goal: Goal) -> Problem:
    """The problem with this goal in place of any that it had."""
    problem = getattr(problem, "uncapped", problem)
    if not goal:
        return problem
    problem.check_goal(goal)
    for name in goal.limits.keys() & problem.budget_metrics:
        checked_number(f"the limit on {name}", goal.limits[name], 0)
    stock = problem.capped(goal.limits)
    own = _blank(type(stock))
    vars(own).update(vars(stock), goal=goal, _stock=stock, uncapped=problem)
    vars(own).pop("yardstick", None)
    own.maximise = stock.maximise and not goal.objective
    own.solved_limits = [name for name in goal.limits if name not in stock.budget_metrics]
    own.is_stock = not (goal.objective or goal.constraints or own.solved_limits)
    return own


def under(problem: Problem, goal: Goal) -> Problem:
    """With the keys that the goal has in place of the problem's own."""
    keys = problem.goal.keys | goal.keys
    if keys == problem.goal.keys:
        return problem
    return aimed(problem, goal if keys == goal.keys else Goal(**keys))


class Aimed(Problem):
    """It comes before the family's class, so it has all of that class's data and other methods."""

    # As it was loaded, before a limit lowered its budget.
    uncapped: Problem
    # The limits that only a solve can check.
    solved_limits: list[str]

    def evaluate(self, design: Any) -> Score:
        if (edition := self.edition_for(design)) is not self:
            return edition.evaluate(design)
        return self._rescored(design, self.stock.evaluate(design))

    def evaluate_hastily(self, design: Any) -> Score:
        return self._rescored(design, self.stock.evaluate_hastily(design))

    def is_feasible(self, solution: Any) -> bool:
        return self.stock.is_feasible(solution) and self.keeps_constraints(solution)

    def evaluator(self) -> Evaluator:
        evaluator = self.stock.evaluator()
        if not self.is_stock:
            is_plain = (
                self.goal.weights and self.metric_names and not (self.goal.constraints or self.solved_limits)
            )
            evaluator.judge = self._weighted_cost if is_plain else self._cost_under_goal
        return evaluator

    def edition_for(self, design: Any, fingerprint: str = "") -> Problem:
        edition = self.stock.edition_for(design)
        return self if edition is self.stock else aimed(edition, self.goal)

    def describe(self, design: Any, score: Score) -> str:
        stock_score = replace(score, objective=score.metrics.get(STOCK_OBJECTIVE, score.objective))
        lines = [self.stock.describe(design, stock_score)]
        if self.goal.objective:
            lines.append(f"Objective, {self.goal.objective_name}: {for_people(score.objective)}.")
        for name, most in self.goal.limits.items():
            lines.append(
                f"Limit on {name}: {' of '.join(told_apart(score.metrics.get(name, math.inf), most))}."
            )
        return "\n".join(lines)

    def fingerprint(self) -> str:
        return fingerprint(self.stock.fingerprint(), self.goal.digest, *self.stock.columns_under(self.goal))

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (type(self.stock),), vars(self)

    def _rescored(self, design: Any, score: Score) -> Score:
        goal = self.goal
        metrics = score.metrics
        if not math.isfinite(score.objective):  # there was nothing to solve
            return score
        goal.check_metrics(metrics, self.name)
        outcome = self.stock.outcome_of(self.encode(design))
        outcome.known = dict(metrics)
        violations = [
            *score.violations,
            *(f"it breaks the constraint {name}" for name in goal.broken(outcome.design)),
            *(
                f"its {name} is {metrics[name]:,.10g}, which is over the limit of {goal.limits[name]:,.10g}"
                for name, share in goal.excesses(metrics, self.solved_limits).items()
                if share > ROUNDING
            ),
        ]
        score = replace(score, violations=tuple(violations))
        if not goal.objective:
            return score
        try:
            objective = goal.value(outcome)
        except ObjectiveError:  # it need not make sense of a design that is not allowed
            if score.feasible:
                raise
            objective = math.inf
        return replace(score, objective=objective, metrics=metrics | {STOCK_OBJECTIVE: score.objective})

    def _weighted_cost(self, evaluator: Evaluator, solution: Any) -> float:
        """A short cut, since a solve may take only microseconds."""
        if not evaluator.kept_rules:
            return self._cost_under_goal(evaluator, solution)
        figures = evaluator.figures
        outcome: Any = None
        cost = 0.0
        for name, weight in self.goal.weights.items():
            if name in figures:
                cost += weight * figures[name]
            else:
                outcome = outcome or evaluator.outcome(solution) or self.stock.outcome_of(solution)
                cost += weight * float(outcome.metric(name))
        return cost if abs(cost) < INFEASIBLE else self._cost_under_goal(evaluator, solution)

    def _cost_under_goal(self, evaluator: Evaluator, solution: Any) -> float:
        """An infeasible design costs the more, the further it is from feasible. The objective never sees one."""
        goal = self.goal
        if not (evaluator.kept_rules or self.stock.is_feasible(solution)):
            return INFEASIBLE * (BROKEN_RULES + math.asinh(min(evaluator.stock_cost, INFEASIBLE)))
        if cost := self.cost_without_solve(solution):
            return cost
        outcome: Outcome = evaluator.outcome(solution) or self.stock.outcome_of(solution)
        if not self.metric_names:
            goal.check_metrics(outcome.metrics, self.name)
        if self.solved_limits:
            excesses = goal.excesses(outcome.metrics, self.solved_limits)
            if abs(max(excesses.values())) < evaluator.error:  # too close to call
                excesses = goal.excesses(self.stock.evaluate_hastily(outcome.design).metrics, excesses)
            if breaches := [share for share in excesses.values() if share > ROUNDING]:
                return INFEASIBLE * (1 + math.log1p(min(sum(breaches), INFEASIBLE)))
        return goal.value(outcome) if goal.objective else evaluator.stock_cost


@cache
def _aimed_type(family: type[Problem]) -> type:
    return type(family.__name__, (Aimed, family), {})


def _blank(family: type[Problem]) -> Any:
    return object.__new__(_aimed_type(family))
