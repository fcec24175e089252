"""Sharing a search's effort among its heuristics, by what each has lately gained for its cost."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

from ndp_agents.heuristic import Heuristic
from ndp_agents.heuristics import AgentHeuristic
from ndp_agents.run import Run
from ndp_agents.searches.turns import Turn, attempt
from ndp_gym.errors import unknown

SHARINGS = ("earned", "even")
# The share of the effort that a heuristic keeps however little it earns, so that it can show that it has begun to.
LEAST_SHARE = 0.03
# What happened at half the effort so far counts 2 to this power less than what happens now.
RECENCY = 3
# Each is credited with this share of its mean rate so far, which decides once none gains any more.
PRIOR = 0.01
# Beating one's parent counts for this share of beating the best design.
PARENT_SHARE = 0.1
# The shares of the limit that an agent's turn may spend without gain: before it is known, and if it earns all.
FIRST_PATIENCE, MOST_PATIENCE = 0.015, 0.15
# An agent's turn is slow even when it only comes to a known design.
IDLE_AGENT_SOLVES = 10.0


def is_earned(sharing: str) -> bool:
    if sharing not in SHARINGS:
        raise unknown("sharing", sharing, SHARINGS)
    return sharing == "earned"


@dataclass(slots=True)
class _Account:
    """`owed` is a heuristic's shares of all the turns so far, less the effort of its own."""

    share: float
    owed: float = 0.0
    gain: float = 0.0
    effort: float = 0.0
    recent_gain: float = 0.0
    recent_effort: float = 0.0

    def rate(self) -> float:
        return self.recent_gain / self.recent_effort + PRIOR * self.gain / self.effort


class Portfolio:
    def __init__(self, run: Run, heuristics: Sequence[Heuristic]):
        self.run, self.heuristics = run, heuristics
        self._accounts, self._total = [_Account(1 / len(heuristics)) for _ in heuristics], 0.0

    def attempt(self, solution: Any, cost: float) -> Generator[Turn, Any, tuple[Any, float]]:
        """Give the turn to the heuristic that is furthest behind its share."""
        run, index = self.run, self._next()
        began, best_cost, solves = run.effort, run.best_cost, run.evaluations
        changed, changed_cost = yield from attempt(run, self.heuristics[index], solution, cost)
        is_new = run.evaluations > solves
        gain = max(0.0, best_cost - changed_cost) + PARENT_SHARE * max(0.0, cost - changed_cost)
        self._note(
            index, gain if is_new and math.isfinite(gain) else 0.0, run.effort - began or self._idle(index)
        )
        return changed, changed_cost

    def _idle(self, index: int) -> float:
        """The cost of a try that needed no solve, which could otherwise be repeated for ever."""
        if self.run.max_seconds < math.inf:
            return 1e-7
        return IDLE_AGENT_SOLVES if isinstance(self.heuristics[index], AgentHeuristic) else 1.0

    def _next(self) -> int:
        for index, account in enumerate(self._accounts):
            if not account.effort:
                # A first turn must at least beat the best design to outlast its patience.
                self.run.pace = self.run.pace or math.ulp(1.0)
                return index
        owed, rates = [one.owed for one in self._accounts], [one.rate() for one in self._accounts]
        index = owed.index(max(owed))
        self.run.patience = MOST_PATIENCE * self._accounts[index].share * self.run.max_effort
        self.run.pace = max(rates[:index] + rates[index + 1 :], default=0.0)
        return index

    def _note(self, index: int, gain: float, effort: float) -> None:
        """The turn is paid for at the shares that it leads to, so one that gains nothing waits long."""
        self._total += effort
        own, weight = self._accounts[index], self._total**RECENCY
        own.gain, own.effort, own.owed = own.gain + gain, own.effort + effort, own.owed - effort
        own.recent_gain += weight * gain
        own.recent_effort += weight * effort
        rates = [one.rate() if one.effort else 0.0 for one in self._accounts]
        least = LEAST_SHARE * sum(rates) or 1.0
        claims = [max(rate, least) for rate in rates]
        total = sum(claims)
        for account, claim in zip(self._accounts, claims, strict=True):
            account.share = claim / total
            account.owed += account.share * effort


def portfolio_for(run: Run, heuristics: Sequence[Heuristic], earned: bool) -> Portfolio | None:
    """The papers' schemes have none, and let every turn run to its end."""
    run.patience = FIRST_PATIENCE * run.max_effort if earned else math.inf
    return Portfolio(run, heuristics) if earned else None
