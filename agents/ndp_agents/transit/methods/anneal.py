"""Simulated annealing of a route set, in compiled batches."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ndp_agents.search.methods.annealing import Annealer, LocalSearch
from ndp_agents.search.methods.drivers import HEURISTIC_SHARE, iterate
from ndp_agents.transit.annealer import cooling
from ndp_agents.transit.annealer.chain import UNLIMITED, RouteChain
from ndp_agents.transit.annealer.landmarks import choose_landmarks
from ndp_agents.transit.annealer.loops import BEST_COST, IMPROVED, NOISE, PROPOSED, SCORED, STYLE_COUNT, TAKEN
from ndp_agents.transit.annealer.moves import MOVES
from ndp_agents.transit.annealer.population import Population
from ndp_agents.transit.annealer.screening import MoveScreen
from ndp_agents.transit.annealer.starts import repaired
from ndp_agents.transit.methods.crowded import CrowdedAnnealer
from ndp_agents.transit.methods.equilibria import Equilibria
from ndp_agents.transit.toolkit import TransitRun
from ndp_gym.errors import checked_integer
from ndp_gym.vector.workers import usable_cores

# A batch takes one or two hundredths of a second.
BATCH_WORK = 500_000
FEWEST_BATCHES = 200
# Where the compiled model is not the problem, it gets this share of the budget and exact steps the rest.
CROWDED_SHARE = 0.05
ONE_WAY_SHARE = 0.8
BATCHES_AN_EQUILIBRIUM = 20
# Exact steps take up the cooling from here.
REHEAT = 0.5
# After this many batches in a row without one legal move, the design is the only one within reach.
IDLE_BATCHES = 20
# In a smaller city, scoring a move takes little longer than screening it.
FEWEST_SCREENED_STOPS = 250
# One long cooling beats many short ones, so the first has this many turns. Later ones have this share of its heat.
FIRST_TURNS = 6.0
LATER_HEAT = 0.5


def anneal(
    run: TransitRun,
    *,
    workers: int | None = None,
    heat: float = 1.0,
    heuristic_share: float = HEURISTIC_SHARE,
) -> None:
    """One cooling over the whole limit, or 10 seconds without one. With heuristics, shorter ones follow their turns.

    Args:
        workers: How many chains run side by side. By default two on a time limit if there are two cores, else one.
        heat: Multiplies every temperature.
        heuristic_share: The least share of the effort that given heuristics get.
    """
    run.limit_by_default()
    iterate(RouteSearch(run, heat, workers), run.heuristics, heuristic_share)


def greedy(run: TransitRun) -> None:
    """The bee colony's start made feasible, and then no move that costs more, until a batch gains nothing."""
    search = RouteSearch(run, workers=1)
    try:
        while search.advance(0.0, map)[IMPROVED].any():
            pass
    finally:
        search.offer_best()


class RouteSearch(LocalSearch[np.ndarray]):
    """Compiled batches of moves on each chain, with their evaluations counted and their best design offered."""

    def __init__(self, run: TransitRun, heat: float = 1.0, workers: int | None = None):
        super().__init__(run, heat)
        self.problem = problem = run.problem
        city = problem.city
        if workers is None:
            workers = min(2, usable_cores()) if run.max_seconds < np.inf == run.max_evaluations else 1
        self.chains = [
            RouteChain(problem, run.rng) for _ in range(checked_integer("workers", workers, 1, 256))
        ]
        self.unit = cooling.freezing_point(problem)
        self.batches = self.proposals = self.idle = 0
        # In a large city an exact evaluation takes as long as many batches.
        self.batches_an_offer = 1 + len(city) ** 3 // (25 * BATCH_WORK)
        # It has no watcher: a batch's best design is scored even if the time ran out during the batch.
        self.evaluator = problem.evaluator()
        run.details["lower_bound"] = self.bound = cooling.lower_bound(problem)
        # With only the operator's cost no trips are worked out, and a screen has nothing to save.
        if problem.alpha and len(city) >= FEWEST_SCREENED_STOPS:
            landmarks = choose_landmarks(self.chains[0].rules, run.rng)
            for chain in self.chains:
                chain.screen = MoveScreen.of(landmarks, len(city))
        self._exact: Annealer[np.ndarray] = OneWayAnnealer(self)
        self._compiled_share = (
            1.0 if np.array_equal(city.street, city.street.T) or not problem.alpha else ONE_WAY_SHARE
        )
        if problem.alpha and problem.assignment == "equilibrium" and problem.route_capacity is not None:
            self._exact = CrowdedAnnealer(run, self.chains[0])
            self._compiled_share = CROWDED_SHARE
            self.batches_an_offer *= BATCHES_AN_EQUILIBRIUM
        start = repaired(run, self.chains[0], run.first_solution())
        self._offer(start)
        if not problem.is_feasible(start) or len(problem.fixed_routes) == problem.routes:
            run.spend(0)
            run.stop("finished")
            run.spend(0)
        self._begin_at(start)

    def apply(self, run: Any, solution: np.ndarray) -> np.ndarray:
        return self.improve(solution)

    def improve(self, solution: np.ndarray) -> np.ndarray:
        run = self.run
        if not self.problem.is_feasible(solution):
            solution = run.toolkit.mended(run.tidy(solution), run.rng)
        if not self.problem.is_feasible(solution):
            return solution
        turns, heat = (1.0, LATER_HEAT * self.heat) if self.batches else (FIRST_TURNS, self.heat)
        self._begin_at(run.tidy(solution))
        with ThreadPoolExecutor(len(self.chains)) as pool:
            try:
                self._cool(turns, heat, pool.map if len(self.chains) > 1 else map)
            finally:
                self.offer_best()
        if self._compiled_share == 1:
            return self._offered
        self._exact.heat = heat
        return self._exact.cool(self._offered, turns=turns)

    def _begin_at(self, solution: np.ndarray) -> None:
        for chain in self.chains:
            chain.state.costs[BEST_COST] = np.inf
            chain.move_to(solution)
        self._offered = solution
        self._offered_cost = self.chains[0].best_cost
        self.proposals = 0

    def _cool(self, turns: float, heat: float, spread: Callable) -> None:
        """On the chains' own model of the problem."""
        population = Population(self.chains)
        slots = self.problem.routes * self.problem.max_stops
        for progress in self.run.cycle(turns=turns):
            if (share := progress / self._compiled_share) >= 1 and self.proposals:
                return
            sweeps = self.proposals / share / slots if self.proposals and share else 0.0
            temperature = heat * self.unit * cooling.temperature(share, sweeps / len(self.chains))
            population.select(share, temperature, cooling.population(sweeps, slots), self.run.rng)
            for _ in population.turns():
                self.advance(temperature, spread)

    def advance(self, temperature: float, spread: Callable) -> np.ndarray:
        """One batch on every chain."""
        most = self.scores_left()
        tallies = spread(lambda chain: chain.advance(temperature, work=BATCH_WORK, scored=most), self.chains)
        tally = np.sum(list(tallies), axis=0)
        self.count(tally)
        self.batches += 1
        if self.batches % self.batches_an_offer == 0:
            self.offer_best()
        return tally

    def offer_best(self) -> None:
        leader = min(self.chains, key=lambda chain: chain.best_cost)
        if leader.best_cost < self._offered_cost:
            self._offered = leader.state.best.copy()
            self._offered_cost = leader.best_cost
            self._offer(self._offered)

    def scores_left(self) -> int:
        """The most designs that a chain may score in its next batch. Ends the search at any limit."""
        run = self.run
        run.spend(0)
        if run.max_evaluations == np.inf:
            return UNLIMITED
        left = int(run.max_evaluations - run.evaluations) - 1  # one is kept for the exact evaluation
        if left < len(self.chains):
            run.stop("evaluations")
            run.spend(0)
        return min(left // len(self.chains), int(run.max_evaluations) // FEWEST_BATCHES + 20)

    def count(self, tally: np.ndarray) -> None:
        self.run.evaluations += int(tally[SCORED].sum())
        self.proposals += int(tally[PROPOSED].sum())
        by_move = tally.reshape(len(tally), -1, STYLE_COUNT).sum(2).T.tolist()
        for name, counts in zip(MOVES, by_move, strict=True):
            self.run.tally(name, counts[SCORED], counts[IMPROVED])
        self.idle = 0 if tally[SCORED].any() else self.idle + 1
        if self.idle >= IDLE_BATCHES:
            self.run.stop("finished")

    def _offer(self, solution: np.ndarray) -> None:
        run = self.run
        if not run.has_best or run.evaluations < run.max_evaluations:
            if self.problem.assignment != "equilibrium":
                run.evaluations += 1
                run.offer(solution, self.evaluator.cost(solution))
            elif self.problem.is_feasible(solution):
                run.evaluations += 1
                run.offer(solution, Equilibria(run).solve_fully(solution).cost)
            else:
                run.cost(solution)  # the run's own evaluator can give up
        if run.best_is_feasible and run.best_cost <= self.bound + NOISE:
            run.details["proved_optimal"] = True
            run.stop("finished")


class OneWayAnnealer(Annealer[np.ndarray]):
    """Exact evaluations of the moves that a chain's model, which averages the two directions, does not rule out."""

    def __init__(self, search: RouteSearch):
        super().__init__(search.run)
        self.search = search

    def temperature(self, progress: float) -> float:
        return self.search.unit * cooling.temperature(REHEAT + (1 - REHEAT) * progress, np.inf)

    def step(self, allowed: float, temperature: float) -> None:
        chain = self.search.chains[0]
        self.search.scores_left()
        chain.move_to(self.solution)
        tally = chain.advance(0.0, work=BATCH_WORK, scored=1, slack=allowed + abs(self.cost - chain.cost))
        self.search.count(tally)
        if tally[TAKEN].any():
            self.accept(chain.solution, self.run.cost(chain.solution), allowed)
