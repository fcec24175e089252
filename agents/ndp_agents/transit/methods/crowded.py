"""Annealing under crowding: runs of moves on a model of the last equilibrium, each run checked by a new one."""

import numpy as np

from ndp_agents.search.methods.annealing import Annealer
from ndp_agents.transit.annealer import cooling
from ndp_agents.transit.annealer.chain import RouteChain
from ndp_agents.transit.methods.equilibria import Crowded, Equilibria
from ndp_agents.transit.toolkit import TransitRun
from ndp_gym.transit.model.crowding import POWER

# A street's delay is modelled as falling with this power of its routes. With its riders held fixed the power would
# be POWER, but they come and go.
FALLOFF = 2.0
# The model's errors are heat too, so its own moves get only this share of the temperature.
MODEL_HEAT = 0.5
# While the model has nothing new to offer, it gets hotter by this factor, and so comes to try what it misjudges.
BOLDER = 1.3
MOST_BOLDNESS = 1000.0
# A run of moves grows by this factor unless its design is turned down, when it shrinks by that one.
LONGER, SHORTER = 1.4, 0.8
# A run takes a few hundredths of a second at most.
FIRST_MOVES = 50.0
MOST_MOVES = 5000.0
MOST_WORK = 2_000_000


class CrowdedAnnealer(Annealer[np.ndarray]):
    def __init__(self, run: TransitRun, chain: RouteChain):
        super().__init__(run)
        self.chain = chain
        self.equilibria = Equilibria(run)
        self.moves = FIRST_MOVES
        self._boldness = 1.0
        self._tried: set[bytes] = set()
        self._freezing_point = cooling.freezing_point(run.problem)
        self._falloff = np.maximum(np.arange(run.problem.routes + 3), 0.5) ** -FALLOFF

    def temperature(self, progress: float) -> float:
        return self._freezing_point * cooling.temperature(progress, np.inf)

    def move_to(self, solution: np.ndarray, cost: float) -> None:
        """The model needs the design's equilibrium, and not only its cost."""
        self.run.spend()
        self._model(self.equilibria.solve_fully(solution))

    def step(self, allowed: float, temperature: float) -> None:
        run = self.run
        run.spend()
        solution = self._moved(self._boldness * MODEL_HEAT * temperature)
        if solution.tobytes() in self._tried:
            self.moves = min(self.moves * LONGER, MOST_MOVES)
            self._boldness = min(self._boldness * BOLDER, MOST_BOLDNESS)
            return
        self._tried.add(solution.tobytes())
        solved = self.equilibria.solve(solution, self.cost + allowed)
        run.spend(0)  # the solve may have given up
        run.tally("run of moves", 1, int(solved is not None and solved.cost < self.cost))
        if solved is None:
            self.moves = max(1.0, self.moves * SHORTER)
        else:
            self.moves = min(self.moves * LONGER, MOST_MOVES)
            self._model(solved)
            run.offer(solution, solved.cost)

    def _model(self, solved: Crowded) -> None:
        self.solution, self.cost, self._delay = solved
        self._boldness = 1.0
        self._tried = {self.solution.tobytes()}

    def _moved(self, temperature: float) -> np.ndarray:
        """After a run of moves, scored by uncrowded trips and by the routes that share each street's delay."""
        chain = self.chain
        falloff = self._falloff
        chain.move_to(self.solution)
        # This gives the slope that fixed riders would.
        chain.price_streets(self._delay * (POWER / FALLOFF) / falloff[chain.routes.use], falloff)
        chain.advance(temperature, work=MOST_WORK, scored=round(self.moves))
        return chain.solution
