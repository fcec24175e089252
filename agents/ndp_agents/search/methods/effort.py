"""Sharing a search's effort, which is seconds under a time limit and otherwise solves, among those who take turns."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ndp_agents.search.run import Run
from ndp_gym.core.goal import INFEASIBLE

# What happened at half the effort so far counts 2 to this power less than what happens now.
RECENCY = 3
# What a turn that takes no effort is charged, which could otherwise be repeated for ever.
IDLE_SECONDS = 1e-7
IDLE_SOLVES = 1.0


class Ledger:
    """Each has its least share. The rest goes in proportion to how fast each has lately lowered the best cost."""

    def __init__(self, run: Run, least_shares: list[float]):
        self.run = run
        self._least = np.array(least_shares)
        # `owed` is each one's share of all the effort so far, less what it has had.
        self._owed, self._gain, self._effort = np.zeros((3, len(least_shares)))
        self._total_effort = 0.0

    def next(self) -> int:
        """The first that has had no turn, or else the one that is owed most."""
        return int(np.where(self._effort, self._owed, np.inf).argmax())

    @contextmanager
    def turn(self, index: int) -> Iterator[None]:
        """It is paid for at the shares that it leads to, so after a long one that gains nothing the wait is long."""
        run = self.run
        began, best_cost = run.effort, run.best_cost
        yield
        effort = run.effort - began or (IDLE_SECONDS if run.max_seconds < math.inf else IDLE_SOLVES)
        self._total_effort += effort
        weight = self._total_effort**RECENCY
        self._effort[index] += weight * effort
        if run.best_cost < best_cost < INFEASIBLE:
            self._gain[index] += weight * (best_cost - run.best_cost)
        claims = self._gain / (self._effort + 1e-300) if self._gain.any() else self._least
        self._owed += effort * (self._least + (1 - self._least.sum()) * claims / claims.sum())
        self._owed[index] -= effort
