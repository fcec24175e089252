"""The files that `solve` and `evaluate` write about a design, and what they say of it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ndp_agents import Result
    from ndp_gym import Problem, Score
    from ndp_gym.problem import Design


@dataclass
class DesignFiles:
    plot: Path | None
    compare: Path | None
    exports: list[Path]
    out: Path | None = None
    convergence: Path | None = None

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.out, *self.exports, self.plot, self.compare, self.convergence) if path]

    def check(self, problem: Problem) -> None:
        """Refuse a path now, rather than after the work."""
        from ndp_gym.errors import InputError
        from ndp_gym.exporting import check_export
        from ndp_gym.files.writing import check_not_input, check_writable

        if len({path.resolve() for path in self.paths}) < len(self.paths):
            raise InputError("two outputs have the same file")
        if self.out:
            check_not_input(self.out, problem.inputs)
            check_writable(self.out)
        for path in self.exports:
            check_export(problem, path)
        for path in filter(None, (self.plot, self.compare, self.convergence)):
            from ndp_gym.pictures import check_picture_path

            check_picture_path(path)

    def write_result(self, problem: Problem, result: Result, before: Design | None) -> None:
        if self.out:
            result.save(self.out)
        self.write(problem, result.design, before)
        if self.convergence:
            from ndp_gym.pictures import save_picture
            from ndp_train.plots import convergence

            save_picture(convergence(result), self.convergence)

    def write(self, problem: Problem, design: Design, before: Design | None = None) -> None:
        from ndp_gym import export

        for path in self.exports:
            export(problem, design, path)
        if not (self.plot or self.compare):
            return
        from ndp_gym.pictures import save_picture
        from ndp_train.plots import before_and_after

        if self.plot:
            save_picture(problem.draw(design), self.plot)
        if self.compare:
            save_picture(
                before_and_after(
                    problem, before or problem.named_designs.get("today") or type(design)(), design
                ),
                self.compare,
            )


def summary(problem: Problem, design: Design, score: Score) -> str:
    broken = [f"NOT FEASIBLE: {violation}." for violation in score.violations]
    return "\n".join([problem.describe(design, score), *broken])


def print_written(paths: list[Path]) -> None:
    if paths:
        print(f"Wrote {', '.join(map(str, paths))}.")
