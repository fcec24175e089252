"""What an agent sees. docs/environments/transit-routes-v1.md says what each column means."""

import math

import numpy as np

from ndp_gym.core.problem import Size
from ndp_gym.environments.episode import Observation
from ndp_gym.environments.graph_view import Features, graph_observation
from ndp_gym.transit.environments.growth.cuts import Cuts
from ndp_gym.transit.environments.growth.directness import ride_gains
from ndp_gym.transit.environments.growth.estimates import Columns, StopEstimator
from ndp_gym.transit.environments.growth.network import PartialDesign
from ndp_gym.transit.environments.growth.reserve import Options, Reserve


def _names(words: str) -> tuple[str, ...]:
    return tuple(words.split())


FEATURES = Features(
    nodes=_names(
        "terminal dead_end demand remoteness routes served part_size time_lost join_price "
        "on_route back front joined_to_route awaited nearness pull"
    ),
    edges=_names("time routes served on_route flow load"),
    choices=_names(
        "legal finishes begins ahead best_rate stops_ahead joins_ahead total_gain behind_best closing "
        "gain time_saved route_time relief joins demand_connected planned "
        "direct_gain direct_beyond detour street_routes street_flow "
        "stop_routes demand time_lost dead_end pull takes_out stops_taken"
    ),
    targets=_names("street_time"),
    state=_names(
        "alpha riders_share transfer_penalty crowded distinct stops max_stops supply share_left last_route "
        "beginning length stops_owed joins_left urgency surplus spare_routes bound detour best_total_gain "
        "revising"
    ),
)
# The action that finishes the open route. Action `stop + 1` adds that stop, and the cuts follow.
FINISH = 0
COLUMN = {name: column for column, name in enumerate(FEATURES.choices)}
# A choice repeats some columns of its street and of its stop, so that a policy needs no message to know them.
OF_STREET = slice(COLUMN["street_routes"], COLUMN["stop_routes"])
OF_STOP = slice(COLUMN["stop_routes"], COLUMN["takes_out"])
STREET_COLUMNS = np.array([FEATURES.edges.index(name) for name in ("routes", "flow")])
# The node features. Those from `ROUTES` on change with the design, and from `ON_ROUTE` on with the open route.
TERMINAL, DEAD_END, DEMAND, REMOTENESS, ROUTES, SERVED, PART_SIZE, TIME_LOST, JOIN_PRICE = range(9)
ON_ROUTE, BACK, FRONT, JOINED_TO_ROUTE, AWAITED, NEARNESS, PULL = range(9, len(FEATURES.nodes))
STOP_COLUMNS = np.array([ROUTES, DEMAND, TIME_LOST, DEAD_END, PULL])


class RouteFeatures:
    shared_by_clones = ("_edge_index", "_street_time", "_settings")

    def __init__(self, network: PartialDesign, reserve: Reserve, size: Size, is_revising: bool):
        self.network = network
        self.reserve = reserve
        self.size = size
        self._estimator = StopEstimator(network, reserve)
        self._is_revising = is_revising
        problem = network.problem
        streets = network.streets
        stops = len(network.part)
        self._edge_index = np.stack([streets.tail, streets.head])
        self._street_time = np.log1p(streets.minutes / streets.mean_minutes)

        self._nodes = np.zeros((len(FEATURES.nodes), stops), np.float32)
        remoteness = streets.drive.mean(1) / streets.drive.mean() - 1
        self._nodes[:ROUTES] = (
            problem.city.terminal,
            streets.degree == 1,
            np.log1p(streets.stop_share * stops / 2),
            3 * remoteness,
        )
        self._settings = [
            problem.alpha,
            self._estimator.riders_share,
            math.log1p(problem.transfer_penalty / streets.mean_minutes),
            network.loads.is_crowded,
            problem.distinct_routes,
            math.log(stops / 30) / 2,
            math.log(problem.max_stops / 10),
            math.log(problem.routes * problem.max_stops / stops),
        ]

    def observe(self, options: Options) -> Observation:
        stops, links, _, may_finish = options
        network = self.network
        is_open = len(network.route) > 0
        nodes = self._node_features()
        edges = self._edge_features()
        choices = np.zeros((len(network.part) + 1, len(COLUMN)), np.float32)
        choices[FINISH, :2] = may_finish
        best = 0.0
        if len(stops):
            plain, gains, best = self._estimator.columns(options)
            rows = self._rows(len(stops), plain, gains)
            rows[:, OF_STOP] = nodes[stops[:, None], STOP_COLUMNS]
            if is_open:
                rows[:, OF_STREET] = edges[links[:, None], STREET_COLUMNS]
            choices[stops + 1] = rows
        if may_finish:
            choices[FINISH, COLUMN["behind_best"]] = math.asinh(max(best, 0))
        return graph_observation(
            self.size,
            nodes=nodes,
            edges=edges,
            edge_index=self._edge_index,
            choices=choices,
            targets=(self._street_time[links] if is_open else np.zeros(len(stops)))[:, None],
            target_index=np.array([stops + 1, network.streets.tail[links] if is_open else stops, stops]),
            state=self._state(best),
        )

    def observe_cuts(self, cuts: Cuts) -> Observation:
        ends = cuts.ends()
        first = len(self.network.part) + 1
        rows = self._rows(ends.shape[1], *cuts.columns(self.network))
        return graph_observation(
            self.size,
            nodes=self._node_features(),
            edges=self._edge_features(),
            edge_index=self._edge_index,
            choices=np.vstack([np.zeros((first, len(COLUMN)), np.float32), rows]),
            targets=np.zeros((len(rows), 1)),
            target_index=np.vstack([first + np.arange(len(rows)), ends]),
            state=self._state(0.0),
        )

    def _rows(self, count: int, plain: Columns, gains: Columns) -> np.ndarray:
        columns = np.zeros((len(COLUMN), count))
        for name, values in gains.items():
            columns[COLUMN[name]] = values
        columns = np.arcsinh(columns / self._estimator.unit)
        for name, values in plain.items():
            columns[COLUMN[name]] = values
        return columns.T

    def _node_features(self) -> np.ndarray:
        network = self.network
        streets = network.streets
        nodes = self._nodes
        route = network.route
        lost = (network.riders.minutes_by_stop() - streets.direct_minutes) * len(network.part) / 2
        nodes[ROUTES] = np.log1p(network.calls)
        nodes[SERVED] = network.calls > 0
        nodes[PART_SIZE] = np.bincount(network.part)[network.part] / len(network.part)
        nodes[TIME_LOST] = np.arcsinh(lost / (network.problem.transfer_penalty + streets.mean_minutes))
        nodes[JOIN_PRICE] = np.log1p(network.join_price / streets.mean_minutes)
        nodes[ON_ROUTE:] = 0
        if len(route):
            nodes[ON_ROUTE, route] = nodes[BACK, route[-1]] = nodes[FRONT, route[0]] = 1
            nodes[JOINED_TO_ROUTE] = network.part == network.part[route[0]]
            nodes[AWAITED] = self.reserve.awaited(route)
            drive = np.minimum(streets.drive[route[-1]], streets.drive[route[0]])
            nodes[NEARNESS] = 1 / (1 + drive / (2 * streets.mean_minutes))
            pull = np.maximum(*ride_gains(network.riders.trips, route, network.clock, np.inf))
            nodes[PULL] = np.arcsinh(pull * (network.riders.tick_worth / self._estimator.unit))
        return nodes.T

    def _edge_features(self) -> np.ndarray:
        network = self.network
        flow = network.loads.flow
        use = network.use
        busy = np.log1p([flow * (len(flow) / flow.sum()), network.loads.load(use)])
        return np.array(
            [self._street_time, np.log1p(use), use > 0, network.on_open_route, *busy], np.float32
        ).T

    def _state(self, best_total_gain: float) -> np.ndarray:
        network = self.network
        problem = network.problem
        length = len(network.route)
        direct = max(network.streets.direct_minutes.sum() / 2, 1e-9)
        progress = [
            network.routes_left / problem.routes,
            1 / max(network.routes_left, 1),
            not length,
            length / problem.max_stops,
            max(problem.min_stops - length, 0) / problem.min_stops,
            network.joins_left / len(network.part),
            self._estimator.urgency(),
            math.asinh((network.streets_owed - network.joins_left) / len(network.part)),
            math.asinh(self.reserve.spare_routes) / 2,
            self.reserve.is_bound,
            2 * math.log(max(network.mean_trip_time() / direct, 1e-9)),
            math.asinh(best_total_gain),
            self._is_revising,
        ]
        return np.array(self._settings + progress)
