"""The learned planner as an agent."""

from typing import Any, ClassVar

import numpy as np
import torch

from ndp_agents.policies.agent import NetworkAgent, choose
from ndp_agents.transit.neural_bco.arrays import city_in
from ndp_agents.transit.neural_bco.planning import Planner
from ndp_agents.transit.neural_bco.torch_network import PlannerNetwork
from ndp_gym.core.problem import Evaluator, Problem, Size
from ndp_gym.environments.episode import Observation
from ndp_gym.transit.environments.neural_bco.pair_view import as_indices, city_view
from ndp_gym.transit.environments.neural_bco.routes_v0 import (
    CONTINUE,
    HALT,
    MOST_STOPS,
    TransitEpisode,
    starting_routes,
)
from ndp_gym.transit.model.city import check_stop_count
from ndp_gym.transit.model.routes import pack

FIXED_KEYS = ("alpha", "settings", "terminal", "street_time", "demand")


class TransitAgent(NetworkAgent[np.ndarray]):
    """Encodes a problem once, and then plans routes on it without torch."""

    architecture_name = "transit-planner"
    environment_id = "ndp/TransitRoutes-v0"
    normalisation: ClassVar[dict[str, Any]] = {
        "times": "divided by the city's longest drive",
        "demand": "relative to the city's mean",
        "path gains": "relative to the best candidate of each step",
    }

    def __init__(self, architecture: dict[str, Any] | None = None, *, seed: int = 0):
        super().__init__(architecture, seed=seed)
        self._weights = list(self.network.parameters())
        self._key: tuple = ()

    def build_network(self, **architecture: Any) -> PlannerNetwork:
        return PlannerNetwork(**architecture)

    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> int:
        legal = np.flatnonzero(mask)
        if len(legal) == 1:
            return int(legal[0])
        return choose(self._scores(observation, len(mask)), mask, rng)

    def _scores(self, observation: Observation, action_count: int) -> np.ndarray:
        size = (len(observation["terminal"]), *observation["routes"].shape)
        planner = self._planner_for(
            b"".join(observation[key].tobytes() for key in FIXED_KEYS), observation, size
        )
        routes = as_indices(observation["routes"], size[0])
        done = round(float(observation["progress"][1]) * planner.city.routes)
        finished = routes[:done]
        route = routes[done][routes[done] >= 0]
        logits = np.full(action_count, -np.inf)
        if observation["progress"][0]:
            actions, path_logits = planner.path_logits(finished, route, size[0])
            logits[actions] = path_logits
        else:
            logits[[CONTINUE, HALT]] = 0.0, planner.halt_logit(finished, route)
        return logits

    def finish(
        self, problem: Any, evaluator: Evaluator, start: np.ndarray | None, rng: np.random.Generator | None
    ) -> np.ndarray:
        start = pack(starting_routes(problem, start), problem.max_stops)
        noise = 0.0 if rng is None else 1.0
        solution = self._planner_for(problem).finish(
            start, rng or np.random.default_rng(0), noise, watcher=evaluator.watcher
        )
        if copies := problem.copies(solution):  # the compiled planner lacks this rule, and the masks have it
            return super().finish(problem, evaluator, np.delete(solution, list(copies), axis=0), rng)
        return solution

    def check_problem(self, problem: Problem) -> None:
        """Also encodes the problem, since a search calls this before its clock starts."""
        super().check_problem(problem)
        self._planner_for(problem)

    def _planner_for(self, source: Any, view: Observation | None = None, size: Size = ()) -> Planner:
        """`source` is a problem, or bytes that stand for `view`. A change to the weights starts afresh."""
        key = source, [weight._version for weight in self._weights]
        if key != self._key:
            if view is None:
                check_stop_count(source.name, len(source.city), MOST_STOPS, "the planner")
                size = TransitEpisode.size_of(source)
                view = city_view(source, size)
            city = city_in(view, size)
            with torch.no_grad():
                pair_score, end_term = self.network.encode([city])
            self._planner = Planner(city, self.network.compiled_heads(pair_score[0], end_term[0]))
            self._key = key
        return self._planner
