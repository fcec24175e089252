"""A cycling design arc by arc, and back."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ndp_gym.core.exporting import Lines, agreed_levels, as_written, ids_in, read_exported
from ndp_gym.core.levels import Levels
from ndp_gym.cycling.files.osm import read_extract
from ndp_gym.cycling.model.islands import is_built, islands
from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.cycling.model.streets import NO_PROJECT
from ndp_gym.errors import InputError, unknown
from ndp_gym.files.cells import parse_id
from ndp_gym.files.tables import Table
from ndp_gym.files.text import FilePath

SIGNAL_COLUMNS = {"leaves_new_signal": "from", "reaches_new_signal": "to"}


def design_lines(problem: CyclingProblem, design: Levels) -> Lines:
    """`cost` is an arc's part of `project_cost`, so it is the one to add up."""
    streets = problem.streets
    chosen = problem.encode(design)
    new_signals = streets.crossings[chosen[len(streets.project_ids) :]]
    has_project = streets.project != NO_PROJECT
    nothing = np.array(None)
    columns = {
        "travel_time": streets.time,
        "lts": streets.stress,
        "project": np.array([*streets.project_ids, ""])[streets.project],
        "built": is_built(streets, chosen),
        "leaves_new_signal": np.isin(streets.tail, new_signals),
        "island": islands(streets, chosen),
        "island_before": islands(streets, problem.empty()),
        "reaches_new_signal": np.isin(streets.head, new_signals),
        **({"name": streets.names} if streets.names else {}),
        **({"length": streets.size} if streets.has_lengths else {}),
        "cost": np.where(has_project, streets.arc_cost, nothing),
        "project_cost": np.where(has_project, streets.choice_cost[streets.project], nothing),
    }
    return Lines(
        streets.node_ids,
        streets.coordinates,
        np.column_stack([streets.tail, streets.head]),
        columns,
        streets.credit,
    )


def street_courses(problem: CyclingProblem) -> list[Any]:
    """The ways of its OpenStreetMap extract, if it has one that can still be read."""
    with suppress(InputError):
        for file in problem.inputs:
            if {".osm", ".pbf"} & set(map(str.lower, file.suffixes)):
                extract = read_extract(file)
                return [[extract.position[node] for node in way.nodes] for way in extract.ways]
    return []


def read_export(problem: CyclingProblem, path: FilePath) -> Levels:
    table = read_exported(path, ["project", "built"], [*SIGNAL_COLUMNS, *SIGNAL_COLUMNS.values()])
    design = agreed_levels(table, _projects(problem, table))
    nodes = set(problem.streets.node_ids)
    for column, end in SIGNAL_COLUMNS.items():
        signalled = table.rows_where(table.flags(column, default=False))
        design |= {f"signal:{node}": 1 for node in ids_in(signalled, end, nodes)}
    return design


def _projects(problem: CyclingProblem, table: Table) -> Iterator[tuple[int, str, float]]:
    known = set(problem.streets.project_ids)
    built = table.flags("built", default=False).tolist()
    for row, (text, is_chosen) in enumerate(zip(table.texts("project"), built, strict=True)):
        if is_chosen and not text:
            raise table.error(row, "the arc is built, but has no project")
        name = str(parse_id(as_written(text, known)))
        may_be_earlier = problem.editions and (name.isdigit() or "/" in name)
        if is_chosen and name not in known and not may_be_earlier:
            raise unknown("project", name, problem.streets.project_ids, table.where(row))
        if text:
            yield row, name, int(is_chosen)
