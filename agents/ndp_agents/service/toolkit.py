"""Service moves for the shared searches. Each uses the whole fleet, and breaks no rule that its plan kept."""

from dataclasses import replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from ndp_agents.policies.agent import Agent
from ndp_agents.search.heuristic import Heuristic, Move, Search
from ndp_agents.search.run import Run
from ndp_agents.search.toolkit import STAND_IN_SHARE, Toolkit
from ndp_agents.service.edits import Edits, pick
from ndp_agents.service.rule import ReviseLines
from ndp_gym.service.model.lines import Line, Plan
from ndp_gym.service.model.problem import ServiceEvaluator, ServiceProblem

Generator = np.random.Generator
TRIES = 12
MOST_RUINED = 3
EDIT_WEIGHT = 6
FLEET_SHARES = (1.0, 0.6, 0.3)


class ServiceToolkit(Toolkit[ServiceProblem, Plan]):
    design_kind = "service"
    shipped_agent = "service-gnn"
    serves = "service problems"

    def __init__(self, problem: ServiceProblem):
        super().__init__(problem)
        self.rules = problem.rules
        self.edits = Edits(problem)
        self.starts_afresh = self.rules.today is None

    def follows_goal(self, method: str) -> bool:
        return method == "greedy"

    def stand_ins(self) -> list[tuple[ServiceProblem, float]]:
        """Where vehicles have a price, with smaller fleets too."""
        goal = self.problem.goal
        shares = FLEET_SHARES if goal.weights.get("vehicles", 0) > 0 else (1.0,)
        fleets = ({"vehicles": share * self.rules.fleet} for share in shares)
        return [(self.problem.stock.capped(fleet), STAND_IN_SHARE / len(shares)) for fleet in fleets]

    def start(self, run: Search[Plan]) -> Plan:
        lines = self.problem.routing.covering() if self.rules.today is None else []
        return self.repaired(self.rules.today or self.rules.fitted(lines, np.ones(len(lines))))

    def do_nothing(self) -> Plan | None:
        return self.rules.today

    def random(self, rng: Generator) -> Plan:
        """Where there is a service today, a few random moves from it."""
        if self.rules.today is None:
            lines = self.problem.routing.covering(rng)
            return self.repaired(self.rules.fitted(lines, rng.lognormal(0, 0.5, len(lines))))
        plan = self.repaired(self.rules.today)
        for _ in range(rng.integers(1, 6)):
            plan = (self._edit if self.rules.max_changes and rng.random() < 0.7 else self._shift)(plan, rng)
        return plan

    def crossover(self, first: Plan, second: Plan, rng: Generator) -> Plan:
        """Some of the second's lines in the place of the first's. Those that both have run at their mean."""
        theirs = dict(second.pairs())
        plan = self.fitted(Plan.of((line, (own + theirs.get(line, own)) / 2) for line, own in first.pairs()))
        for line in [line for line in theirs if line not in plan.lines and rng.random() < 0.5][
            : 2 * MOST_RUINED
        ]:
            plan = self.with_line(plan, line, theirs[line], rng) or plan
        return plan

    def distance(self, first: Plan, second: Plan) -> float:
        return len({*first.lines} ^ {*second.lines})

    def ruin(self, solution: Plan, rng: Generator) -> Plan:
        """Without a few lines. An episode gives their vehicles to the others at its first step."""
        for _ in range(rng.integers(1, MOST_RUINED + 1)):
            if len(free := np.flatnonzero(self.rules.removable(solution.lines))):
                solution = solution.without(int(rng.choice(free)))
        return solution

    def mutations(self) -> list[Heuristic]:
        moves = list(dict.fromkeys(self.moves))
        if not self.problem.is_stock:
            moves = [Move(move.name, partial(self._as_large, move)) for move in moves]
            moves.append(Move("resize fleet", self._resize))
        return [Retune(self), *moves]

    def rule(self) -> Agent:
        return ReviseLines()

    @cached_property
    def moves(self) -> list[Move[Plan]]:
        """Those that need no evaluation, each as often as it should be drawn."""
        moves = [Move("shift vehicles", self._shift)]
        if self.rules.max_changes:
            moves += [Move("edit line", self._edit)] * EDIT_WEIGHT
            moves += [Move("new line", self._add), Move("drop line", self._drop)]
        return moves

    def fitted(self, plan: Plan) -> Plan:
        return self.rules.fitted(*plan)

    def repaired(self, plan: Plan) -> Plan:
        """With the lines that must be kept, and without the smallest others until it fits."""
        rules = self.rules
        if self.problem.stock.is_feasible(plan):
            return plan
        plan = Plan.of(pair for pair in plan.pairs() if not rules.is_closed(pair[0]))
        plan = plan.joined(
            Plan.of((line, rules.min_frequency) for line in rules.keep if line not in plan.lines)
        )
        for line in rules.today.lines if rules.today and rules.closed else ():
            if rules.unserved(plan.lines) & line.stations:
                plan = plan.with_line(line, rules.min_frequency)
        while not rules.fits(fitted := self.fitted(plan)) and (free := rules.removable(plan.lines)).any():
            plan = plan.without(int(np.where(free, rules.vehicles(plan), np.inf).argmin()))
        return fitted

    def with_line(self, plan: Plan, line: Line, frequency: float, rng: Generator) -> Plan | None:
        """With one more line, in the place of a small one if the rules leave no room. None if they forbid it."""
        more = plan.with_line(line, frequency)
        limit = self.problem.breach(plan)
        if len(more.lines) <= self.rules.lines and self.problem.breach(fitted := self.fitted(more)) <= limit:
            return fitted
        sizes = self.rules.vehicles(plan) * rng.exponential(size=len(plan.lines))
        free = self.rules.removable(more.lines)
        for at in [at for at in np.argsort(sizes).tolist() if free[at]][:TRIES]:
            if self.problem.breach(fitted := self.fitted(more.without(at))) <= limit:
                return fitted
        return None

    def retuned(self, plan: Plan, gradient: np.ndarray, power: float = 0.5) -> Plan:
        """A power of one half is the square-root rule, which is exact for lines that share no riders."""
        if not plan.lines:
            return plan
        return self.rules.fitted(plan.lines, plan.frequencies * self.rules.worth(plan, gradient)[0] ** power)

    def resized(self, plan: Plan, vehicles: float) -> Plan:
        """The user's goal may be better off without the whole fleet."""
        vehicles = min(vehicles, self.rules.fleet) or self.rules.fleet
        return replace(self.rules, fleet=vehicles).fitted(*plan)

    def _resize(self, plan: Plan, rng: Generator) -> Plan:
        vehicles = self.rules.vehicles(plan).sum()
        # Less than a whole vehicle more would change nothing.
        spread = max(0.15, self.rules.whole_vehicles / (vehicles or 1))
        return self.resized(plan, vehicles * rng.lognormal(0, spread))

    def _as_large(self, move: Move[Plan], plan: Plan, rng: Generator) -> Plan:
        return self.resized(move.function(plan, rng), self.rules.vehicles(plan).sum())

    def _shift(self, plan: Plan, rng: Generator) -> Plan:
        if not plan.lines:
            return plan
        at = int(rng.integers(len(plan.lines)))
        return self.fitted(plan.with_line(plan.lines[at], plan.frequencies[at] * rng.lognormal(0, 0.4), at))

    def _edit(self, plan: Plan, rng: Generator) -> Plan:
        """The new line takes the old one's place, or half of its service if the old one is needed."""
        for _ in range(TRIES if plan.lines else 0):
            at = int(rng.integers(len(plan.lines)))
            old = plan.lines[at]
            frequency = plan.frequencies[at]
            if (line := self.edits.edited(old, plan.lines, rng)) is None or line in plan.lines:
                continue
            breach = self.problem.breach(changed := self.fitted(plan.with_line(line, frequency, at)))
            if not breach or breach <= self.problem.breach(plan):
                return changed
            if both := self.with_line(
                self.fitted(plan.with_line(old, frequency / 2, at)), line, frequency / 2, rng
            ):
                return both
        return self._add(plan, rng)

    def _add(self, plan: Plan, rng: Generator) -> Plan:
        """Anew, or as a branch of another."""
        for _ in range(TRIES):
            line = self.edits.fresh(rng)
            if plan.lines and rng.random() < 0.5:
                line = self.edits.edited(pick(plan.lines, rng), plan.lines, rng)
            if line is not None and line not in plan.lines:
                frequency = rng.uniform(0.2, 1) * pick(plan.frequencies or [1.0], rng)
                if changed := self.with_line(plan, line, frequency, rng):
                    return changed
        return self._shift(plan, rng)

    def _drop(self, plan: Plan, rng: Generator) -> Plan:
        free = np.flatnonzero(self.rules.removable(plan.lines))
        if not len(free) or len(plan.lines) == 1:
            return self._shift(plan, rng)
        return self.fitted(
            plan.without(
                int(free[(self.rules.vehicles(plan)[free] * rng.exponential(size=len(free))).argmin()])
            )
        )


class Retune(Heuristic[Plan]):
    """Moves vehicles to the lines where they save most, by the derivatives."""

    name = "retune"

    def __init__(self, toolkit: ServiceToolkit):
        self._toolkit = toolkit

    def apply(self, run: Search[Plan], solution: Plan) -> Plan:
        gradient = cast(ServiceEvaluator, run.evaluator).gradient(solution)
        toolkit = self._toolkit
        plan = toolkit.retuned(solution, gradient, run.rng.uniform(0.3, 2))
        return plan if run.problem.is_stock else toolkit.resized(plan, toolkit.rules.vehicles(solution).sum())


ServiceRun = Run[ServiceToolkit, ServiceProblem, Plan, ServiceEvaluator]
