"""The outcome of an assignment with classes, periods or turns, by link as that of any other."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy

from ndp_gym.equilibrium import links
from ndp_gym.equilibrium.flows import Flows, Part
from ndp_gym.equilibrium.layers.layout import Layers
from ndp_gym.equilibrium.links import FLOW, PER_CAPACITY, POWER, PRELOAD, SLOPE
from ndp_gym.equilibrium.paths.walks import mean_over_paths
from ndp_gym.equilibrium.segments import PairedSegments, paired_segments
from ndp_gym.equilibrium.sensitivity import LEAST_SHARE, time_weights

SMALL_GAP = 1e-8


@dataclass(eq=False)
class LayeredFlows(Flows):
    layers: Layers = field(repr=False)

    @cached_property
    def table(self) -> np.ndarray:
        """Each link with the flow at which its delay is its mean over the periods."""
        periods = self.layers.by_period(self.rows)
        if len(periods) == 1 and self.layers.hours[0] == 1:
            return periods[0]
        table = periods[0].copy()
        capacity = 1 / (table[:, PER_CAPACITY] * self.layers.hours[0])
        power = np.maximum(table[:, POWER], 1.0)
        table[:, FLOW] = capacity * self._link_mean(self._row_load ** self.layers.spread(power, 1.0)) ** (
            1 / power
        )
        table[:, PER_CAPACITY] = 0.0
        links.set_capacities(table, capacity)
        return table

    @cached_property
    def flow(self) -> np.ndarray:
        return self._summed(self._weighted_flows(self.network.by_pair("weight", of_periods=True)))

    @property
    def weighted_flow(self) -> np.ndarray:
        return self._summed(self._counted)

    @cached_property
    def time(self) -> np.ndarray:
        return self._link_mean(self._row_time)

    @cached_property
    def total_time(self) -> float:
        if self.optimum != "user" or not self.converged or self.gap > SMALL_GAP:
            return float((self.network.weighted_trips * self.od_time).sum())
        # Walking the paths would take half as long as a re-solve, and they are all but equal to the shortest.
        counted = (self.layers.weighted_trips * self.pair_cost).sum()
        loaded = (self.layers.graph.trips * self.pair_cost).sum()
        return float(counted * (self.total_cost / loaded)) - self._tolls if loaded else 0.0

    @cached_property
    def flow_weight(self) -> float:
        counted, loaded = ((flow * self.time).sum() for flow in (self.weighted_flow, self.pce_flow))
        return counted / loaded if counted > 0 and loaded > 0 else 1.0

    @property
    def generalised_cost(self) -> float:
        """Total time, with what tolls and distances are worth to travellers."""
        return self.total_time + self._tolls

    @cached_property
    def od_time(self) -> np.ndarray:
        return self._od_mean(self._row_time)

    def od_sum(self, link_values: np.ndarray) -> np.ndarray:
        return self._od_mean(self.layers.spread(link_values, 0.0))

    def mean_flow(self, by_row: np.ndarray) -> np.ndarray:
        return self._link_mean(by_row / self.layers.spread(self.layers.hours[:, None], 1.0))

    def _link_mean(self, by_row: np.ndarray) -> np.ndarray:
        share = self.layers.by_period(self._counted) + 1e-100
        return (self.layers.by_period(by_row) * (share / share.sum(0))).sum(0)

    @cached_property
    def parts(self) -> list[Part]:
        network = self.network
        by_period = self.layers.by_period
        time = by_period(self._row_time)
        load = by_period(self._row_load)
        parts = []
        for layer in np.unique(network.pair_layer).tolist():
            period, vehicles = divmod(layer, len(network.classes))
            is_own = network.pair_layer == layer
            trips = network.demand.trips * is_own
            names = network.periods[period].name, network.classes[vehicles].name
            totals = float(trips.sum()), float(trips @ self.od_time)
            flow = by_period(self._weighted_flows(is_own))[period]
            parts.append(Part(layer, *names, *totals, flow, time[period], load[period]))
        return parts

    def capacity_gradient(self) -> np.ndarray:
        easing = self._summed(self._row_weights(1e-9, 2000) * self.rows[:, SLOPE] * self.rows[:, FLOW])
        return -easing * self.table[:, PER_CAPACITY]

    def time_weights(self, *, tolerance: float = 1e-9, most_steps: int = 2000) -> np.ndarray:
        return self._summed(self._row_weights(tolerance, most_steps))

    def _row_weights(self, tolerance: float, most_steps: int) -> np.ndarray:
        self._check_user_optimum()
        table = self.rows.copy()
        table[:, FLOW] = self._counted
        return time_weights(table, self.paths, self._fitted_tolls(tolerance), tolerance, most_steps)

    def _fitted_tolls(self, tolerance: float) -> np.ndarray:
        """Values on the links that slow, which differ between paired segments as the counted tolls do.

        It is a least-squares fit, since two classes that have yet to finish trading paths can contradict each other.
        """
        fitted = np.zeros(len(self.rows))
        slows = self.rows[:, SLOPE] > 0
        if self.network.has_fixed_costs and slows.any():
            pairs = PairedSegments(*paired_segments(self.paths, len(fitted)))
            movable = pairs.movable.reshape(-1, 2)
            differences = pairs.moves(len(fitted)).T[movable.min(1) > LEAST_SHARE * movable.sum(1)]
            bought = differences @ self.layers.counted_tolls
            fitted[slows] = scipy.sparse.linalg.lsqr(differences[:, slows], bought, 0, tolerance, tolerance)[
                0
            ]
        return fitted

    @property
    def _tolls(self) -> float:
        """What tolls and distances are worth to travellers, by the weights of their classes and periods."""
        return float(((self.rows[:, FLOW] - self.rows[:, PRELOAD]) * self.layers.counted_tolls).sum())

    @cached_property
    def _counted(self) -> np.ndarray:
        """Each row's vehicles, by the weights of their classes and periods."""
        return self._weighted_flows(self.network.weighted_trips / self.network.demand.trips)

    @property
    def _row_load(self) -> np.ndarray:
        return np.maximum(self.rows[:, FLOW], 0.0) * self.rows[:, PER_CAPACITY]

    @cached_property
    def _row_time(self) -> np.ndarray:
        return self.layers.spread(self.network.free_flow_time, 0.0) + self.layers.penalty + self._delay()

    def _weighted_flows(self, pair_weight: np.ndarray) -> np.ndarray:
        table = np.zeros(self.rows.shape)
        table[:, POWER] = 1.0
        first, flow, *others = self.paths
        by_path = (pair_weight / self.network.by_pair("pce"))[self.layers.order].repeat(np.diff(first))
        links.load_paths(table, (first, flow * by_path, *others))
        return np.maximum(table[:, FLOW], 0.0)

    def _od_mean(self, by_row: np.ndarray) -> np.ndarray:
        means = np.empty(len(self.layers.order))
        means[self.layers.order] = mean_over_paths(self.paths, by_row)
        return means

    def _summed(self, by_row: np.ndarray) -> np.ndarray:
        return self.layers.by_period(by_row).sum(0)
