"""Demonstrations of the annealer's routes, which it finds around those that the learner has laid (expert iteration)."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ndp_agents.graph.single import graph_in
from ndp_agents.search.run import Run, SearchOver
from ndp_agents.transit.methods.anneal import anneal
from ndp_agents.transit.toolkit import TransitRun, TransitToolkit
from ndp_gym.transit.environments.growth.features import FINISH
from ndp_gym.transit.environments.naive import naive_design
from ndp_gym.transit.environments.routes_v1 import GrowingEpisode
from ndp_gym.transit.model.routes import unpack
from ndp_train.training.graph.imitation import Demonstration, Teacher

# The chance that the learner lays some routes first, and the largest share of them.
LEARNER_CHANCE, LEARNER_SHARE = 0.5, 0.4


class RouteTeacher(Teacher):
    """Its `evaluations` are for each stop."""

    def demonstrate(self, rng: np.random.Generator) -> list[Demonstration]:
        episode: Any = self.starts.draw(rng, may_search=False).episode()
        # Under crowding the annealer is too slow.
        if not episode.network.routes_left or episode.network.loads.is_crowded:
            return list(self._by_rule(episode, rng))
        own = int(rng.uniform(0, LEARNER_SHARE) * episode.network.routes_left + 1)
        left = max(episode.network.routes_left - own * (rng.random() < LEARNER_CHANCE), 1)
        while episode.network.routes_left > left:
            episode.take(self.learner.act(episode.observe(), episode.mask()))
        return list(self._laid(self._other_routes(episode, rng), episode, rng))

    def _other_routes(self, episode: GrowingEpisode, rng: np.random.Generator) -> list[list[int]]:
        """The longest come first."""
        rest = copy.copy(episode.problem)
        rest.fixed_routes = list(episode.network.finished)
        # Where this is infeasible, the annealer's repair can take as long as hundreds of demonstrations.
        if not rest.is_feasible(start := rest.encode(naive_design(rest))):
            return []
        limit = self.evaluations * len(rest.city)
        run: TransitRun = Run(
            TransitToolkit(rest), evaluations=limit, seed=int(rng.integers(2**31)), start=start
        )
        with suppress(SearchOver):
            anneal(run)
        return sorted(rest.free_routes(unpack(run.best)), key=len, reverse=True)

    def _laid(
        self, routes: list[list[int]], episode: GrowingEpisode, rng: np.random.Generator
    ) -> Iterator[Demonstration]:
        """It ends early where the masks forbid a route."""
        for route in routes:
            action = None
            while action != FINISH:
                mask = episode.mask()
                right = mask & np.isin(
                    np.arange(len(mask)), _next_actions(route, episode.network.route.tolist())
                )
                if not right.any():
                    return
                observation = episode.observe()
                if (mask != right).any():
                    graph = graph_in(observation)
                    yield Demonstration(graph, right[graph.choice_action])
                episode.take(action := self.learner.act(observation, right, rng))


def _next_actions(route: list[int], laid: list[int]) -> list[int]:
    if not laid:
        return [stop + 1 for stop in route]
    first, last = sorted(map(route.index, (laid[0], laid[-1])))
    if last - first + 1 != len(laid):  # a stop that was legal at both ends went to the wrong one
        return []
    return [route[place] + 1 for place in (first - 1, last + 1) if 0 <= place < len(route)] or [FINISH]
