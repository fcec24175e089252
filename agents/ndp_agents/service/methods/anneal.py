"""Simulated annealing over lines, with frequencies that follow the derivatives."""

from typing import Any

from ndp_agents.search.methods.annealing import Annealer
from ndp_agents.search.methods.drivers import HEURISTIC_SHARE, iterate
from ndp_agents.service.edits import pick
from ndp_agents.service.methods.frequencies import tune
from ndp_agents.service.toolkit import ServiceRun
from ndp_gym.service.model.lines import Plan

# As shares of the objective, for each line: one line of many can change it less.
HOTTEST = 0.02
COLDEST = 0.0004
STEPS_A_LINE = 3000
# A cooling takes this share of a turn, or of what is left, to leave room for tuning its best plan.
COOLING_SHARE = 0.97


def anneal(run: ServiceRun, *, heat: float = 1.0, heuristic_share: float = HEURISTIC_SHARE) -> None:
    """Each proposal changes one line, and moves vehicles to where they save most. A long search cools many times.

    `heat` multiplies every temperature. Given heuristics get at least `heuristic_share` of the effort.
    """
    run.limit_by_default()
    run.cost(run.first_solution())
    iterate(LineAnnealer(run, heat), run.heuristics, heuristic_share)


class LineAnnealer(Annealer[Plan]):
    """Its `solution` is the last plan that it accepted, retuned; its `cost` is that before retuning."""

    run: ServiceRun

    def apply(self, run: Any, solution: Plan) -> Plan:
        self._scale = run.evaluator.study(solution).objective
        return tune(run, self.cool(solution, STEPS_A_LINE * run.problem.lines, turns=COOLING_SHARE))[0]

    def temperature(self, progress: float) -> float:
        return self._scale / self.run.problem.lines * HOTTEST * (COLDEST / HOTTEST) ** progress

    def step(self, allowed: float, temperature: float) -> None:
        move = pick(self.run.toolkit.moves, self.run.rng)
        self.accept(*self.run.attempt(move, self.solution, self.cost), allowed)

    def move_to(self, solution: Plan, cost: float) -> None:
        super().move_to(self.run.toolkit.retuned(solution, self.run.evaluator.gradient(solution), 1.0), cost)
        self._scale = min(self._scale, cost)
