"""What `score` returns, which can be saved, loaded and merged."""

import os
from dataclasses import asdict, dataclass, field, fields, replace
from importlib.metadata import version
from operator import attrgetter
from pathlib import Path
from typing import Any

from ndp_gym.core.rounding import counted
from ndp_gym.errors import InputError
from ndp_gym.files.stored import check_format, read_json
from ndp_gym.files.writing import check_writable, write_csv, write_json
from ndp_train.scoring.summaries import (
    TIE,
    AgentScore,
    Difference,
    ScoredRun,
    agent_scores,
    paired_differences,
)

FORMAT = 1


@dataclass(kw_only=True)
class ScoreReport:
    """What `score` returns.

    Attributes:
        task: What was asked for, with `split`, `method` and `settings`.
        agents: An `AgentScore` for each.
        differences: A `Difference` for each pair of them.
        runs: One for each agent, problem and seed.
        version: The release whose references the scores are against.
    """

    task: str
    split: str
    method: str
    settings: dict[str, Any]
    agents: list[AgentScore] = field(init=False)
    differences: list[Difference] = field(init=False)
    runs: list[ScoredRun] = field(repr=False)
    version: str = field(default_factory=lambda: version("ndp-gym"))

    def __post_init__(self) -> None:
        self.agents = agent_scores(self.runs)
        self.differences = paired_differences(self.runs)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "ScoreReport":
        """Read a report back.

        Args:
            path: A .json file from `save` or `ndp-gym score`.
        """
        check_format(path, stored := read_json(path), FORMAT)
        try:
            asked = {key: stored[key] for key in ("task", "split", "method", "settings", "version")}
            return cls(**asked, runs=[ScoredRun(**run) for run in stored["runs"]])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: not a whole report of scores: {error}") from None

    def merge(self, *others: "ScoreReport") -> "ScoreReport":
        """One report of all their runs. Agents of one name and other weights become its training seeds.

        Args:
            *others: With the same problems, references and settings.
        """
        runs: dict[tuple, ScoredRun] = {}
        for report in (self, *others):
            for name, term in report._terms().items():
                if term != self._terms()[name]:
                    raise InputError(f"these reports differ in their {name}, so their scores do not compare")
            for run in report.runs:
                # Under a time limit a seed does not repeat, so each run counts.
                key = (
                    run.agent,
                    run.weights,
                    run.problem,
                    run.seed,
                    "seconds" in self.settings and run.seconds,
                )
                if abs(runs.setdefault(key, run).score - run.score) > TIE:
                    raise InputError(f"these reports disagree on {run.agent}; score one under another name")
        seeds = max(report.settings["seeds"] for report in (self, *others))
        return replace(self, runs=list(runs.values()), settings=self.settings | {"seeds": seeds})

    def _terms(self) -> dict[str, Any]:
        return {
            "task, split or method": (self.task, self.split, self.method),
            "settings": self.settings | {"seeds": None},
            "problems or references": {(run.problem, run.reference) for run in self.runs},
        }

    @property
    def title(self) -> str:
        limit = [
            f"{self.settings[unit]:,.10g} {unit}"
            for unit in ("seconds", "evaluations")
            if unit in self.settings
        ]
        problems = counted(self.agents[0].problems, "problem")
        return ", ".join([f"{self.task}, {self.split}: {problems}", f"by {self.method}", *limit])

    def to_dict(self) -> dict[str, Any]:
        """All of it, as its JSON file holds it."""
        return {"format": FORMAT, **asdict(self)}

    def save(self, path: str | os.PathLike[str]) -> None:
        """All of it as .json, or a row for each run, without its design, as .csv."""
        check_report_path(path)
        if Path(path).suffix.lower() == ".csv":
            columns = [column.name for column in fields(ScoredRun)[:-1]]
            write_csv(path, columns, map(attrgetter(*columns), self.runs))
        else:
            write_json(path, self.to_dict())


def check_report_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".json", ".csv"):
        raise InputError(f"{path}: the name of a file of scores must end in .json or .csv")
    check_writable(path)
