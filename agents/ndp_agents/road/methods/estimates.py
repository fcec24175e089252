"""What one level more or less of each project would do, estimated from one equilibrium without a solve."""

from typing import NamedTuple

import numpy as np

from ndp_gym.equilibrium import Flows
from ndp_gym.kernels.compiling import kernel
from ndp_gym.road.environments.estimates import diversions, raised, settled
from ndp_gym.road.environments.observing import rough_weights
from ndp_gym.road.model.effects import other_effects
from ndp_gym.road.model.problem import RoadEvaluator

# An optimistic estimate counts gains this many times over, and this share of losses.
GAIN_FACTOR = 2.0
LOSS_FACTOR = 0.3


class Steps(NamedTuple):
    """Step 2p raises project p by one level, and step 2p + 1 lowers it. Out of bounds, `change` is infinite."""

    change: np.ndarray
    optimistic_change: np.ndarray
    cost: np.ndarray
    # The steps that spend money or are free, most gain for it first; and those that free money, least loss first.
    spending: np.ndarray
    freeing: np.ndarray


class Estimator:
    """Weighs each link's change of time, after traffic has moved, by the sensitivity of total time to it.

    It serves nearby designs too.
    """

    def __init__(self, evaluator: RoadEvaluator, flows: Flows):
        self.problem = evaluator.problem
        self.flows = flows
        network = flows.network
        self.weight = rough_weights(flows)
        scale = network.free_flow_time * network.b
        self._links = (flows.pce_flow, self.weight, diversions(flows), scale, network.power)
        self._worth = evaluator.new_link_worth(flows)

    def steps(self, levels: np.ndarray) -> Steps:
        """Sections are held where they are: they move by whole corridors."""
        projects = self.problem.projects
        corridors = self.problem.corridors
        low, high = projects.low, projects.high
        if corridors.has_sections:
            low, high = np.where(corridors.is_section, levels, [low, high])
        rows = (projects.row_project, projects.row_link, projects.row_capacity)
        ranges = (low, high, projects.cost, projects.cost_power)
        change, optimistic = _link_effects(
            len(levels), rows, self._links, projects.capacities(levels), self._worth
        )
        if projects.has_closures or projects.edits:
            other = other_effects(projects, self.flows, self.weight, levels)
            change += other
            optimistic += other * np.where(other > 0, LOSS_FACTOR, GAIN_FACTOR)
        return Steps(*_ranked_steps(levels, ranges, self.problem.cost_weight, change, optimistic))


@kernel
def _link_effects(
    count: int, rows: tuple, links: tuple, capacity: np.ndarray, worth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    projects, row_links, added = rows
    flow, weight, diversion, scale, power = links
    change, optimistic = np.zeros(2 * count), np.zeros(2 * count)
    first_new = len(flow) - len(worth)
    for row, link in enumerate(row_links):
        up = 2 * projects[row]
        if link >= first_new:
            change[up] -= worth[link - first_new]
            change[up + 1] += worth[link - first_new]
            optimistic[up] -= GAIN_FACTOR * worth[link - first_new]
            continue
        load = flow[link] / capacity[link]
        delay = scale[link] * raised(load, power[link])
        elasticity = diversion[link] * delay / flow[link]
        for step, growth in ((up, added[row] / capacity[link]), (up + 1, -added[row] / capacity[link])):
            if growth > -1 and load > 0:
                effect = -weight[link] * delay * settled(growth, power[link], elasticity)
                change[step] += effect
                optimistic[step] += effect * (LOSS_FACTOR if effect > 0 else GAIN_FACTOR)
    return change, optimistic


@kernel
def _ranked_steps(
    levels: np.ndarray, ranges: tuple, price: float, change: np.ndarray, optimistic: np.ndarray
) -> tuple:
    low, high, unit_cost, cost_power = ranges
    cost = np.zeros(len(change))
    for step in range(len(change)):
        project = step // 2
        before, after = levels[project], levels[project] + 1 - 2 * (step % 2)
        if not low[project] <= after <= high[project]:
            change[step] = np.inf
        else:
            cost[step] = unit_cost[project] * (
                abs(after) ** cost_power[project] - abs(before) ** cost_power[project]
            )
    change += price * cost
    optimistic += price * cost
    ratio = change / (np.abs(cost) + 1e-9 * (unit_cost.max() + 1e-30))
    spending = np.flatnonzero((cost >= 0) & (change < 0))
    freeing = np.flatnonzero(cost < 0)
    return (
        change,
        optimistic,
        cost,
        spending[np.argsort(ratio[spending])],
        freeing[np.argsort(ratio[freeing])],
    )
