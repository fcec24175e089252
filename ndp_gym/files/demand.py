"""Travel demand from a long table, a square matrix, OMX or a TNTP trips file."""

import re
from collections.abc import Mapping
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ndp_gym.errors import InputError, some
from ndp_gym.files import gmns, tntp
from ndp_gym.files.cells import Id, is_number, parse_id
from ndp_gym.files.graphs import is_in_memory
from ndp_gym.files.grid import Grid, Source, read_grid
from ndp_gym.files.headings import matching_columns
from ndp_gym.files.omx import is_omx, read_omx
from ndp_gym.files.table import TITLE_ROWS, Table, closest_header, table_in
from ndp_gym.files.text import MOST_LINES
from ndp_gym.files.warning import warn

COLUMNS = ("from", "to", "demand")
POSITIONS = {name: index for index, name in enumerate(COLUMNS)}


class Demand(NamedTuple):
    """Positive trips between distinct nodes, by node index, sorted by origin and then destination."""

    origin: np.ndarray
    destination: np.ndarray
    trips: np.ndarray


def read_demand(
    source: Source,
    index_of: Mapping[Id, int],
    zones: Mapping[Id, int] | None = None,
    *,
    is_gmns: bool = False,
) -> Demand:
    """Read demand between the nodes of `index_of`. What is merged or left out is reported as a warning.

    Demand is between `zones` if its header says so, or in GMNS unless the header says that it is between nodes.
    """
    labelled = zones if zones and is_gmns else index_of
    table, stated_total = (
        tntp.read_trips(source) if tntp.is_tntp(source) else (_demand_table(source, labelled), None)
    )
    path = table.path
    if is_gmns:
        table = _without_missing(table)
    trips = table.numbers("demand")
    if stated_total is not None and abs(trips.sum() - stated_total) > 1e-4 * stated_total + 0.5:
        warn(
            f"{path}: the header gives {stated_total:,.6g} trips in all, but the rows sum to {trips.sum():,.6g}"
        )
    table, trips = table.take(np.flatnonzero(trips)), trips[trips > 0]
    what = "node"
    if zones and _is_between_zones(table, index_of, zones, is_gmns):
        index_of, what = zones, "zone"
    node_count = max(index_of.values()) + 1
    origin, destination = table.indices("from", index_of, what), table.indices("to", index_of, what)
    within = origin == destination
    if within.all():
        raise InputError(f"{path}: no trips between different nodes, so there is nothing to load")
    if within.any():
        first = table.where(int(within.argmax()))
        warn(f"{first}: {trips[within].sum():,.6g} trips in the file stay within one zone and use no link")
    rows = np.flatnonzero(~within)
    pair = origin[rows] * node_count + destination[rows]
    pairs, first_rows, pair_of_row = np.unique(pair, return_index=True, return_inverse=True)
    if len(pairs) < len(rows):
        repeats = np.delete(rows, first_rows)
        warn(f"{table.where(repeats[0])}: repeats an earlier pair; {len(repeats):,} such rows are added up")
    return Demand(pairs // node_count, pairs % node_count, np.bincount(pair_of_row, trips[rows]))


def _without_missing(table: Table) -> Table:
    missing = np.array([not text or text in gmns.MISSING for text in table.texts("demand")], bool)
    if missing.any():
        warn(
            f"{table.where(int(missing.argmax()))}: {missing.sum():,} rows like this have no volume, and so no trips"
        )
    return table.take(np.flatnonzero(~missing))


def _is_between_zones(table: Table, nodes: Mapping[Id, int], zones: Mapping[Id, int], is_gmns: bool) -> bool:
    heading = table.heading("from").lower()
    if "node" in heading or not (is_gmns or re.search("zone|taz", heading)):
        return False
    named = dict.fromkeys(map(parse_id, dict.fromkeys([*table.texts("from"), *table.texts("to")])))
    strays = [name for name in named if name not in zones]
    if not strays or not all(name in nodes for name in named):
        return True
    if is_gmns and 2 * sum(nodes.get(zone) == index for zone, index in zones.items()) <= len(zones):
        return True
    warn(
        f"{table.path}: no node has the zone_id {some(strays)}, so origins and destinations are read as node ids"
    )
    return False


def _omx_table(path: Source, index_of: Mapping[Id, int]) -> Table:
    """Its cells that are not zero, each with its row of the matrix as its line."""
    matrix, labels = read_omx(path, index_of)
    labels = labels or _implied_labels(str(path), 1, len(matrix), index_of)
    if len(labels) != len(matrix):
        raise InputError(f"{path}: names {len(labels)} zones, but the matrix has {len(matrix)}")
    origins, destinations = (indices.tolist() for indices in matrix.nonzero())
    if len(origins) > MOST_LINES:
        raise InputError(f"{path}: has more than the limit of {MOST_LINES:,} pairs with trips")
    cells = zip(origins, destinations, matrix[origins, destinations].tolist(), strict=True)
    rows = [[labels[origin], labels[destination], repr(trips)] for origin, destination, trips in cells]
    return Table(Grid(str(path), rows, [origin + 1 for origin in origins], ""), POSITIONS)


def _demand_table(path: Source, index_of: Mapping[Id, int]) -> Table:
    if not is_in_memory(path) and is_omx(path):
        return _omx_table(path, index_of)
    grid = read_grid(path)
    header = grid.rows[closest_header(grid, COLUMNS)]
    if sum(bool(matching_columns(header, name)) for name in COLUMNS) >= 2:
        return table_in(grid, COLUMNS)
    return _matrix_table(grid, index_of)


def _matrix_table(grid: Grid, index_of: Mapping[Id, int]) -> Table:
    """A square matrix, labelled along both edges or along neither, as a long table. An empty cell is no trips."""
    top = next((i for i, row in enumerate(grid.rows[:TITLE_ROWS]) if len(row) > 1), 0)
    rows, lines = grid.rows[top:], grid.lines[top:]
    labels = rows[0][-(len(rows) - 1) :] if len(rows) > 1 else []
    row_labels = [row[0] for row in rows[1:]]
    same_labels = sorted(map(str, map(parse_id, labels))) == sorted(map(str, map(parse_id, row_labels)))
    has_corner = not (is_number(rows[0][0]) or is_number(rows[0][0], ",")) or len(rows[0]) < len(rows)
    numbered = labels == [str(number) for number in range(1, len(rows))] and len(rows) != len(index_of)
    if same_labels and labels and (has_corner or numbered):
        rows, lines = [row[1:] for row in rows[1:]], lines[1:]
    elif has_corner:
        detail = _odd_label(rows, lines) or f"; found {some(rows[0], 12)[:200]}"
        raise InputError(
            f"{grid.path}, line {lines[0]}: expected the columns from, to, demand, or a square matrix "
            f"with the same labels on its rows and columns{detail}"
        )
    else:
        labels = row_labels = _implied_labels(grid.path, lines[0], len(rows), index_of)
    long = Grid(grid.path, [], [], grid.delimiter)
    for label, row, line in zip(row_labels, rows, lines, strict=True):
        if not len(row) <= len(labels) <= len(row) + grid.trimmed.get(line, 0):
            raise InputError(
                f"{grid.path}, line {line}: has {len(row)} values, but the matrix has {len(labels)} rows"
            )
        long.rows += [[label, to, cell or "0"] for to, cell in zip_longest(labels, row)]
        long.lines += [line] * len(labels)
    return Table(long, POSITIONS)


def _odd_label(rows: list[list[str]], lines: list[int]) -> str:
    """The first row label that heads no column, if most of them do, so that the table is meant as a matrix."""
    headings = {parse_id(cell) for cell in rows[0]}
    odd = [
        (row[0], line)
        for row, line in zip(rows[1:], lines[1:], strict=True)
        if parse_id(row[0]) not in headings
    ]
    return f"; {odd[0][0]!r} on line {odd[0][1]} heads no column" if 0 < 2 * len(odd) < len(rows) else ""


def _implied_labels(path: str, line: int, count: int, index_of: Mapping[Id, int]) -> list[str]:
    if count == len(index_of) and all(isinstance(node, int) for node in index_of):
        return [str(node) for node in sorted(index_of)]
    if 0 not in index_of and all(node in index_of for node in range(1, count + 1)):
        return [str(node) for node in range(1, count + 1)]
    raise InputError(
        f"{path}, line {line}: cannot tell which nodes the {count} rows stand for; "
        "label the rows and columns, or use the columns from, to, demand"
    )
