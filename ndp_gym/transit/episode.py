"""The paper's decision process: extend the open route by a shortest path, then halt it or continue."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from gymnasium.spaces import Dict, Discrete

from ndp_gym.errors import InputError
from ndp_gym.problem import DiscreteEpisode, Observation, Size
from ndp_gym.transit import observing
from ndp_gym.transit.city import check_stop_count
from ndp_gym.transit.routes import pack, unpack
from ndp_gym.transit.rules import route_faults

if TYPE_CHECKING:
    from ndp_gym.transit.evaluator import TransitEvaluator
    from ndp_gym.transit.problem import TransitProblem

# The last two actions. With n stops in the spaces, action i * n + j is the shortest path from i to j.
CONTINUE, HALT = -2, -1
MOST_STOPS = 2000


def starting_routes(problem: TransitProblem, start: np.ndarray | None) -> list[list[int]]:
    """The finished routes that an episode begins with: the fixed ones, and then the others of `start`."""
    given = [] if start is None else [route for route in unpack(start) if route]
    routes = problem.fixed_routes + problem.free_routes(given)
    if len(routes) > problem.routes:
        raise InputError(
            f"the design has {len(routes)} routes with any fixed ones, and may have {problem.routes}"
        )
    for number, route in enumerate(routes, 1):
        if len(route) > problem.max_stops:
            raise InputError(f"route {number} {next(route_faults(problem, route))}")
    return routes


class TransitEpisode(DiscreteEpisode):
    _cost: float | None
    _trip_times: np.ndarray | None

    def __init__(
        self,
        problem: TransitProblem,
        evaluator: TransitEvaluator,
        start: np.ndarray | None = None,
        size: Size | None = None,
    ):
        self.problem, self.evaluator, self.size = problem, evaluator, size or problem.size
        check_stop_count(problem.name, self.size[0], MOST_STOPS, "the environment")
        self.finished = starting_routes(problem, start)
        self.route: list[int] = []
        self.extending = True
        self._fixed_view = observing.city_view(problem, self.size)
        self._refresh()

    @staticmethod
    def spaces(size: Size) -> tuple[Dict, Discrete]:
        check_stop_count("the problem", size[0], MOST_STOPS, "the environment")
        return observing.observation_space(size), Discrete(size[0] ** 2 + 2)

    @staticmethod
    def size_in(observation_space: Dict) -> Size:
        return observing.size_in(observation_space)

    def observe(self) -> Observation:
        if self._trip_times is None:
            self._trip_times = self.evaluator.trip_times(self.solution)
        fixed = {key: value.copy() for key, value in self._fixed_view.items()}
        return fixed | observing.progress_view(self, self._trip_times)

    def mask(self) -> np.ndarray:
        mask, stops = np.zeros(self.size[0] ** 2 + 2, bool), len(self.problem.city)
        if self.done:
            mask[HALT] = True
        elif self.extending:
            mask[:CONTINUE].reshape(self.size[0], -1)[:stops, :stops] = self._after | self._before
        else:
            mask[CONTINUE] = self._after.any() or self._before.any()
            mask[HALT] = len(self.route) >= self.problem.min_stops or not mask[CONTINUE]
        return mask

    def apply(self, action: int) -> None:
        if self.extending:
            first, last = divmod(action, self.size[0])
            path = self.problem.city.paths.between(first, last)
            self.route = self.route + path if self._after[first, last] else path + self.route
            self._refresh()
        elif action == self.size[0] ** 2 + 2 + HALT:
            self.finished, self.route = [*self.finished, self.route], []
            self._refresh()
        self.extending = not self.extending

    def apply_masked(self) -> None:
        """Halt if that is legal, and otherwise take the legal action with the highest number."""
        self.apply(int(np.flatnonzero(self.mask())[-1]))

    def value(self) -> float:
        """Minus the cost, but 0 before the first step, so that the return is the paper's: minus the final cost."""
        if len(self.solution) == len(self.problem.fixed_routes) and not self.done:
            return 0.0
        if self._cost is None:
            self._cost = self.evaluator.cost(self.solution)
        return -self._cost

    def _refresh(self) -> None:
        self.solution = pack(self.finished + [self.route] * bool(self.route), self.problem.max_stops)
        self.done = len(self.finished) == self.problem.routes
        self._cost = self._trip_times = None
        if self.route:
            self._after, self._before = self._paths_from(self.route[-1]), self._paths_from(self.route[0]).T
        else:
            self._after = self._before = self._first_paths()

    def _first_paths(self) -> np.ndarray:
        city = self.problem.city
        return first_paths(city.paths.stops, city.terminal, self.problem.max_stops)

    def _paths_from(self, end: int) -> np.ndarray:
        """The paths that begin next to `end`, fit in the route, keep off it and finish at a terminal."""
        city = self.problem.city
        starts, rows = city.neighbours[end], np.arange(len(city.neighbours[end]))[:, None]
        touches = np.zeros((len(starts), len(city)), bool)
        touches[:, self.route] = True
        ancestor = np.where(
            city.paths.previous[starts] < 0, np.arange(len(city)), city.paths.previous[starts]
        )
        for _ in range(self.problem.max_stops.bit_length()):  # each round looks twice as far back
            touches, ancestor = touches | touches[rows, ancestor], ancestor[rows, ancestor]
        fits = city.paths.stops[starts] <= self.problem.max_stops - len(self.route)
        legal = np.zeros((len(city), len(city)), bool)
        legal[starts] = fits & ~touches & city.terminal
        return legal


def first_paths(path_stops: np.ndarray, terminal: np.ndarray, max_stops: int) -> np.ndarray:
    """The paths that can begin a route: those between terminals, or any if none of those is short enough."""
    fits = (path_stops >= 2) & (path_stops <= max_stops)
    between_terminals = fits & terminal & terminal[:, None]
    return between_terminals if between_terminals.any() else fits
