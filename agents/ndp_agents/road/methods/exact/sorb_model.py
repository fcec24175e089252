"""The system-optimal relaxation of a road problem as a MILP in HiGHS."""

import numpy as np
from scipy import sparse

from ndp_agents.solver.milp import Model, picking
from ndp_gym import InputError
from ndp_gym.road.model.problem import RoadProblem

MOST_FLOW_VARIABLES = 2_000_000
# The ratios of flow to capacity at which each link's curve starts with a tangent.
FIRST_LOADS = np.r_[0.0, np.arange(0.3, 1.5, 0.1), 1.5 * 1.12 ** np.arange(8)]


class SystemOptimalModel:
    """Flows by origin, and a binary for each level of each project other than 0.

    A link's total time is convex in its flow and capacity together, and doubles when both do. So each tangent is a
    plane through zero, and lies under the curve at every level of every project.
    """

    def __init__(self, problem: RoadProblem):
        self.problem = problem
        self.network = problem.network
        projects = problem.projects
        links = self.network.link_count
        # Flows in mean capacities and times in mean link times keep the coefficients near 1.
        self.flow_unit = float(np.median(self.network.capacity))
        self.time_unit = float(self.network.free_flow_time.mean()) or 1.0
        self.unit = self.flow_unit * self.time_unit
        levels = np.arange(projects.low.min(), projects.high.max() + 1)
        is_choice = (projects.low[:, None] <= levels) & (levels <= projects.high[:, None]) & (levels != 0)
        self.project, place = is_choice.nonzero()
        self.level = levels[place]
        cost = projects.cost[self.project] * np.abs(self.level) ** projects.cost_power[self.project]
        self.model = Model()
        self.chosen = self.model.add_variables(
            len(cost), cost=problem.cost_weight * cost / self.unit, binary=True
        )
        self.flow = self.model.add_variables(links)
        self.time = self.model.add_variables(links, cost=1.0)
        self._add_capacities()
        self._add_flows()
        self.model.add_rows({self.chosen: picking(self.project, len(projects)).T}, upper=1.0)
        if problem.budget < np.inf and cost.any():
            self.model.add_rows({self.chosen: cost[None] / cost.max()}, upper=problem.spendable / cost.max())
        for load in FIRST_LOADS:
            self._add_tangents(np.full(links, load), np.arange(links))

    def levels_in(self, values: np.ndarray) -> np.ndarray:
        taken = values[self.chosen] > 0.5
        return np.bincount(self.project[taken], self.level[taken], len(self.problem.projects)).astype(float)

    def exclude(self, levels: np.ndarray) -> None:
        """Cut off one design."""
        taken = levels[self.project] == self.level
        self.model.add_rows({self.chosen: np.where(taken, 1.0, -1.0)[None]}, upper=taken.sum() - 1.0)

    def refine(self, values: np.ndarray) -> None:
        """Add tangents where a solution's link times are well under their curves."""
        capacity = self.problem.projects.capacities(self.levels_in(values))
        flow = np.maximum(values[self.flow], 0.0) * self.flow_unit
        true = flow * self.network.link_times(flow, capacity) / self.unit
        self._add_tangents(flow / capacity, np.flatnonzero(true - values[self.time] > 1e-3 * true + 1e-6))

    def _add_capacities(self) -> None:
        """`self._capacity + self._added @ chosen` is each link's capacity, which is 0 until it is built."""
        projects = self.problem.projects
        network = self.network
        self._is_new = np.arange(network.link_count) >= projects.first_new_link
        self._capacity = np.where(self._is_new, 0.0, network.capacity) / self.flow_unit
        per_level = projects.row_capacity + (network.capacity * self._is_new)[projects.row_link]
        shape = (network.link_count, len(projects))
        rows = sparse.csr_array(
            (per_level / self.flow_unit, (projects.row_link, projects.row_project)), shape
        )
        self._added = sparse.csr_array(rows @ picking(self.project, len(projects)).T * self.level)

    def _add_flows(self) -> None:
        network = self.network
        demand = self.network.demand
        arriving = (picking(network.head, network.node_count) - picking(network.tail, network.node_count)).T
        new = np.flatnonzero(self._is_new)
        total = {self.flow: -1}
        for origin in np.unique(demand.origin):
            own = demand.origin == origin
            trips = (
                np.bincount(demand.destination[own], demand.trips[own], network.node_count) / self.flow_unit
            )
            supply = trips.sum()
            trips[origin] = -supply
            barred = network.blocked[network.tail] & (network.tail != origin)
            flow = self.model.add_variables(network.link_count, upper=np.where(barred, 0.0, supply))
            self.model.add_equations({flow: arriving}, trips)
            self.model.add_rows(
                {flow: picking(new, len(flow)), self.chosen: -supply * (self._added[new] > 0)}, upper=0.0
            )
            total[flow] = 1
        self.model.add_equations(total)

    def _add_tangents(self, load: np.ndarray, links: np.ndarray) -> None:
        network = self.network
        time = network.free_flow_time / self.time_unit
        delay = time * network.b * load**network.power
        per_flow = time + (network.power + 1) * delay
        per_capacity = network.power * delay * load
        own = picking(links, network.link_count)
        terms = {self.time: own, self.flow: own * -per_flow, self.chosen: (own * per_capacity) @ self._added}
        self.model.add_rows(terms, lower=-(per_capacity * self._capacity)[links])


def check_size(problem: RoadProblem) -> None:
    links = problem.network.link_count
    origins = len(np.unique(problem.network.demand.origin))
    if links * origins > MOST_FLOW_VARIABLES:
        raise InputError(
            f"sorb needs a variable for each of {origins:,} origins and {links:,} links, which is over its "
            f"limit of {MOST_FLOW_VARIABLES:,}; use anneal"
        )
