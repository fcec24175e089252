"""Descent on exact equilibrium sensitivities, from many starts."""

from collections import deque
from typing import Any

import numpy as np

from ndp_agents.road.capacity_toolkit import CapacityRun
from ndp_agents.search.methods.annealing import LocalSearch
from ndp_agents.search.methods.drivers import iterate

MOST_STEPS = 150
MOST_HALVINGS = 6
# A step must beat the worst of this many before it. Total time has kinks, where a strict descent would stick.
MEMORY = 6
# A descent ends when this many steps have gained under this share; far sooner while it is well behind the best.
PATIENCE = 6
LEAST_GAIN = 1e-8
FRESH_START_SHARE = 0.15
# Discrete projects matter most, so a mixed design first has this many quick changes of them for each one.
QUICK_CHANGES = 4
QUICK_STEPS = 2


def gradient(run: CapacityRun, *, starts: int | None = None) -> None:
    """Projected gradient descent on the expansions, from the best design shaken, and now and then from anywhere.

    Discrete projects change between descents, and given heuristics take turns to shake.
    """
    if starts is None:
        run.limit_by_default()
    turns = run.rounds("starts", starts, 1)
    iterate(Descent(run), run.heuristics, turns=turns)


class Descent(LocalSearch[np.ndarray]):
    def __init__(self, run: CapacityRun):
        super().__init__(run)
        self._has_begun = False
        if run.start is None:
            # The rule overbuilds at first, which often leads to a better local optimum than descent from nothing.
            run.toolkit.rule().finish(run.problem, run.evaluator, None, None)
            descend(run, run.best)

    def apply(self, run: Any, solution: np.ndarray) -> np.ndarray:
        if not self._has_begun:
            self._has_begun = True
            return descend(run, _with_good_discrete_levels(run, run.first_solution()))
        if run.rng.random() < FRESH_START_SHARE:
            return descend(run, run.toolkit.random(run.rng))
        return descend(run, run.rng.choice(run.toolkit.shakes()).apply(run, solution))

    def improve(self, solution: np.ndarray) -> np.ndarray:
        return descend(self.run, solution)


def _with_good_discrete_levels(run: CapacityRun, levels: np.ndarray) -> np.ndarray:
    moves = run.toolkit.discrete_moves()
    whole = np.count_nonzero(~run.problem.projects.is_continuous)
    if not whole:
        return levels
    descend(run, levels, 2 * QUICK_STEPS)
    for _ in range(QUICK_CHANGES * whole):
        before = run.best_cost
        run.attempt(moves[run.rng.integers(len(moves))], run.best, before)
        if run.best_cost < before:
            descend(run, run.best, QUICK_STEPS)
    return run.best


def descend(run: CapacityRun, levels: np.ndarray, steps: int = MOST_STEPS) -> np.ndarray:
    """The spectral projected gradient method (Birgin, Martínez and Raydan, 2000), in shares of each range."""
    problem = run.problem
    high = run.problem.projects.high
    best = levels = run.tidy(levels)
    costs = deque([run.evaluator.cost(levels)], MEMORY)
    slope = objective_gradient(run) * high
    stride = 0.1 / (np.abs(slope).max() or 1.0)
    lowest = deque(costs, PATIENCE + 1)
    for _ in range(steps):
        moved = _line_search(
            run, levels, problem.projected(levels - stride * slope * high), slope / high, max(costs)
        )
        if moved is None:
            break
        target, cost = moved
        last_slope, slope = slope, objective_gradient(run) * high
        step = (target - levels) / high
        curvature = step @ (slope - last_slope)
        stride = min(
            step @ step / curvature if curvature > 0 else 4 * stride, 1e3 / (np.abs(slope).max() or 1.0)
        )
        levels = target
        best = levels if cost < lowest[-1] else best
        costs.append(cost)
        lowest.append(min(lowest[-1], cost))
        enough = max(LEAST_GAIN * lowest[-1], 0.1 * (lowest[-1] - run.best_cost))
        if len(lowest) > PATIENCE and lowest[0] - lowest[-1] < enough:
            break
    return best


def objective_gradient(run: CapacityRun) -> np.ndarray:
    """In each expansion's level, at the design that was solved last; 0 for discrete projects."""
    projects = run.problem.projects
    evaluator = run.evaluator
    time = projects.level_gradient(evaluator.flows.capacity_gradient())
    return projects.is_continuous * (
        time + run.problem.cost_weight * projects.marginal_costs(evaluator.solution)
    )


def _line_search(
    run: CapacityRun, levels: np.ndarray, target: np.ndarray, slope: np.ndarray, to_beat: float
) -> tuple[np.ndarray, float] | None:
    for _ in range(MOST_HALVINGS):
        predicted = slope @ (target - levels)
        if predicted > -1e-12 * to_beat:
            return None
        if (cost := run.evaluator.cost(target)) < to_beat + 1e-4 * predicted:
            return target, cost
        target = levels + 0.3 * (target - levels)
    return None
