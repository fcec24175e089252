"""What `ndp/RoadDesignRaw-v0` observes. Amounts are `squashed` ratios to the usual flow and time of a road."""

import math
from typing import Any

import numpy as np

from ndp_gym.core.problem import Size
from ndp_gym.environments.episode import Observation
from ndp_gym.environments.graph_view import Features, graph_observation
from ndp_gym.environments.raw import CHOICE_FEATURES, EDGE_FEATURES, STATE_FEATURES, squashed, with_trips
from ndp_gym.environments.revising import FIRST_MOVE
from ndp_gym.equilibrium import Flows
from ndp_gym.road.model.problem import RoadProblem
from ndp_gym.road.model.projects import Projects

SOLVED = (
    *EDGE_FEATURES[1:],
    *("load", "delay", "time_spent", "time_lost", "local_traffic", "opposite_flow"),
    *("flow_over_best", "flow_over_first", "capacity"),
)
FIXED = ("power", "local", "connector", "new", "two_way")
FEATURES = Features(
    nodes=("trips_leaving", "trips_arriving", "blocked"),
    edges=("is_trip", *SOLVED, *FIXED),
    choices=(*CHOICE_FEATURES, "price", "level", "towards_best", "measured_opposite"),
    targets=(*SOLVED, *FIXED, "added_capacity", "added_time", "shuts"),
    state=(*STATE_FEATURES, "has_budget", "budget_left", "local_weight"),
)
# Delays, changes of flow and the trips of one pair are small beside a road's usual time and flow.
MAGNIFIED = 8.0
# A project's two choices.
STEPS = np.array([1.0, -1.0])


class RoadView:
    """The fixed columns are laid out once, so that a step writes only those that a solve changes."""

    def __init__(self, problem: RoadProblem, first: Flows, size: Size):
        network = problem.network
        projects = problem.projects
        self.problem = problem
        self._first = first
        is_connector = network.blocked[network.tail] | network.blocked[network.head]
        self._is_road = ~is_connector
        self.road_count = int(np.count_nonzero(self._is_road & first.is_open)) or 1
        free_time = network.free_flow_time * self._is_road * first.is_open
        self._time = free_time.sum() / self.road_count or 1.0
        self._flow = first.weighted_flow @ free_time / self._time / self.road_count or 1.0
        self._capacity = self._flow / first.flow_weight
        has_budget = problem.budget < math.inf
        self.per_price = has_budget / (projects.cost.mean() or 1.0)
        self._local_time = network.local_time / self._time
        self._opposite = _opposites(network.tail, network.head)
        self._is_two_way = self._opposite >= 0
        self._target_link = projects.row_link.repeat(2)

        is_new = np.arange(network.link_count) >= projects.first_new_link
        fixed = [squashed(network.power / 4), network.local_time > 0, is_connector, is_new, self._is_two_way]
        links = np.column_stack([np.zeros((network.link_count, 1 + len(SOLVED))), *fixed])
        origin, destination, _ = network.demand
        trips = network.weighted_trips
        at_nodes = [np.bincount(end, trips, network.node_count) / self._flow for end in (origin, destination)]
        changes = np.column_stack(
            [projects.row_capacity / self._capacity, _added_time(projects) / self._time, projects.row_shuts]
        )
        both_ways = np.hstack([changes, -changes]).reshape(-1, 3)
        choice = FIRST_MOVE + (2 * projects.row_project[:, None] + [0, 1]).ravel()
        self._frame = graph_observation(
            size,
            nodes=np.column_stack([*squashed(at_nodes), network.blocked]),
            edges=with_trips(links, MAGNIFIED * trips / self._flow, 0 * trips),
            choices=np.zeros((FIRST_MOVE + 2 * len(projects), len(FEATURES.choices))),
            targets=np.hstack([links[self._target_link, 1:], squashed(both_ways)]),
            edge_index=np.array([np.append(network.tail, origin), np.append(network.head, destination)]),
            target_index=np.array([choice, network.tail[self._target_link], network.head[self._target_link]]),
            state=np.zeros(len(FEATURES.state)),
        )

    def observation(
        self, now: Any, best: Any, prices: np.ndarray, choices: np.ndarray, state: list[float]
    ) -> Observation:
        """`choices` and `state` are the columns that all raw environments have."""
        problem = self.problem
        seen = {key: array.copy() for key, array in self._frame.items()}
        solved = self._solved_columns(now, best).T
        links = len(solved)
        seen["edges"][:links, 1 : 1 + len(SOLVED)] = solved
        trip_time = now.flows.od_time
        seen["edges"][links : links + len(trip_time), 2] = squashed(trip_time / (MAGNIFIED * self._time))
        seen["targets"][: len(self._target_link), : len(SOLVED)] = solved[self._target_link]

        rows = seen["choices"][: len(prices)]
        rows[:, : len(choices)] = choices.T
        rows[:, -4] = squashed(prices * (problem.cost_weight / (self._flow * self._time)))
        rows[FIRST_MOVE:, -3] = squashed(now.solution[:, None] * STEPS).ravel()
        rows[FIRST_MOVE:, -2] = ((best.solution - now.solution)[:, None] * STEPS > 0).ravel()
        rows[:, -1] = choices[-1].reshape(-1, 2)[:, ::-1].ravel()
        left = now.money_left * self.per_price if self.per_price else 0.0
        seen["state"][:] = *state, self.per_price > 0, *squashed([left, local_weight(problem)])
        return seen

    def _solved_columns(self, now: Any, best: Any) -> np.ndarray:
        flows = now.flows
        capacity = self.problem.projects.capacities(now.solution) / self._capacity
        flow = flows.weighted_flow / self._flow
        time = flows.time / self._time
        delay = (flows.time - flows.network.free_flow_time) * (MAGNIFIED / self._time)
        changes = (flows.weighted_flow - [best.flows.weighted_flow, self._first.weighted_flow]) * (
            MAGNIFIED / self._flow
        )
        return squashed(
            [
                *(flow, time, ~flows.is_open, flows.load, delay, flow * time, flow * delay),
                MAGNIFIED * flow * self._local_time,
                flow[self._opposite] * self._is_two_way,
                *changes,
                capacity * self._is_road,
            ]
        )


def local_weight(problem: RoadProblem) -> float:
    """That of `local_traffic` in the objective, against total time."""
    weights = problem.goal.weights
    return weights.get("local_traffic", 0.0) / (weights.get("total_time") or 0.1)


def _added_time(projects: Projects) -> np.ndarray:
    """For each row, what its project adds to the link's free-flow time and its toll."""
    added = np.zeros(len(projects.row_link))
    for project, link, name, value in projects.edits:
        if name in ("free_flow_time", "fixed_cost", "toll"):
            row = projects.row_start[project] + projects.links_of(project).tolist().index(link)
            added[row] += value - getattr(projects.network, name)[link]
    return added


def _opposites(tail: np.ndarray, head: np.ndarray) -> np.ndarray:
    """For each link, one that runs the other way, or -1."""
    link_of = {ends: link for link, ends in enumerate(zip(tail.tolist(), head.tolist(), strict=True))}
    return np.array([link_of.get(ends, -1) for ends in zip(head.tolist(), tail.tolist(), strict=True)])
