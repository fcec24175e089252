"""A road design problem and its evaluators."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ndp_gym.equilibrium import Engine, Flows
from ndp_gym.errors import InputError, checked_number, some, unknown
from ndp_gym.hashing import fingerprint
from ndp_gym.problem import Episode, Evaluator, Problem, Score, Size
from ndp_gym.road.episode import RoadEpisode
from ndp_gym.road.moves import Moves
from ndp_gym.road.projects import SWAP, TYPES, Projects

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXACT_GAP = 1e-10
# Total time is off by ten to twenty times the gap, and many lane decisions are worth under 1e-5 of it.
WORKING_GAP = 1e-8


class RoadProblem(Problem):
    """Choose project levels within a budget to minimise total travel time plus `cost_weight` times their cost.

    A solution is an array with a level for each project.
    """

    kind = "road"
    environment_id = "ndp/RoadDesign-v0"

    def __init__(self, name: str, projects: Projects, *, budget: float = math.inf, cost_weight: float = 0.0):
        self.name, self.projects, self.network = name, projects, projects.network
        self.budget, self.cost_weight = budget, cost_weight
        # Sums of costs round differently in different orders.
        self.spendable = budget * (1 + 1e-12)

    def evaluate(self, design: Mapping[str, float]) -> Score:
        levels = self.encode(design)
        flows, cost = self._assign(levels), self.projects.total_cost(levels)
        over = f"it costs {cost:,.10g}, which is over the budget of {self.budget:,.10g}"
        return Score(
            flows.total_time + self.cost_weight * cost,
            {"total_time": flows.total_time, "cost": cost, "gap": flows.gap},
            (over,) if cost > self.spendable else (),
        )

    def flows(self, design: Mapping[str, float]) -> Flows:
        """The equilibrium under a design, on `network`, which has the candidate links at its end."""
        return self._assign(self.encode(design))

    def encode(self, design: Any) -> np.ndarray:
        if not isinstance(design, Mapping):
            raise InputError(f"a road design maps project ids to levels; this is a {type(design).__name__}")
        projects, levels = self.projects, self.empty()
        for name, level in design.items():
            index = projects.index_of.get(str(name))
            if index is None:
                raise unknown("project", name, projects.ids, self.name)
            level = int(level) if isinstance(level, bool | np.bool_) else level
            label = f"the level of project {name!r}"
            levels[index] += checked_number(label, level, projects.low[index], projects.high[index])
            if not levels[index].is_integer():
                raise InputError(f"{label} must be a whole number, not {level}")
        if len(set(map(str, design))) < len(design):
            raise InputError("the design names a project twice, once as a number and once as text")
        return levels

    def decode(self, solution: np.ndarray) -> dict[str, float]:
        return {self.projects.ids[index]: int(solution[index]) for index in np.flatnonzero(solution)}

    def empty(self) -> np.ndarray:
        return np.zeros(len(self.projects))

    def is_feasible(self, solution: np.ndarray) -> bool:
        return self.projects.total_cost(solution) <= self.spendable

    def money_left(self, spent: float) -> float:
        """With half the tolerance, so that rounding never takes what fits in this over the budget."""
        return max(0.0, (self.budget + self.spendable) / 2 - spent)

    def evaluator(self) -> RoadEvaluator:
        return RoadEvaluator(self)

    @cached_property
    def do_nothing(self) -> float:
        """The objective of the empty design."""
        return self.evaluate({}).objective

    @cached_property
    def moves(self) -> Moves:
        return Moves(self.projects)

    @property
    def episode_type(self) -> type[Episode]:
        return RoadEpisode

    @property
    def size(self) -> Size:
        return self.network.node_count, self.network.link_count, len(self.moves), len(self.moves.change)

    def describe(self, design: Mapping[str, float], score: Score) -> str:
        levels, projects = self.encode(design), self.projects
        lines = []
        for kind, verb in enumerate(("Widened", "Swapped lanes on", "Built")[: len(TYPES)]):
            chosen = np.flatnonzero((levels != 0) & (projects.type == kind))
            shows_level = (projects.high != 1) | (kind == SWAP)
            names = [projects.ids[i] + f" ({levels[i]:+.4g})" * bool(shows_level[i]) for i in chosen]
            if names:
                lines.append(f"{verb} {len(names):,} of {(projects.type == kind).sum():,}: {some(names, 8)}.")
        budget = f" of a budget of {self.budget:,.8g}" if self.budget < math.inf else ""
        spent = f"Cost: {score.metrics['cost']:,.8g}{budget}."
        time, saved = score.metrics["total_time"], self.do_nothing - score.metrics["total_time"]
        change = f"{'saving' if saved >= 0 else 'loss'} of {abs(saved):,.6g} ({abs(saved) / (self.do_nothing or 1):.2%})"
        outcome = f"Total travel time: {time:,.9g}, against {self.do_nothing:,.9g} as it is: a {change}."
        return "\n".join([*(lines or ["Nothing is built."]), spent, outcome])

    def draw(self, design: Mapping[str, float]) -> Figure:
        from ndp_gym.road.drawing import draw_design

        return draw_design(self, self.encode(design))

    def fingerprint(self) -> str:
        p = self.projects
        arrays = (p.type, p.cost, p.cost_power, p.high, p.row_project, p.row_link, p.row_capacity)
        return fingerprint(
            self.network.fingerprint(), p.ids, *arrays, float(self.budget), float(self.cost_weight)
        )

    def _assign(self, levels: np.ndarray) -> Flows:
        capacity, is_open = self.projects.capacities(levels), self.projects.open_links(levels)
        return Engine(self.network).solve_unchecked(capacity, is_open, EXACT_GAP, 1000)


class RoadEvaluator(Evaluator):
    """Re-solves from the last equilibrium: `flows`, which is that of `solution`."""

    solution: np.ndarray
    flows: Flows

    def __init__(self, problem: RoadProblem):
        self.problem = problem
        self.engine = Engine(problem.network)

    def _cost(self, solution: np.ndarray) -> float:
        problem, projects = self.problem, self.problem.projects
        self.solution, self.spent = solution, projects.total_cost(solution)
        self.flows = self._flows(projects.capacities(solution), projects.open_links(solution))
        objective = self.flows.total_time + problem.cost_weight * self.spent
        if self.spent > problem.spendable:
            return objective * (3 - problem.budget / self.spent)
        return objective

    def _flows(self, capacity: np.ndarray, is_open: np.ndarray) -> Flows:
        return self.engine.solve_unchecked(capacity, is_open, WORKING_GAP)
