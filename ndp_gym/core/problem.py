"""What every family provides, and all that an environment or a shared search knows of it.

A *design* is in the user's ids. A *solution* is the same thing in the family's own compact form,
and is never changed in place.
"""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, Self

import numpy as np
from typing_extensions import TypeVar

from ndp_gym.core.goal import BROKEN_CONSTRAINTS, INFEASIBLE, Goal
from ndp_gym.core.outcome import Outcome
from ndp_gym.core.registry import ENVIRONMENTS, family_function
from ndp_gym.errors import InputError
from ndp_gym.files.networks.courses import Bends, bends_of, courses_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ndp_gym.files.nodes import Coordinates

Design = TypeVar("Design", default=Any)
Solution = TypeVar("Solution", default=Any)
_Offered = TypeVar("_Offered", contravariant=True, default=Any)
Size = tuple[int, ...]
UNCONVERGED = "the equilibrium did not reach its gap, so these figures are approximate"

# One for each `Solver` that is being scored in this process, and for each user's heuristic that is running.
COUNTERS: list[Callable[[], None]] = []


def count_solve() -> None:
    """Every family's lowest solve begins with this, so that no way of asking for one escapes a solver's limit."""
    for counter in COUNTERS:
        counter()


@dataclass(frozen=True)
class Score:
    """An exact evaluation.

    Attributes:
        objective: What a search minimises, or maximises if the problem says so.
        metrics: The family's other figures, by name.
        violations: The rules that an infeasible design breaks, in words.
        converged: False if the travellers' equilibrium did not reach its gap, so that the figures are approximate.
    """

    objective: float
    metrics: dict[str, float]
    violations: tuple[str, ...] = ()
    converged: bool = True

    def __post_init__(self) -> None:
        if not self.converged:
            warnings.warn(UNCONVERGED, RuntimeWarning, stacklevel=1)

    @property
    def feasible(self) -> bool:
        return not self.violations


class Watcher(Protocol[_Offered]):
    """Counts the lower-level solves of a search, and ends the search by raising."""

    def spend(self, evaluations: int = 1) -> None: ...

    def offer(self, solution: _Offered, cost: float) -> None: ...

    def is_overdue(self, grace_seconds: float) -> bool: ...

    def cost(self, solution: _Offered) -> float:
        """From memory where it can."""


class Evaluator(ABC, Generic[Solution]):
    """Scores one solution after another, and may keep state between them to be fast."""

    watcher: Watcher[Solution] | None = None
    solves_per_cost = 1
    # The share by which a metric may differ from that of `evaluate`, which solves more closely.
    error = 0.0
    # Under the user's goal: turns `stock_cost`, which is the family's own cost of the last solution, into the goal's.
    judge: Callable[[Evaluator, Solution], float] | None = None
    stock_cost: float
    last_solution: Solution | None = None
    last_cost: float
    # Whether that solution kept the family's rules, if `_cost` says so, which spares a goal the check.
    kept_rules: bool | None = None
    # Those of its metrics that `_cost` found on its way, which spares a goal of weights an `Outcome`.
    figures: Mapping[str, float] = {}
    shared_by_clones: ClassVar[tuple[str, ...]] = ("watcher", "judge", "figures")

    def cost(self, solution: Solution) -> float:
        """The value to minimise: the objective, negated where it is maximised, with any penalty."""
        if self.watcher is not None:
            self.watcher.spend(self.solves_per_cost)
        cost = self.stock_cost = self._cost(solution)
        if self.judge is not None:
            cost = self.judge(self, solution)
        self.last_solution = solution
        self.last_cost = cost
        if self.watcher is not None:
            self.watcher.offer(solution, cost)
        return cost

    def outcome(self, solution: Solution) -> Outcome | None:
        """Of the solution that it has just scored. Without one, the user's goal has the problem evaluate it again."""
        return None

    @abstractmethod
    def _cost(self, solution: Solution) -> float: ...


class Problem(ABC, Generic[Solution, Design]):
    """A network, the designs that are possible on it, and their exact evaluator.

    Attributes:
        name: What results and reports call it.
        kind: Its family, such as "road".
        maximise: Whether a higher objective is better.
        environment_id: The current environment for it, which an agent plays unless it names another.
        assumptions: In words, what its readers had to assume and the columns that they did not use.
    """

    kind: str
    name: str
    environment_id: str
    maximise = False
    # The files and folders that it was read from, which no output may replace.
    inputs: tuple[Path, ...] = ()
    # Those that its problem file names, but that other keys took the place of.
    overridden_inputs: tuple[Path, ...] = ()
    assumptions: tuple[str, ...] = ()
    # Such as `encoding`, which also hold for its exports.
    reading_keys: dict[str, Any] | None = None
    # Where earlier releases read the same data otherwise: loads the code that opens their designs.
    editions: Any = None
    # The user's objective, constraints and limits, and whether they leave every cost as the family gives it.
    goal = Goal()
    is_stock = True
    _stock: Any = None
    # The attributes of its `Outcome` that are metrics, and those of them that `capped` turns into budgets.
    metric_names: tuple[str, ...] = ()
    budget_metrics: tuple[str, ...] = ()
    # Those of which more is better, for a vector reward.
    maximised_metrics: tuple[str, ...] = ()

    @property
    def stock(self) -> Self:
        """With the family's own objective and rules."""
        return self._stock or self

    @abstractmethod
    def evaluate(self, design: Design) -> Score:
        """Score a design exactly, from scratch."""

    def evaluate_hastily(self, design: Design) -> Score:
        """For a search that was cut short. Only a problem with a slow simulator does less than `evaluate`."""
        return self.evaluate(design)

    def allows(self, design: Design) -> bool:
        """Whether a design keeps the budget, the rules and the constraints. It costs no evaluation."""
        return self.is_feasible(self.encode(design))

    def outcome_of(self, solution: Solution) -> Outcome:
        """What the user's objective is given. A family that can tell of trips and links gives its own subclass."""
        return Outcome(self.stock, solution)

    def keeps_constraints(self, solution: Solution) -> bool:
        return not (self.goal.constraints and self.goal.broken(self.decode(solution)))

    def allowed_moves(self, solution: Solution, legal: np.ndarray, after: Callable[[int], Any]) -> np.ndarray:
        """`legal` without the moves that would break a constraint. From a design that breaks one, any will do."""
        if not (self.goal.constraints and self.keeps_constraints(solution)):
            return legal
        allowed = legal.copy()
        allowed[legal] = [self.keeps_constraints(after(move)) for move in np.flatnonzero(legal).tolist()]
        return allowed

    def cost_without_solve(self, solution: Solution) -> float | None:
        """That of a design that only a constraint rules out."""
        broken = self.goal.constraints and self.goal.broken(self.decode(solution))
        if broken and self.stock.is_feasible(solution):
            return INFEASIBLE * (BROKEN_CONSTRAINTS + len(broken))
        return None

    def signed(self, figure: float) -> float:
        """An objective as a cost to minimise, or such a cost as the objective."""
        return 0.0 - figure if self.maximise else figure

    def gain_of(self, cost: float) -> float:
        """An evaluator's cost, as the share of the baseline's that is saved.

        A loss is squeezed to stay above -1. A design that is infeasible under a goal is between -2 and -1.
        """
        if cost >= INFEASIBLE:
            return -2 + 1 / (1 + math.log1p(cost / INFEASIBLE))
        baseline, unit = self.yardstick
        gain = (baseline - cost) / unit
        return gain if gain >= 0 else 1 / (1 + math.log1p(-gain)) - 1

    @cached_property
    def yardstick(self) -> tuple[float, float]:
        """The cost of the first of `baselines`, feasible or not, and the size of the first such cost that is not 0."""
        costs = []
        for solution in self.baselines():
            cost = self.signed(self.evaluate_hastily(self.decode(solution)).objective)
            if abs(cost) < INFEASIBLE:
                costs.append(cost)
                if cost:
                    return costs[0], abs(cost)
        return 0.0, 1.0

    def baselines(self) -> list[Solution]:
        """What `gain_of` measures against: the network as it is, and then a design that differs much from it."""
        return []

    def check_goal(self, goal: Goal) -> None:
        if self.metric_names:
            goal.check_metrics(self.metric_names, self.name)

    def check_evaluator(self) -> None:
        """Searches and rewards use `evaluator`, and would ignore an `evaluate` that was overridden without it."""
        for owner in (self.stock, *type(self.stock).__mro__):
            if "evaluator" in vars(owner):
                return
            if "evaluate" in vars(owner):
                raise InputError(
                    f"{self.name} overrides evaluate, but searches and rewards would still follow its evaluator; "
                    "give the objective to ndp_gym.load(problem, objective=...), or override evaluator too"
                )

    def capped(self, limits: Mapping[str, float]) -> Self:
        """With its budgets lowered to the limits on `budget_metrics`, which its own moves and methods then keep."""
        return self

    def columns_under(self, goal: Goal) -> list[Any]:
        """The data that `fingerprint` leaves out, since only a goal reads it."""
        return []

    def edition_for(self, design: Design, fingerprint: str = "") -> Problem[Solution, Design]:
        """This problem, unless a stored design, or its result's `fingerprint`, is of another edition of the data."""
        return self

    @abstractmethod
    def encode(self, design: Design) -> Solution:
        """Check a design, whole or partial, and put it in compact form."""

    @abstractmethod
    def decode(self, solution: Solution) -> Design: ...

    @abstractmethod
    def is_feasible(self, solution: Solution) -> bool:
        """Without a lower-level solve."""

    @abstractmethod
    def evaluator(self) -> Evaluator[Solution]:
        """A new evaluator, for one search or one environment."""

    @property
    def design_kind(self) -> str:
        """What its designs are, which decides the environments and searches that suit it."""
        return self.kind

    @property
    def size(self) -> Size:
        """The counts that fix the shapes of observations and actions in `environment_id`."""
        return ENVIRONMENTS[self.environment_id].episode_type.size_of(self)

    @property
    @abstractmethod
    def action_ids(self) -> list[Any]:
        """What the environment's actions choose among, in their order and in the user's ids."""

    @abstractmethod
    def describe(self, design: Design, score: Score) -> str:
        """A few plain lines on what a design builds, costs and achieves."""

    def details(self, design: Design) -> dict[str, Any]:
        """For a result: figures of a design that take too long to be metrics."""
        return {}

    @property
    @abstractmethod
    def coordinates(self) -> Coordinates | None: ...

    @cached_property
    def bends(self) -> Bends:
        """For maps and GeoJSON: the real course of its links, where the files that it was read from still have one."""
        return bends_of(
            self.coordinates, courses_in(self.inputs) + family_function(self.kind, "courses")(self)
        )

    @abstractmethod
    def fingerprint(self) -> str:
        """A hash of all the data and settings that decide a score."""

    @property
    def named_designs(self) -> dict[str, Design]:
        """Those that can be given by name in place of a file, such as `today`."""
        return {}

    def draw(self, design: Design) -> Figure:
        """A map of a design, whole or partial."""
        return family_function(self.kind, "draw")(self.stock.edition_for(design), design)

    def key(self, solution: Solution) -> Hashable:
        """Equal for equal solutions."""
        return solution.tobytes() if isinstance(solution, np.ndarray) else solution

    def __repr__(self) -> str:
        return f"<{self.kind} problem {self.name!r}>"


SomeProblem = TypeVar("SomeProblem", bound=Problem, default=Any)
