"""A design as it grows, with an estimate of what it will cost when it is whole."""

import numpy as np

from ndp_gym.transit.environments.growth.riders import SLOWER, RiderTimes, add_stop, look_back
from ndp_gym.transit.environments.growth.streets import StreetLinks, streets_of
from ndp_gym.transit.model.crowding import POWER, B
from ndp_gym.transit.model.routes import count_parts, pack, parts_of
from ndp_gym.transit.model.specification import Specification
from ndp_gym.transit.model.trips import shortest_times

# A good design's trips and routes are about this many times the shortest that there could be.
USUAL_DETOUR = 1.25
ROUNDS = 4
# Flows are worked out this many times an episode.
REFRESHES = 8
# Beyond this many times its capacity, real riders would have found another way.
HIGHEST_LOAD = 2.0


class PartialDesign:
    """The finished routes and the open one, whose back is the end that grew last."""

    shared_by_clones = ("finished", "streets", "route", "clock")

    def __init__(self, problem: Specification, finished: list[list[int]]):
        self.problem = problem
        self.finished = list(finished)
        stops = len(problem.city)
        self.streets = streets = streets_of(problem.city)
        routes = pack(finished, 1)
        self.riders = RiderTimes(problem, streets, routes)
        self.loads = Loads(problem, streets)
        self.route = np.zeros(0, np.int64)
        self.clock = np.zeros(0, np.int64)
        self.part = parts_of(finished, stops)
        self.joins_left = count_parts(self.part) - 1
        links = streets.links_along(routes)
        links = links[links >= 0]
        self.use = np.bincount(np.append(links, streets.reverse[links]), minlength=len(streets.head))
        self.on_open_route = np.zeros(len(streets.head), bool)
        self.calls = np.bincount(routes[routes >= 0], minlength=stops)
        self.route_time = float(streets.minutes[links].sum())
        # The open route from its back and its front, as `look_back` gives it.
        self.views = np.zeros((2, 2, streets.share.shape[1]), np.int32)
        # For each stop, the share of demand between it and the open route's part.
        self.share_with_route = np.zeros(stops)
        self.short_street = float(streets.minutes[streets.by_time[: max(1, stops // 2)]].mean())
        self._between_routes()

    @property
    def routes_left(self) -> int:
        """The open one included."""
        return self.problem.routes - len(self.finished)

    @property
    def share_left(self) -> float:
        return max(self.routes_left - 1, 0) / self.problem.routes

    @property
    def streets_owed(self) -> int:
        """Those that `min_stops` still asks for."""
        fewest = self.problem.min_stops
        return self.routes_left * (fewest - 1) - min(max(len(self.route), 1), fewest) + 1

    def begin(self, stop: int) -> None:
        self.route = np.array([stop], np.int64)
        self.clock = np.zeros(1, np.int64)
        self.calls[stop] += 1
        self.share_with_route[:] = 0
        if self.joins_left:
            self._join(stop)
        self._look_back()

    def extend(self, link: int) -> bool:
        """Gives whether the route was turned round for it."""
        streets = self.streets
        ticks = self.riders.link_ticks[link]
        stop = streets.head[link]
        turned = bool(streets.tail[link] != self.route[-1])
        add_stop(self.riders.trips, stop, ticks, self.views[int(turned)])
        if turned:
            self.route = self.route[::-1]
            self.clock = self.clock[-1] - self.clock[::-1]
        self.route = np.append(self.route, stop)
        self.clock = np.append(self.clock, self.clock[-1] + ticks)
        for way in (link, streets.reverse[link]):
            self.use[way] += 1
            self.on_open_route[way] = True
        self.calls[stop] += 1
        self.route_time += streets.minutes[link]
        if self.part[stop] != self.part[self.route[0]]:
            self.joins_left -= 1
            self._join(stop)
        self._look_back()
        return turned

    def finish(self) -> None:
        self.finished = [*self.finished, self.route.tolist()]
        self.route = self.route[:0]
        self.on_open_route[:] = False
        self._between_routes()

    def estimated_cost(self) -> float:
        """The cost so far, with trips that have no path yet at their estimate, and the streets still to be laid."""
        surplus = max(self.streets_owed - self.joins_left, 0)
        route_time = self.route_time + self.minutes_to_join + surplus * self.short_street
        return self.problem.trip_weight * self.mean_trip_time() + self.problem.route_weight * route_time

    def pessimism(self) -> float:
        """About how many times a good design's cost the estimate is, before any route."""
        problem = self.problem
        streets = self.streets
        direct = streets.direct_minutes.sum() / 2
        tree = streets.join_prices(np.arange(len(self.part)), -1)[0]
        least = max(tree, problem.routes * (problem.min_stops - 1) * self.short_street)
        before = problem.trip_weight * (SLOWER * direct + self.riders.delay) + problem.route_weight * least
        good_trip = USUAL_DETOUR * direct + problem.transfer_penalty / 2
        return before / (problem.trip_weight * good_trip + problem.route_weight * USUAL_DETOUR * least)

    def mean_trip_time(self) -> float:
        crowding = self.loads.delay(self.use, self.share_left).sum() if self.loads.is_crowded else 0.0
        return float(self.riders.minutes_by_stop().sum() / 2 + crowding)

    def _between_routes(self) -> None:
        self.minutes_to_join, self.join_price = self.streets.join_prices(self.part, -1)
        if self.routes_left:
            self.loads.refresh(self.use, len(self.finished))

    def _join(self, stop: int) -> None:
        members = self.part == self.part[stop]
        own = self.part[self.route[0]]
        self.share_with_route += self.streets.share[members].sum(0)[: len(members)]
        self.part[members] = own
        self.minutes_to_join, self.join_price = self.streets.join_prices(self.part, own)

    def _look_back(self) -> None:
        look_back(self.riders.trips, self.route, self.clock, -1, self.views[0])
        look_back(self.riders.trips, self.route, self.clock, 0, self.views[1])


class Loads:
    """An estimate of crowding that needs no equilibrium: riders spread over the streets, and share each one's routes.

    Arrays are by link. `use` counts the routes on a link, and `left` is the share of routes yet to come.
    """

    shared_by_clones = ("flow",)

    def __init__(self, problem: Specification, streets: StreetLinks):
        self.problem = problem
        self.streets = streets
        self.flow = streets.flow
        self.is_crowded = problem.assignment == "equilibrium" and problem.route_capacity is not None
        self._capacity = (problem.route_capacity or np.inf) / problem.city.demand.sum()
        self._routes_seen = 0

    def refresh(self, use: np.ndarray, finished: int) -> None:
        """By successive averages of quickest paths. A street without a route is slow, and slower as routes run out."""
        if not self.is_crowded or finished < self._routes_seen + self.problem.routes / REFRESHES:
            return
        streets = self.streets
        left = 1 - finished / self.problem.routes
        minutes = np.where(use > 0, 1, 1 / max(left, 0.1)) * streets.minutes
        street = self.problem.city.street.copy()
        for done in range(ROUNDS):
            felt = minutes * (1 + B * self._expected_load(use, left) ** POWER) if done else minutes
            street[streets.tail, streets.head] = felt
            self.flow = self.flow + (streets.flows(felt, shortest_times(street)) - self.flow) / (done + 1)
        self._routes_seen = finished

    def load(self, use: np.ndarray) -> np.ndarray:
        """Riders over capacity, counting one route where there is none."""
        return self.flow / (self._capacity * np.maximum(use, 1))

    def delay(self, use: np.ndarray, left: float) -> np.ndarray:
        """The minutes that crowding on each link adds to the mean trip."""
        return self.flow * self.streets.minutes * B * self._expected_load(use, left) ** POWER

    def _expected_load(self, use: np.ndarray, left: float) -> np.ndarray:
        """The routes to come are expected where the riders are."""
        needed = self.flow / self._capacity
        return np.minimum(needed / np.maximum(use + left * needed, 1), HIGHEST_LOAD)
