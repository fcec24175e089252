"""What comes of a road design: its metrics, and its trips and links for the user's objective."""

from functools import cached_property
from typing import Any

import numpy as np

from ndp_gym.core.caching import once_for_each
from ndp_gym.core.outcome import Outcome, Trips, id_array, trips_between, worst_off_mean
from ndp_gym.equilibrium import Flows, Network
from ndp_gym.kernels.compiling import kernel

METRICS = ("total_time", "gap", "cost", "local_traffic", "worst_off_time")


def metric_names(network: Network) -> tuple[str, ...]:
    names: tuple[str, ...] = (*METRICS, "vehicle_distance") if "length" in network.link_columns else METRICS
    names += ("generalised_cost",) * (len(network.classes) > 1)
    return (*names, *part_pairs(network))


def part_columns(flows: Flows) -> dict[str, np.ndarray]:
    """By link: the flow of each class in each period, and each period's time and load."""
    columns = {}
    for part in flows.parts:
        if part.labels:
            columns["_".join(["flow", *part.labels.values()])] = part.flow
        if part.period:
            columns[f"time_{part.period}"] = part.time
            columns[f"flow_over_capacity_{part.period}"] = part.load
    return columns


class RoadOutcome(Outcome):
    def __init__(self, problem: Any, levels: np.ndarray, flows: Flows | None = None):
        super().__init__(problem, levels)
        self.network: Network = problem.network
        if flows is not None:
            self.flows = flows

    @cached_property
    def flows(self) -> Flows:
        return self.problem.flows(self.design)

    def metric(self, name: str) -> float:
        if name in ("total_time", "generalised_cost", "gap"):
            return getattr(self.flows, name)
        if hasattr(RoadOutcome, name):
            return getattr(self, name)
        return (self.network.weighted_trips * self.flows.od_time)[part_pairs(self.network)[name]].sum()

    @property
    def cost(self) -> float:
        return self.problem.projects.total_cost(self.solution)

    @property
    def local_traffic(self) -> float:
        return self.flows.flow.dot(self.network.local_time)

    @property
    def vehicle_distance(self) -> float:
        return self.flows.flow.dot(self.network.link_columns["length"])

    @property
    def worst_off_time(self) -> float:
        time = self.flows.least_time
        return _worst_off_time(self.network.demand.origin, self.network.weighted_trips, time)

    @cached_property
    def trips(self) -> Trips:
        demand = self.network.demand
        ends = demand.origin, demand.destination
        return trips_between(self.network.node_ids, *ends, self.network.weighted_trips, self.flows.od_time)

    @cached_property
    def links(self) -> dict[str, np.ndarray]:
        columns = {
            **fixed_columns(self.network),
            "capacity": self.problem.projects.capacities(self.solution),
            "free_flow_time": self.flows.network.free_flow_time,
            "open": self.flows.is_open,
            "flow": self.flows.flow,
            "time": self.flows.time,
            **part_columns(self.flows),
        }
        return {name: values.copy() for name, values in columns.items()}


@kernel(fastmath={"reassoc"})
def _worst_off_time(origin: np.ndarray, trips: np.ndarray, time: np.ndarray) -> float:
    sums = np.zeros((2, origin.max() + 1))
    for pair in range(len(origin)):
        sums[0, origin[pair]] += trips[pair]
        sums[1, origin[pair]] += trips[pair] * time[pair]
    return worst_off_mean(sums[0], sums[1])


@once_for_each
def part_pairs(network: Network) -> dict[str, np.ndarray]:
    """The metrics that split total time by class and by period, each with the pairs that it counts."""
    splits: Any = (
        ("time_of_", network.classes, network.pair_class),
        ("time_in_", network.periods, network.pair_period),
    )
    return {
        prefix + each.name: own == index
        for prefix, kinds, own in splits
        for index, each in enumerate(kinds)
        if len(kinds) > 1
    }


@once_for_each
def fixed_columns(network: Network) -> dict[str, np.ndarray]:
    ids = id_array(network.node_ids)
    labels = {name: id_array(own) for name, own in network.link_labels.items()}
    ends = {"from": ids[network.tail], "to": ids[network.head]}
    return {**labels, **network.link_columns, **ends}
