"""What can be done next with the vehicles that a plan leaves over, and what each step is likely to save."""

import math
from typing import NamedTuple

import numpy as np

from ndp_gym.service.model.lines import Line, Plan
from ndp_gym.service.model.problem import OFFERS, ServiceProblem
from ndp_gym.service.model.prospects import Prospects
from ndp_gym.service.model.rules import SLACK, Rules

# The fleet is given out in this many steps a line, and this many at most.
STEPS_A_LINE, MOST_STEPS = 3, 40
# Less than this share of the fleet is not worth a step.
CRUMBS = 1e-6


class Offer(NamedTuple):
    """To run `line` at `frequency`, in the place of line number `slot`, or as a new one past the last."""

    line: Line
    slot: int
    frequency: float
    # The vehicles that it takes, the estimated fall in the objective, and the unserved stations that it serves.
    vehicles: float
    gain: float
    newly_served: int
    is_legal: bool


def vehicles_left(rules: Rules, plan: Plan) -> float:
    fleet = math.floor(rules.fleet + SLACK) if rules.whole_vehicles else rules.fleet
    return max(0.0, fleet - float(rules.vehicles(plan).sum()))


class Offers:
    def __init__(self, problem: ServiceProblem, plan: Plan, prospects: Prospects):
        self.problem, self.rules, self.plan, self.prospects = problem, problem.rules, plan, prospects
        step = problem.fleet / min(STEPS_A_LINE * problem.lines, MOST_STEPS)
        self.left, self.unserved = vehicles_left(self.rules, plan), self.rules.unserved(plan.lines)
        self.step = min(self.left, math.ceil(step) if self.rules.whole_vehicles else step)

    def more_often(self) -> list[Offer]:
        """A step of vehicles for each line of the plan."""
        rules, (lines, now) = self.rules, self.plan
        wanted = (rules.vehicles(self.plan) + self.step) / rules.hours(lines)
        frequencies = np.maximum(now, np.minimum(wanted, rules.ceilings(lines)))
        vehicles = rules.vehicles(Plan(lines, tuple(frequencies))) - rules.vehicles(self.plan)
        gains, is_legal = self.prospects.gains(lines, frequencies - now), vehicles > CRUMBS * rules.fleet
        columns = frequencies.tolist(), vehicles.tolist(), gains.tolist(), [0] * len(lines), is_legal.tolist()
        return [
            Offer(line, slot, *rest) for slot, (line, *rest) in enumerate(zip(lines, *columns, strict=True))
        ]

    def new_lines(self) -> list[Offer]:
        """The likeliest of the pool, each with a step of vehicles."""
        rules, running = self.rules, set(self.plan.lines)
        if len(self.plan.lines) >= rules.lines or self.step <= CRUMBS * rules.fleet:
            return []
        lines = [line for line in self.problem.routing.pool if line not in running]
        frequencies = np.clip(self.step / rules.hours(lines), rules.min_frequency, rules.ceilings(lines))
        vehicles = rules.vehicles(Plan(tuple(lines), tuple(frequencies)))
        slots = [len(self.plan.lines)] * len(lines)
        return self._likeliest(lines, slots, frequencies, vehicles, self.prospects.gains(lines, frequencies))

    def longer_lines(self) -> list[Offer]:
        """The likeliest of the plan's lines with one more stop, each at its present frequency."""
        rules, plan = self.rules, self.plan
        longer = [
            (other, slot)
            for slot, line in enumerate(plan.lines)
            if line not in rules.keep
            for other in self.problem.routing.extensions(line)
        ]
        if not longer or self.left <= CRUMBS * rules.fleet:
            return []
        lines, slots = (list(column) for column in zip(*longer, strict=True))
        frequencies = np.array(plan.frequencies)[slots]
        vehicles = rules.vehicles(Plan(tuple(lines), tuple(frequencies))) - rules.vehicles(plan)[slots]
        gains = self.prospects.gains(lines, frequencies) - self.prospects.gains(*plan)[slots]
        return self._likeliest(lines, slots, frequencies, vehicles, gains)

    def _likeliest(
        self,
        lines: list[Line],
        slots: list[int],
        frequencies: np.ndarray,
        vehicles: np.ndarray,
        gains: np.ndarray,
    ) -> list[Offer]:
        """By the stations that must be served, and then by gain for each vehicle."""
        rules, offers = self.rules, list[Offer]()
        served = np.array([len(self.unserved & line.stations) for line in lines], int)
        for at in np.lexsort((-gains / np.maximum(vehicles, CRUMBS * rules.fleet), -served)).tolist():
            if len(offers) == OFFERS // 2:
                break
            changed = self.plan.with_line(lines[at], 1.0, slots[at]).lines
            if vehicles[at] <= self.left * (1 + SLACK / 2) and (
                rules.max_changes == math.inf or rules.changes(changed) <= rules.max_changes
            ):
                numbers = float(frequencies[at]), float(vehicles[at]), float(gains[at])
                offers.append(Offer(lines[at], slots[at], *numbers, int(served[at]), True))
        return offers
