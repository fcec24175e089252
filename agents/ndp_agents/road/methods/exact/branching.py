"""Branch and bound for road design."""

from typing import NamedTuple

import numpy as np

from ndp_agents.road.methods.anneal import GuidedAnnealer
from ndp_agents.road.methods.exact.relaxation import Cut, Relaxation, check_gap
from ndp_agents.road.toolkit import RoadRun
from ndp_agents.search.methods.drivers import iterate
from ndp_gym.road.model.problem import WORKING_GAP


def exact(run: RoadRun) -> None:
    """Prove a design optimal, or return the best with a lower bound when the limit comes first."""
    check_gap(run.problem, "exact")
    tree = _Tree(run)
    try:
        run.cost(run.first_solution())
        tree.plant()
        # A short anneal gives the first design to prune against.
        iterate(GuidedAnnealer(run), run.heuristics, turns=range(1 + len(run.heuristics)))
        tree.search()
        _drop_idle(run)
    finally:
        run.details.update(proved_optimal=not tree.open, lower_bound=tree.lower_bound())


def _drop_idle(run: RoadRun) -> None:
    """A project that saves nothing, such as closing an empty street, ties with the design that lacks it."""
    problem = run.problem
    for project in np.flatnonzero(run.best):
        levels = problem.projects.after_step(run.best, project, -run.best[project])
        if problem.is_feasible(levels) and run.cost(levels) <= run.best_cost * (1 + WORKING_GAP):
            run.prefer(levels)


class _Node(NamedTuple):
    """A project is decided where `low == high`. `fixed` has those levels, and 0 for the rest."""

    bound: float
    fixed: np.ndarray
    low: np.ndarray
    high: np.ndarray
    cut: Cut | None
    # Whether some link now has less capacity than when `cut` was solved.
    is_stale: bool


class _Tree:
    def __init__(self, run: RoadRun):
        self.run = run
        self.projects = run.problem.projects
        self.relaxation = Relaxation(run)
        takes_away = (self.projects.row_shuts > 0) | (self.projects.row_capacity < 0)
        self._takes_away = np.bincount(self.projects.row_project, takes_away) > 0
        nothing = np.zeros(len(self.projects))
        ranges = self._affordable(nothing, np.minimum(self.projects.low, 0), self.projects.high)
        self.open = [_Node(0.0, nothing, *ranges, None, True)]

    def lower_bound(self) -> float:
        return float(min([self.run.best_cost, *(node.bound for node in self.open)]))

    def plant(self) -> None:
        self.open[0] = self._solved(self.open[0])

    def search(self) -> None:
        order = self._most_needed_first(self.open[0])
        # A node stays on the stack until its children replace it, so that the bound holds at any moment.
        while self.open:
            self.run.spend(0)
            self.open[-1:] = self._children(self.open[-1], order)

    def _children(self, node: _Node, order: np.ndarray) -> list[_Node]:
        if node.is_stale and node.bound < self.run.best_cost:
            node = self._solved(node)
        if node.bound >= self.run.best_cost:
            return []
        undecided = order[(node.low < node.high)[order]]
        if not len(undecided):
            if self.run.problem.is_feasible(node.fixed):
                self.run.cost(node.fixed)
            return []
        project = undecided[0]
        levels = np.arange(node.low[project], node.high[project] + 1) + 0.0
        children = [self._child(node, project, level) for level in levels]
        return sorted(children, key=lambda child: -child.bound)

    def _child(self, node: _Node, project: int, level: float) -> _Node:
        assert node.cut is not None
        fixed, low, high = node.fixed.copy(), node.low.copy(), node.high.copy()
        fixed[project] = low[project] = high[project] = level
        low, high = self._affordable(fixed, low, high)
        if self.projects.rules.broken(fixed != 0, (low != 0) | (high != 0)):
            return _Node(np.inf, fixed, low, high, node.cut, False)
        is_stale = node.low[project] < 0 or self._takes_away[project] or bool((high < node.high).any())
        bound = max(node.bound, self.relaxation.bound(node.cut, fixed, low, high))
        return _Node(bound, fixed, low, high, node.cut, is_stale)

    def _solved(self, node: _Node) -> _Node:
        cut = None if node.bound == np.inf else self.relaxation.cut(node.low, node.high, node.cut)
        if cut is None:
            return node._replace(bound=np.inf)
        bound = self.relaxation.bound(cut, node.fixed, node.low, node.high)
        return node._replace(bound=max(node.bound, bound), cut=cut, is_stale=False)

    def _affordable(
        self, fixed: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ranges, cut to the levels that the money left can pay for."""
        projects = self.projects
        money = max(0.0, self.run.problem.spendable - projects.total_cost(fixed))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            most = np.where(
                projects.cost > 0, np.floor((money / projects.cost) ** (1 / projects.cost_power)), np.inf
            )
        is_open = low < high
        return np.where(is_open, np.maximum(low, -most), low), np.where(is_open, np.minimum(high, most), high)

    def _most_needed_first(self, root: _Node) -> np.ndarray:
        """By how far the bound rises without each project: leaving such a one out soon ends a branch."""
        rises = [self._solved(self._child(root, project, 0.0)).bound for project in range(len(self.projects))]
        return np.argsort(-np.array(rises), kind="stable")
