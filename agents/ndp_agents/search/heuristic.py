"""A heuristic turns one solution into another. This is all that it and a family's toolkit know of a search."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, Protocol

import numpy as np

from ndp_gym.core.problem import Evaluator, Problem, Solution
from ndp_gym.errors import InputError, ObjectiveError, SimulatorError


class HeuristicError(RuntimeError):
    """A heuristic or a callback raised its `__cause__`. The search ends with its best design."""


@contextmanager
def blaming(
    culprit: str, *, but: tuple[type[Exception], ...] = (InputError, ObjectiveError, SimulatorError)
) -> Iterator[None]:
    """Turn what is raised into a `HeuristicError`. An agent's illegal action is an `InputError`, and stays one."""
    try:
        yield
    except Exception as error:
        if isinstance(error, (HeuristicError, *but)):
            raise
        raise HeuristicError(f"{culprit} raised {type(error).__name__}: {error}") from error


class Search(Protocol[Solution]):
    """The side of a `Run` that its heuristics see."""

    rng: np.random.Generator
    turn_effort: float
    max_seconds: float

    @property
    def effort(self) -> float: ...

    @property
    def problem(self) -> Problem[Solution, Any]: ...

    @property
    def evaluator(self) -> Evaluator[Solution]: ...

    def spend(self) -> None: ...

    def ruin(self, solution: Solution) -> Solution: ...

    def tidy(self, solution: Solution) -> Solution: ...

    def is_overdue(self, grace_seconds: float) -> bool: ...


class Heuristic(ABC, Generic[Solution]):
    name: str

    @abstractmethod
    def apply(self, run: Search[Solution], solution: Solution) -> Solution:
        """A new solution. Randomness comes from `run.rng`, and lower-level solves from `run.evaluator`."""


class Move(Heuristic[Solution]):
    """One of a family's own moves, which works on compact solutions.

    Args:
        name: What results call it.
        function: `function(solution, rng)` returns a new solution.
    """

    def __init__(self, name: str, function: Callable[[Solution, np.random.Generator], Solution]):
        self.name = name
        self.function = function

    def apply(self, run: Search[Solution], solution: Solution) -> Solution:
        return self.function(solution, run.rng)
