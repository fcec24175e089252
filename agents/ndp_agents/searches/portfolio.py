"""Sharing a search's effort among its heuristics, by what each has lately gained for its cost."""

import math
from collections.abc import Generator, Sequence
from typing import Any

from ndp_agents.heuristic import Heuristic
from ndp_agents.run import Run
from ndp_agents.searches.turns import Turn, attempt
from ndp_gym.errors import unknown

SHARINGS = ("earned", "even")
# The share of the effort that a heuristic keeps however little it earns, so that it can show that it has begun to.
LEAST_SHARE = 0.03
# What happened at half the effort so far counts 2 to this power less than what happens now.
RECENCY = 3
# Beating one's parent counts for this share of beating the best design.
PARENT_SHARE = 0.1


def is_earned(sharing: str) -> bool:
    if sharing not in SHARINGS:
        raise unknown("sharing", sharing, SHARINGS)
    return sharing == "earned"


class Portfolio:
    """Effort is seconds under a time limit. Otherwise it is solves, so that a seed repeats."""

    def __init__(self, run: Run, heuristics: Sequence[Heuristic]):
        self.run, self.heuristics = run, heuristics
        self._is_timed = run.max_seconds < math.inf
        self._gain, self._effort = [0.0] * len(heuristics), [0.0] * len(heuristics)
        self._total = 0.0

    def attempt(self, solution: Any, cost: float) -> Generator[Turn, Any, tuple[Any, float]]:
        """Give the turn to the heuristic that is furthest behind its share."""
        run, index = self.run, self._next()
        began, best_cost, solves = run.seconds, run.best_cost, run.evaluations
        changed, changed_cost = yield from attempt(run, self.heuristics[index], solution, cost)
        solves = run.evaluations - solves
        effort = run.seconds - began if self._is_timed else max(solves, 1)
        gain = max(0.0, best_cost - changed_cost) + PARENT_SHARE * max(0.0, cost - changed_cost)
        self._note(index, gain if solves and math.isfinite(gain) else 0.0, effort)
        return changed, changed_cost

    def _next(self) -> int:
        if 0.0 in self._effort:
            return self._effort.index(0.0)
        rates = [gain / effort for gain, effort in zip(self._gain, self._effort, strict=True)]
        total = sum(rates) or 1.0
        lead = [
            effort / max(rate / total, LEAST_SHARE) for effort, rate in zip(self._effort, rates, strict=True)
        ]
        return lead.index(min(lead))

    def _note(self, index: int, gain: float, effort: float) -> None:
        effort = max(effort, 1e-9)
        self._total += effort
        weight = self._total**RECENCY
        self._gain[index] += weight * gain
        self._effort[index] += weight * effort
