"""Lower bounds on road designs from the system optimum.

Equilibrium time can rise when a link is added (Braess), so it bounds nothing. The system optimum never does,
and is never above the equilibrium. Its dual also gives a bound that is linear in the capacities, which holds at
any gap and for every design that opens no other link. A link whose time a project may change has
its least time throughout, and bans that a project may lift are left out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ndp_agents.road.toolkit import RoadRun
from ndp_gym.equilibrium import Engine, Flows, Network, VehicleClass
from ndp_gym.errors import InputError
from ndp_gym.kernels.compiling import kernel
from ndp_gym.road.model.problem import WORKING_GAP, RoadProblem
from ndp_gym.road.model.projects import Projects

GAP = 1e-4


class Cut(NamedTuple):
    """Total time is at least `constant - worth @ levels`."""

    constant: float
    worth: np.ndarray
    flows: Flows


class Relaxation:
    def __init__(self, run: RoadRun):
        self.run = run
        self.problem = run.problem
        projects = self.problem.projects
        network = _at_its_best(projects)
        self.engine = Engine(network, optimum="system")
        is_new = np.arange(network.link_count) >= projects.first_new_link
        self._unbuilt = np.where(is_new, 0.0, network.capacity)
        self._per_level = projects.row_capacity + (network.capacity - self._unbuilt)[projects.row_link]
        self._least_unit_cost = projects.cost * np.minimum(1.0, projects.high ** (projects.cost_power - 1))

    def cut(self, low: np.ndarray, high: np.ndarray, near: Cut | None = None) -> Cut | None:
        """Solve with the most links and capacity that levels from `low` to `high` give. None if trips have no path."""
        projects = self.problem.projects
        network = self.engine.network
        is_open = np.where(self._unbuilt, projects.open_links(low), projects.open_links(high))
        if projects.has_closures and len(network.stranded_pairs(is_open)):
            return None
        best_level = np.where(
            projects.row_capacity > 0, high[projects.row_project], low[projects.row_project]
        )
        added = np.bincount(projects.row_link, projects.row_capacity * best_level, network.link_count)
        capacity = network.capacity + added
        self.run.spend()
        if near is not None:
            self.engine.restore(near.flows)
        flows = self.engine.solve_unchecked(capacity, is_open, GAP)
        price = network.power * flows.flow * (flows.time - network.free_flow_time) / capacity
        excess = flows.gap * flows.total_cost * max(period.weight for period in network.periods)
        constant = flows.total_time - excess + price @ (capacity - self._unbuilt)
        worth = np.bincount(projects.row_project, price[projects.row_link] * self._per_level)
        return Cut(float(constant), worth, flows)

    def bound(self, cut: Cut, fixed: np.ndarray, low: np.ndarray, high: np.ndarray) -> float:
        """The least objective that the cut allows, where the projects with `low < high` share the money left."""
        spent = self.problem.projects.total_cost(fixed)
        price = self.problem.cost_weight
        gain = _knapsack(cut.worth, low, high, self._least_unit_cost, price, self.problem.spendable - spent)
        return cut.constant - cut.worth @ fixed + price * spent - gain


def check_gap(problem: RoadProblem, method: str) -> None:
    if problem.gap > WORKING_GAP:
        raise InputError(
            f"{method} proves nothing at a gap over {WORKING_GAP:g}; leave out the key gap, or use auto"
        )


def _at_its_best(projects: Projects) -> Network:
    network = projects.network
    values = {name: getattr(network, name).copy() for name in ("free_flow_time", "b", "banned")}
    for _, link, name, value in projects.edits:
        if name in values:
            values[name][link] = np.minimum(values[name][link], value)
        elif name == "power":  # neither curve is under the other
            values["b"][link] = 0.0
    # Tolls steer travellers but are not part of total time, so the best routing ignores them.
    network = network.replace(fixed_cost=0.0, **values)
    return network if network.is_plain else _as_cars(network)


def _as_cars(network: Network) -> Network:
    """With no preloads, and each PCE counting as little as that of any class. That keeps total time convex."""
    least = min(each.weight / each.pce for each in network.classes)
    return network.replace(
        demand=network.demand._replace(trips=network.demand.trips * network.by_pair("pce")),
        classes=[VehicleClass(each.name) for each in network.classes],
        periods=[replace(period, weight=least * period.weight) for period in network.periods],
        preload=0.0,
    )


@kernel
def _knapsack(
    worth: np.ndarray, low: np.ndarray, high: np.ndarray, unit_cost: np.ndarray, price: float, money: float
) -> float:
    """The most that can be gained if levels may be fractions."""
    room = np.where(worth > 0, high, -low) * (low < high)
    gain = np.abs(worth) - price * unit_cost
    total = 0.0
    for project in np.argsort(-gain / (unit_cost + 1e-100)):
        if gain[project] <= 0:
            break
        level = room[project] if unit_cost[project] == 0 else min(room[project], money / unit_cost[project])
        total = total + level * gain[project]
        money = max(0.0, money - level * unit_cost[project])
    return total
