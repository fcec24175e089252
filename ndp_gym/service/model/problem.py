"""A transit service design problem."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np

from ndp_gym.core.hashing import fingerprint
from ndp_gym.core.problem import Evaluator, Problem, Score
from ndp_gym.core.rounding import for_people
from ndp_gym.errors import InputError, checked_number
from ndp_gym.files.nodes import Coordinates
from ndp_gym.service.model import winners
from ndp_gym.service.model.changes import Changes, named
from ndp_gym.service.model.designs import Lines, read_plan, write_line, write_plan
from ndp_gym.service.model.lines import Plan
from ndp_gym.service.model.operations.routing import Routing
from ndp_gym.service.model.operations.rules import Rules
from ndp_gym.service.model.operations.schedule import Schedule
from ndp_gym.service.model.operations.vehicles import fewest_vehicles
from ndp_gym.service.model.outcome import METRICS, ServiceOutcome
from ndp_gym.service.model.riding.riders import Assignments, PlanOutcome, Riders
from ndp_gym.service.model.timetable import Timetable

MAX_DETOUR = 1.6
# Of the first environment: its actions, and the most targets of one.
CHOICES = 32
MOST_TARGETS = 8
MOST_GROUPS_DESCRIBED = 16


class ServiceProblem(Problem[Plan, Lines]):
    """Choose lines and their frequencies, within a fleet, for the least mean trip time."""

    kind = "service"
    environment_id = "ndp/TransitService-v0"
    metric_names = METRICS
    budget_metrics = ("vehicles",)
    fleet: float
    lines: int

    def __init__(
        self,
        name: str,
        riders: Riders,
        rules: Rules,
        *,
        max_detour: float = MAX_DETOUR,
        timetable: Timetable | None = None,
    ):
        self.name = name
        self.riders = riders
        self.rules = rules
        self.max_detour = max_detour
        self.city = riders.city
        self.network = riders.city.network
        self.timetable = timetable or Timetable()
        self.fleet = rules.fleet
        self.lines = rules.lines
        self._scheduled: dict[tuple, Schedule] = {}

    def evaluate(self, design: Lines) -> Score:
        outcome = self.outcome(design)
        broken = tuple(words for _, words in self.rules.breaches(outcome.plan, self.network.ids))
        metrics = dict(ServiceOutcome(self, outcome).metrics)
        return Score(outcome.objective, metrics, broken, bool(metrics["gap"] <= self.riders.gap))

    def outcome_of(self, solution: Plan) -> ServiceOutcome:
        return ServiceOutcome(self.stock, Assignments(self.riders).outcome(solution))

    def baselines(self) -> list[Plan]:
        lines = () if self.rules.today else self.routing.covering()
        return [self.rules.today or self.rules.fitted(lines, np.ones(len(lines)))]

    def capped(self, limits: Mapping[str, float]) -> Self:
        if limits.get("vehicles", np.inf) >= self.fleet:
            return self
        capped = copy.copy(self)
        capped.fleet = checked_number("the limit on vehicles", limits["vehicles"], positive=True)
        capped.rules = replace(self.rules, fleet=capped.fleet)
        vars(capped).pop("routing", None)
        return capped

    def outcome(self, design: Lines | str) -> PlanOutcome:
        return Assignments(self.riders).outcome(self.encode(design))

    def loads(self, design: Lines) -> list[list[float]]:
        """For each line, the riders an hour on each hop, out and then back."""
        outcome = self.outcome(design)
        return [
            outcome.assignment.load[outcome.line_of == at].tolist() for at in range(len(outcome.plan.lines))
        ]

    def frequency_gradient(self, design: Lines) -> np.ndarray:
        """The derivative of the objective by each line's frequency. It is exact without `vehicle_capacity`."""
        return self.evaluator().gradient(self.encode(design))

    def winners(self, design: Lines, *, before: Lines | None = None, by: str = "zone") -> list[winners.Row]:
        """Mean trip times, and their change from `before` or else from today, by "zone" or by "group"."""
        if by not in ("zone", "group"):
            raise InputError(f'by must be "zone" or "group", not {by!r}')
        earlier = self._time_today if before is None else self.outcome(before).assignment.time_from
        rows = winners.by_place if by == "zone" else winners.by_group
        return rows(self.city, self.outcome(design).assignment.time_from, earlier)

    def changes(self, design: Lines, *, before: Lines | None = None) -> Changes:
        """Which lines are kept, retimed, rerouted, new and withdrawn, since `before` or else today. All have names."""
        earlier = self._today if before is None else self.named(self.encode(before))
        return Changes.between(earlier, self.named(self.encode(design)))

    def named(self, plan: Plan) -> Plan:
        return named(plan, self._today, self.timetable)

    def schedule(self, plan: Plan) -> Schedule:
        """Its trips, as a written feed has them."""
        plan = self.named(plan)
        key = plan, tuple((line.name, line.stops) for line in plan.lines)
        # A summary, a result, a feed and a report all ask for the same one.
        if key not in self._scheduled:
            changes = Changes.between(self._today, plan)
            self._scheduled = {
                key: Schedule(self.network, self.rules, self.timetable, changes, self._vehicles_today)
            }
        return self._scheduled[key]

    def details(self, design: Lines) -> dict[str, Any]:
        if not self.timetable.day:
            return {}
        schedule = self.schedule(self.encode(design))
        return {
            "day_vehicles": schedule.vehicles,
            "day_vehicles_today": schedule.today_needs,
            "trips_cut_at_edge": schedule.cut,
        }

    def encode(self, design: Any) -> Plan:
        if isinstance(design, str) and design == "today":
            if self.rules.today is None:
                raise InputError(f"{self.name} has no service today; give it the key gtfs or today")
            return self.rules.today
        return read_plan(self.network, design)

    def decode(self, solution: Plan) -> Lines:
        has_names = any(line.name for line in (self.rules.today or Plan()).lines)
        return write_plan(self.network, self.named(solution) if has_names else solution)

    @property
    def named_designs(self) -> dict[str, Lines]:
        return {} if self.rules.today is None else {"today": self.decode(self.rules.today)}

    def breach(self, plan: Plan, vehicles: float = 0.0) -> float:
        """0 for a feasible plan, and otherwise over 1."""
        amounts = [amount for amount, _ in self.rules.breaches(plan, self.network.ids, vehicles)]
        return 1 + sum(amounts) if amounts else 0.0

    def is_feasible(self, solution: Plan) -> bool:
        return not self.breach(solution)

    def evaluator(self) -> ServiceEvaluator:
        return ServiceEvaluator(self)

    @cached_property
    def routing(self) -> Routing:
        return Routing(self.city, self.rules, self.max_detour)

    @cached_property
    def longest_trip(self) -> float:
        """No objective is above this."""
        return float(self.city.fallback.max())

    @property
    def action_ids(self) -> list[Any]:
        """Lines along quickest paths. The environment's offers are like these, but are made anew at every step."""
        return [write_line(self.network, line) for line in self.routing.pool]

    def describe(self, design: Lines, score: Score) -> str:
        changes = self.changes(design)
        plan = changes.after
        metrics = score.metrics
        fixed = len(self.riders.fixed.lines)
        others = f"; {fixed:,} more are fixed" if fixed else ""
        lines = [
            f"Lines: {len(plan.lines):,} of at most {self.lines:,}{others}. "
            f"Vehicles: {for_people(metrics['vehicles'])} of {for_people(self.fleet)}.",
            f"Mean trip time: {metrics['mean_trip_time']:.2f} min, with {metrics['mean_wait']:.2f} of waiting and "
            f"{metrics['transfers']:.2f} transfers; {metrics['worst_off_time']:.2f} for the worst-off fifth.",
            f"Unserved: {metrics['unserved']:.2f}% of trips. "
            f"Highest load: {metrics['max_load']:,.1f} riders a vehicle.",
        ]
        if self.rules.today:
            lines.insert(1, f"Against today: {self.changes_in_words(changes)}.")
        if self.timetable.day:
            lines.insert(1, self.day_in_words(plan))
        if self.rules.whole_vehicles:
            limit = f" of {for_people(self.rules.service_hours)}" * (self.rules.service_hours < np.inf)
            lines[0] += f" In service: {for_people(metrics['service_hours'])}{limit} vehicle-hours an hour."
        if self.riders.vehicle_capacity < np.inf:
            lines.append(f"Times are as felt under crowding, at a relative gap of {metrics['gap']:.1e}.")
        if self.rules.today or self.city.places.groups:
            rows = self.winners(design, by="group")[not self.rules.today :]
            lines += map(winners.in_words, rows[:MOST_GROUPS_DESCRIBED])
            if len(rows) > MOST_GROUPS_DESCRIBED:
                lines.append(
                    f"{len(rows) - MOST_GROUPS_DESCRIBED:,} more groups are in an export to NAME.groups.csv."
                )
        if self.city.places.modelled:
            lines.append("The demand is from a gravity model, so these are results about that model.")
        return "\n".join(lines)

    def day_in_words(self, plan: Plan) -> str:
        schedule = self.schedule(plan)
        words = (
            f"To run these routes all day, with the change to the plan and back, takes {schedule.vehicles:,} "
            f"vehicles; today's timetable takes {schedule.today_needs:,}."
        )
        cut = f" Riders of {schedule.cut:,} trips must now change at the edge of the area."
        return words + cut * bool(schedule.cut)

    def changes_in_words(self, changes: Changes) -> str:
        halved, served = changes.halved(self.riders.fixed, len(self.network))
        return f"{changes.in_words()}; {halved:,} of {served:,} stations lose half their service or more"

    @property
    def coordinates(self) -> Coordinates | None:
        return self.network.coordinates

    def fingerprint(self) -> str:
        city = self.city
        riders = self.riders
        rules = self.rules
        # Rounded, because functions such as exp differ in their last digit between processors.
        arrays = (city.places.trips, city.fallback, *city.access, *city.transfers)
        numbers = [
            riders.wait_factor,
            riders.transfer_penalty,
            riders.vehicle_capacity,
            riders.gap if riders.vehicle_capacity < np.inf else 0.0,
            riders.equity,
        ]
        numbers += [rules.fleet, rules.lines, rules.max_stops, rules.min_frequency, rules.max_frequency]
        numbers += [rules.layover, rules.whole_vehicles, rules.max_changes]
        plans = (riders.fixed, rules.today or Plan(), Plan(rules.keep, (0.0,) * len(rules.keep)))
        return fingerprint(
            self.network.ids,
            sorted((hop, float(time)) for hop, time in self.network.hops.items()),
            *(array.astype(np.float32) for array in arrays),
            np.array(numbers, np.float32),
            [sorted((line.in_order(), round(float(own), 8)) for line, own in plan.pairs()) for plan in plans],
            sorted(rules.must_serve),
            sorted(rules.not_terminals),
            sorted(riders.roomy),
            *self._timetable_terms(),
        )

    @cached_property
    def _today(self) -> Plan:
        """With names."""
        today = self.rules.today or Plan()
        return named(today, today, self.timetable)

    @cached_property
    def _vehicles_today(self) -> int:
        """Over the day."""
        return fewest_vehicles(list(chain(*self.timetable.day.values())), self.rules)

    def _timetable_terms(self) -> list[Any]:
        """For the fingerprint, of those that are in use."""
        rules = self.rules
        connections = [
            ([(end.line.in_order(), end.hop) for end in (one.off, one.on)], one.minutes, one.is_seated)
            for one in self.riders.connections
        ]
        terms = {
            "layover_share": rules.layover_share,
            "service_hours": rules.service_hours < np.inf and round(rules.service_hours, 6),
            "clock": rules.headways == "clock",
            "dwells": sorted(self.network.dwells.items()),
            "connections": sorted(connections),
        }
        return [term for term in terms.items() if term[1]]

    @cached_property
    def _time_today(self) -> np.ndarray | None:
        return None if self.rules.today is None else self.outcome("today").assignment.time_from


class ServiceEvaluator(Evaluator[Plan]):
    shared_by_clones = ("assignments", "_last", "last_solution")

    def __init__(self, problem: ServiceProblem):
        self.problem = problem
        self.assignments = Assignments(problem.riders)
        self._keep = False
        self._last: PlanOutcome | None = None

    def study(self, plan: Plan, *, keep: bool = False) -> PlanOutcome:
        """The outcome, with the objective's slopes. It counts as an evaluation unless the plan has just had one."""
        last = self._last
        if last is None or last.plan is not plan or (keep and not last.assignment.strategies.labels.size):
            self._keep = keep
            self.cost(plan)
        assert self._last is not None
        riders = self.problem.riders
        outcome = self._last
        if not riders.equity:
            return outcome
        return self.assignments.weighted(
            outcome, riders.weights(outcome.assignment.time_from), riders.everyone
        )

    def outcome(self, solution: Plan) -> ServiceOutcome:
        assert self._last is not None
        return ServiceOutcome(self.problem, self._last)

    def gradient(self, plan: Plan) -> np.ndarray:
        return self.assignments.gradient(self.study(plan))

    def _cost(self, solution: Plan) -> float:
        self._last = self.assignments.outcome(solution, keep=self._keep)
        self._keep = False
        vehicles = float(self.problem.rules.vehicles(solution).sum())
        self.figures = {"vehicles": vehicles}
        if not self.problem.riders.equity:
            self.figures["mean_trip_time"] = self._last.objective
        breach = self.problem.breach(solution, vehicles)
        self.kept_rules = not breach
        return self._last.objective + self.problem.longest_trip * breach
