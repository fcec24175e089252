"""A user's own search as an entry, with its solves counted and its limits enforced."""

import math
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

from ndp_agents.search.registry import toolkit_for
from ndp_agents.search.result import Result
from ndp_agents.search.run import Run, SearchOver
from ndp_agents.search.solving import _result, _running, solve
from ndp_gym import Evaluator, InputError, Problem
from ndp_gym.core.goal import Goal
from ndp_gym.core.problem import COUNTERS


@dataclass
class Solver:
    """Any search, for `score`. At its limit it is stopped, and the best feasible design that it had evaluated counts.

    Attributes:
        function: From a problem and a seed to a design.
    """

    function: Callable[[Any, int], Any]

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", "solver")


class Meter(Run):
    """Watches every evaluator of a problem, its `evaluate`, and all other solves. `solve` hands its work to this."""

    def __init__(self, problem: Problem, whole: "Meter | None" = None, **limit: Any):
        super().__init__(toolkit_for(problem), **limit)
        # A problem with a goal holds its stock problem, whose solves count too, but whose costs do not compare.
        self.whole: Meter = whole or self
        self.lock = threading.Lock()
        self.search_lock = threading.RLock()

    def __deepcopy__(self, memo: Any) -> "Meter":
        return self

    @property
    def payer(self) -> Run:
        """The latest search that the solver has begun and not ended, whose functions may solve too; or the meter."""
        meters = {run: getattr(run.problem, "meter", None) for run in list(_running)}
        own = (run for run, meter in meters.items() if meter and meter.whole is self.whole)
        return min(own, key=lambda run: run.seconds, default=self.whole)

    def is_counting(self, helpers: tuple[str, ...] = ()) -> bool:
        """Whether the solver asks for this solve. One within a counted solve, or a method's own, has been paid for.

        So has one that serves a module with one of the `helpers` in its name, for which no agent pays either.
        """
        by_user = False
        for frame, _ in traceback.walk_stack(sys._getframe()):
            code, module = frame.f_code, frame.f_globals.get("__name__", "")
            if code is Evaluator.cost.__code__:
                if isinstance(frame.f_locals["self"].watcher, Meter):
                    return False
                by_user, helpers = False, ()
            elif code in (Goal.value.__code__, Goal.broken.__code__):
                return by_user and frame.f_locals["self"] is not self.whole.problem.goal
            elif code is Run.offer.__code__:  # a callback
                return by_user
            elif code is Meter.design_by.__code__:
                return frame.f_locals["self"] is self.whole
            elif code in (Meter.paid.__code__, _result.__code__) or module.endswith("scoring.playing"):
                return False
            elif not (module.startswith("ndp_") or module.partition(".")[0] in sys.stdlib_module_names):
                by_user = True
            elif not by_user and (code is Meter.solve.__code__ or any(part in module for part in helpers)):
                return False
        return True

    def count(self) -> None:
        """A solve by any other way, such as an export."""
        if self.is_counting(("ndp_agents", ".environments", ".outcome")):
            self.spend()

    def spend(self, evaluations: int = 1) -> None:
        payer = self.payer
        with self.whole.lock:
            if payer.evaluations + evaluations > payer.max_evaluations or payer.is_overdue(0):
                raise SearchOver
            payer.evaluations += evaluations

    def paid(self, function: Callable[[Any], Any], argument: Any) -> Any:
        """As one solve."""
        self.spend()
        return function(argument)

    def note(self, design: Any, score: Any) -> None:
        if score.feasible:
            self.offer(self.problem.encode(design), self.problem.signed(score.objective))

    def solve(self, problem: Problem, method: str, seconds: Any, evaluations: Any, **others: Any) -> Result:
        with self.whole.search_lock:
            self.spend()
            payer = self.payer
            payer.evaluations -= 1
            left = {
                "seconds": min(seconds or math.inf, payer.max_seconds - payer.seconds),
                "evaluations": min(evaluations or math.inf, payer.max_evaluations - payer.evaluations),
            }
            limit: Any = {unit: most for unit, most in left.items() if most < math.inf}
            result = solve(problem, method, **limit, **others)
            payer.evaluations += result.evaluations
        self.note(result.design, result)
        if result.stopped_by == "interrupt":
            raise KeyboardInterrupt
        return result

    def design_by(self, solver: Solver, seed: int, naive: Any) -> Any:
        """If it is stopped, the best feasible one that it had evaluated, or else the naive one."""
        COUNTERS.append(self.count)
        with ExitStack() as stack, suppress(SearchOver):
            stack.callback(COUNTERS.remove, self.count)
            design = solver.function(self.counted(), seed)
            self.spend(0)  # it may have returned too late
            try:
                return self.problem.decode(self.problem.encode(design))
            except InputError as error:
                raise InputError(f"the solver {solver.name} returned a bad design: {error}") from None
        return self.problem.decode(self.best) if self.best_is_feasible else naive

    def counted(self) -> Problem:
        """The problem, as the solver gets it."""
        meter = self

        class Counted(type(self.problem)):  # type: ignore[misc]
            def evaluate(self, design: Any) -> Any:
                if not meter.is_counting():
                    return super().evaluate(design)
                score = meter.paid(super().evaluate, design)
                meter.note(design, score)
                return score

            def outcome_of(self, solution: Any) -> Any:
                outcome_of = super().outcome_of
                return (
                    meter.paid(outcome_of, solution)
                    if meter.is_counting(("aiming",))
                    else outcome_of(solution)
                )

            def evaluator(self) -> Any:
                evaluator = super().evaluator()
                if meter.is_counting():
                    evaluator.watcher = meter
                return evaluator

            def __copy__(self) -> Any:
                twin: Any = object.__new__(type(self))
                vars(twin).update(vars(self))
                return twin

            def __deepcopy__(self, memo: Any) -> Any:
                return self

            def __reduce__(self) -> Any:
                raise InputError(
                    "a solver's problem cannot go to another process, where no solve would be counted"
                )

        counted: Any = object.__new__(Counted)
        # `load` builds another goal on `uncapped`.
        parts = {"uncapped": self.problem} if self.whole is self else {}
        for name, part in (parts | vars(self.problem)).items():
            vars(counted)[name] = Meter(part, self.whole).counted() if isinstance(part, Problem) else part
        counted.meter = self
        return counted
