"""A family's local search, and simulated annealing for every loop that is not compiled."""

import math
from abc import abstractmethod
from typing import Any

from ndp_agents.search.heuristic import Heuristic
from ndp_agents.search.run import Run
from ndp_gym.core.goal import INFEASIBLE
from ndp_gym.core.problem import Solution
from ndp_gym.errors import checked_number

# A blind cooling starts at this share of the typical change that a move makes, and falls by that factor.
TEMPERATURE = 0.3
COOLING = 0.01
# How quickly the measure of a typical change follows the latest ones.
ADAPTATION = 0.05
# Each blind cooling is twice as long as the last, and as hot until it has the whole temperature.
FIRST_STEPS = 100.0
FIRST_HEAT = 1 / 32


class LocalSearch(Heuristic[Solution]):
    """A family's own search, which `ga` and `bco` run on their children, and give turns of its own.

    A subclass's constructor scores a first design with `run.cost`. Its `apply(run, solution)` is a turn: it looks for
    a better solution than one that `improve` has already had, for as long as `run.cycle()` goes on.

    Args:
        run: The search that it serves.
        heat: Multiplies every temperature.
    """

    name = "local search"

    def __init__(self, run: Run, heat: float = 1.0):
        self.run = run
        self.heat = checked_number("heat", heat, 0)

    def improve(self, solution: Solution) -> Solution:
        """A quick descent from a child, which may break any rule."""
        return solution


class Annealer(LocalSearch[Solution]):
    """A walk from design to design, which may climb by less and less."""

    solution: Solution
    cost: float

    @abstractmethod
    def temperature(self, progress: float) -> float:
        """In units of the cost, as a cooling's `progress` goes from 0 to 1."""

    @abstractmethod
    def step(self, allowed: float, temperature: float) -> None:
        """Try one of the family's own moves, and `accept` it if the cost rises by less than `allowed`."""

    def apply(self, run: Any, solution: Solution) -> Solution:
        return self.cool(solution)

    def cool(self, start: Solution, steps: float = math.inf, *, turns: float = 1.0) -> Solution:
        """The best design of one cooling, which lasts as `Run.cycle` says."""
        self.move_to(start, self.run.cost(start))
        best, best_cost = self.solution, self.cost
        for progress in self.run.cycle(steps, turns):
            temperature = self.heat * self.temperature(progress)
            # Metropolis's rule. With the threshold drawn first, a step can skip the solve of a move that cannot pass.
            self.step(-temperature * math.log(1 - self.run.rng.random()), temperature)
            if self.cost < best_cost:
                best, best_cost = self.solution, self.cost
        return best

    def accept(self, solution: Solution, cost: float, allowed: float) -> bool:
        """Move there if the cost rises by less than `allowed`. Once a feasible design is known, only to another."""
        run = self.run
        is_accepted = cost < self.cost + allowed and (
            not run.best_is_feasible or run.is_feasible(solution, cost)
        )
        if is_accepted:
            self.move_to(solution, cost)
        return is_accepted

    def move_to(self, solution: Solution, cost: float) -> None:
        self.solution = solution
        self.cost = cost


class BlindAnnealer(Annealer[Any]):
    """It draws the toolkit's mutations and sees only costs, so it serves any family and any goal."""

    def __init__(self, run: Run, heat: float = 1.0, steps: float = FIRST_STEPS):
        super().__init__(run, heat)
        self._moves = run.toolkit.mutations()
        self._typical_change = 0.0
        self._steps = steps
        run.begin()

    def apply(self, run: Any, solution: Any) -> Any:
        best = self.cool(solution, self._steps)
        self._steps *= 2
        return best

    def temperature(self, progress: float) -> float:
        warmth = min(1.0, FIRST_HEAT * self._steps / FIRST_STEPS)
        return TEMPERATURE * warmth * self._typical_change * COOLING**progress

    def step(self, allowed: float, temperature: float) -> None:
        """Moves that change nothing are taken, since many designs may be equally good, or equally infeasible."""
        move = self._moves[self.run.rng.integers(len(self._moves))]
        solution, cost = self.run.attempt(move, self.solution, self.cost)
        if not (change := abs(cost - self.cost)):
            return self.move_to(solution, cost)
        if max(cost, self.cost) < INFEASIBLE:  # a running geometric mean
            self._typical_change = (self._typical_change or change) ** (1 - ADAPTATION) * change**ADAPTATION
        self.accept(solution, cost, allowed)
