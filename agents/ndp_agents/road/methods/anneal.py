"""Simulated annealing for road design: warm solves, of neighbours that the sensitivities say are worth one."""

import math
from typing import Any, NamedTuple

import numpy as np

from ndp_agents.road.methods.corridor_moves import CorridorMoves
from ndp_agents.road.methods.estimates import Estimator, Steps
from ndp_agents.road.methods.proposals import best_trades, neighbour
from ndp_agents.road.methods.scouting import leads
from ndp_agents.road.toolkit import RoadRun
from ndp_agents.search.methods.annealing import Annealer, BlindAnnealer
from ndp_agents.search.methods.drivers import HEURISTIC_SHARE, iterate, with_agent
from ndp_gym.errors import checked_flag
from ndp_gym.road.model.projects import SWAP

# A cycle starts at this share of the mean saving of a chosen project.
TEMPERATURE = 0.15
# A cycle cools by this factor, over this many proposals for each move or over what is left of the run.
COOLING = 0.003
PROPOSALS_PER_MOVE = 150
# Early cycles are short, so that a short run has several.
FIRST_PROPOSALS_PER_MOVE = 15
# Estimates can be wrong in sign, so this share of the neighbours is solved whatever they say.
UNSCREENED = 0.1
KEPT_WHEN_SHAKEN = 0.3
HOTTER_WHEN_SHAKEN = 30.0
AMPLE_SOLVES_A_MOVE = 30
MOST_RIVALS = 100
# A run with fewer solves has no room for an agent's whole episode.
FEWEST_CONSULTED_SOLVES = 100
# The solves that corridors get for each other one: where some projects are mere sections, and where each may pay
# alone. A proposal that was seen before earns them less.
SECTIONS_SHARE = 2.0
CHAINS_SHARE = 0.05
STALE_CREDIT = 0.25
# New corridors want their ramps, and other widenings. If they are within about this share of the saving, they are
# improved until so many tries have failed.
NEARLY_AS_GOOD = 0.15
REFIT_MISSES = 2


def anneal(
    run: RoadRun,
    *,
    heat: float = 1.0,
    heuristic_share: float = HEURISTIC_SHARE,
    guided: bool = True,
    learned: bool = True,
) -> None:
    """Cycles of cooling, from the best design so far or a part of it; with no limit, for the default time.

    `heat` multiplies every temperature. Given heuristics get at least `heuristic_share` of the effort. Without
    `guided`, and with expansions, moves are drawn blindly. With swaps or corridors an agent takes turns too: a
    given one, or the shipped one, or without `learned` the rule.
    """
    run.limit_by_default()
    checked_flag("learned", learned)
    if not (guided and run.problem.is_discrete):
        return iterate(BlindAnnealer(run, heat, math.inf), run.heuristics, heuristic_share)
    annealer = GuidedAnnealer(run, heat)
    iterate(annealer, with_agent(run, learned) if annealer.wants_agent else run.heuristics, heuristic_share)


class Position(NamedTuple):
    """What the annealer needs to come back to a design without solving it."""

    levels: np.ndarray
    cost: float
    steps: Steps
    spare: float
    estimator: Estimator


class GuidedAnnealer(Annealer[np.ndarray]):
    """The current design, with the equilibrium that its neighbours are estimated and solved from."""

    run: RoadRun
    steps: Steps
    spare: float
    _rivals = MOST_RIVALS

    def __init__(self, run: RoadRun, heat: float = 1.0):
        super().__init__(run, heat)
        self._cycles = 0
        self.problem = run.problem
        corridors = self.problem.corridors
        self.corridor_share = 0.0
        if corridors.joint:
            self.corridor_moves = CorridorMoves(self.problem, run.rng)
            self.corridor_share = SECTIONS_SHARE if corridors.has_sections else CHAINS_SHARE
        self._corridor_credit = 0.0
        self.do_nothing = run.cost(self.problem.empty())
        start = run.tidy(run.first_solution())
        start_cost = run.cost(start)
        self.estimator = Estimator(run.evaluator, run.evaluator.flows)
        self.move_to(start, start_cost)
        if corridors.has_sections:
            self._build_round_leads()
        else:
            self._trade()
        typical = (self.do_nothing - self.cost) / (np.count_nonzero(self.solution) or 1)
        if typical <= 0:
            typical = float(np.abs(self.steps.optimistic_change).mean())
        self.expected_solves = run.evaluations / (run.share_spent or 1e-9)
        # A run with few solves for each move could not repair what heat undoes.
        ampleness = min(1.0, self.expected_solves / len(self.problem.moves) / AMPLE_SOLVES_A_MOVE)
        self._hottest = TEMPERATURE * typical * ampleness**2
        # Nor can it afford to solve any but the likeliest neighbours.
        self._rivals = min(MOST_RIVALS, int(1 / ampleness))

    @property
    def wants_agent(self) -> bool:
        """Where projects pay only together, single changes seldom find them."""
        problem = self.problem
        pay_together = problem.corridors.has_sections or (problem.projects.type == SWAP).any()
        return pay_together and not problem.is_simulated and self.expected_solves >= FEWEST_CONSULTED_SOLVES

    def apply(self, run: Any, solution: np.ndarray) -> np.ndarray:
        """Two cycles in three first drop most of the design, since a large wrong choice is beyond any useful heat."""
        self._hotter = 1.0
        if self._cycles % 3:
            solution = run.tidy(solution * (run.rng.random(len(solution)) < KEPT_WHEN_SHAKEN) + 0.0)
            self._hotter = HOTTER_WHEN_SHAKEN ** run.rng.random()
        proposals = min(PROPOSALS_PER_MOVE, FIRST_PROPOSALS_PER_MOVE + 5 * self._cycles)
        self._cycles += 1
        return self.cool(self._solved(solution), proposals * len(self.problem.moves))

    def improve(self, solution: np.ndarray) -> np.ndarray:
        solution = self._solved(self.run.tidy(solution))
        self.move_to(solution, self.run.cost(solution))
        self._refit()
        return self.solution

    def _solved(self, solution: np.ndarray) -> np.ndarray:
        """Its neighbours are estimated from its equilibrium, which a known cost does not bring."""
        evaluator = self.run.evaluator
        for solved in (self.solution, evaluator.solution):
            if np.array_equal(solved, solution):
                return solved
        evaluator.cost(solution)
        return solution

    def temperature(self, progress: float) -> float:
        return self._hottest * self._hotter * (COOLING / self._hotter) ** progress

    @property
    def _position(self) -> Position:
        return Position(self.solution, self.cost, self.steps, self.spare, self.estimator)

    def _return_to(self, position: Position) -> None:
        self.solution, self.cost, self.steps, self.spare, self.estimator = position

    def _build_round_leads(self) -> None:
        """The best of a design by estimate and one from each lead: annealing seldom replaces a wrong main road."""
        start = self._position
        evaluator = self.run.evaluator
        ranked = self.corridor_moves.ranked(start.levels, start.estimator)
        built = [self._filled()]
        for lead in leads(self.run, start.levels, start.estimator.flows, ranked):
            evaluator.engine.restore(start.estimator.flows)
            self.move_to(lead, evaluator.cost(lead))
            built.append(self._filled())
        self._return_to(min(built, key=lambda position: position.cost))

    def _filled(self) -> Position:
        self._open_corridors()
        self._trade()
        return self._position

    def _open_corridors(self) -> None:
        """One at a time, while the estimates put one ahead of what else the money would buy."""
        is_untried = np.ones(len(self.problem.corridors), bool)
        while (
            corridor := self.corridor_moves.best(self.solution, self.estimator, self.steps, is_untried)
        ) >= 0:
            is_untried[corridor] = False
            self._offer(self.problem.corridors.opened(self.solution, corridor), 0.0)

    def _change_corridors(self, allowed: float) -> None:
        run = self.run
        before = self._position
        levels = self.corridor_moves.neighbour(self.solution, self.estimator, self.steps)
        levels = run.toolkit.after(self.solution, levels, run.rng)
        solves = run.evaluations
        run.evaluator.engine.restore(self.estimator.flows)
        cost = run.cost(levels)
        self.corridor_moves.note(is_new := run.evaluations > solves)
        margin = run.rng.exponential(NEARLY_AS_GOOD) * max(0.0, self.do_nothing - self.cost) * is_new
        if not self.accept(levels, cost, allowed + margin) or not margin:
            return
        self._refit()
        if self.cost >= before.cost + allowed:
            self._return_to(before)

    def _refit(self) -> None:
        rng = self.run.rng
        corridors = self.problem.corridors
        misses = 0
        is_untried = ~corridors.is_open(self.solution)
        while misses < REFIT_MISSES:
            corridor = -1
            if corridors.joint:
                corridor = self.corridor_moves.best(self.solution, self.estimator, self.steps, is_untried)
            if corridor >= 0:
                is_untried[corridor] = False
                levels = corridors.opened(self.solution, corridor)
            else:
                levels = best_trades(self.solution, tuple(self.steps), self.spare, 1 + rng.integers(4), rng)
            misses += not self._offer(levels, 0.0)

    def _trade(self) -> None:
        """Many estimated gains for each solve, and fewer whenever the estimates mislead."""
        most = len(self.solution) / 4 + 2
        while most >= 1:
            levels = best_trades(self.solution, tuple(self.steps), self.spare, int(most), self.run.rng)
            most *= 1.1 if self._offer(levels, 0.0) else 0.75
            most = min(most, len(self.solution))

    def step(self, allowed: float, temperature: float) -> None:
        run = self.run
        solves = run.evaluations
        is_unscreened = run.rng.random() > 1 - UNSCREENED
        # A change of corridors is slow to draw, so it waits for its share of the solves, or for others to run dry.
        if self._corridor_credit >= 1:
            self._change_corridors(allowed)
            self._corridor_credit -= max(1, run.evaluations - solves)
            return
        screen = (math.inf, 0.0) if is_unscreened else (allowed, 0.3 * temperature)
        # Always solving the likeliest neighbour would never leave a local optimum.
        rivals = int(self._rivals ** run.rng.random())
        levels = neighbour(self.solution, tuple(self.steps), self.spare, *screen, rivals, run.rng)
        self._offer(levels, allowed)
        self._corridor_credit += self.corridor_share * (1.0 if run.evaluations > solves else STALE_CREDIT)

    def _offer(self, levels: np.ndarray, allowed: float) -> bool:
        levels = self.run.toolkit.after(self.solution, levels, self.run.rng)
        self.run.evaluator.engine.restore(self.estimator.flows)
        return self.accept(levels, self.run.cost(levels), allowed)

    def accept(self, solution: np.ndarray, cost: float, allowed: float) -> bool:
        if cost != self.cost and super().accept(solution, cost, allowed):
            return True
        if self._rivals > 1:
            # The steps share the error by their size, or the best neighbours would all repeat one wrong estimate.
            change = self.steps.change
            taken = np.column_stack([solution > self.solution, solution < self.solution]).ravel()
            size = abs(change[taken])
            if size.any() and cost + size.sum() < math.inf:
                change[taken] += (cost - self.cost - change[taken].sum()) * size / size.sum()
        return False

    def move_to(self, solution: np.ndarray, cost: float) -> None:
        super().move_to(solution, cost)
        evaluator = self.run.evaluator
        # A design that was seen before is not solved again, so the last estimates serve for it.
        if evaluator.solution is solution:
            self.estimator = Estimator(evaluator, evaluator.flows)
        self.steps = self.estimator.steps(solution)
        self.spare = self.problem.money_left(self.problem.projects.total_cost(solution))
