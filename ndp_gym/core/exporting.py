"""A design as a CSV table, as GeoJSON and as a networkx graph; and back from a table, which may have been edited."""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ndp_gym.core.problem import Design, Problem
from ndp_gym.core.registry import FAMILIES, family_function
from ndp_gym.errors import InputError
from ndp_gym.files.cells import Id, parse_id
from ndp_gym.files.crs import INSTALL
from ndp_gym.files.nodes import Coordinates
from ndp_gym.files.reading import reading
from ndp_gym.files.stored import read_json
from ndp_gym.files.tables import Table, grid_in_memory, read_grid, table_in
from ndp_gym.files.text import WORKBOOKS, FilePath, format_of
from ndp_gym.files.warning import warn
from ndp_gym.files.writing import FORMULA_STARTS, check_not_input, check_writable, write_csv, write_json

# Without this, a GIS takes any coordinates for longitude and latitude.
PLANAR = 'LOCAL_CS["unknown",UNIT["unknown",1]]'
TABLE_FORMATS = (".csv", ".geojson", *WORKBOOKS)


@dataclass
class Lines:
    """Links or routes: each runs through the nodes of its path, and has a value in each column."""

    node_ids: Sequence[Id]
    coordinates: Coordinates | None
    paths: Sequence[Sequence[int]] | np.ndarray
    # An array becomes a list of plain numbers and text.
    columns: dict[str, Any]
    # Of the map's data, where its licence asks for one.
    credit: str = ""

    def __post_init__(self) -> None:
        self.columns = {
            key: own.tolist() if isinstance(own, np.ndarray) else own for key, own in self.columns.items()
        }

    def records(self) -> list[dict[str, Any]]:
        ends = {
            end: [self.node_ids[path[at]] for path in self.paths] for end, at in (("from", 0), ("to", -1))
        }
        flags = {
            key: list(map(int, own)) for key, own in self.columns.items() if set(map(type, own)) == {bool}
        }
        columns = ends | self.columns | flags
        return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


class Format(NamedTuple):
    """An export that only one family has. `check` refuses a problem that cannot be written so, before any work."""

    write: Callable[[Any, Any, FilePath], None]
    check: Callable[[Any, FilePath], None] | None = None


def lines_of(problem: Problem[Any, Design], design: Design) -> Lines:
    return family_function(problem.kind, "design_lines")(problem.edition_for(design), design)


def _own_formats(problem: Problem) -> dict[str, Format]:
    """By the ending of a file's name."""
    return getattr(FAMILIES.get(problem.kind), "export_formats", {})


def _own_format(problem: Problem, path: FilePath) -> Format | None:
    name = Path(path).name.lower()
    return next((own for ending, own in _own_formats(problem).items() if name.endswith(ending)), None)


def check_output(problem: Problem, path: FilePath, overwrite: bool) -> None:
    check_not_input(path, problem.inputs)
    if not overwrite:
        check_not_input(path, problem.overridden_inputs, ", or ask to overwrite")
    check_writable(path)


def check_export(problem: Problem, path: FilePath, overwrite: bool = False) -> None:
    suffix = Path(path).suffix.lower()
    if own := _own_format(problem, path):
        if own.check:
            own.check(problem, path)
    elif suffix == ".geojson":
        if problem.coordinates is None:
            raise InputError(f"{path}: GeoJSON needs coordinates; give {problem.name} a nodes file")
        problem.coordinates.lon_lat()  # refuses points that cannot be converted
    elif suffix != ".csv":
        endings = " or ".join([".csv", ".geojson", *_own_formats(problem)])
        raise InputError(f"{path}: an export's name must end in {endings}")
    check_output(problem, path, overwrite)


def export(problem: Problem[Any, Design], design: Design, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a design's links or routes, with their flows where it has them.

    Args:
        problem: A loaded problem.
        design: One of its designs.
        path: A `.csv` or `.geojson` file, or a format of the family's own. It is never one that the problem was
            read from.
        overwrite: Whether it may be a file that the problem file names, and that another key took the place of.
    """
    check_export(problem, path, overwrite)
    if own := _own_format(problem, path):
        own.write(problem, design, path)
        return
    lines = lines_of(problem, design)
    if Path(path).suffix.lower() == ".csv":
        write_csv(path, ["from", "to", *lines.columns], (list(record.values()) for record in lines.records()))
        return
    assert lines.coordinates is not None
    points, system = _on_map(lines.coordinates, path)
    bends = problem.edition_for(design).bends
    if system is None:
        bends = bends.in_lon_lat(lines.coordinates)
    shapes = (
        {"type": "LineString", "coordinates": bends.along(nodes, points).tolist()} for nodes in lines.paths
    )
    features = [
        {"type": "Feature", "properties": record, "geometry": shape}
        for record, shape in zip(lines.records(), shapes, strict=True)
    ]
    named = {} if system is None else {"crs": {"type": "name", "properties": {"name": system}}}
    credited = {"attribution": lines.credit} if lines.credit else {}
    write_json(path, {"type": "FeatureCollection", **named, **credited, "features": features})


def read_export(problem: Problem[Any, Design], path: FilePath) -> Design:
    """The design that `export` wrote there."""
    with reading(problem.reading_keys or {}):
        return family_function(problem.kind, "read_export")(problem, path)


def is_export(problem: Problem, path: FilePath) -> bool:
    return format_of(path) in (*TABLE_FORMATS, *_own_formats(problem))


def _on_map(coordinates: Coordinates, path: FilePath) -> tuple[np.ndarray, str | None]:
    """Longitudes and latitudes, as GeoJSON should have; or else the points as they are, with their system."""
    if (points := coordinates.lon_lat()) is not None:
        return points, None
    if coordinates.crs is None:
        return coordinates.points, PLANAR
    warn(f"{path}: keeps the nodes' own coordinate system; for longitude and latitude, {INSTALL}")
    return coordinates.points, f"EPSG:{coordinates.crs}" if coordinates.crs.isdigit() else coordinates.crs


def to_networkx(problem: Problem[Any, Design], design: Design) -> Any:
    """A `MultiDiGraph` with an edge for each link, or each segment of a route, and the columns of `export` on it.

    Args:
        problem: A loaded problem.
        design: One of its designs, in the user's ids.
    """
    import networkx

    lines, graph = lines_of(problem, design), networkx.MultiDiGraph()
    graph.add_nodes_from(lines.node_ids)
    if lines.coordinates is not None:
        axes = ("lon", "lat") if lines.coordinates.geographic else ("x", "y")
        for node, point in zip(lines.node_ids, lines.coordinates.points.tolist(), strict=True):
            graph.nodes[node].update(zip(axes, point, strict=True))
    for row, path in enumerate(lines.paths):
        values = {name: column[row] for name, column in lines.columns.items()}
        graph.add_edges_from(
            (lines.node_ids[tail], lines.node_ids[head], values) for tail, head in pairwise(path)
        )
    return graph


def read_exported(path: FilePath, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    try:
        grid = read_grid(path, [*required, *optional])
    except InputError:
        stored = read_json(path) if format_of(path) == ".geojson" else None
        if not (isinstance(stored, dict) and stored.get("features") == []):
            raise
        grid = grid_in_memory(str(path), [list(required)])  # a design with no lines
    table = table_in(grid, required)
    for column in optional:
        table.find(column)
    return table


def as_written(text: str, known: Container[Id] = ()) -> str:
    """Without the mark that keeps a spreadsheet from running it, unless the name does have one."""
    is_marked = text.startswith("'") and text[1:].startswith(FORMULA_STARTS)
    return text[1:] if is_marked and text not in known else text


def ids_in(table: Table, column: str, known: Container[Id]) -> list[Id]:
    ids = [parse_id(as_written(text, known)) for text in table.texts(column)]
    for row, name in enumerate(ids):
        if name not in known:
            raise table.error(row, f"{column} is {name!r:.80}, which is not in the network")
    return ids


def agreed_levels(table: Table, said: Iterable[tuple[int, str, float]]) -> dict[str, float]:
    """From what each row says of a project's level. The rows of one project must all say the same."""
    first: dict[str, tuple[int, float]] = {}
    for row, name, level in said:
        earlier, other = first.setdefault(name, (row, level))
        if level != other:
            here, there = f"at level {level:g} here", f"at {other:g} on line {table.lines[earlier]}"
            raise table.error(row, f"project {name!r} is {here}, but {there}; change all of its rows")
    return {name: level for name, (_, level) in first.items() if level}
