"""Rows of cells from a delimited text file, a workbook or a map layer."""

import csv
import io
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ndp_gym.errors import InputError
from ndp_gym.files import graphs, layers
from ndp_gym.files.text import format_of, read_bytes, read_text

DELIMITERS = ("\t", ";", ",", "|")
SAMPLE_LINES = 50
# A path, a networkx graph, or a mapping of (origin, destination) to trips.
Source = Any


@dataclass
class Grid:
    """The rows that are not empty, and the line of each. `delimiter` is empty for a workbook."""

    path: str
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    # How many empty cells were cut from the end of a line.
    trimmed: dict[int, int] = field(default_factory=dict)
    # Of a map layer: its coordinate system, and where the feature of each line starts and ends.
    crs: str | None = None
    ends: dict[int, tuple[layers.Point, layers.Point]] = field(default_factory=dict)


def read_grid(path: Source) -> Grid:
    if graphs.is_graph(path):
        return grid_in_memory("the graph's edges", graphs.edge_rows(path))
    if isinstance(path, Mapping):
        return grid_in_memory("the demand", graphs.trip_rows(path))
    if layers.is_layer(path):
        layer = layers.read_layer(path)
        grid = grid_in_memory(f"{path} (a line for each feature)", layer.rows)
        grid.crs, grid.ends = layer.crs, layer.ends
        return grid
    grid = _workbook_grid(str(path)) if format_of(path) == ".xlsx" else text_grid(str(path), read_text(path))
    if not grid.rows:
        raise InputError(f"{path}: the file is empty")
    return grid


def grid_in_memory(name: str, rows: list[list[str]]) -> Grid:
    return Grid(name, rows, list(range(len(rows))), "")


def text_grid(path: str, text: str) -> Grid:
    lines = text.split("\n")
    grid = Grid(path, [], [], _delimiter(lines))
    if grid.delimiter == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=grid.delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if (
                reader.line_num > line
                and sum(text.count('"') for text in lines[line - 1 : reader.line_num]) % 2
            ):
                raise InputError(f"{path}, line {line}: a quotation mark is never closed")
            _add_row(grid, row, line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None
    return grid


def _delimiter(lines: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""
    sample = [line for line in lines[: 20 * SAMPLE_LINES] if line.strip()][:SAMPLE_LINES]

    def agreement(delimiter: str) -> int:
        widths = Counter(len(next(csv.reader([line[:100_000]], delimiter=delimiter))) for line in sample)
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max(DELIMITERS, key=agreement)
    return best if 3 * agreement(best) > len(sample) else " "


def _add_row(grid: Grid, cells: list[str], line: int) -> None:
    row = [cell.strip() for cell in cells]
    while row and not row[-1]:
        row.pop()
    if row:
        grid.rows.append(row)
        grid.lines.append(line)
        if len(row) < len(cells):
            grid.trimmed[line] = len(cells) - len(row)


def _workbook_grid(path: str) -> Grid:
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    try:
        workbook = openpyxl.load_workbook(data, read_only=True, data_only=True)
        sheets = {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in workbook.worksheets}
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{path}: not a readable workbook: {error}") from None
    filled = {title: rows for title, rows in sheets.items() if any(c is not None for r in rows for c in r)}
    if len(filled) > 1:
        raise InputError(f"{path}: has several sheets ({', '.join(filled)}); keep one table in a file")
    grid = Grid(path, [], [], "")
    for line, row in enumerate(next(iter(filled.values()), []), 1):
        _add_row(grid, ["" if cell is None else str(cell) for cell in row], line)
    return grid
