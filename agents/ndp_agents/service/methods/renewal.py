"""Column generation for a large city, on a new sample of destinations at every step.

Vehicles flow to the lines where they save most. Lines that this starves are closed, and of many random edits
and the lines that an agent advises, those with the most estimated gain are opened.
Only the plans that are offered as results are evaluated on every trip.
"""

import numpy as np

from ndp_agents.policies.agent import Agent
from ndp_agents.service.edits import pick
from ndp_agents.service.methods.advice import advised_lines
from ndp_agents.service.toolkit import ServiceRun
from ndp_gym.service.model.lines import Line, Plan
from ndp_gym.service.model.riding.assignment import sample_of_trips
from ndp_gym.service.model.riding.line_gains import LineGainEstimator
from ndp_gym.service.model.riding.riders import PlanOutcome

STEPS_A_ROUND = 3
# Checks on every trip are at least this many rounds apart, and this share of the rounds so far.
ROUNDS_A_CHECK = 12
CHECK_SPACING = 0.1
EDITS_A_ROUND = 150
SHORTLIST = 100
OPENED_A_ROUND = 6
# A line is tried between these shares of the usual frequency.
TRIAL_SHARES = (0.2, 0.8)
# Its estimated gain must be this share of what its vehicles save elsewhere.
LEAST_RETURN = 0.9
FIRST_POWER, LAST_POWER = 1.5, 0.4
# No line is opened after this share of the time, so that the last ones can settle.
LAST_OPENING = 0.9
# Of a line's worth, from one step to the next.
MEMORY = 0.7


class Renewal:
    def __init__(self, run: ServiceRun, plan: Plan, destinations: int, agents: list[Agent]):
        self.run = run
        self.plan = plan
        self.destinations = destinations
        self.agents = agents
        self.problem = run.problem
        self.rules = run.problem.rules
        self.toolkit = run.toolkit
        self.shortlist = list(self.problem.routing.pool) if self.rules.max_changes else []
        self._worth: dict[Line, float] = {}
        self._weights = np.ones(0)
        self._check()

    def renewed(self, turns: float) -> Plan:
        next_check = ROUNDS_A_CHECK
        for rounds, progress in enumerate(self.run.cycle(turns=turns), 1):
            power = FIRST_POWER * (LAST_POWER / FIRST_POWER) ** progress
            opens = progress < LAST_OPENING
            for step in range(STEPS_A_ROUND):
                outcome = self._sampled(keep=opens and step == STEPS_A_ROUND - 1)
                mean_worth = self._move_vehicles(outcome, power)
            if self.rules.max_changes:
                self._close_starved()
                if opens:
                    self._take_advice(outcome)
                    self._open_best(LineGainEstimator(self.problem.riders, outcome), mean_worth)
            if rounds == next_check:
                next_check += max(ROUNDS_A_CHECK, int(CHECK_SPACING * rounds))
                self._check()
        return self.toolkit.fitted(self.plan)

    def _check(self) -> None:
        outcome = self.run.evaluator.study(self.toolkit.fitted(self.plan))
        self._weights = self.problem.riders.weights(outcome.assignment.time_from)

    def _sampled(self, *, keep: bool) -> PlanOutcome:
        self.run.spend()
        assignments = self.run.evaluator.assignments
        sample = sample_of_trips(self.problem.city, self.destinations, self.run.rng)
        outcome = assignments.outcome(self.plan, keep=keep, sample=sample)
        return (
            assignments.weighted(outcome, self._weights, sample, rough=True)
            if self.problem.riders.equity
            else outcome
        )

    def _move_vehicles(self, outcome: PlanOutcome, power: float) -> float:
        lines, frequencies = self.plan
        worth, mean = self.rules.worth(self.plan, self.run.evaluator.assignments.gradient(outcome))
        pairs = zip(lines, worth.tolist(), strict=True)
        self._worth = {line: MEMORY * self._worth.get(line, 1.0) + (1 - MEMORY) * own for line, own in pairs}
        # Linear in the worth, so that a sample's noise favours no line.
        wanted = frequencies * np.clip(1 + power * (worth - 1), 0.3, 2.0)
        self.plan = Plan(lines, tuple(self.rules.scaled(lines, wanted).tolist()))
        return mean

    def _close_starved(self) -> None:
        floor = 1.2 * self.rules.min_frequency
        starved = [
            line for line, frequency in self.plan.pairs() if frequency <= floor and self._worth[line] < 1
        ]
        free = self.rules.removable(self.plan.lines)
        for line in sorted(starved, key=self._worth.__getitem__):
            if len(self.plan.lines) > 1 and free[at := self.plan.lines.index(line)]:
                self.plan = self.plan.without(at)
                free = self.rules.removable(self.plan.lines)

    def _take_advice(self, outcome: PlanOutcome) -> None:
        for agent in self.agents:
            self.run.tally(agent.name, 1, 0)
            self.shortlist += advised_lines(self.run, agent, outcome)

    def _open_best(self, estimator: LineGainEstimator, mean_worth: float) -> None:
        """A line that hardly runs has no riders to speak for it, so it is weighed as a new one is."""
        rules = self.rules
        vehicles = rules.vehicles(self.plan)
        usual = np.average(self.plan.frequencies, weights=vehicles)
        frequency = max(usual * self.run.rng.uniform(*TRIAL_SHARES), 2 * rules.min_frequency)
        running = {line for line, own in self.plan.pairs() if own > frequency / 2 or line in rules.open_ended}
        lines = dict.fromkeys([*self.plan.lines, *self.shortlist, *self._edits(vehicles)])
        tried = [line for line in lines if line not in running]
        cost = frequency * rules.hours(tried) * mean_worth
        surplus = estimator.gains(tried, np.full(len(tried), frequency)) - LEAST_RETURN * cost
        order = np.argsort(-surplus, kind="stable")[:SHORTLIST]
        self.shortlist = [tried[at] for at in order]
        opened = list[Line]()
        for line in (tried[at] for at in order if surplus[at] > 0):
            # Lines that overlap each counted on the same riders.
            if len(opened) < OPENED_A_ROUND and all(
                3 * len(line.stations & other.stations) < len(line.stations) for other in opened
            ):
                opened.append(line)
                self._open(line, frequency)

    def _open(self, line: Line, frequency: float) -> None:
        plan = self.toolkit.fitted(self.plan)
        if line in plan.lines:
            self.plan = plan.with_line(plan.lines[at := plan.lines.index(line)], frequency, at)
        else:
            self.plan = self.toolkit.with_line(plan, line, frequency, self.run.rng) or plan

    def _edits(self, vehicles: np.ndarray) -> list[Line]:
        """Of the busy lines, of the shortlist, and from nothing."""
        edits = self.toolkit.edits
        rng = self.run.rng
        lines = self.plan.lines
        weights = np.sqrt(vehicles)
        parents = [lines[at] for at in rng.choice(len(lines), EDITS_A_ROUND // 2, p=weights / weights.sum())]
        parents += [pick(self.shortlist or lines, rng) for _ in range(EDITS_A_ROUND // 3)]
        made = [edits.edited(parent, lines, rng) for parent in parents]
        made += [edits.fresh(rng) for _ in range(EDITS_A_ROUND - len(parents))]
        return [line for line in made if line is not None]
