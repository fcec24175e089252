"""What `ndp/TransitRoutesRaw-v0` observes. Times are `squashed` ratios to that of a usual street."""

from typing import Any

import numpy as np

from ndp_gym.environments.graph_view import Features, graph_observation
from ndp_gym.environments.raw import CHOICE_FEATURES, EDGE_FEATURES, STATE_FEATURES, squashed
from ndp_gym.kernels.compiling import kernel
from ndp_gym.transit.environments.growth.streets import streets_of
from ndp_gym.transit.model.routes import label_parts
from ndp_gym.transit.model.trips import shortest_times

FINISH = 2
FIRST_STREET = 3
# Of each route: all of it, its front half and its back half.
CUTS = 3
FEATURES = Features(
    nodes=("on_route", "joined", "was_on_route", "from_front", "from_back", "terminal", "routes"),
    edges=(*EDGE_FEATURES, "routes"),
    choices=(*CHOICE_FEATURES, "finish", "cuts"),
    targets=("flow", "time", "routes"),
    state=(*STATE_FEATURES, "route_stops", "max_stops", "trip_price", "route_price", "transfer_penalty"),
)
SHUT = EDGE_FEATURES.index("shut")
# A street with no route is so many times as slow.
UNSERVED = 100.0
# The evaluator's own penalty may leave a good infeasible design ahead of a poor feasible one.
BROKEN = 100.0


class SolvedRoutes:
    """One solve, with the part of the observation that stays as it is until the next."""

    def __init__(self, problem: Any, evaluator: Any, solution: np.ndarray, size: tuple):
        city = problem.city
        self.problem = problem
        self.streets = streets = streets_of(city)
        self.solution = solution
        self.is_feasible = problem.is_feasible(solution)
        self.cost = evaluator.cost(solution) + (0 if self.is_feasible else BROKEN)
        count = len(streets.tail)
        self.first_cut = FIRST_STREET + count
        pairs = city.demand.nonzero()
        self.ends = np.hstack([[streets.tail, streets.head], pairs])

        along = streets.links_along(solution)
        row, place = np.nonzero(along >= 0)
        used = along[row, place]
        routes = np.bincount(np.append(used, streets.reverse[used]), minlength=count)
        calls = (solution[..., None] == np.arange(len(city))).sum(1, np.float32)
        minutes = streets.minutes * np.where(routes, 1, UNSERVED)
        served = city.street.copy()
        served[streets.tail, streets.head] = minutes
        trips = evaluator.outcome(solution).trips
        flow = np.append(
            10 * streets.flows(minutes, shortest_times(served)), trips.count / trips.count.mean()
        )
        self._time = np.append(streets.minutes, trips.time) / streets.mean_minutes
        amounts = squashed([flow, self._time, 0 * flow, np.append(routes, (calls.T @ calls)[pairs])])

        # Each street of a route is a target of the cut of the whole, and of that of its half.
        whole = self.first_cut + CUTS * row
        half = whole + 1 + (2 * place >= np.bincount(row)[row])
        link = np.r_[:count, used, used]
        choice = np.r_[FIRST_STREET : self.first_cut, whole, half]
        choices = np.zeros((self.first_cut + CUTS * problem.routes, len(FEATURES.choices)))
        choices[FINISH, -2] = 1
        choices[half, -1] = 0.5
        choices[whole, -1] = 1
        per_cost = streets.mean_minutes / evaluator.stock_cost
        prices = problem.trip_weight * per_cost, problem.route_weight * per_cost * len(city)
        settings = problem.max_stops / 4, *prices, problem.transfer_penalty / streets.mean_minutes
        self._frame = graph_observation(
            size,
            nodes=np.column_stack([np.zeros((len(city), 5)), city.terminal, squashed(calls.sum(0))]),
            edges=np.vstack([np.arange(len(flow)) >= count, amounts]).T,
            choices=choices,
            targets=amounts[[0, 1, 3]].T[link],
            edge_index=self.ends,
            target_index=np.vstack([choice, self.ends[:, link]]),
            state=squashed((0,) * 5 + settings),
        )

    def observation(self, draft: np.ndarray, row: int, route: list, choices: np.ndarray, state: list) -> dict:
        """`choices` and `state` are the columns that all raw environments have."""
        seen = {key: array.copy() for key, array in self._frame.items()}
        seen["choices"].T[: len(choices), : choices.shape[1]] = choices
        seen["state"][:5] = *state, len(route) / self.problem.max_stops
        on_route, joined, was_on_route, from_front, from_back, *_ = seen["nodes"].T
        before = self.solution[row : row + 1]
        was_on_route[before[before >= 0]] = 1
        _mark_unserved(draft, self.ends, len(self.streets.tail), seen["edges"])
        part = np.empty(len(self.problem.city), np.int64)
        label_parts(draft, part)
        # With no stop yet, the part that counts is the largest.
        joined[: len(part)] = part == (part[route[0]] if route else np.bincount(part).argmax())
        stops = np.array(route, int)
        on_route[stops] = 1
        ride = self._time[self.streets.link[stops[:-1], stops[1:]]]
        from_front[stops[1:]] = np.arcsinh(ride.cumsum())
        from_back[stops[-2::-1]] = np.arcsinh(ride[::-1].cumsum())
        return seen


@kernel
def _mark_unserved(routes: np.ndarray, ends: np.ndarray, streets: int, edges: np.ndarray) -> None:
    """A street is `shut` if no route runs along it, and a trip if none serves both its ends."""
    stops = ends.max() + 1
    apart = np.full((stops, stops), stops, np.int16)
    for route in routes:
        for i, one in enumerate(route):
            for j, other in enumerate(route):
                if min(one, other) >= 0:
                    apart[one, other] = min(apart[one, other], abs(i - j))
    for edge in range(ends.shape[1]):
        edges[edge, SHUT] = np.arcsinh(1.0) * (
            apart[ends[0, edge], ends[1, edge]] > (1 if edge < streets else stops - 1)
        )
