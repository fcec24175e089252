"""A route grows stop by stop, at either end, under masks that keep the design feasible."""

import math

import numpy as np
from gymnasium.spaces import Dict, Discrete

from ndp_gym.episode import DiscreteEpisode, Observation
from ndp_gym.graph_view import graph_space, size_of_space
from ndp_gym.problem import Size
from ndp_gym.transit.environments.growth.feature_names import FEATURES, FINISH
from ndp_gym.transit.environments.growth.features import View
from ndp_gym.transit.environments.growth.network import Network
from ndp_gym.transit.environments.growth.reserve import NO_OPTIONS, Options, Reserve
from ndp_gym.transit.environments.routes_v0 import TransitRoutesEnv, starting_routes
from ndp_gym.transit.model.evaluator import TransitEvaluator
from ndp_gym.transit.model.problem import TransitProblem
from ndp_gym.transit.model.routes import pack

# The return is this many times the logarithm of a first estimate over the final cost.
REWARD_SCALE = 4.0
TINY = 1e-12


class GrowingEpisode(DiscreteEpisode[TransitProblem, np.ndarray]):
    """Action 0 finishes the open route, and action `stop + 1` adds that stop to it."""

    plays = "ndp/TransitRoutes-v0"
    _options: Options

    def __init__(
        self,
        problem: TransitProblem,
        evaluator: TransitEvaluator,
        start: np.ndarray | None = None,
        size: Size | None = None,
    ):
        self.problem, self.evaluator, self.size = problem, evaluator, size or self.size_of(problem)
        self.network = Network(problem, starting_routes(problem, start))
        self.reserve = Reserve(problem, self.network.streets.graph)
        self.reserve.add_finished(self.network.finished)
        self._view = View(self.network, self.reserve, self.size)
        self._final_cost: float | None = None
        self._credit_a_join = math.log(self.network.pessimism()) / (len(problem.city) - 1)
        self._between_routes()

    @classmethod
    def size_of(cls, problem: TransitProblem) -> Size:
        stops = len(problem.city)
        return stops, int(np.count_nonzero(problem.city.has_street)), stops + 1, stops

    @staticmethod
    def spaces(size: Size) -> tuple[Dict, Discrete]:
        return graph_space(size, FEATURES), Discrete(size[2])

    @staticmethod
    def size_in(observation_space: Dict) -> Size:
        return size_of_space(observation_space)

    @property
    def solution(self) -> np.ndarray:  # type: ignore[override]
        route = self.network.route
        return pack([*self.network.finished, *([route] if len(route) else [])], self.problem.max_stops)

    def observe(self) -> Observation:
        return self._view.observe(self._options)

    def mask(self) -> np.ndarray:
        mask = np.zeros(self.size[2], bool)
        mask[FINISH], mask[self._options.stops + 1] = self._options.may_finish, True
        return mask

    def apply(self, action: int) -> None:
        network, options, stop, turned = self.network, self._options, action - 1, False
        if action == FINISH:
            network.finish()
            self.reserve.add_finished(network.finished[-1:])
            self._between_routes()
            return
        if len(network.route):
            turned = network.extend(int(options.links[options.stops.searchsorted(stop)]))
        else:
            self.reserve.begin(stop, network.part)
            network.begin(stop)
        self._options = self.reserve.follow(network.route, turned)

    def apply_masked(self) -> None:
        """Take the legal action with the lowest number, which is to finish the route where that is legal."""
        self.apply(int(self.mask().argmax()))

    def value(self) -> float:
        """Only the last step asks the evaluator, so only that solves an equilibrium."""
        if self.done and self._final_cost is None:
            self._final_cost = self.evaluator.cost(self.solution)
        if self._final_cost is not None:
            return -REWARD_SCALE * math.log(max(self._final_cost, TINY))
        # Any design loses the forecast's pessimism as it connects the city, so that is not paid for.
        credit = self._credit_a_join * self.network.joins_left
        return REWARD_SCALE * (credit - math.log(max(self.network.forecast(), TINY)))

    def _between_routes(self) -> None:
        network = self.network
        self.done = not network.routes_left
        self._options = NO_OPTIONS if self.done else self.reserve.prepare(network.part, network.routes_left)


class GrowingRoutesEnv(TransitRoutesEnv):
    """Builds routes one stop at a time. See docs/environments/transit-routes-v1.md."""

    environment_id = "ndp/TransitRoutes-v1"
    episode_type = GrowingEpisode
