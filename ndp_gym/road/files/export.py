"""A road design link by link, and back from that or any table with the columns project and level."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ndp_gym.core.exporting import Lines, agreed_levels, as_written, read_exported
from ndp_gym.core.levels import Levels
from ndp_gym.errors import unknown
from ndp_gym.files.cells import is_number, parse_id, parse_number
from ndp_gym.files.tables import Table
from ndp_gym.files.text import FilePath
from ndp_gym.road.model.outcome import part_columns
from ndp_gym.road.model.problem import RoadProblem

# Where several projects change one link.
BETWEEN = "; "


def design_lines(problem: RoadProblem, design: Levels) -> Lines:
    """The links that exist before or after the design, in the input's order with new ones last."""
    network = problem.network
    projects = problem.projects
    levels = problem.encode(design)
    before, after = problem.flows({}), problem.flows(design)
    on_link = projects_by_link(problem, levels)
    capacity = projects.capacities(levels)
    chosen = problem.decode(levels)
    costs = projects.costs(levels).tolist()
    names = [[projects.ids[project] for project in own] for own in on_link]
    columns = {
        "project": [BETWEEN.join(own) for own in names],
        "capacity": capacity * after.is_open,
        "flow": after.flow,
        "time": np.where(after.is_open, after.time, np.array(None)),
        "capacity_before": network.capacity * before.is_open,
        "flow_before": before.flow,
        "time_before": np.where(before.is_open, before.time, np.array(None)),
        **{name: getattr(after.network, name) for name in ("free_flow_time", "b", "power")},
        **{
            name: [None if label == "" else label for label in labels]
            for name, labels in network.link_labels.items()
        },
        "level": [_one_cell([chosen[name] for name in own]) for own in names],
        "project_cost": [_one_cell([costs[project] for project in own]) for own in on_link],
        "flow_change": after.flow - before.flow,
        "flow_over_capacity": after.peak_load,
        **part_columns(after),
    }
    exists = before.is_open | after.is_open
    shown = {key: np.array(values, object)[exists] for key, values in columns.items()}
    paths = np.column_stack([network.tail, network.head])[exists]
    return Lines(network.node_ids, network.coordinates, paths, shown)


def projects_by_link(problem: RoadProblem, levels: np.ndarray) -> list[list[int]]:
    """Those of the design that change each link."""
    projects = problem.projects
    on_link: list[list[int]] = [[] for _ in range(problem.network.link_count)]
    for row in np.flatnonzero(levels[projects.row_project]):
        on_link[projects.row_link[row]].append(projects.row_project[row])
    return on_link


def _one_cell(values: list[float]) -> Any:
    return BETWEEN.join(map(str, values)) if len(values) > 1 else values[0] if values else None


def read_export(problem: RoadProblem, path: FilePath) -> Levels:
    table = read_exported(path, ["project"], ["level", "capacity_before", "chosen"])
    if "level" not in table and "capacity_before" not in table:
        table = read_exported(path, ["project", "level"])
    if "chosen" in table:  # a long list, whose other rows have the level at which they were appraised
        table = table.take(np.flatnonzero(table.flags("chosen", default=False)))
    return agreed_levels(table, _said(problem, table))


def _said(problem: RoadProblem, table: Table) -> Iterator[tuple[int, str, float]]:
    for row, (projects, levels) in enumerate(zip(table.texts("project"), table.texts("level"), strict=True)):
        names = _names(problem, as_written(projects, problem.levels), table.where(row))
        if levels.strip("0.,") and not names:
            raise table.error(row, "the link has a level, but no project")
        if "level" not in table:
            # The first release's exports name the projects without their levels.
            for name in names:
                low, high = problem.levels[name]
                if (low, high) != (0, 1) or isinstance(high, float):
                    raise table.error(
                        row, f"project {name!r} has levels from {low:g} to {high:g}; give one as level"
                    )
                yield row, name, 1.0
        elif len(names) == 1:
            yield row, names[0], float(table.take([row]).numbers("level", low=-1)[0])
        elif names:
            parts = as_written(levels).split(BETWEEN.strip())
            if len(parts) != len(names) or not all(map(is_number, parts)):
                raise table.error(row, f"level must be {len(names)} numbers, one for each project")
            yield from ((row, name, parse_number(part)) for name, part in zip(names, parts, strict=True))


def _names(problem: RoadProblem, text: str, where: str) -> list[str]:
    """Those of the projects on one link. A name may itself have the mark that goes between them."""
    names = []
    parts = text.split(BETWEEN) if text else []
    while parts:
        tried = {str(parse_id(BETWEEN.join(parts[:count]))): count for count in range(len(parts), 0, -1)}
        if (name := next((name for name in tried if name in problem.levels), None)) is None:
            raise unknown("project", parts[0], problem.levels, where)
        names.append(name)
        parts = parts[tried[name] :]
    return names
