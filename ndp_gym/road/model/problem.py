"""A road design problem and its evaluators."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from ndp_gym.core.goal import Goal
from ndp_gym.core.hashing import fingerprint
from ndp_gym.core.levels import Levels, encode_levels, nothing_built
from ndp_gym.core.outcome import Outcome
from ndp_gym.core.problem import UNCONVERGED, Evaluator, Problem, Score
from ndp_gym.core.rounding import for_people
from ndp_gym.equilibrium import Engine, Flows
from ndp_gym.errors import InputError, some
from ndp_gym.files.nodes import Coordinates
from ndp_gym.files.warning import warn
from ndp_gym.road.model.budgeting import nearest_affordable
from ndp_gym.road.model.corridors import Corridors
from ndp_gym.road.model.outcome import RoadOutcome, fixed_columns, metric_names
from ndp_gym.road.model.projects import EXPAND, SWAP, Moves, Projects

EXACT_GAP = 1e-10
# Total time is off by ten to twenty times the gap, and many lane decisions are worth under 1e-5 of it.
WORKING_GAP = 1e-8


class RoadProblem(Problem[np.ndarray, Levels]):
    """Choose project levels within a budget to minimise total travel time plus `cost_weight` times their cost.

    A solution is an array with a level for each project.
    """

    kind = "road"
    is_simulated = False
    budget: float
    budget_metrics = ("cost",)
    # That of the solves in a search or an episode.
    gap = WORKING_GAP
    # The keys that turn time into money, if they were given.
    appraisal: Mapping[str, Any] = {}

    def __init__(self, name: str, projects: Projects, *, budget: float = math.inf, cost_weight: float = 0.0):
        self.name = name
        self.projects = projects
        self.network = projects.network
        self.is_discrete = not projects.is_continuous.any()
        self.environment_id = "ndp/RoadDesign-v1" if self.is_discrete else "ndp/CapacityExpansion-v0"
        self.budget = budget
        self.cost_weight = cost_weight
        self.metric_names = metric_names(self.network)

    @property
    def spendable(self) -> float:
        """Sums of costs round differently in different orders."""
        return self.budget * (1 + 1e-12)

    def evaluate(self, design: Levels) -> Score:
        levels = self.encode(design)
        if self.projects.has_no_equilibrium(levels):
            return self._score(levels, dict.fromkeys(self.metric_names, math.inf))
        flows = self.assigned(levels)
        return self._score(levels, dict(RoadOutcome(self, levels, flows).metrics), flows.converged)

    def outcome_of(self, solution: np.ndarray) -> Outcome:
        return RoadOutcome(self.stock, solution)

    def baselines(self) -> list[np.ndarray]:
        return [self.empty(), self.projects.high]

    def check_goal(self, goal: Goal) -> None:
        named = {*goal.weights, *goal.limits}
        if "vehicle_distance" in named and "length" not in self.network.link_columns:
            raise InputError(f"{self.name}: vehicle_distance needs a length for every link")
        if "local_traffic" in named and not self.network.local_time.any():
            warn("local_traffic is always 0, since no link has 1 in a column named local")
        super().check_goal(goal)

    def capped(self, limits: Mapping[str, float]) -> Self:
        if limits.get("cost", math.inf) >= self.budget:
            return self
        capped = copy.copy(self)
        capped.budget = limits["cost"]
        return capped

    def columns_under(self, goal: Goal) -> list[Any]:
        columns = fixed_columns(self.network)
        if callable(goal.objective):
            return [(name, own.tolist()) for name, own in sorted(columns.items())]
        return [columns["length"]] if "vehicle_distance" in {*goal.weights, *goal.limits} else []

    def price(self, design: Levels) -> float:
        return float(self.projects.total_cost(self.encode(design)))

    @cached_property
    def levels(self) -> dict[str, tuple[float, float]]:
        """Each project's lowest and highest level; as floats only where it is continuous."""
        projects = self.projects
        return {
            name: (self._level(index, projects.low), self._level(index, projects.high))
            for name, index in projects.index_of.items()
        }

    def flows(self, design: Levels) -> Flows:
        """The equilibrium under a design, on `network`, which has the candidate links at its end."""
        levels = self.encode(design)
        if self.projects.has_no_equilibrium(levels):
            raise InputError(f"the design has no flows: {self.projects.faults(levels)[0]}")
        flows = self.assigned(levels)
        if not flows.converged:
            warnings.warn(UNCONVERGED, RuntimeWarning, stacklevel=2)
        return flows

    def encode(self, design: Any) -> np.ndarray:
        projects = self.projects
        low = np.minimum(projects.low, 0)
        return encode_levels(self, design, projects.index_of, low, projects.high, projects.is_continuous)

    def decode(self, solution: np.ndarray) -> dict[str, float]:
        return {self.projects.ids[index]: self._level(index, solution) for index in np.flatnonzero(solution)}

    def empty(self) -> np.ndarray:
        """With only the committed projects."""
        return np.maximum(self.projects.low, 0.0)

    def is_feasible(self, solution: np.ndarray) -> bool:
        return self.projects.total_cost(solution) <= self.spendable and not self.projects.faults(solution)

    def approached(self, start: np.ndarray, target: np.ndarray, order: np.ndarray) -> np.ndarray:
        """From a feasible design, with each project of `order` in turn at its target, if that is feasible too."""
        for project in order:
            levels = self.projects.after_step(start, project, target[project] - start[project])
            start = levels if self.stock.is_feasible(levels) else start
        return start

    def money_left(self, spent: float) -> float:
        """With half the tolerance, so that rounding never takes what fits in this over the budget."""
        return max(0.0, (self.budget + self.spendable) / 2 - spent)

    def projected(self, levels: np.ndarray) -> np.ndarray:
        """With the expansions as near as their bounds allow, and the money that the other projects leave."""
        projects = self.projects
        free = projects.is_continuous
        levels = levels.copy()
        money = self.money_left(projects.total_cost(levels * ~free))
        high = projects.high[free]
        full_cost = projects.costs(projects.high)[free]
        levels[free] = high * nearest_affordable(
            levels[free] / high, full_cost, projects.cost_power[free], money
        )
        return levels + 0.0

    def checked_start(self, start: np.ndarray | None) -> np.ndarray:
        if start is not None and (faults := self.stock.violations(start)):
            raise InputError(f"the design to resume from is infeasible: {faults[0]}")
        return self.empty() if start is None else start

    def violations(self, levels: np.ndarray) -> list[str]:
        """Of the budget and the projects' own rules."""
        cost = self.projects.total_cost(levels)
        over = f"it costs {cost:,.10g}, which is over the budget of {self.budget:,.10g}"
        return [over] * bool(cost > self.spendable) + self.projects.faults(levels)

    def saved_share(self, objective: float) -> float:
        if not self.is_stock:
            return self.gain_of(objective)
        return 1.0 - objective / self.do_nothing if self.do_nothing else 0.0

    def evaluator(self) -> RoadEvaluator:
        return RoadEvaluator(self)

    @cached_property
    def do_nothing(self) -> float:
        """The stock objective of the empty design."""
        return self.stock.evaluate({}).objective

    @cached_property
    def moves(self) -> Moves:
        return Moves(self.projects)

    @cached_property
    def corridors(self) -> Corridors:
        return Corridors(self.projects)

    @property
    def design_kind(self) -> str:
        return "road" if self.is_discrete else "capacity"

    @property
    def action_ids(self) -> list[Any]:
        """Each move's project and step; with expansions, the projects."""
        ids = self.projects.ids
        if not self.is_discrete:
            return list(ids)
        moves = self.moves
        return [(ids[project], int(step)) for project, step in zip(moves.project, moves.step, strict=True)]

    def describe(self, design: Levels, score: Score) -> str:
        levels = self.encode(design)
        projects = self.projects
        lines = []
        for kind, verb in enumerate(
            ("Widened", "Swapped lanes on", "Built", "Expanded", "Closed", "Changed")
        ):
            chosen = np.flatnonzero((levels != 0) & (projects.type == kind))
            shows_level = (projects.high != 1) | (kind == EXPAND)
            names = [projects.ids[i] + f" ({levels[i]:+.4g})" * bool(shows_level[i]) for i in chosen]
            if kind == SWAP:
                names = [f"{projects.ids[i]} ({projects.gaining(i, levels[i])})" for i in chosen]
            if names:
                lines.append(f"{verb} {len(names):,} of {(projects.type == kind).sum():,}: {some(names, 8)}.")
        budget = f" of a budget of {for_people(self.budget)}" if self.budget < math.inf else ""
        spent = f"Cost: {for_people(score.metrics['cost'])}{budget}."
        priced = [f"Total time with the cost priced in: {for_people(score.objective)}."] * bool(
            self.cost_weight
        )
        cheapest = projects.costs(1.0 * ~projects.is_continuous).min()
        return "\n".join(
            [*(lines or [nothing_built(cheapest, self.spendable)]), spent, self._outcome(score), *priced]
        )

    @property
    def coordinates(self) -> Coordinates | None:
        return self.network.coordinates

    def fingerprint(self) -> str:
        terms = [self.gap] * (self.gap != WORKING_GAP) + list(self.appraisal.values())
        return fingerprint(self.projects.fingerprint(), float(self.budget), float(self.cost_weight), *terms)

    def _level(self, project: int | np.integer, levels: np.ndarray) -> float:
        return (float if self.projects.is_continuous[project] else int)(levels[project])

    def _outcome(self, score: Score) -> str:
        time = score.metrics["total_time"]
        if time == math.inf:
            return "It has no total travel time."
        saved = self.do_nothing - time
        change = f"{'saving' if saved >= 0 else 'loss'} of {for_people(abs(saved))} ({abs(self.saved_share(time)):.2%})"
        total = for_people(time) + f" vehicle-{self.network.time_unit}" * bool(self.network.time_unit)
        return f"Total travel time: {total}, against {for_people(self.do_nothing)} as it is: a {change}."

    def _score(self, levels: np.ndarray, metrics: dict[str, float], converged: bool = True) -> Score:
        cost = self.projects.total_cost(levels)
        objective = metrics["total_time"] + self.cost_weight * cost
        return Score(objective, {**metrics, "cost": cost}, tuple(self.violations(levels)), converged)

    def assigned(self, levels: np.ndarray) -> Flows:
        """From no flows, so that a design always has the same figures."""
        return self.projects.solve(Engine(self.network), levels, EXACT_GAP, 1000)


class RoadEvaluator(Evaluator[np.ndarray]):
    """Re-solves from the last equilibrium: `flows`, which is that of `solution`."""

    shared_by_clones = ("flows",)
    solution: np.ndarray
    flows: Flows

    def __init__(self, problem: RoadProblem):
        self.problem = problem
        self.engine = Engine(problem.network)
        self.error = max(1e-4, 100 * problem.gap)

    def outcome(self, solution: np.ndarray) -> Outcome:
        return RoadOutcome(self.problem, solution, self.flows)

    def new_link_worth(self, flows: Flows) -> np.ndarray:
        """Roughly, for each new link: the time that it would save, or, if it is open, half the time spent on it."""
        first = self.problem.projects.first_new_link
        if first == len(flows.is_open):
            return np.zeros(0)
        trips, saving = self.engine.shortcut_gains(flows, first)
        drawn = saving / np.maximum(1.0, trips / self.problem.network.capacity[first:])
        return np.where(flows.is_open[first:], 0.5 * (flows.weighted_flow * flows.time)[first:], drawn)

    def _cost(self, solution: np.ndarray) -> float:
        problem = self.problem
        projects = problem.projects
        self.kept_rules = False
        if projects.faults(solution):
            return math.inf
        self.solution = solution
        self.spent = spent = projects.total_cost(solution)
        self.flows = self._flows(solution)
        total_time = self._total_time()
        self.figures = {"total_time": total_time, "cost": spent}
        objective = total_time + problem.cost_weight * spent
        if spent > problem.spendable:
            return objective * (3 - problem.budget / spent)
        self.kept_rules = True
        return objective

    def _flows(self, levels: np.ndarray) -> Flows:
        return self.problem.projects.solve(self.engine, levels, self.problem.gap)

    def _total_time(self) -> float:
        return self.flows.total_time
