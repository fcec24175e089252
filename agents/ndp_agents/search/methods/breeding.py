"""How the GA and BCO make and rank their designs: plainly as in the papers, or as hybrid genetic search does."""

from collections.abc import Generator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ndp_agents.search.adapters import AgentHeuristic
from ndp_agents.search.heuristic import Heuristic
from ndp_agents.search.methods.annealing import LocalSearch
from ndp_agents.search.methods.effort import Ledger
from ndp_agents.search.methods.repair import Repair
from ndp_agents.search.methods.turns import Attempt, Member, Turn, attempt
from ndp_agents.search.run import Run
from ndp_gym.errors import checked_number

Founders = Generator[Turn, Any, list[Member]]
# The least shares of the effort: of the heuristics together, and of the local search's own turns.
HEURISTIC_SHARE = 0.1
OWN_SHARE = 0.1
# A turn's share of the limit, or its solves where there is no limit.
TURN_SHARE = 0.1
TURN_SOLVES = 100
# A member's diversity is its distance to so many nearest others. Its rank in that counts this much beside its cost's.
NEAREST = 3
DIVERSITY = 0.5


class Plain:
    """Only the cost counts, and every heuristic is used equally often."""

    is_hybrid = False

    def __init__(self, run: Run, heuristics: Sequence[Heuristic]):
        self.run = run
        self.heuristics = heuristics

    def founders(self, count: int) -> Founders:
        """The start, a design by each agent, and random ones."""
        run = self.run
        members = [Member(*run.begin(mends=False))]
        for agent in run.agent_heuristics[: count - 1]:
            members.append((yield from attempt(run, Turn(agent, None, likeliest=True), run.best_cost)))
        while len(members) < count:
            solution = run.toolkit.random(run.rng)
            members.append(Member(solution, run.cost(solution)))
        return members

    def crossed(self, first: Member, second: Member) -> Member:
        run = self.run
        child = run.toolkit.crossover(first.solution, second.solution, run.rng)
        cost = run.cost(child)
        run.tally("crossover", 1, int(cost < min(first.cost, second.cost)))
        return Member(child, cost)

    def changed(self, parent: Member, bee: int | None = None) -> Attempt:
        count = len(self.heuristics)
        heuristic = self.heuristics[int(self.run.rng.integers(count)) if bee is None else bee % count]
        return attempt(self.run, Turn(heuristic, parent.solution), parent.cost)

    def ranks(self, members: list[Member]) -> np.ndarray:
        """Lower is better."""
        return np.array([member.cost for member in members])


class Hybrid(Plain):
    """Local search improves every child, and a member counts for more if it is unlike the others (Vidal et al., 2012).

    The local search and the heuristics earn their turns. Each agent builds one design, and then repairs others. Where
    a half-built design already has its worth, it goes on building new ones as well.
    """

    is_hybrid = True

    def __init__(
        self,
        run: Run,
        search: LocalSearch | None,
        heuristics: Sequence[Heuristic],
        heuristic_share: float = HEURISTIC_SHARE,
        own_share: float = OWN_SHARE,
    ):
        share = checked_number("heuristic_share", heuristic_share, 0, 1)
        given = [Repair(one) if isinstance(one, AgentHeuristic) else one for one in heuristics if share]
        self._builders = [one for one in given if isinstance(one, Repair)]
        self._first_builder = len(given)
        given += self._builders * run.toolkit.builds_by_gains
        least_shares = [share / len(given) for _ in given]
        if search is not None:
            least_shares.append(min(own_share, 1 - sum(least_shares)))
        super().__init__(run, [*given, search] if search else given)
        self._search = search
        self._ledger = Ledger(run, least_shares)
        self._improved_costs: set[float] = set()
        run.turn_effort = TURN_SHARE * run.max_effort if run.has_limit else TURN_SOLVES

    def founders(self, count: int) -> Founders:
        run = self.run
        members = [Member(run.best, run.best_cost)]
        for agent in self._builders if run.start is None and run.toolkit.starts_afresh else ():
            index = max(at for at, one in enumerate(self.heuristics) if one is agent)
            members.append((yield from self._booked(index, Turn(agent, None, likeliest=True), run.best_cost)))
        return members

    def crossed(self, first: Member, second: Member) -> Member:
        return self._improved(super().crossed(first, second))

    def changed(self, parent: Member, bee: int | None = None) -> Attempt:
        index = self._ledger.next()
        heuristic = self.heuristics[index]
        builds = index >= self._first_builder and heuristic is not self._search
        self._improved_costs.add(parent.cost)
        return self._booked(index, Turn(heuristic, None if builds else parent.solution), parent.cost)

    def ranks(self, members: list[Member]) -> np.ndarray:
        distances = np.zeros((len(members), len(members)))
        for one, other in combinations(range(len(members)), 2):
            distance = self.run.toolkit.distance(members[one].solution, members[other].solution)
            distances[one, other] = distances[other, one] = distance
        diversity = np.sort(distances)[:, 1 : 1 + NEAREST].sum(1)
        return _places(super().ranks(members)) + DIVERSITY * _places(-diversity)

    def _booked(self, index: int, turn: Turn, cost: float) -> Attempt:
        run = self.run
        best_cost = run.best_cost
        with self._ledger.turn(index):
            child = yield from attempt(run, turn, cost)
            if run.best_cost < min(best_cost, child.cost):  # it passed a better design than it ended at
                child = Member(run.best, run.best_cost)
            return child if turn.heuristic is self._search else self._improved(child)

    def _improved(self, child: Member) -> Member:
        if self._search is None or child.cost in self._improved_costs:
            return child
        self._improved_costs.add(child.cost)
        solution = self._search.improve(child.solution)
        return Member(solution, self.run.cost(solution))


def _places(values: np.ndarray) -> np.ndarray:
    return np.sort(values).searchsorted(values)
