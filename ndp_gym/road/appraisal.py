"""Every candidate project, appraised alone against the network with only what is committed."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ndp_gym.core.levels import Levels
from ndp_gym.core.rounding import counted, for_people
from ndp_gym.environments.revising import FIRST_MOVE
from ndp_gym.equilibrium import Engine, Flows
from ndp_gym.errors import ObjectiveError
from ndp_gym.files.tables import MINUTES
from ndp_gym.files.text import FilePath
from ndp_gym.files.writing import write_csv
from ndp_gym.road.environments.choices import RoadChoices
from ndp_gym.road.environments.estimates import GAIN, ChoiceEstimator
from ndp_gym.road.model.outcome import RoadOutcome, part_pairs
from ndp_gym.road.model.problem import RoadProblem
from ndp_gym.road.model.projects import STRANDS, TYPES

# A saving under this many times the gap, as a share of total time, is the equilibrium's own error.
ERROR_A_GAP = 20


class _Case(NamedTuple):
    """A project at a level, the environment's choice that comes nearest, and the estimated saving."""

    project: int
    level: float
    choice: int
    estimate: float


def long_list(problem: RoadProblem, design: Levels, *, seconds: float = 600.0) -> list[dict[str, Any]]:
    """A row for each project, best saving for its cost first, with the columns of docs/schemes.md.

    Args:
        problem: A road problem.
        design: It says which projects are chosen, and at what levels to appraise those.
        seconds: Each project takes a re-solve, the most promising first. After this long the rest are estimated.
    """
    chosen = problem.encode(design)
    appraiser = _Appraiser(problem)
    deadline = time.monotonic() + seconds
    cost = problem.projects.cost + 1e-100
    cases = list(appraiser.cases(chosen))
    cases.sort(key=lambda case: (not chosen[case.project], -case.estimate / cost[case.project]))
    rows = [appraiser.row(case, solves=time.monotonic() < deadline) for case in cases]
    best: dict[str, dict[str, Any]] = {}
    for row in sorted(rows, key=_merit, reverse=True):
        is_chosen = int(chosen[problem.projects.index_of[row["project"]]] != 0)
        best.setdefault(row["project"], {"rank": len(best) + 1, "chosen": is_chosen, **row})
    return list(best.values())


def write_long_list(problem: RoadProblem, design: Levels, path: FilePath) -> None:
    rows = long_list(problem, design)
    # NaN leaves a cell empty.
    cells = ([None if cell != cell else cell for cell in row.values()] for row in rows)
    write_csv(path, list(rows[0]), cells)


def benefit_cost_ratio(
    problem: RoadProblem, before: Levels, after: Levels, total_time: float
) -> tuple[float, str] | None:
    """With its benefit in words. None without a value of time, or where nothing is spent.

    `total_time` is that of `after`, in the static equilibrium.
    """
    if not problem.appraisal:
        return None
    projects = problem.projects
    earlier, levels = problem.encode(before), problem.encode(after)
    # Committed projects are built anyway, so neither their cost nor their benefit is the design's.
    least = np.where(projects.rules.is_committed & (earlier == 0), 1.0, earlier)
    spent = projects.total_cost(levels) - projects.total_cost(least)
    if spent <= 0 or projects.faults(least) or projects.strands(levels):
        return None
    benefit = _benefit_of(problem, problem.assigned(least).total_time - total_time)
    worth = f"time worth {for_people(benefit)} over {counted(problem.appraisal['horizon'], 'year')}"
    return benefit / spent, worth + ", beyond what is committed" * bool(least.any())


def _benefit_of(problem: RoadProblem, saving: float) -> float:
    """The present value of saving this much of total time each day, counted at the end of each year."""
    terms = problem.appraisal
    hours = saving * MINUTES[terms["time_unit"]] / 60
    years = sum((1 + terms["discount_rate"]) ** -year for year in range(1, terms["horizon"] + 1))
    return hours * terms["value_of_time"] * terms["days_per_year"] * years


def _merit(row: dict[str, Any]) -> list[float]:
    """Those with no figure come last, and just before them any that only the user's objective could rank."""
    savings = np.nan_to_num([row.get("objective_saved", row["time_saved"]), row["time_saved"]], nan=-np.inf)
    return list(savings / (row["cost"] or 1e-100))


class _Appraiser:
    def __init__(self, problem: RoadProblem):
        self.problem = problem
        self.projects = problem.projects
        self.engine = Engine(problem.network)
        self.choices = RoadChoices(problem.corridors)
        self.least = problem.empty()
        self.flows = self.projects.solve(self.engine, self.least, problem.gap)
        self.figures = self._figures(self.least, self.flows)

    def cases(self, chosen: np.ndarray) -> Iterator[_Case]:
        """A swap that is not chosen has one for each way. A section goes with a chosen corridor, or the likeliest."""
        projects = self.projects
        corridors = self.problem.corridors
        count, cost = self.choices.terms(self.least)
        gain = ChoiceEstimator(self.choices).estimate(self.flows, self.least, count > 0).savings[GAIN]
        opening = self.choices.opening
        gain_per_cost = np.where(count, gain / (cost + 1e-100), -np.inf)
        gain_per_cost[opening[corridors.is_open(chosen)]] = np.inf
        for project, (low, high) in enumerate(zip(projects.low, projects.high, strict=True)):
            usual = [1.0, -1.0] if low < 0 else [high if projects.is_continuous[project] else 1.0]
            for level in [chosen[project]] if chosen[project] else usual:
                choice = FIRST_MOVE + 2 * project + (level < 0)
                if corridors.is_section[project]:
                    choice = max(opening[corridors.through(project)], key=gain_per_cost.__getitem__)
                yield _Case(project, float(level), choice, gain[choice] * abs(level))

    def row(self, case: _Case, *, solves: bool) -> dict[str, Any]:
        projects = self.projects
        project = case.project
        # A committed project is worth what leaving it out would lose.
        sign = -1 if self.least[project] else 1
        if case.choice >= self.choices.first_corridor:
            levels = self.choices.after(self.least, case.choice)
        else:
            levels = projects.after_step(self.least, project, case.level if sign > 0 else -1)
        faults = projects.faults(levels) if sign > 0 else [STRANDS] * projects.strands(levels)
        saved = dict.fromkeys(self.figures, math.nan)
        if solves and not faults:
            self.engine.restore(self.flows)
            flows = projects.solve(self.engine, levels, self.problem.gap)
            for name, figure in self._figures(levels, flows).items():
                change = sign * (self.figures[name] - figure)
                saved[name] = 0.0 if abs(change) <= ERROR_A_GAP * flows.gap * abs(figure) else change
        elif not faults:
            saved["time_saved"] = float(case.estimate) if sign > 0 else math.nan
        cost = sign * (projects.total_cost(levels) - projects.total_cost(self.least)) + 0.0
        row = {
            "project": projects.ids[project],
            "type": TYPES[projects.type[project]],
            "level": self.least[project].item() or case.level,
            "with": "; ".join(
                projects.ids[at] for at in np.flatnonzero(levels != self.least) if at != project
            ),
            "cost": cost,
            "time_saved": saved["time_saved"],
            "saved_per_cost": saved.get("objective_saved", saved["time_saved"]) / (cost or math.nan),
        }
        if self.problem.appraisal:
            benefit = _benefit_of(self.problem, saved["time_saved"])
            row["benefit_cost_ratio"] = benefit / (cost or math.nan)
            row |= {"benefit": benefit, "net_present_value": benefit - cost}
        return row | saved | {"estimated": int(not (solves or faults)), "note": "; ".join(faults)}

    def _figures(self, levels: np.ndarray, flows: Flows) -> dict[str, float]:
        """Under the names of the columns for their savings."""
        problem = self.problem
        outcome = RoadOutcome(problem.stock, levels, flows)
        figures = {"time_saved": flows.total_time}
        for name in part_pairs(problem.network):
            figures["time_saved_" + name.split("_", 2)[2]] = float(outcome.metric(name))
        if problem.goal.objective and not problem.is_simulated:
            figures["objective_saved"] = math.nan
            with suppress(ObjectiveError):  # it need not make sense of a design that is not allowed
                figures["objective_saved"] = problem.goal.value(outcome)
        return figures
