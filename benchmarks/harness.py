"""Running a grid of independent runs on any executor, each stored as it ends."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from benchmarks import SUITES
from ndp_cli.tables import Table
from ndp_cli.terminal import progress_bar
from ndp_gym.errors import check_options, unknown
from ndp_gym.files.stored import check_format, read_json
from ndp_gym.files.writing import check_writable, make_folder, write_bytes, write_json
from ndp_train.executors import executor_for
from ndp_train.scoring.statistics import bootstrap_interval

FORMAT = 1
Cell = dict[str, Any]
CHECKOUT = Path(__file__).parents[1]
MEASURED = ("agents/ndp_agents", "benchmarks", "envs_data", "ndp_gym", "train/ndp_cli", "train/ndp_train")


@cache
def code_digest() -> str:
    """Of the code, weights and data that a figure can depend on."""
    digest = hashlib.sha256()
    for path in sorted(path for folder in MEASURED for path in (CHECKOUT / folder).rglob("*")):
        # The suite `references` writes the tasks' stored files as it runs, and no stored run depends on them.
        if path.is_file() and not {"__pycache__", "stored"} & set(path.relative_to(CHECKOUT).parts):
            digest.update(path.relative_to(CHECKOUT).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


def chosen_parts(parts: Mapping[str, Callable[..., Any]], part: str) -> list[Callable[..., Any]]:
    if part not in ("all", *parts):
        raise unknown("part", part, ["all", *parts])
    return [function for name, function in parts.items() if part in ("all", name)]


@dataclass
class Bench:
    """Where a suite keeps its runs, and what runs them."""

    folder: Path
    executor: Executor | None = None
    report: Callable[[int, int], None] = lambda done, total: None

    def grid(self, function: Callable[..., dict[str, Any]], cells: Sequence[Cell]) -> list[dict[str, Any]]:
        """Each cell joined with `function(**cell)`, in order. Cells finished by the same code are read back.

        `function` must be importable, and cells and what it returns must be JSON.
        """
        paths = [self._path(function, cell) for cell in cells]
        waiting = [(cell, path) for cell, path in zip(cells, paths, strict=True) if not path.exists()]
        if self.executor is None:
            finished = ((cell, path, function(**cell)) for cell, path in waiting)
        else:
            futures = {self.executor.submit(function, **cell): (cell, path) for cell, path in waiting}
            finished = ((*futures[future], future.result()) for future in as_completed(futures))
        for done, (cell, path, outcome) in enumerate(finished, len(cells) - len(waiting) + 1):
            if outcome.get("stopped_by") == "interrupt":
                raise KeyboardInterrupt
            write_json(path, {"format": FORMAT, "cell": cell, "outcome": outcome})
            self.report(done, len(cells))
        return [self._read(path) for path in paths]

    def _path(self, function: Callable[..., Any], cell: Cell) -> Path:
        key = hashlib.sha256(json.dumps([cell, code_digest()], sort_keys=True).encode()).hexdigest()[:16]
        return make_folder(self.folder / "runs") / f"{function.__name__}-{key}.json"

    @staticmethod
    def _read(path: Path) -> dict[str, Any]:
        stored = read_json(path)
        check_format(path, stored, FORMAT)
        return {**stored["cell"], **stored["outcome"]}


def lead(differences: np.ndarray) -> str:
    """A cell with the mean of paired differences, and its 95% interval."""
    return "{:+.1f} ({:+.1f} to {:+.1f})".format(differences.mean(), *bootstrap_interval(differences))


def markdown(table: Table) -> str:
    rows = [table.header, ["---"] * len(table.header), *table.rows]
    lines = ["| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n\n".join(filter(None, [f"### {table.title}", "\n".join(lines), table.note])) + "\n"


def run_suite(name: str, folder: Path, options: dict[str, Any], workers: int, scheduler: str | None) -> str:
    """Its tables as Markdown, which `folder` keeps beside the runs."""
    if name not in SUITES:
        raise unknown("suite", name, SUITES)
    suite = resolve_name(SUITES[name]).suite
    check_options(suite, options, name)
    report = make_folder(folder) / "tables.md"
    check_writable(report)
    with executor_for(workers, scheduler) as executor, progress_bar(name) as update:
        grids = Bench(folder, executor, lambda done, total: update(completed=done, total=total))
        text = "\n".join(map(markdown, suite(grids, **options)))
    write_bytes(report, text.encode())
    return text
