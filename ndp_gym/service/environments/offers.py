"""The changes that are on offer at one step: the best of many candidates, by estimates that need no assignment."""

import math
from itertools import accumulate, chain

import numpy as np

from ndp_gym.service.environments import estimates, shortlist
from ndp_gym.service.environments.context import context_of
from ndp_gym.service.environments.sampling import NO_LINE, Runs, measured, sample_runs, there_and_back
from ndp_gym.service.environments.shortlist import FREE, FREQUENCY, KEPT, LINE, SLOT, VEHICLES
from ndp_gym.service.model.lines import Line, Plan, Stops, segments_in
from ndp_gym.service.model.problem import ServiceProblem
from ndp_gym.service.model.riding.riders import PlanOutcome

# The most lines that a step looks at.
STUDIED = 10
# Fewer are drawn where each needs a search for its way back.
SAMPLES = 360
UNMIRRORED_SAMPLES = 120
FROM_POOL = 12
# So many of the smallest lines may make room for any other.
MAKING_ROOM = 3
# A station that no line serves has this many times its weight in the sampling.
UNSERVED_WEIGHT = 4.0


class Candidates:
    """The lines that one step may choose among: the plan's own, and then many sampled ones.

    Line i is the `segments` from `first[i]` to `first[i + 1]`, and needs `hours[i]`. A row of `about` has the slot
    that a sampled line would take, which is one of `free`, its parent's, and its signature.
    """

    def __init__(self, problem: ServiceProblem, plan: Plan, free: list[int], seed: int):
        self._problem = problem
        self._lines = list(plan.lines)
        is_mirrored = problem.routing.is_mirrored
        sizes = [line.minutes * frequency for line, frequency in plan.pairs()]
        places = sorted((slot for slot in free if slot != NO_LINE), key=sizes.__getitem__)[:MAKING_ROOM]
        places += [NO_LINE] * (2 * MAKING_ROOM * (NO_LINE in free))
        self._first, self._stops, self.about, of_runs = self._sampled(free, places, seed)
        # Of the plan's lines.
        self.signatures = of_runs[::2].tolist()
        if not is_mirrored or len(of_runs) < 2 * len(plan.lines):
            self.signatures = [hash(line.runs) for line in plan.lines]
        if places and not is_mirrored:
            self._add_ways_back(places, seed)
        sampled = there_and_back(context_of(problem).streets, self._first, self._stops)
        self.segments = segments_in(np.concatenate([*(line.table for line in self._lines), sampled], axis=1))
        own = np.array([len(line.times) for line in self._lines], int)
        lengths = np.concatenate([own, 2 * (self._first[1:] - self._first[:-1] - 1)])
        self.first, self.hours = measured(self.segments.time, lengths, float(problem.rules.layover))
        if problem.network.timed or problem.rules.layover_share:
            self.hours *= 1 + problem.rules.layover_share
            self.hours[: len(self._lines)] = problem.rules.hours(self._lines)

    def line(self, number: int) -> Line:
        if number < len(self._lines):
            return self._lines[number]
        stops = self._run(number - len(self._lines))
        return self._problem.network.line(stops, stops[::-1])

    def _run(self, candidate: int) -> Stops:
        return tuple(self._stops[self._first[candidate] : self._first[candidate + 1]].tolist())

    def _sampled(self, free: list[int], places: list[int], seed: int) -> tuple[np.ndarray, ...]:
        context = context_of(self._problem)
        runs = [run for line in self._lines for run in line.runs]
        slots = [slot for slot, line in enumerate(self._lines) for _ in line.runs]
        first = np.fromiter(accumulate(map(len, runs), initial=0), int)
        running = Runs(first, np.fromiter(chain(*runs), int), np.array(slots, int))
        editable = np.array([run for run, slot in enumerate(slots) if slot in free], int)
        weights = UNSERVED_WEIGHT * context.weights
        weights[running.stops] = context.weights[running.stops]
        tries = (SAMPLES if self._problem.routing.is_mirrored else UNMIRRORED_SAMPLES) * bool(places)
        return sample_runs(context.streets, running, editable, np.array(places, int), weights, tries, seed)

    def _add_ways_back(self, places: list[int], seed: int) -> None:
        """Turn the sampled runs into the lines that are fit to run, and add a few of the pool, which may be one-way."""
        routing = self._problem.routing
        rng = np.random.default_rng(seed)
        made = [
            (routing.line_along(self._run(at)), slot, parent)
            for at, (slot, parent, _) in enumerate(self.about)
        ]
        if routing.pool:
            drawn = rng.integers(len(routing.pool), size=FROM_POOL), rng.choice(places, FROM_POOL)
            made += [(routing.pool[at], slot, NO_LINE) for at, slot in zip(*drawn, strict=True)]
        running = set(self._lines)
        new = {(line, slot): parent for line, slot, parent in made if line and line not in running}
        self._lines += [line for line, _ in new]
        self._first = self._first[:1]
        rows = [(slot, parent, hash(line.runs)) for (line, slot), parent in new.items()]
        self.about = np.array(rows, int).reshape(-1, 3)


class LineOffers:
    """`tuned` is the plan of `outcome` after a step along `gradient`, with any kept line that it lacks at the end.

    `changes` and `effects` have a row for each offer, and `as_now` for each slot, as in `shortlist`.
    """

    def __init__(
        self, problem: ServiceProblem, outcome: PlanOutcome, gradient: np.ndarray, tuned: Plan, seed: int
    ):
        self.rules = rules = problem.rules
        self.tuned = tuned
        context = context_of(problem)
        count = len(outcome.plan.lines)
        studied = list(range(count))
        if count > STUDIED:
            studied = np.random.default_rng(seed).permutation(count)[:STUDIED].tolist()
        replaceable = rules.replaceable(tuned.lines)
        free = [slot for slot in (*studied, NO_LINE) if replaceable[slot]]
        freedom = np.zeros(count + 1, int)
        freedom[studied] = [FREE if slot in free else KEPT for slot in studied]
        self.candidates = candidates = Candidates(problem, outcome.plan, free, seed)
        # The number of the plan's own segments.
        self.own = candidates.first[count]
        self.fleet = self._fleet(outcome.plan, gradient)
        changes, effects = shortlist.listed(self.fleet, candidates.about, freedom)

        self.present = present = estimates.Present.of(problem.riders, outcome, context.costs)
        segments = candidates.segments
        estimates.estimate_times(
            segments,
            changes,
            effects[:, FREQUENCY],
            present,
            context.costs,
            context.destination_shares(outcome.assignment.strategies.demand),
            effects,
        )
        effects[:, : estimates.JOINED] /= problem.city.total_trips
        estimates.estimate_connections(
            segments, changes, present.running, self.own, problem.city.transfers, context.ends, effects
        )

        self.as_now = np.zeros((count + 1, shortlist.EFFECTS))
        rows = shortlist.picked(changes, effects, self.as_now, context.costs)
        self.changes = changes[rows]
        self.effects = effects[rows]
        if len(tuned.lines) > rules.lines:
            self.effects[self.changes[:, LINE] == NO_LINE, shortlist.GAIN] += (
                problem.longest_trip / rules.lines
            )

    def plan_after(self, offer: int) -> Plan:
        """The other lines give or get the difference in vehicles, in proportion."""
        line, slot = self.changes[offer, LINE : SLOT + 1].tolist()
        rules = self.rules
        lines, frequencies = self.tuned
        effects = self.effects[offer].tolist()
        scale = max(rules.fleet - effects[VEHICLES], 1e-9) / max(
            rules.fleet - self.as_now[slot, VEHICLES], 1e-9
        )
        plan = Plan(lines, tuple(scale * own for own in frequencies))
        if line == NO_LINE:
            return rules.fitted(*plan.without(slot))
        place = None if slot == NO_LINE else slot
        return rules.fitted(*plan.with_line(self.candidates.line(line), effects[FREQUENCY], place))

    def _fleet(self, plan: Plan, gradient: np.ndarray) -> shortlist.Fleet:
        rules = self.rules
        lines = self.tuned.lines
        frequency, waits, ceiling = np.zeros((3, len(plan.lines) + 1))
        frequency[:-1] = self.tuned.frequencies[: len(plan.lines)]
        waits[:-1] = -gradient * plan.frequencies
        ceiling[:] = rules.max_frequency
        ceiling[:-1] = rules.ceilings(plan.lines)
        usable = math.floor(rules.fleet) if rules.whole_vehicles else rules.fleet
        spare = usable - sum(rules.vehicles(Plan(lines, (rules.min_frequency,) * len(lines))).tolist())
        return shortlist.Fleet(
            self.candidates.first,
            self.candidates.hours,
            frequency,
            waits,
            ceiling,
            float(rules.fleet),
            float(rules.min_frequency),
            rules.whole_vehicles,
            len(lines),
            max(float(spare), 0.0),
        )
