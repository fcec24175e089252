"""The files that `solve` and `evaluate` write about a design, and what they say of it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ndp_gym import Problem, Score
    from ndp_gym.problem import Design


@dataclass
class DesignFiles:
    plot: Path | None

    def check(self) -> None:
        """Refuse a path now, rather than after the work."""
        if self.plot:
            from ndp_gym.pictures import check_picture_path

            check_picture_path(self.plot)

    def write(self, problem: Problem, design: Design) -> list[Path]:
        if self.plot:
            from ndp_gym.pictures import save_picture

            save_picture(problem.draw(design), self.plot)
        return [path for path in (self.plot,) if path]


def summary(problem: Problem, design: Design, score: Score) -> str:
    broken = [f"NOT FEASIBLE: {violation}." for violation in score.violations]
    return "\n".join([problem.describe(design, score), *broken])


def print_written(paths: list[Path]) -> None:
    if paths:
        print(f"Wrote {', '.join(map(str, paths))}.")
