"""The one table reader: named columns of ids and numbers, with errors that name the file and the line."""

import difflib
import math
import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ndp_gym.errors import DataWarning, InputError, some
from ndp_gym.files.cells import Id, decimal_marks, is_number, parse_id, parse_number
from ndp_gym.files.grid import Grid, Source, read_grid
from ndp_gym.files.units import UNITS

TITLE_ROWS = 20
# Two swapped letters in six leave this much alike; "lower" and "power" do not.
MISSPELT = 0.82
FLAGS = dict.fromkeys(["1", "true", "yes", "y", "t"], True) | dict.fromkeys(
    ["0", "false", "no", "n", "f"], False
)
# A column's own name wins over these. Case, spaces, punctuation and units in brackets do not count.
SYNONYMS = {
    "from": "init_node a_node from_node from_node_id from_id o origin o_zone_id orig source tail start",
    "to": "term_node b_node to_node to_node_id to_id d destination d_zone_id dest target head end",
    "demand": "trips ton volume flow od_demand weight",
    "capacity": "cap",
    "free_flow_time": "fft fftt t0 free_flow_travel_time travel_time time",
    "travel_time": "time minutes free_flow_time",
    "b": "alpha bpr_alpha vdf_alpha",
    "power": "beta bpr_beta vdf_beta",
    "length": "distance",
    "id": "node node_id stop stop_id",
    "x": "x_coord",
    "y": "y_coord",
    "lon": "long longitude lng stop_lon",
    "lat": "latitude stop_lat",
    "lts": "stress stress_level",
    "node": "node_id",
    "weight": "jobs",
    "project": "project_id",
}


class Table:
    """The rows under a header. Columns go by the names that the caller asked for."""

    def __init__(self, grid: Grid, columns: Mapping[str, int], first_row: int = 0):
        self.path, self._delimiter = grid.path, grid.delimiter
        self._rows, self.lines = grid.rows[first_row:], grid.lines[first_row:]
        self._columns, self._header = dict(columns), grid.rows[first_row - 1] if first_row else []

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def heading(self, column: str) -> str:
        """As the file spells it; empty where it has no header."""
        return self._header[self._columns[column]] if self._header else ""

    def where(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.where(row)}: {cause}")

    def take(self, rows: np.ndarray) -> "Table":
        """The table of these rows alone."""
        grid = Grid(self.path, [self._rows[i] for i in rows], [self.lines[i] for i in rows], self._delimiter)
        return Table(grid, self._columns)

    def texts(self, column: str) -> list[str]:
        """Empty strings where cells, or the whole column, are missing."""
        index = self._columns.get(column)
        return [row[index] if index is not None and index < len(row) else "" for row in self._rows]

    def ids(self, column: str) -> list[Id]:
        texts = self.texts(column)
        if "" in texts:
            raise self.error(texts.index(""), f"{column} is empty")
        parsed = {text: parse_id(text) for text in dict.fromkeys(texts)}
        self.warn_of_near_repeats(column)
        return [parsed[text] for text in texts]

    def warn_of_near_repeats(self, column: str) -> None:
        """Names that differ only in case, spacing or a full stop are kept apart, but are probably a slip."""
        texts = self.texts(column)
        first: dict[str, Id] = {}
        for text in (text for text in dict.fromkeys(texts) if text and not text.isdigit()):
            name, plain = (
                parse_id(text),
                "".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip("."),
            )
            if first.setdefault(plain, name) != name:
                where = self.where(texts.index(text))
                warnings.warn(
                    f"{where}: {name!r} is read as another name than {first[plain]!r}", DataWarning, 2
                )
                return

    def indices(self, column: str, index_of: Mapping[Id, int], what: str = "node") -> np.ndarray:
        """The column's ids, looked up among those of the network."""
        ids = self.ids(column)
        indices = np.array([index_of.get(name, -1) for name in ids], dtype=np.int64)
        for row in np.flatnonzero(indices < 0)[:1]:
            raise self.error(
                row, f"unknown {what} {ids[row]!r} in column {column!r}: it is not in the network"
            )
        return indices

    def numbers(
        self, column: str, *, default: float | None = None, low: float = 0.0, positive: bool = False
    ) -> np.ndarray:
        """Finite numbers of at least `low`. An empty cell takes `default`, and is an error without one."""
        texts = self.texts(column)
        parsed = {}
        for text in dict.fromkeys(texts):
            try:
                parsed[text] = (
                    default if default is not None and not text else self._number(text, low, positive)
                )
            except ValueError as cause:
                raise self.error(texts.index(text), f"{column} {cause}") from None
        return np.array([parsed[text] for text in texts], dtype=np.float64)

    def measures(self, column: str, unit: str, *, positive: bool = False) -> np.ndarray:
        """Numbers in `unit`, converted from the one in the brackets of their heading, if there is one."""
        values, scales = self.numbers(column, positive=positive), UNITS[unit]
        stated = re.search(r"[(\[]\s*(.*?)[\s.]*[)\]]", self.heading(column).lower())
        if stated is None:
            return values
        scale = scales.get(stated[1]) or scales.get(stated[1].removesuffix("s"))
        if scale is None:
            message = f"{self.path}: {self.heading(column)!r} names no known unit, so it is read in {unit}"
            warnings.warn(message, DataWarning, 2)
        return values * (scale or 1.0)

    def flags(self, column: str, *, default: bool | None = None) -> np.ndarray:
        texts = self.texts(column)
        flags = [FLAGS.get(str(parse_id(text)).lower()) if text else default for text in texts]
        if None in flags:
            raise self.error(flags.index(None), f"{column} must be 0 or 1, not {texts[flags.index(None)]!r}")
        return np.array(flags, bool)

    def _number(self, text: str, low: float, positive: bool) -> float:
        if not text:
            raise ValueError("is empty")
        decimal = self._decimal_mark(text)
        if not is_number(text, decimal):
            raise ValueError(f"is {text!r}, which is not a number")
        value = parse_number(text, decimal)
        if not math.isfinite(value):
            raise ValueError(f"is {text!r}, which is not finite")
        if value < low or (positive and value <= 0):
            raise ValueError(f"must be {'positive' if positive else f'at least {low:g}'}, not {text}")
        return value

    def _decimal_mark(self, text: str) -> str:
        # A point is in doubt only where semicolons hint that the file may use it to group thousands.
        if "," not in text and ("." not in text or self._delimiter != ";"):
            return "."
        marks = decimal_marks([text]) or self._marks_in_use
        if len(marks) == 1:
            return next(iter(marks))
        if not (is_number(text, ".") and is_number(text, ",")):
            return "."
        raise ValueError(
            f"is {text!r}, which may be a decimal or have a thousands separator; write it without one"
        )

    @cached_property
    def _marks_in_use(self) -> set[str]:
        return decimal_marks({cell for row in self._rows for cell in row})


def read_table(path: Source, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    return table_in(read_grid(path), required, optional)


def table_in(grid: Grid, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Find the header, below any title, and check that no row is wider than it."""
    header_row = closest_header(grid, required)
    header, where = grid.rows[header_row], f"{grid.path}, line {grid.lines[header_row]}"
    columns = {}
    for name in [*required, *optional]:
        matches = matching_columns(header, name)
        if len(matches) > 1:
            raise InputError(
                f"{where}: {some(repr(header[i]) for i in matches)} could each be the column {name!r}"
            )
        if matches:
            columns[name] = matches[0]
        elif name in required:
            raise InputError(
                f"{where}: no column {name!r}; expected {', '.join(required)}, but found {some(header, 12)[:200]}"
            )
    unused = [cell for index, cell in enumerate(header) if index not in columns.values()]
    _warn_of_misspelt(unused, [name for name in optional if name not in columns], where)
    table = Table(grid, columns, header_row + 1)
    for row, cells in enumerate(grid.rows[header_row + 1 :]):
        if len(cells) > len(header):
            raise table.error(row, f"has {len(cells)} cells, but the header has {len(header)}")
    return table


def closest_header(grid: Grid, names: Sequence[str]) -> int:
    found = [sum(bool(matching_columns(row, name)) for name in names) for row in grid.rows[:TITLE_ROWS]]
    return found.index(max(found))


def matching_columns(header: Sequence[str], name: str) -> list[int]:
    # In a table of links from "A" to "B", that "B" is not the link function's b.
    ends = {"A": "anode", "B": "bnode"} if {"A", "B"} <= set(header) else {}
    plain = [ends.get(cell) or _plain(cell) for cell in header]
    synonyms = SYNONYMS.get(name, "").split()
    # A lone letter is the last resort: beside term_node, a column "d" is something else.
    for spellings in ([name], [word for word in synonyms if len(word) > 1], synonyms):
        wanted = {_plain(spelling) for spelling in spellings}
        if matches := [index for index, cell in enumerate(plain) if cell in wanted]:
            return matches
    return []


def _warn_of_misspelt(unused: list[str], missing: list[str], where: str) -> None:
    names = {_plain(name): name for name in missing}
    for cell in unused:
        for near in difflib.get_close_matches(_plain(cell), names, 1, MISSPELT):
            message = f"{where}: the column {cell!r} is not used; did you mean {names[near]!r}?"
            warnings.warn(message, DataWarning, 3)


def _plain(name: str) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", name.lower())
