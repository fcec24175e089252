"""Compiled annealing on the skims: alone, and as the local search of `ga`, `bco` and `auto`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ndp_agents.cycling.annealer.arrays import BEST_GAIN
from ndp_agents.cycling.annealer.chain import ExchangeChain
from ndp_agents.cycling.methods.refilling import RefillAnnealer
from ndp_agents.cycling.toolkit import CyclingRun
from ndp_agents.search.methods.annealing import LocalSearch
from ndp_agents.search.methods.drivers import HEURISTIC_SHARE, evolve, iterate, with_agent
from ndp_gym.errors import checked_flag

# A cycle measures so many exchanges for each choice, or for each choice in the design, whichever is more.
EXCHANGES_A_CHOICE = 8
EXCHANGES_A_BUY = 100
# It starts at this share of the mean gain of a choice; and cooler, if the run has no room for a whole one.
TEMPERATURE = 0.6
COOLING = 0.03
# One restart in three builds on this share of the best design.
KEPT = 0.3
# So many exchanges are measured between looks at the clock.
BATCH = 32
# A child's cooling has this share of a cycle's length and heat.
CHILD_SHARE = 0.5


def auto(
    run: CyclingRun, *, heat: float = 1.0, heuristic_share: float = HEURISTIC_SHARE, learned: bool = True
) -> None:
    """`ga` with an agent. Where trips are so many that an agent sees only a sample, it is the local search alone.

    Args:
        heat: Multiplies every temperature.
        heuristic_share: The least share of the effort that the agent and any given heuristics get.
        learned: Whether the agent is the shipped one or the rule, if none is given.
    """
    checked_flag("learned", learned)
    run.limit_by_default()
    search = local_search(run, heat)
    if isinstance(search, ExchangeSearch) and not search.chain.sampled.is_sample:
        return evolve(search, with_agent(run, learned), heuristic_share)
    iterate(search, run.heuristics, heuristic_share)


def anneal(run: CyclingRun, *, heat: float = 1.0, heuristic_share: float = HEURISTIC_SHARE) -> None:
    """Cycles of cooling from a greedy design. Its options are those of `auto`."""
    run.limit_by_default()
    iterate(local_search(run, heat), run.heuristics, heuristic_share)


def local_search(run: CyclingRun, heat: float = 1.0) -> LocalSearch:
    """The skims know nothing of utility."""
    return (RefillAnnealer if run.problem.measure == "utility" else ExchangeSearch)(run, heat)


class ExchangeSearch(LocalSearch[np.ndarray]):
    """A design that is looked ahead from counts as an evaluation, and so does each exchange that is measured."""

    def __init__(self, run: CyclingRun, heat: float):
        super().__init__(run, heat)
        self.chain = ExchangeChain(run.evaluator, run.rng)
        self._exact = run.problem.evaluator()
        self._reported = b""
        self._cycles = 0
        self._filled(run.first_solution())

    def apply(self, run: Any, solution: np.ndarray) -> np.ndarray:
        """From the design, a part of it and a random one in turn, since good designs lie in different parts of town."""
        if self._cycles % 3 == 1:
            solution = self._filled(solution & (run.rng.random(len(solution)) < KEPT))
        elif self._cycles % 3 == 2:
            solution = run.toolkit.random(run.rng)
        self._cycles += 1
        return self._cooled(solution, 1.0)

    def improve(self, solution: np.ndarray) -> np.ndarray:
        return self._cooled(self._filled(solution), CHILD_SHARE)

    def _filled(self, solution: np.ndarray) -> np.ndarray:
        """With what is left of the budgets spent greedily."""
        with self._walk_from(self.run.tidy(solution)):
            if not self.run.has_best:
                self._report()
            while self.chain.build_some():
                self.run.spend()
        return self.chain.state.best.copy()

    @contextmanager
    def _walk_from(self, start: np.ndarray) -> Iterator[None]:
        self.run.spend()
        self.chain.state.gains[BEST_GAIN] = -1.0
        self.chain.move_to(start)
        try:
            yield
        finally:
            self._report()

    def _cooled(self, solution: np.ndarray, share: float) -> np.ndarray:
        """By this share of a cycle's length and of its heat."""
        run = self.run
        chain = self.chain
        length = max(EXCHANGES_A_CHOICE * chain.count, EXCHANGES_A_BUY * int(solution.sum()))
        batches = 1 + share * length // BATCH
        chain.until_renewal = 0
        with self._walk_from(solution):
            for batch, progress in enumerate(run.cycle(batches)):
                run.spend(int(run.evaluations >= run.max_evaluations))
                if chain.until_renewal <= 0:
                    self._report()
                pace = min(1.0, batch / batches / progress) if progress else 0.0
                temperature = share * self.heat * TEMPERATURE * pace * COOLING**progress
                most = int(min(BATCH, run.max_evaluations - run.evaluations))
                run.spend(max(1, chain.anneal(temperature, most)))
        return chain.state.best.copy()

    def _report(self) -> None:
        """The chain's best design is scored exactly. It has been counted already."""
        best = self.chain.state.best.copy()
        if best.tobytes() != self._reported:
            self._reported = best.tobytes()
            self.run.offer(best, self._exact.cost(best))
