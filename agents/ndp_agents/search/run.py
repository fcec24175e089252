"""The one way that every search stops, counts, remembers and reports."""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any, Generic, Self

import numpy as np
from typing_extensions import TypeVar

from ndp_agents.policies.agent import Agent
from ndp_agents.search.adapters import AgentHeuristic
from ndp_agents.search.heuristic import Heuristic, Move, blaming
from ndp_agents.search.result import Progress
from ndp_agents.search.toolkit import DEFAULT_SECONDS, Toolkit
from ndp_gym.core.goal import INFEASIBLE
from ndp_gym.core.problem import Evaluator, Solution, SomeProblem
from ndp_gym.errors import InputError, checked_integer
from ndp_gym.kernels.compiling import seconds_compiling

Callback = Callable[[Progress, Any], bool | None]
Kit = TypeVar("Kit", bound=Toolkit, default=Any)
SomeEvaluator = TypeVar("SomeEvaluator", bound=Evaluator, default=Any)

REMEMBERED_SOLUTIONS = 1_000_000
# A search has nothing new to try after this many proposals in a row of known designs.
STALE_IN_A_ROW = 20_000
# Where only solves are limited, known designs are free. Only so many may be proposed: at first, and for each solve.
STALE_AT_FIRST = 2000
STALE_A_SOLVE = 100
# An agent's turn without a solve takes as long as this many proposals.
IDLE_AGENT_PROPOSALS = 10
# The search for a design that keeps the constraints has so many steps, in walks of so many, and this share of the time.
MENDING_STEPS = 1000
MENDING_WALK = 25
MENDING_SHARE = 0.03


def _clock() -> float:
    """It stands still while a kernel is compiled, which could take all of a first search's time."""
    return time.perf_counter() - seconds_compiling()


class SearchOver(BaseException):
    """Unwinds a search from wherever it is, past any `except Exception`. The `Run` has the best solution."""


class SolverError(RuntimeError):
    """A solver under a method failed. The search ends with its best design, and claims nothing from that solve."""


class Run(Generic[Kit, SomeProblem, Solution, SomeEvaluator]):
    """One search of one problem. A method proposes solutions through `cost` until it ends or is ended."""

    def __init__(
        self,
        toolkit: Kit,
        *,
        heuristics: Sequence[Heuristic] = (),
        seconds: float | None = None,
        evaluations: int | None = None,
        seed: int = 0,
        start: Solution | None = None,
        callback: Callback | None = None,
    ):
        self.toolkit = toolkit
        self.problem: SomeProblem = toolkit.problem
        self.heuristics = list(heuristics)
        self.max_seconds = math.inf if seconds is None else seconds
        self.max_evaluations = math.inf if evaluations is None else evaluations
        self.rng = np.random.default_rng(seed)
        self.start = start
        # The most effort that one cooling may take.
        self.turn_effort = math.inf
        self.evaluator: SomeEvaluator = toolkit.problem.evaluator()
        self.evaluator.watcher = self
        self.evaluations = 0
        self._best: Solution | None = None
        self.best_cost = math.inf
        self.best_is_feasible = False
        self.history: list[Progress] = []
        self.tallies = {heuristic.name: {"tried": 0, "improved": 0} for heuristic in heuristics}
        self.details: dict[str, Any] = {}
        self._stopped_by = ""
        self._outer: Self | None = None
        self._callback = callback
        self._costs: dict[int, float] = {}
        self._stale = 0
        self._stale_in_a_row = 0
        self.restart_clock()

    @property
    def has_best(self) -> bool:
        return self._best is not None

    @property
    def best(self) -> Solution:
        assert self._best is not None, "nothing has been evaluated yet"
        return self._best

    @property
    def seconds(self) -> float:
        return _clock() - self._began

    @property
    def stopped_by(self) -> str:
        return self._stopped_by or (self._outer.stopped_by if self._outer else "")

    @stopped_by.setter
    def stopped_by(self, reason: str) -> None:
        self._stopped_by = reason

    @property
    def has_limit(self) -> bool:
        return min(self.max_seconds, self.max_evaluations) < math.inf

    @property
    def effort(self) -> float:
        """Seconds under a time limit. Otherwise it is solves, so that a seed repeats."""
        return self.seconds if self.max_seconds < math.inf else self.evaluations

    @property
    def max_effort(self) -> float:
        return self.max_seconds if self.max_seconds < math.inf else self.max_evaluations

    @property
    def share_spent(self) -> float:
        """From 0 to 1. With an evaluation limit alone it ignores the clock, and so can be repeated."""
        return min(1.0, max(self.seconds / self.max_seconds, self.evaluations / self.max_evaluations))

    @property
    def agent_heuristics(self) -> list[AgentHeuristic]:
        return [heuristic for heuristic in self.heuristics if isinstance(heuristic, AgentHeuristic)]

    @property
    def agents(self) -> list[Agent]:
        return [heuristic.agent for heuristic in self.agent_heuristics]

    def only_given(self) -> list[Heuristic]:
        if not self.heuristics:
            raise InputError("only_given needs at least one heuristic or agent")
        return self.heuristics

    def restart_clock(self) -> None:
        """For a method that must load something before it searches."""
        self._began = _clock()

    def limit_by_default(self, *, seconds: float | None = None) -> None:
        """Without `seconds`, the family says how long a problem of this size needs."""
        if self.has_limit:
            return
        self.max_seconds = most = seconds or self.toolkit.default_seconds()
        if seconds is None and most > DEFAULT_SECONDS:
            told = f"no limit was given, so this search takes up to the {most:g} s that its size needs"
            warnings.warn(f"{told}; give seconds for another", stacklevel=2)

    def rounds(self, name: str, asked: int | None, default: int) -> Iterator[int]:
        """Count to `asked`; without it, on until the run's limit, or to `default` if there is no limit."""
        if asked is not None:
            return iter(range(checked_integer(name, asked, 1)))
        return count() if self.has_limit else iter(range(default))

    def cycle(self, steps: float = math.inf, turns: float = 1.0) -> Iterator[float]:
        """Progress from 0 to 1: over `steps`, so many `turns` or what is left of the limit, whichever ends first.

        Less than one turn also takes no more than that share of what is left.
        """
        began = min(self.share_spent, 1 - 1e-9)
        left = min(1.0, turns) * (1 - began)
        effort = self.effort
        for step in count():
            of_turns = (self.effort - effort) / (turns * self.turn_effort)
            yield (progress := max(step / steps, of_turns, (self.share_spent - began) / left))
            if progress >= 1:
                return

    @contextmanager
    def nested(self, toolkit: Kit, share: float) -> Iterator[Self]:
        """A search of another problem, with a share of what is left of this one's limits, and stopped with it."""
        inner = type(self)(toolkit)
        inner.rng = self.rng
        inner._outer = self
        inner.max_seconds = max(1e-9, share * (self.max_seconds - self.seconds))
        inner.max_evaluations = max(1.0, share * (self.max_evaluations - self.evaluations))
        self.spend(int(self.evaluations >= self.max_evaluations))  # ends this search if nothing is left
        try:
            yield inner
        finally:
            self.evaluations += inner.evaluations

    def first_solution(self) -> Solution:
        return self.toolkit.start(self) if self.start is None else self.start

    def begin(self, *, mends: bool = True) -> tuple[Solution, float]:
        """The first solution and its cost. Unless the user gave it, it is made to keep the rules, if that is easy."""
        start = self.first_solution()
        cost = self.cost(start)
        if self.start is not None:
            return start, cost
        if mends and not self.problem.stock.is_feasible(start):
            start = self.toolkit.mended(start, self.rng)
            cost = self.cost(start)
        return self.made_allowed(start, cost)

    def made_allowed(self, solution: Solution, cost: float) -> tuple[Solution, float]:
        """Change a design that breaks the user's constraints until it keeps them, which takes no solve to tell."""
        moves = self.toolkit.mutations()
        changed = solution
        end = self.seconds + MENDING_SHARE * self.max_seconds
        for step in range(MENDING_STEPS):
            if self.problem.keeps_constraints(changed):
                return (changed, self.cost(changed)) if step else (solution, cost)
            self.spend(0)
            if self.seconds > end:
                break
            if step % MENDING_WALK:
                move = moves[self.rng.integers(len(moves))]
                changed = move.apply(self, changed) if isinstance(move, Move) else changed
                changed = self.tidy(self.ruin(changed)) if step // MENDING_WALK % 2 == 0 else changed
            elif step:
                changed = self.toolkit.random(self.rng) if self.rng.random() < 0.5 else solution
        return solution, cost

    def ruin(self, solution: Solution) -> Solution:
        return self.toolkit.ruin(solution, self.rng)

    def tidy(self, solution: Solution) -> Solution:
        return self.toolkit.tidy(solution, self.rng)

    def is_overdue(self, grace_seconds: float) -> bool:
        """Whether the search should have ended, and has run for at least `grace_seconds`."""
        return self.seconds > grace_seconds and (bool(self.stopped_by) or self.seconds >= self.max_seconds)

    def stop(self, reason: str) -> None:
        """End the search at its next step."""
        self.stopped_by = self.stopped_by or reason

    def spend(self, evaluations: int = 1) -> None:
        """Count lower-level solves that are about to run, or end the search. With 0, only check."""
        if self.evaluations + evaluations > self.max_evaluations:
            self.stop("evaluations")
        elif self.seconds >= self.max_seconds:
            self.stop("seconds")
        # However short its limit, a search returns something.
        if self.stopped_by and self._best is not None:
            raise SearchOver
        self.evaluations += evaluations

    def cost(self, solution: Solution) -> float:
        """The value to minimise. A solution that was seen before costs no evaluation."""
        known = self._costs.get(hash(self.problem.key(solution)))
        if known is None and self.has_best:
            known = self.problem.cost_without_solve(solution)
            if known is not None and known < self.best_cost:
                self.offer(solution, known)
        if known is None:
            return self.evaluator.cost(solution)
        self._count_stale(1)
        self.spend(0)
        return known

    def is_feasible(self, solution: Solution, cost: float) -> bool:
        """Under the user's goal the cost tells, since a limit may need a solve."""
        return cost < INFEASIBLE and (not self.problem.is_stock or self.problem.is_feasible(solution))

    def prefer(self, solution: Solution) -> None:
        """Make a feasible solution the best, in place of one whose cost is the same but for rounding."""
        self._best = solution

    def offer(self, solution: Solution, cost: float) -> None:
        """Note an evaluated solution. A feasible one beats any that is not."""
        if len(self._costs) >= REMEMBERED_SOLUTIONS:
            self._costs.clear()
        key = hash(self.problem.key(solution))
        if key in self._costs:
            return
        self._costs[key] = cost
        self._stale_in_a_row = 0
        if self.best_is_feasible and cost >= self.best_cost:
            return
        feasible = self.is_feasible(solution, cost)
        if self._best is None or (not feasible, cost) < (not self.best_is_feasible, self.best_cost):
            self._best = solution
            self.best_cost = cost
            self.best_is_feasible = feasible
            self._report_best()

    def apply(self, heuristic: Heuristic, solution: Solution | None, *, likeliest: bool = False) -> Solution:
        """Let a heuristic change a solution. Without one, an agent builds from nothing."""
        solves = self.evaluations
        with blaming(f"the heuristic {heuristic.name}"):
            if solution is None:
                assert isinstance(heuristic, AgentHeuristic)
                changed = heuristic.play(self, None, likeliest=likeliest)
            else:
                changed = heuristic.apply(self, solution)
        if isinstance(heuristic, AgentHeuristic) and self.evaluations == solves:
            self._count_stale(IDLE_AGENT_PROPOSALS)
        return changed

    def attempt(self, heuristic: Heuristic, solution: Solution, cost: float) -> tuple[Solution, float]:
        """Apply a heuristic to a solution of the given cost, and tally it: as tried even if the limit ends it."""
        self.tally(heuristic.name, 1, 0)
        changed = self.apply(heuristic, solution)
        changed_cost = self.cost(changed)
        self.tally(heuristic.name, 0, int(changed_cost < cost))
        return changed, changed_cost

    def tally(self, name: str, tried: int, improved: int) -> None:
        counts = self.tallies.setdefault(name, {"tried": 0, "improved": 0})
        counts["tried"] += tried
        counts["improved"] += improved

    def _count_stale(self, proposals: int) -> None:
        self._stale += proposals
        self._stale_in_a_row += proposals
        has_only_solve_limit = self.max_seconds == math.inf and self.has_limit
        spins = has_only_solve_limit and self._stale > STALE_AT_FIRST + STALE_A_SOLVE * self.evaluations
        if spins or self._stale_in_a_row >= STALE_IN_A_ROW:
            self.stop("finished")

    def _report_best(self) -> None:
        if self.best_cost >= INFEASIBLE:  # it has no objective
            return
        objective = float(self.problem.signed(self.best_cost))
        self.history.append(Progress(self.evaluations, self.seconds, objective))
        if self._callback is not None:
            with blaming("the callback", but=()):
                if self._callback(self.history[-1], self.problem.decode(self.best)):
                    self.stop("callback")
