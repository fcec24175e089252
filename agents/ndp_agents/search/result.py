"""What a search reports, while it runs and at its end."""

import math
import os
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from typing import Any, NamedTuple

from ndp_gym.core.exporting import is_export, read_export
from ndp_gym.core.problem import Design, Problem, Score
from ndp_gym.errors import InputError
from ndp_gym.files.stored import check_format, read_json
from ndp_gym.files.text import format_of
from ndp_gym.files.writing import write_json

FORMAT = 1


class Progress(NamedTuple):
    """A new best design's objective, as the search saw it, and the `evaluations` and `seconds` until it was found."""

    evaluations: int
    seconds: float
    objective: float


@dataclass(frozen=True, kw_only=True)
class Result:
    """The best design that a search found.

    Attributes:
        problem: The problem's name; `fingerprint` is the hash of its data.
        design: In the user's ids, as JSON holds it.
        objective: From a fresh, exact evaluation, like `feasible`, `metrics`, `violations` and `converged`.
        method: What was asked for, with `seed` and `settings`.
        evaluations: The lower-level solves that the search made, in `seconds`.
        stopped_by: "seconds", "evaluations", "finished", "callback", "interrupt" or "failure".
        heuristics: For each, how often it was "tried" and how often it "improved" the design that it was given.
        details: What only some searches have: "lower_bound", "proved_optimal", "failure", "traceback".
        assumptions: What the problem's readers had to assume, and the columns that they did not use.
        history: A `Progress` for each new best design.
        version: The release that made it.
    """

    problem: str
    objective: float
    feasible: bool
    design: Any
    metrics: dict[str, float]
    violations: list[str]
    method: str
    seed: int
    evaluations: int
    seconds: float
    stopped_by: str
    heuristics: dict[str, dict[str, int]]
    details: dict[str, Any]
    settings: dict[str, Any]
    fingerprint: str
    converged: bool = True
    assumptions: list[str] = field(default_factory=list)
    version: str = field(default_factory=lambda: version("ndp-gym"))
    history: list[Progress] = field(repr=False)

    @property
    def score(self) -> Score:
        """The figures of its design, as `Problem.describe` takes them."""
        return Score(self.objective, self.metrics, tuple(self.violations), self.converged)

    def to_dict(self) -> dict[str, Any]:
        """`objective` is None where an infeasible design has none."""
        objective = self.objective if math.isfinite(self.objective) else None
        history = [list(point) for point in self.history]
        return {"format": FORMAT, **asdict(self), "objective": objective, "history": history}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, which `load`, `--design` and `--start` read."""
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read a result of this or an earlier release."""
        stored = read_json(path)
        check_format(path, stored, FORMAT)
        try:
            del stored["format"]
            stored["history"] = [Progress(*point) for point in stored["history"]]
            stored["objective"] = math.inf if stored["objective"] is None else stored["objective"]
            return cls(**stored)
        except (KeyError, TypeError) as error:
            raise InputError(f"{path}: not the result of a search: {error}") from None


def problem_for(problem: Problem, *sources: Any) -> Problem:
    """The edition of a problem that these designs, results or files were made on."""
    for source in sources if problem.editions else ():
        if isinstance(source, Result):
            problem = problem.edition_for(source.design, source.fingerprint)
        elif not isinstance(source, str | os.PathLike):
            problem = problem.edition_for(source)
        elif os.path.exists(source):
            problem = problem.edition_for(*_stored_design(source, problem))
    return problem


def design_in(source: Any, problem: Problem[Any, Design]) -> Design:
    if isinstance(source, str | os.PathLike):
        return read_design(source, problem)
    return source.design if isinstance(source, Result) else source


def read_design(path: str | os.PathLike[str], problem: Problem[Any, Design]) -> Design:
    """The design in a result, an export or bare JSON, checked against the problem; or one that the problem names."""
    if str(path) in problem.named_designs:
        return problem.named_designs[str(path)]
    if str(path) == "today" and not os.path.exists(path):
        raise InputError(
            f"{problem.name} has no design named today: only a service problem with the key gtfs or today has one. "
            "Give a file; for a road or cycling network as it is, one that holds {}"
        )
    stored = _stored_design(path, problem)[0]
    try:
        return problem.decode(problem.encode(stored))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _stored_design(path: str | os.PathLike[str], problem: Problem) -> tuple[Any, str]:
    """With the fingerprint of its problem, if the file has that."""
    if format_of(path) == ".zip" and not is_export(problem, path):
        raise InputError(
            f"{path}: a GTFS feed is the design of a service problem, not of a {problem.kind} one"
        )
    stored: Any = read_export(problem, path) if is_export(problem, path) else read_json(path)
    if isinstance(stored, dict) and isinstance(stored.get("design"), dict | list):
        if "format" in stored:
            check_format(path, stored, FORMAT)
        return stored["design"], stored.get("fingerprint", "")
    return stored, ""
