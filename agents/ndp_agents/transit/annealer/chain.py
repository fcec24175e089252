"""One chain of the annealer: a design that changes move by move, and the best that it has been."""

from collections import Counter

import numpy as np

from ndp_agents.screens.compiled import Layers
from ndp_agents.transit.annealer import arrays
from ndp_agents.transit.annealer.arrays import private
from ndp_agents.transit.annealer.cooling import freezing_point
from ndp_agents.transit.annealer.landmarks import Landmarks, no_landmarks
from ndp_agents.transit.annealer.loops import (
    BEST_COST,
    COST,
    EFFORT,
    MOVE_COUNT,
    STRIDE,
    STYLE_COUNT,
    TALLIES,
    Batch,
    Walker,
    anneal_batch,
    repair_batch,
)
from ndp_agents.transit.annealer.route_swaps import load_lines
from ndp_agents.transit.annealer.screening import MODE, UNSCREENED, forget_survey, new_screen
from ndp_agents.transit.annealer.trip_updates import load_trips
from ndp_gym.transit.model.problem import TransitProblem

KINDS = MOVE_COUNT * STYLE_COUNT
MENU_LENGTH = 512
# The share of proposals that is spread evenly over the kinds of move, whatever their record.
EVEN_SHARE = 0.2
# How much of a kind's record is left after one more batch.
MEMORY = 0.98
UNLIMITED = 2**62
# In freezing points.
LEAST_SCREEN_HEAT = 0.02


class Chain:
    """Its solutions have all their routes, and each of those is a path of at most max_stops."""

    def __init__(self, problem: TransitProblem, rng: np.random.Generator):
        self.problem, self.rules = problem, arrays.rules_of(problem)
        self.lines, self.draft = arrays.new_lines(problem, self.rules), arrays.new_draft(problem)
        self.trips, self.ledger = self.rules.times, arrays.new_ledger(problem)
        self.walker = Walker(
            dice=private(1, np.uint64, int(rng.integers(2**63))),
            menu=np.arange(MENU_LENGTH) % KINDS,
            tally=private((len(TALLIES), KINDS), np.int64),
            costs=private(2, np.float64, np.inf),
            best=self.lines.stops.copy(),
            scratch=private((2, len(problem.city) + 1), np.int16),
            delay=np.zeros((0, 0)),
            falloff=np.zeros(0),
        )
        self.screen = new_screen(UNSCREENED, 1, 1, no_landmarks())
        self._freezing_point = freezing_point(problem)
        self._record = np.zeros((len(TALLIES), KINDS))

    @property
    def solution(self) -> np.ndarray:
        return self.lines.stops.copy()

    @property
    def cost(self) -> float:
        """By the chain's own model of the problem."""
        return float(self.walker.costs[COST])

    @property
    def best_cost(self) -> float:
        return float(self.walker.costs[BEST_COST])

    @property
    def is_screened(self) -> bool:
        return bool(self.screen.counts[MODE] != UNSCREENED)

    def use_screen(
        self, mode: int, marks: Landmarks, layers: Layers | None = None, log_rows: int = 0
    ) -> None:
        self.screen = new_screen(mode, len(self.problem.city), self.problem.routes, marks, layers, log_rows)

    def price_streets(self, delay: np.ndarray, falloff: np.ndarray) -> None:
        """From now on, moves pay `delay[i, j] * falloff[k]` for a street that k routes take."""
        self.walker = self.walker._replace(delay=delay, falloff=falloff)

    def move_to(self, solution: np.ndarray) -> None:
        """Go on from a feasible solution."""
        load_lines(self.lines, self.draft, solution)
        forget_survey(self.screen)
        cost = self.problem.route_weight * self.problem.audit(solution).round_trip_time / 2
        if self.problem.alpha:
            load_trips(self.trips, self.lines)
            boarded = self.trips.trip[:, : len(self.problem.city)] - self.trips.penalty
            cost += float((self.trips.weight * boarded).sum(dtype=np.float64)) / 2
        self.walker.costs[COST] = cost
        if cost < self.best_cost:
            self.walker.costs[BEST_COST], self.walker.best[:] = cost, solution

    def repair(self, solution: np.ndarray, temperature: float, steps: int) -> tuple[np.ndarray, int]:
        """A solution that breaks fewer rules, as a rule, and how many it still breaks."""
        load_lines(self.lines, self.draft, solution)
        pairs = sum(
            count * (count + 1) // 2 for count in Counter(self.problem.copies(solution).values()).values()
        )
        broken = repair_batch(self.rules, self.lines, self.draft, self.walker.dice, temperature, steps, pairs)
        return self.solution, broken

    def advance(
        self,
        temperature: float,
        *,
        work: int,
        scored: int = UNLIMITED,
        slack: float = 0.0,
    ) -> np.ndarray:
        """Run one batch, and give its tally."""
        problem, tally = self.problem, self.walker.tally
        heat = max(temperature, LEAST_SCREEN_HEAT * self._freezing_point)
        if self.is_screened:
            penalty = 10 * problem.transfer_penalty / problem.city.longest_drive
            self.screen.outlook.setting[:] = self.lines.calls.mean(), penalty, heat / self._freezing_point
        batch = Batch(temperature, slack, problem.route_weight, problem.alpha > 0, scored, work, heat)
        tally[:] = 0
        anneal_batch(self.rules, self.lines, self.draft, self.ledger, self.walker, self.screen, batch)
        self._favour_what_works()
        return tally.copy()

    def _favour_what_works(self) -> None:
        """By how far a kind of move carries the chain for its work. Improvements would count mere flicker."""
        self._record = MEMORY * self._record + self.walker.tally
        success = (self._record[STRIDE] + 2) / (self._record[EFFORT] + 100_000)
        shares = EVEN_SHARE / KINDS + (1 - EVEN_SHARE) * success / success.sum()
        self.walker.menu[:] = np.searchsorted(shares.cumsum(), (np.arange(MENU_LENGTH) + 0.5) / MENU_LENGTH)
