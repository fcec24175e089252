"""The outcome of an assignment."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ndp_gym.equilibrium.links import BASE, COST, FLOW, PER_CAPACITY, POWER, PRELOAD
from ndp_gym.equilibrium.network import Network
from ndp_gym.equilibrium.paths.walks import mean_over_paths
from ndp_gym.equilibrium.sensitivity import time_weights
from ndp_gym.errors import InputError


class Part(NamedTuple):
    """One class in one period, with no weights. `flow` is its vehicles on each link, and `load` is of all traffic."""

    layer: int
    period: str
    vehicle_class: str
    trips: float
    total_time: float
    flow: np.ndarray
    time: np.ndarray
    load: np.ndarray

    @property
    def labels(self) -> dict[str, str]:
        """The names of its period and its class, where the network has any."""
        names = {"period": self.period, "class": self.vehicle_class}
        return {key: name for key, name in names.items() if name}


@dataclass(eq=False)
class Flows:
    """The outcome of an assignment. Later solves never change it, so it is also a snapshot.

    Attributes:
        flow: The vehicles on each link, in the network's order, summed over periods by their weights.
        time: For each link, at that flow. With periods, it is the mean over its traffic.
        load: For each link, the ratio of flow in PCE to capacity that gives that time.
        od_time: The mean travel time of each pair in `network.demand`.
        peak_load: The highest such ratio of any period.
        parts: The figures of each class in each period.
        gap: One less the ratio of shortest-path cost to total cost, both at these flows.
        converged: Whether it reached the gap that was asked for.
        iterations: The rounds of shortest paths that it took.
    """

    network: Network
    optimum: str
    gap: float
    converged: bool
    iterations: int
    total_cost: float = field(repr=False)
    is_open: np.ndarray = field(repr=False)
    rows: np.ndarray = field(repr=False)
    paths: tuple = field(repr=False)
    # Of each pair's shortest path, in the order of `paths`.
    pair_cost: Any = field(repr=False)

    @property
    def table(self) -> np.ndarray:
        """A row for each link. The paths are over `rows`, which are more if there are classes, periods or turns."""
        return self.rows

    @property
    def flow_weight(self) -> float:
        """What a unit of the table's flow counts for in total time, on average."""
        return 1.0

    @cached_property
    def pce_flow(self) -> np.ndarray:
        """The table's: with preloads, and for a mean period."""
        return np.maximum(self.table[:, FLOW], 0.0)

    @property
    def weighted_flow(self) -> np.ndarray:
        """By the weights of the classes too."""
        return self.pce_flow

    @property
    def load(self) -> np.ndarray:
        return self.pce_flow * self.table[:, PER_CAPACITY]

    @property
    def peak_load(self) -> np.ndarray:
        """The highest of any period."""
        return np.max([part.load for part in self.parts], axis=0)

    @property
    def parts(self) -> list[Part]:
        trips = float(self.network.demand.trips.sum())
        return [Part(0, "", "", trips, self.total_time, self.flow, self.time, self.load)]

    @cached_property
    def flow(self) -> np.ndarray:
        return self.pce_flow.copy()

    @cached_property
    def time(self) -> np.ndarray:
        return self.network.free_flow_time + self._delay()

    @property
    def total_time(self) -> float:
        """Flow times travel time over all links. Tolls and distance weights steer paths, but do not count here."""
        if self.optimum == "user" and not self.network.has_fixed_costs:
            return self.total_cost
        return float(self.flow @ self.time)

    @property
    def beckmann(self) -> float:
        """The integral of link cost over flow, which user equilibrium minimises."""
        rows = self.rows
        preload = rows[:, PRELOAD]
        flow = np.maximum(rows[:, FLOW], preload)
        below = preload * (preload / np.maximum(flow, 1e-300)) ** rows[:, POWER]
        return float(
            (flow - preload) @ rows[:, BASE] + (flow - below) @ (self._delay() / (rows[:, POWER] + 1))
        )

    @cached_property
    def od_time(self) -> np.ndarray:
        """The mean travel time of each pair in `network.demand`."""
        return self.od_sum(self.time)

    @property
    def least_time(self) -> np.ndarray:
        """`od_time` to within the gap, which the solve may have already."""
        is_time = self.network.is_plain and self.optimum == "user" and not self.network.has_fixed_costs
        return self.pair_cost if is_time and self.converged else self.od_time

    def od_sum(self, link_values: np.ndarray) -> np.ndarray:
        """For each pair, the sum of a link value along its paths, averaged by their flows."""
        return mean_over_paths(self.paths, link_values)

    def mean_flow(self, by_row: np.ndarray) -> np.ndarray:
        """From a flow for each of `rows` to one for each link of `table`."""
        return by_row

    def time_weights(self, *, tolerance: float = 1e-9, most_steps: int = 2000) -> np.ndarray:
        """The rise in total time for each unit of time added to a link, after travellers reroute."""
        self._check_user_optimum()
        # A copy, since the network's own is read-only only until it is pickled, and numba compiles for each.
        return time_weights(self.table, self.paths, self.network.fixed_cost.copy(), tolerance, most_steps)

    def capacity_gradient(self) -> np.ndarray:
        """The derivative of total time in each link's capacity, after travellers reroute."""
        return -self.time_weights() * self.network.power * self._delay() * self.table[:, PER_CAPACITY]

    def _check_user_optimum(self) -> None:
        if self.optimum != "user":
            raise InputError("sensitivities are for user equilibrium")

    def _delay(self) -> np.ndarray:
        delay = self.rows[:, COST] - self.rows[:, BASE]
        return delay if self.optimum == "user" else delay / (self.rows[:, POWER] + 1)
