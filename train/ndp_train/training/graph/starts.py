"""Where training episodes begin: at nothing on a new problem, or at a design of a running GA or BCO."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ndp_agents.search.methods.paused import METHODS, PausedSearch
from ndp_agents.search.registry import toolkit_for
from ndp_gym.core.problem import Problem
from ndp_gym.environments.episode import Episode, episode_type
from ndp_gym.environments.sources import ProblemStream

# So many searches run side by side, so that one update sees several problems.
SEARCHES = 8


class Start(NamedTuple):
    kind: type[Episode]
    problem: Problem
    search: PausedSearch | None = None

    def episode(self) -> Episode:
        return self.kind(self.problem, self.problem.evaluator(), self.search.start if self.search else None)

    def answer(self, solution: Any) -> None:
        """Give the search the design that was made."""
        if self.search is not None:
            self.search.answer(solution)


class Starts:
    """Each source has a weight. `search_share` of the starts come from searches, each of which gives `turns`."""

    def __init__(
        self, sources: Sequence[tuple[Any, float]], environment_id: str, search_share: float, turns: int
    ):
        self.streams = [ProblemStream(source) for source, weight in sources if weight]
        self._weights = np.array([weight for _, weight in sources if weight])
        self._id = environment_id
        self._share = search_share
        self._turns = turns
        self._searches: dict[int, PausedSearch] = {}

    def draw(self, rng: np.random.Generator, *, may_search: bool = True) -> Start:
        """Answer each before the next is drawn."""
        kind = episode_type(self._id)
        if not may_search or rng.random() >= self._share:
            return Start(kind, self._problem(rng))
        place = int(rng.integers(SEARCHES))
        search = self._searches.get(place)
        if search is None or not search.turns_left:
            toolkit = toolkit_for(self._problem(rng))
            method = METHODS[place % len(METHODS)]
            search = self._searches[place] = PausedSearch(toolkit, self._id, method, self._turns, rng)
        return Start(kind, search.run.problem, search)

    def _problem(self, rng: np.random.Generator) -> Problem:
        return self.streams[rng.choice(len(self.streams), p=self._weights / self._weights.sum())].draw(rng)
