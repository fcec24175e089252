"""What an agent sees, in the order of `FEATURES`.

A gain or a cost is given as the inverse hyperbolic sine of its size in `unit`s, which keeps small ones apart
and large ones in bounds.
"""

import math

import numpy as np

from ndp_gym.episode import Observation
from ndp_gym.graph_view import graph_observation
from ndp_gym.problem import Size
from ndp_gym.transit.environments.growth import prospects
from ndp_gym.transit.environments.growth.feature_names import FEATURES, FINISH
from ndp_gym.transit.environments.growth.network import Network
from ndp_gym.transit.environments.growth.prospects import AHEAD, BEST_RATE, LOOKAHEAD, Outlook, rate_stops
from ndp_gym.transit.environments.growth.reserve import Options, Reserve

# The lookahead counts a join as this many units, times the urgency.
JOIN_BONUS = 1.0
# Among more first stops than this, only the most promising get the whole lookahead.
MOST_STARTS = 96


class View:
    def __init__(self, network: Network, reserve: Reserve, size: Size):
        self.network, self.reserve, self.size = network, reserve, size
        problem, streets, stops = network.problem, network.streets, len(network.part)
        street, slots = streets.mean_minutes, problem.routes * problem.max_stops
        # About what one stop of one route is worth to the riders, and costs the operator.
        riders = problem.trip_weight * (problem.transfer_penalty + street) / 2 / slots
        self.unit = riders + problem.route_weight * street / 2
        self._tick_worth = problem.trip_weight / network.riders.ticks_a_minute
        self._edge_index = np.stack([streets.tail, streets.head])
        self._street_time = np.log1p(streets.minutes / street)
        self._edges, self._routes_seen = np.zeros((len(streets.head), len(FEATURES.edges)), np.float32), -1
        self._nodes = np.zeros((len(FEATURES.nodes), stops), np.float32)
        remoteness = streets.drive.mean(1) / streets.drive.mean() - 1
        self._nodes[:4] = (
            problem.city.terminal,
            streets.degree == 1,
            np.log1p(streets.stop_share * stops / 2),
            3 * remoteness,
        )
        self._settings = [
            problem.alpha,
            riders / self.unit,
            math.log1p(problem.transfer_penalty / street),
            network.loads.is_crowded,
            problem.distinct_routes,
            math.log(stops / 30) / 2,
            math.log(problem.max_stops / 10),
            math.log(slots / stops),
        ]

    def observe(self, options: Options) -> Observation:
        stops, links, _, may_finish = options
        network, is_open = self.network, len(self.network.route) > 0
        choices = np.zeros((len(network.part) + 1, len(FEATURES.choices)), np.float32)
        choices[FINISH, :2], best = may_finish, 0.0
        if len(stops):
            rows, best = self._choices(options)
            choices[stops + 1, : len(rows)] = np.array(rows).T
        if may_finish:
            choices[FINISH, FEATURES.choices.index("behind_best")] = math.asinh(max(best, 0))
        return graph_observation(
            self.size,
            nodes=self._node_features(),
            edges=self._edge_features(),
            edge_index=self._edge_index,
            choices=choices,
            targets=(self._street_time[links] if is_open else np.zeros(len(stops)))[:, None],
            target_index=np.array([stops + 1, network.streets.tail[links] if is_open else stops, stops]),
            state=self._state(best),
        )

    def _urgency(self) -> float:
        """The joins that are left, over the streets that the routes still have room for."""
        network = self.network
        room = network.routes_left * (network.problem.max_stops - 1) - max(len(network.route) - 1, 0)
        return min(network.joins_left / max(room, 1), 1.0)

    def _choices(self, options: Options) -> tuple[list[np.ndarray], float]:
        """The first columns of the legal stops' rows, and the best outlook among them."""
        network, problem, is_open = self.network, self.network.problem, len(self.network.route) > 0
        stops, links, closing, _ = options
        relief, bonus = self._relief(), JOIN_BONUS * self._urgency()
        ratings = self._ratings(stops, links, relief, bonus)
        ahead, ones = ratings[AHEAD] / self.unit, np.ones(len(stops))
        outlook, at_once = ahead, []
        if is_open:
            joins = network.part[stops] != network.part[network.route[0]]
            saved = (ratings[prospects.OWN] + ratings[prospects.THROUGH]) * self._tick_worth
            cost = problem.route_weight * network.streets.minutes[links]
            gain = saved + relief[links] - cost + problem.route_weight * self._minutes_spared(stops, joins)
            outlook = ahead + gain / self.unit + bonus * joins
            demand = np.bincount(network.part, network.share_with_route)[network.part[stops]] * joins
            promised = self.reserve.promised
            at_once = [
                *np.arcsinh(np.array([gain, saved, cost, relief[links]]) / self.unit),
                joins,
                np.arcsinh(demand * len(network.part)),
                ((stops == promised[0]) | (stops == promised[1])) & self.reserve.is_bound,
            ]
        best = float(outlook.max())
        rows = [ones, 0 * ones, ones * (not is_open), *np.arcsinh([ahead, ratings[BEST_RATE] / self.unit])]
        rows += [*ratings[prospects.STOPS_AHEAD :] / LOOKAHEAD, *np.arcsinh([outlook, best - outlook])]
        rows.append(np.arcsinh(closing * (problem.route_weight / self.unit)))
        return rows + at_once, best

    def _relief(self) -> np.ndarray:
        """The cost of crowding that one more route along each link would take away."""
        network, loads = self.network, self.network.loads
        if not loads.is_crowded:
            return np.zeros(len(network.use))
        now, then = (loads.delay(network.use + more, network.share_left) for more in (0, 1))
        return 2 * network.problem.trip_weight * (now - then)

    def _minutes_spared(self, stops: np.ndarray, joins: np.ndarray) -> np.ndarray:
        """How far each stop would lower the forecast of the streets still to be laid."""
        network = self.network
        surplus, pays_debt = (
            network.streets_owed - network.joins_left,
            len(network.route) < network.problem.min_stops,
        )
        fewer = max(surplus, 0) - np.maximum(surplus - pays_debt + joins, 0)
        return network.join_price[stops] * joins + fewer * network.short_street

    def _ratings(self, stops: np.ndarray, links: np.ndarray, relief: np.ndarray, bonus: float) -> np.ndarray:
        network, problem, streets = self.network, self.network.problem, self.network.streets
        outlook = Outlook(
            first=streets.graph.first,
            head=streets.head,
            link_ticks=network.riders.link_ticks,
            link_cost=problem.route_weight * streets.minutes - relief,
            part=network.part,
            join_worth=problem.route_weight * network.join_price + bonus * self.unit,
            tick_worth=self._tick_worth,
            owed=problem.min_stops - len(network.route) - 1,
            room=problem.max_stops - len(network.route) - 1,
        )
        trips, route, views = network.riders.trips, network.route, network.views
        if len(route) or len(stops) <= MOST_STARTS:
            return rate_stops(trips, outlook, route, views, stops, links).T
        ratings = rate_stops(trips, outlook._replace(room=1), route, views, stops, links)
        best = np.argsort(-ratings[:, AHEAD], kind="stable")[:MOST_STARTS]
        deeper = rate_stops(trips, outlook, route, views, stops[best], links)
        # One step may cost less than the several that are owed, and must not look better for it.
        ratings[:, AHEAD] = np.minimum(ratings[:, AHEAD], deeper[:, AHEAD].min())
        ratings[best] = deeper
        return ratings.T

    def _node_features(self) -> np.ndarray:
        network, streets, nodes, route = self.network, self.network.streets, self._nodes, self.network.route
        lost = (network.riders.minutes_by_stop() - streets.direct_minutes) * len(network.part) / 2
        nodes[4], nodes[5] = np.log1p(network.calls), network.calls > 0
        nodes[6] = np.bincount(network.part)[network.part] / len(network.part)
        nodes[7] = np.arcsinh(lost / (network.problem.transfer_penalty + streets.mean_minutes))
        nodes[8], nodes[9:] = np.log1p(network.join_price / streets.mean_minutes), 0
        if len(route):
            nodes[9, route] = nodes[10, route[-1]] = nodes[11, route[0]] = 1
            nodes[12], nodes[13] = network.part == network.part[route[0]], self.reserve.awaited(route)
            back, front, scale = (
                streets.drive[route[-1]],
                streets.drive[route[0]],
                network.riders.ticks_a_minute,
            )
            nodes[14] = 1 / (1 + np.minimum(back, front) / (2 * streets.mean_minutes))
            pulls = [
                prospects.pull(network.riders.trips, route, network.clock, end, drive * np.float32(scale))
                for end, drive in ((len(route) - 1, back), (0, front))
            ]
            nodes[15] = np.arcsinh(np.maximum(*pulls) * (self._tick_worth / self.unit))
        return nodes.T

    def _edge_features(self) -> np.ndarray:
        """Within a route only its own links change."""
        network, flow = self.network, self.network.loads.flow
        is_new, self._routes_seen = self._routes_seen != len(network.finished), len(network.finished)
        links = np.arange(len(flow)) if is_new else network.on_open_route.nonzero()[0]
        use = network.use[links]
        busy = np.log1p([flow[links] * (len(flow) / flow.sum()), network.loads.load(network.use)[links]])
        columns = self._street_time[links], np.log1p(use), use > 0, network.on_open_route[links], *busy
        self._edges[links] = np.array(columns).T
        return self._edges

    def _state(self, best_outlook: float) -> np.ndarray:
        network, problem, length = self.network, self.network.problem, len(self.network.route)
        direct = max(network.streets.direct_minutes.sum() / 2, 1e-9)
        progress = [
            network.routes_left / problem.routes,
            1 / max(network.routes_left, 1),
            not length,
            length / problem.max_stops,
            max(problem.min_stops - length, 0) / problem.min_stops,
            network.joins_left / len(network.part),
            self._urgency(),
            math.asinh((network.streets_owed - network.joins_left) / len(network.part)),
            math.asinh(self.reserve.spare_routes) / 2,
            self.reserve.is_bound,
            2 * math.log(max(network.mean_trip_time() / direct, 1e-9)),
            math.asinh(best_outlook),
        ]
        return np.array(self._settings + progress)
