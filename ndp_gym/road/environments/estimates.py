"""What each choice of `ndp/RoadDesign-v1` would save, estimated from one equilibrium without a solve."""

from typing import NamedTuple

import numpy as np

from ndp_gym.environments.revising import FIRST_MOVE
from ndp_gym.equilibrium import Flows
from ndp_gym.equilibrium.links import BASE, COST, FLOW, PER_CAPACITY, POWER, SLOPE
from ndp_gym.equilibrium.segments import paired_segments
from ndp_gym.equilibrium.sensitivity import LEAST_SHARE
from ndp_gym.kernels.compiling import INNER, kernel
from ndp_gym.road.environments.choices import RoadChoices
from ndp_gym.road.environments.observing import rough_weights
from ndp_gym.road.model.corridor_gains import CorridorEstimator
from ndp_gym.road.model.effects import other_effects

# The rows of `ChoiceEstimates.savings`. The first is the best estimate, and is the sum of the last two.
ESTIMATES = ("gain", "gain_fixed", "gain_rerouted", "gain_linear", "benefit", "harm")
GAIN, FIXED, REROUTED, LINEAR, BENEFIT, HARM = range(len(ESTIMATES))
# Even where no other path is in use, some would be if a link grew slower: so much flow leaves for its time.
LEAST_ELASTICITY = 0.1
# Closing a new road loses about this share of the time that is spent on it.
CLOSING_LOSS = 0.5
NEWTON_STEPS = 4


class ChoiceEstimates(NamedTuple):
    savings: np.ndarray
    # For each choice, the load of the corridor that it opens.
    drawn_load: np.ndarray
    # For each link: its weight as a flow, and its `diversions`.
    weight: np.ndarray
    diversion: np.ndarray


class ChoiceEstimator:
    def __init__(self, choices: RoadChoices):
        self.choices = choices
        projects = choices.projects
        self._corridor_estimator = CorridorEstimator(choices.corridors) if len(choices.corridors) else None
        is_old = projects.row_link < projects.first_new_link
        self._rows = projects.row_project[is_old], projects.row_link[is_old], projects.row_capacity[is_old]

    def estimate(self, flows: Flows, levels: np.ndarray, possible: np.ndarray) -> ChoiceEstimates:
        choices = self.choices
        weight = rough_weights(flows)
        diversion = diversions(flows)
        as_flow = weight / flows.flow_weight
        savings = flows.flow_weight * _capacity_savings(flows.table, as_flow, diversion, self._rows, possible)
        load = np.zeros(len(choices))
        if choices.projects.has_closures or choices.projects.edits:
            other = -other_effects(choices.projects, flows, weight, levels)
            steps = savings[:, FIRST_MOVE : choices.first_corridor]
            steps += [*[other] * BENEFIT, np.maximum(other, 0), np.minimum(other, 0)]
        if self._corridor_estimator is not None:
            gains = self._corridor_estimator.gains(flows, weight, levels)
            rerouted = gains.direct + gains.indirect
            savings[:HARM, choices.opening] += gains.gain, gains.direct, rerouted, gains.at_most, gains.gain
            load[choices.opening] = gains.load
            self._add_closings(flows, levels, savings)
        return ChoiceEstimates(savings * possible, load, as_flow, diversion)

    def _add_closings(self, flows: Flows, levels: np.ndarray, savings: np.ndarray) -> None:
        corridors = self.choices.corridors
        projects = corridors.projects
        spent = (flows.weighted_flow * flows.table[:, COST])[projects.first_new_link :]
        loss = CLOSING_LOSS * np.bincount(projects.builder, spent, len(projects))
        used = np.flatnonzero(loss)
        if len(sections := used[corridors.is_section[used]]):
            loss[sections] = corridors.lost_with(levels, sections) @ loss
        closing = FIRST_MOVE + 1 + 2 * used
        savings[:BENEFIT, closing] -= loss[used]
        savings[HARM, closing] -= loss[used]


def diversions(flows: Flows) -> np.ndarray:
    """The flow that leaves each link for each unit of time that it gets slower."""
    return flows.mean_flow(_diversion(flows.rows, *paired_segments(flows.paths, len(flows.rows))[:3]))


@kernel
def _diversion(table: np.ndarray, start: np.ndarray, links: np.ndarray, movable: np.ndarray) -> np.ndarray:
    """From the easiest of the other paths that a link's travellers already use."""
    diversion = np.zeros(len(table))
    for choice in range(len(movable) // 2):
        one, other = movable[2 * choice], movable[2 * choice + 1]
        if min(one, other) > LEAST_SHARE * (one + other):
            both = links[start[2 * choice] : start[2 * choice + 2]]
            slope = 0.0
            for link in both:
                slope += table[link, SLOPE]
            for link in both:
                diversion[link] = max(
                    diversion[link], 1 / (slope - table[link, SLOPE] + 1e-6 * slope + 1e-100)
                )
    for link in range(len(table)):
        diversion[link] += LEAST_ELASTICITY * max(0.0, table[link, FLOW]) / (table[link, COST] + 1e-100)
    return diversion


@kernel
def _capacity_savings(
    table: np.ndarray, weight: np.ndarray, diversion: np.ndarray, rows: tuple, possible: np.ndarray
) -> np.ndarray:
    projects, links, added = rows
    savings = np.zeros((HARM + 1, len(possible)))
    for row, link in enumerate(links):
        flow = table[link, FLOW]
        delay = table[link, COST] - table[link, BASE]
        power = table[link, POWER]
        for down in range(2):
            choice = FIRST_MOVE + 2 * projects[row] + down
            if not possible[choice] or flow <= 0:
                continue
            growth = (1 - 2 * down) * added[row] * table[link, PER_CAPACITY]
            quicker = delay * (1 - raised(1 / (1 + growth), power))
            gain = weight[link] * delay * settled(growth, power, diversion[link] * delay / flow)
            savings[GAIN, choice] += gain
            savings[FIXED, choice] += flow * quicker
            savings[REROUTED, choice] += weight[link] * quicker
            savings[LINEAR, choice] += weight[link] * delay * power * growth
            savings[BENEFIT if gain > 0 else HARM, choice] += gain
    return savings


@kernel(**INNER)
def settled(growth: float, power: float, elasticity: float) -> float:
    """The share of its delay that a link sheds once its flow has answered, as the shift that a weight applies to.

    The flow becomes `ratio` of today's, where `ratio - 1 = elasticity * (1 - (ratio / (1 + growth)) ** power)`.
    """
    ratio = 1 + growth
    if growth <= 0:
        ratio = min(1.0, ratio * (1 + 1 / (elasticity * power + 1e-100)))
    for _ in range(NEWTON_STEPS):
        delay = raised(ratio / (1 + growth), power)
        ratio -= (ratio - 1 - elasticity * (1 - delay)) / (1 + elasticity * power * delay / ratio)
    if elasticity < 1e-3:
        return (1 - raised(ratio / (1 + growth), power)) * (1 + elasticity * power)
    return (ratio - 1) * (1 / elasticity + power)


@kernel(inline="always")
def raised(base: float, power: float) -> float:
    return (base * base) * (base * base) if power == 4.0 else base**power
