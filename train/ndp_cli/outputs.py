"""The files that `solve` and `evaluate` write about a design, and what they say of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ndp_agents.search.result import Result, read_design
from ndp_cli.checks import check_outputs
from ndp_cli.report.comparison import Comparison
from ndp_cli.terminal import print_written, progress_bar
from ndp_gym import Problem, Score, export
from ndp_gym.core.exporting import check_export, check_output
from ndp_gym.errors import checked_number, some
from ndp_gym.road.appraisal import benefit_cost_ratio
from ndp_gym.road.model.problem import RoadProblem
from ndp_gym.service.model.problem import ServiceProblem

TODAY = "today's service"


@dataclass
class DesignFiles:
    """Making one refuses a bad path before the work, and reads `before` while no output has replaced it."""

    problem: Problem
    plot: Path | None
    compare: Path | None
    exports: Sequence[Path]
    report: Path | None
    report_seconds: float
    overwrite: bool
    # The file or name of the design to compare with; those of all that were read; and the command's words.
    before: Path | None
    designs: Sequence[Path | None]
    words: Sequence[str]
    out: Path | None = None
    convergence: Path | None = None

    def __post_init__(self) -> None:
        pictures = self.plot, self.compare, self.convergence
        self.paths = check_outputs([self.out, *self.exports], pictures, self.report)
        if self.out:
            check_output(self.problem, self.out, self.overwrite)
        for path in self.exports:
            check_export(self.problem, path, self.overwrite)
        if self.report:
            checked_number("--report-seconds", self.report_seconds, 0)
        today = self.problem.named_designs.get("today")
        self._earlier = read_design(self.before, self.problem) if self.before else today

    def write(
        self, design: Any, score: Score, results: Sequence[Result] = (), agents: Sequence[Any] = ()
    ) -> None:
        """The design came from the first of `results` or of `agents`, if there are any."""
        problem = self.problem
        before = self._earlier or type(design)()
        seconds = 0 if results and results[0].stopped_by == "interrupt" else self.report_seconds
        self._comparison = comparison = Comparison(
            problem, before, self._name_of(before), design, score, seconds
        )
        if self.out:
            results[0].save(self.out)
        for path in self.exports:
            export(problem, design, path, overwrite=self.overwrite)
        if self.plot or self.compare or self.convergence:
            from ndp_cli import plots
            from ndp_gym.drawing.pictures import save_picture

            if self.convergence:
                save_picture(plots.convergence(results[0]), self.convergence)
            if self.plot:
                save_picture(problem.draw(design), self.plot)
            if self.compare:
                save_picture(plots.before_and_after(comparison), self.compare)
        if self.report:
            from ndp_cli.report.pages.design import write_design_report

            # A file that an output has replaced is no longer the one that was read.
            read = [
                path for path in self.designs if path and path.resolve() not in map(Path.resolve, self.paths)
            ]
            with progress_bar("writing the report"):
                write_design_report(self.report, comparison, self.words, read, results, agents)

    def print_summary(self, *more: str) -> None:
        """Of the design that was written."""
        comparison = self._comparison
        broken = [f"NOT FEASIBLE: {violation}." for violation in comparison.score.violations]
        doubts = [f"NOT CONVERGED: {doubt}." for doubt in comparison.unconverged()]
        summary = self.problem.describe(comparison.after, comparison.score)
        print(summary, *self._against_before(), *broken, *doubts, *more, sep="\n")
        print_written(self.paths)

    def _against_before(self) -> list[str]:
        """The summary itself compares with today."""
        problem, comparison = self.problem, self._comparison
        if isinstance(problem, ServiceProblem) and comparison.before_name not in ("", TODAY):
            changes = problem.changes(comparison.after, before=comparison.before)
            return [f"Against {comparison.before_name}: {problem.changes_in_words(changes)}."]
        dropped = comparison.dropped()
        lines = [f"Dropped from {comparison.before_name}: {some(dropped, 8)}."] * bool(dropped)
        if isinstance(problem, RoadProblem) and not problem.is_simulated:
            time = comparison.score.metrics["total_time"]
            if appraised := benefit_cost_ratio(problem, comparison.before, comparison.after, time):
                lines.append("Benefit-cost ratio: {:,.2f}, with {}.".format(*appraised))
        return lines

    def _name_of(self, before: Any) -> str:
        if not before:
            return "the network as it is" if isinstance(before, dict) else ""
        if self.before is None or str(self.before) == "today":
            return TODAY
        return f"the design in {self.before.name}"
