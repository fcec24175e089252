"""A plain GA or BCO that runs until it is the player's turn, and goes on with whatever the player makes."""

from itertools import count
from typing import Any

import numpy as np

from ndp_agents.policies.agent import RandomAgent
from ndp_agents.search.adapters import AgentHeuristic
from ndp_agents.search.methods.bees import foraging
from ndp_agents.search.methods.breeding import Plain
from ndp_agents.search.methods.genetic import evolution
from ndp_agents.search.methods.turns import Turn
from ndp_agents.search.run import Run, SearchOver
from ndp_agents.search.toolkit import Toolkit

METHODS = ("ga", "bco")
# Small searches, so that a few turns see both poor designs and nearly settled ones.
POPULATION = 4
CROSSOVER = 0.3
CHANGES = 1
PASSES = 1


class PausedSearch:
    """`start` is where the player's episode begins: nothing on the first turn, and then a design of the search."""

    def __init__(
        self, toolkit: Toolkit, environment_id: str, method: str, turns: int, rng: np.random.Generator
    ):
        stand_in = RandomAgent()
        stand_in.environment_id = environment_id
        self._player = AgentHeuristic(stand_in)
        self.turns_left = turns
        self.run: Run = Run(toolkit, heuristics=[self._player], seed=int(rng.integers(2**31)))
        self.start: Any = None
        if method == "ga":
            breeder = Plain(self.run, [self._player, *toolkit.mutations()])
            self._turns = evolution(breeder, POPULATION, CROSSOVER, count())
        else:
            kinds = toolkit.bee_moves([self._player])
            self._turns = foraging(Plain(self.run, kinds), len(kinds), CHANGES, PASSES, count())
        # A colony's first turn is at its usual start, where any design that is better will do.
        self._until_player(None)

    def answer(self, solution: Any) -> None:
        self.turns_left -= 1
        try:
            if self.turns_left:
                self.start = self._player.start_from(self.run, self._until_player(solution).solution)
        except SearchOver:  # it has nothing new to try
            self.turns_left = 0

    def _until_player(self, solution: Any) -> Turn:
        while (turn := self._turns.send(solution)).heuristic is not self._player:
            solution = self.run.apply(turn.heuristic, turn.solution)
        return turn
