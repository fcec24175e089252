"""Annealing for closures: reopen a few streets, and close others where the detours say that it pays."""

from functools import partial
from typing import Any

import numpy as np

from ndp_agents.road.detours import Detours
from ndp_agents.road.toolkit import RoadRun
from ndp_agents.search.methods.annealing import Annealer
from ndp_gym.road.environments.raw_v0_features import local_weight

# A cycle starts at this share of the mean saving of a closure, and cools to nothing over so many steps.
TEMPERATURE = 0.15
CYCLE_STEPS = 150
MOST_REOPENED = 3
# Closures may pay only together, so this share of the steps begins by closing a busy street whatever it gains.
FORCED_SHARE = 0.3
# The estimates are shaken by up to so much, in logarithms, and rebuilding ends after so many of them have failed.
NOISE = 0.6
MISSES = 4
# An estimate is made again at the latest when its street's flow has changed by this share.
STALE = 0.5


class FilterAnnealer(Annealer[np.ndarray]):
    run: RoadRun

    def __init__(self, run: RoadRun):
        super().__init__(run)
        # For each closure: its last estimate, and the flow that it had then.
        self._gain, self._flow = np.zeros((2, len(run.problem.projects)))
        self.improve(run.first_solution())

    def apply(self, run: Any, solution: np.ndarray) -> np.ndarray:
        return self.cool(solution, CYCLE_STEPS)

    def improve(self, solution: np.ndarray) -> np.ndarray:
        return self._rebuilt(self.run.tidy(solution), np.ones(len(solution)), 0.0)[0]

    def temperature(self, progress: float) -> float:
        problem = self.run.problem
        saving = max(0.0, problem.gain_of(self.cost)) * problem.yardstick[1]
        return TEMPERATURE * saving / (np.count_nonzero(self.solution) or 1) * (1 - min(progress, 1.0))

    def step(self, allowed: float, temperature: float) -> None:
        rng = self.run.rng
        levels = self.solution.copy()
        reopened = rng.permutation(np.flatnonzero(levels))[: rng.integers(1, MOST_REOPENED + 1)]
        levels[reopened] = 0.0
        levels = self.run.tidy(levels)
        keenness = np.ones(len(levels))
        keenness[reopened] = rng.random(len(reopened)) ** 2
        if rng.random() < FORCED_SHARE:
            busy = self._flows() * self._closable(levels)
            if busy.any():
                levels = self.run.problem.projects.after_step(
                    levels, rng.choice(len(busy), p=busy / busy.sum()), 1
                )
        self.accept(*self._rebuilt(levels, keenness, NOISE * rng.random()), allowed)

    def _closable(self, levels: np.ndarray) -> np.ndarray:
        problem = self.run.problem
        projects = problem.projects
        count, price = projects.steps(levels)
        legal = (count > 0) & (price <= problem.money_left(projects.total_cost(levels)))
        return problem.allowed_moves(levels, legal[::2], partial(projects.after_step, levels, step=1))

    def _flows(self) -> np.ndarray:
        """What each closure's links carried in the last solve."""
        projects = self.run.problem.projects
        return np.bincount(projects.row_project, self.run.evaluator.flows.flow[projects.row_link])

    def _rebuilt(self, levels: np.ndarray, keenness: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
        run = self.run
        cost = run.evaluator.cost(levels)
        while (closable := self._closable(levels) & (keenness > 0)).any():
            among = np.flatnonzero(closable)
            gains = self._gains(among) * keenness[among] * run.rng.lognormal(0, noise, len(among))
            for project in among[np.argsort(-np.where(gains == 0, -np.inf, gains))[:MISSES]]:
                closed = run.problem.projects.after_step(levels, project, 1)
                if (after := run.evaluator.cost(closed)) < cost:
                    levels, cost = closed, after
                    break
                keenness[project] = 0.0
            else:
                break
        return levels, cost

    def _gains(self, among: np.ndarray) -> np.ndarray:
        """For its cost, from the last solve."""
        problem = self.run.problem
        network = problem.network
        flows = self.run.evaluator.flows
        slope = network.power * (flows.time - network.free_flow_time)
        extra = local_weight(problem) * network.local_time
        detours = Detours(network.graph, flows.is_open, flows.flow, flows.time, slope, extra)
        flow = self._flows()
        is_stale = abs(flow - self._flow) > STALE * flow * self.run.rng.random(len(flow)) ** 2
        for project in among[is_stale[among]]:
            self._gain[project] = detours.gain(problem.projects.links_of(project), shuts=True)
            self._flow[project] = flow[project]
        cost = problem.projects.cost
        return self._gain[among] / (cost[among] + 0.1 * cost.mean() + 1e-9)
