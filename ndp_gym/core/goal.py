"""The user's own objective, constraints and limits."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import cloudpickle
import numpy as np

from ndp_gym.code_digest import code_digest
from ndp_gym.core.outcome import Outcome
from ndp_gym.errors import InputError, ObjectiveError, checked_number, unknown

GOAL_KEYS = ("objective", "constraints", "limits")
# No objective is this large. So under a goal, a cost alone tells whether its design is feasible.
INFEASIBLE = 1e30
# In multiples of that: breaking a constraint is worse than any limit, and the family's rules worse still.
BROKEN_CONSTRAINTS = 100.0
BROKEN_RULES = 1000.0


class Goal:
    """What `load` was given as `objective`, `constraints` and `limits`. It is false if it has none of them."""

    def __init__(self, objective: Any = None, constraints: Any = None, limits: Any = None):
        self.objective = _checked_objective(objective)
        self.constraints = _checked_constraints(constraints)
        self.limits = {
            name: checked_number(f"the limit on {name}", most)
            for name, most in _by_metric("limits", {} if limits is None else limits).items()
        }
        self.weights: dict[str, float] = self.objective if isinstance(self.objective, dict) else {}
        # Taken now, before the functions have run and changed whatever they keep.
        functions = [None if self.weights else self.objective, *self.constraints]
        code = [function and code_digest(function) for function in functions]
        self.digest = repr((sorted(self.weights.items()), sorted(self.limits.items()), code))

    def __bool__(self) -> bool:
        return bool(self.keys)

    def __reduce__(self) -> tuple[Any, ...]:
        """Lambdas and closures reach a worker too, with the digest that they had here."""
        return _unpickled, (cloudpickle.dumps(self.keys), self.digest)

    @property
    def keys(self) -> dict[str, Any]:
        """As `load` takes them."""
        return {key: getattr(self, key) for key in GOAL_KEYS if getattr(self, key)}

    @property
    def summary(self) -> dict[str, Any]:
        """As a result holds it."""
        names = {
            "objective": self.weights or self.objective_name,
            "constraints": list(map(_name, self.constraints)),
        }
        return {key: names.get(key, value) for key, value in self.keys.items()}

    @property
    def objective_name(self) -> str:
        terms = (name if weight == 1 else f"{weight:g} × {name}" for name, weight in self.weights.items())
        return " + ".join(terms) if self.weights else _name(self.objective)

    def check_metrics(self, known: Collection[str], where: str) -> None:
        for name in (*self.weights, *self.limits):
            if name not in known:
                raise unknown("metric", name, known, where)

    def value(self, outcome: Outcome) -> float:
        """The objective."""
        try:
            if self.weights:
                value = sum(weight * outcome.metrics[name] for name, weight in self.weights.items())
            else:
                value = float(self.objective(outcome))
        except Exception as error:
            raise _failure(f"the objective {self.objective_name}", error) from error
        if not abs(value) < INFEASIBLE:
            raise ObjectiveError(
                f"the objective {self.objective_name} gave {value} for the design {outcome.design!r:.200}; "
                "it must give a finite number, and `constraints` or `limits` rule designs out"
            )
        return value

    def broken(self, design: Any) -> list[str]:
        """The names of the constraints that do not allow it."""
        return [_name(constraint) for constraint in self.constraints if not _allows(constraint, design)]

    def excesses(self, metrics: Mapping[str, float], names: Collection[str]) -> dict[str, float]:
        """How far each of these metrics is over its limit, as a share of that."""
        return {name: (metrics[name] - self.limits[name]) / (abs(self.limits[name]) or 1.0) for name in names}


def _allows(constraint: Callable[[Any], bool], design: Any) -> bool:
    try:
        answer = constraint(design)
    except Exception as error:
        raise _failure(f"the constraint {_name(constraint)}", error) from error
    if not isinstance(answer, bool | np.bool_):
        raise ObjectiveError(
            f"the constraint {_name(constraint)} must give True or False, not {answer!r:.80}"
        )
    return bool(answer)


def _failure(culprit: str, error: Exception) -> ObjectiveError:
    return ObjectiveError(f"{culprit} raised {type(error).__name__}: {error}")


def _name(function: Any) -> str:
    function = getattr(function, "func", function)  # a partial
    return getattr(function, "__name__", type(function).__name__)


def _checked_objective(objective: Any) -> Any:
    if objective is None or callable(objective):
        return objective
    if isinstance(objective, str) and ":" in objective:
        raise InputError(f"only --set can name code such as {objective!r}; give load() the function itself")
    given = _by_metric("objective", {objective: 1} if isinstance(objective, str) else objective)
    weights = {name: checked_number(f"the objective's weight on {name}", given[name]) for name in given}
    if not any(weights.values()):
        raise InputError("objective needs a metric whose weight is not 0")
    return weights


def _checked_constraints(constraints: Any) -> tuple[Callable[[Any], bool], ...]:
    listed = [constraints] if callable(constraints) else constraints or ()
    if not isinstance(listed, list | tuple) or not all(map(callable, listed)):
        raise InputError(
            f"constraints must be a list of functions of a design, not {constraints!r:.80}. "
            "A problem file cannot name code: give them to load(), or with --set"
        )
    return tuple(listed)


def _by_metric(key: str, given: Any) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{key} must map the names of metrics to numbers, not {given!r:.80}")
    return given


def _unpickled(keys: bytes, digest: str) -> Goal:
    goal = Goal(**cloudpickle.loads(keys))
    goal.digest = digest
    return goal
