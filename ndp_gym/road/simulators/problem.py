"""A road problem whose total time comes from a simulator, which may be slow and noisy."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ndp_gym.code_digest import code_digest
from ndp_gym.core.goal import Goal
from ndp_gym.core.hashing import fingerprint
from ndp_gym.core.levels import Levels
from ndp_gym.core.outcome import Outcome
from ndp_gym.core.problem import Score, count_solve
from ndp_gym.core.rounding import for_people
from ndp_gym.errors import SimulatorError, checked_number
from ndp_gym.road.model.problem import RoadEvaluator, RoadProblem
from ndp_gym.road.simulators.log import Metrics, SimulationLog

Simulator = Callable[[dict[str, float], int], float | Mapping[str, float]]
# Reported objectives use seeds that no search saw. The best of many noisy means is lucky under its own.
FIRST_FRESH_SEED = 1_000_000
LEAST_FRESH_REPLICATIONS = 5


class SimulatedProblem(RoadProblem):
    """`simulator(design, seed)` returns total time, or a mapping of metrics with `total_time` among them.

    A search sees the mean over the seeds from 0 to `replications - 1`, the same for every design.
    """

    is_simulated = True

    def __init__(
        self,
        problem: RoadProblem,
        simulator: Simulator,
        *,
        replications: int = 1,
        final_replications: int | None = None,
        log: Path | None = None,
        version: str | None = None,
    ):
        super().__init__(
            problem.name, problem.projects, budget=problem.budget, cost_weight=problem.cost_weight
        )
        self.metric_names = ()  # only a run tells them
        self.simulator = simulator
        self.replications = replications
        self.final_replications = final_replications or max(replications, LEAST_FRESH_REPLICATIONS)
        self._simulator_name = getattr(simulator, "__name__", type(simulator).__name__)
        # Budget and cost weight do not change what the simulator returns, so one log serves them all.
        studied = fingerprint(self.projects.fingerprint(), self._simulator_name)
        self._log = SimulationLog(log, studied, version or (code_digest(simulator) if log else ""))

    def evaluate(self, design: Levels) -> Score:
        levels = self.encode(design)
        if self.projects.has_no_equilibrium(levels):
            return self._score(levels, {"total_time": math.inf, "replications": 0})
        seeds = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + self.final_replications)
        runs = self._runs(levels, seeds[:2])
        # Two equal runs show that the simulator has no noise.
        return self._score_of(levels, runs if runs[0] == runs[-1] else self._runs(levels, seeds))

    def evaluate_hastily(self, design: Levels) -> Score:
        """The mean that the search saw."""
        levels = self.encode(design)
        return self._score_of(levels, self._runs(levels, range(self.replications)))

    def outcome_of(self, solution: np.ndarray) -> Outcome:
        """The static equilibrium's trips and links are not the simulator's, so it has only the search's metrics."""
        outcome = Outcome(self.stock, solution)
        outcome.known = self._score_of(solution, self._runs(solution, range(self.replications))).metrics
        return outcome

    def check_goal(self, goal: Goal) -> None:
        pass

    def columns_under(self, goal: Goal) -> list[Any]:
        return []

    def mean_time(self, levels: np.ndarray) -> float:
        return float(np.mean([run["total_time"] for run in self._runs(levels, range(self.replications))]))

    def evaluator(self) -> RoadEvaluator:
        return _SimulatingEvaluator(self)

    @cached_property
    def do_nothing(self) -> float:
        return self.mean_time(self.empty())

    def fingerprint(self) -> str:
        return fingerprint(super().fingerprint(), self._simulator_name, self.replications)

    def _outcome(self, score: Score) -> str:
        error = score.metrics.get("standard_error")
        runs = score.metrics["replications"]
        mean = f"The mean of {runs:.0f} runs" + (
            "." if error is None else f", with a standard error of {for_people(error)}."
        )
        # Saying what was saved must not cost a slow simulator another run.
        if self._log.get({}, self.replications - 1) is None:
            return f"Total travel time: {for_people(score.metrics['total_time'])}.\n{mean}"
        return f"{super()._outcome(score)}\n{mean}"

    def _score_of(self, levels: np.ndarray, runs: list[Metrics]) -> Score:
        metrics = {key: float(np.mean([run[key] for run in runs if key in run])) for key in runs[0]}
        if len(runs) > 1:
            metrics["standard_error"] = float(
                np.std([run["total_time"] for run in runs], ddof=1) / math.sqrt(len(runs))
            )
        return self._score(levels, {**metrics, "replications": len(runs)})

    def _runs(self, levels: np.ndarray, seeds: Iterable[int]) -> list[Metrics]:
        design = self.decode(levels)
        runs = []
        for seed in seeds:
            if (metrics := self._log.get(design, seed)) is None:
                self._log.add(design, seed, metrics := self._simulate(design, seed))
            runs.append(metrics)
        return runs

    def _simulate(self, design: dict[str, float], seed: int) -> Metrics:
        count_solve()
        try:
            outcome: Any = self.simulator(dict(design), seed)
            metrics = outcome if isinstance(outcome, Mapping) else {"total_time": outcome}
            checked_number("its total_time", metrics.get("total_time"), 0)
            return {str(key): checked_number(f"its {key}", value) for key, value in metrics.items()}
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise SimulatorError(
                f"the simulator failed on the design {design} with seed {seed}: {cause}"
            ) from error


class _SimulatingEvaluator(RoadEvaluator):
    """It still solves the static equilibrium, which is what agents observe."""

    problem: SimulatedProblem

    def __init__(self, problem: SimulatedProblem):
        super().__init__(problem)
        self.solves_per_cost = problem.replications

    def outcome(self, solution: np.ndarray) -> Outcome:
        return self.problem.outcome_of(solution)

    def _total_time(self) -> float:
        return self.problem.mean_time(self.solution)
