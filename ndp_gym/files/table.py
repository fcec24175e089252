"""The one table reader: named columns of ids and numbers, with errors that name the file and the line."""

import copy
import math
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ndp_gym.errors import DataWarning, InputError, some
from ndp_gym.files.cells import Id, decimal_marks, is_number, parse_id, parse_number
from ndp_gym.files.grid import Grid, Source, read_grid
from ndp_gym.files.headings import matching_columns, warn_of_misspelt
from ndp_gym.files.units import UNITS, bracketed, size_of

TITLE_ROWS = 20
FLAGS = dict.fromkeys(["1", "true", "yes", "y", "t"], True) | dict.fromkeys(
    ["0", "false", "no", "n", "f"], False
)


class Table:
    """The rows under a header. Columns go by the names that the caller asked for."""

    def __init__(self, grid: Grid, columns: Mapping[str, int], first_row: int = 0):
        self.path, self._delimiter, self.crs = grid.path, grid.delimiter, grid.crs
        self._rows, self.lines = grid.rows[first_row:], grid.lines[first_row:]
        self._columns, self.header = dict(columns), grid.rows[first_row - 1] if first_row else []

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def heading(self, column: str) -> str:
        """As the file spells it; empty where it has no header."""
        return self.header[self._columns[column]] if self.header and column in self else ""

    def find(self, column: str, *spellings: str) -> bool:
        """Take up one more column, under the first of `spellings` that the header has, or else its name."""
        for spelling in spellings or [column]:
            if matches := matching_columns(self.header, spelling):
                self._columns = self._columns | {column: matches[0]}
                return True
        return False

    def where(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.where(row)}: {cause}")

    def take(self, rows: np.ndarray | Sequence[int]) -> "Table":
        """The table of these rows alone."""
        part = copy.copy(self)
        part._rows, part.lines = [self._rows[i] for i in rows], [self.lines[i] for i in rows]
        return part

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
        stated = bracketed(self.heading(column))
        if stated is None:
            return values
        scale = size_of(stated, scales)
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
    header_row = closest_header(grid, required or optional)
    header, where = grid.rows[header_row], f"{grid.path}, line {grid.lines[header_row]}"
    columns = {}
    for name in [*required, *optional]:
        matches = _distinct(matching_columns(header, name), grid.rows[header_row + 1 :])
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
    warn_of_misspelt(unused, [name for name in optional if name not in columns], where)
    table = Table(grid, columns, header_row + 1)
    for row, cells in enumerate(grid.rows[header_row + 1 :]):
        if len(cells) > len(header):
            raise table.error(row, f"has {len(cells)} cells, but the header has {len(header)}")
    return table


def closest_header(grid: Grid, names: Sequence[str]) -> int:
    found = [sum(bool(matching_columns(row, name)) for name in names) for row in grid.rows[:TITLE_ROWS]]
    return found.index(max(found))


def _distinct(matches: list[int], rows: list[list[str]]) -> list[int]:
    """Without the columns that repeat an earlier one."""
    if len(matches) < 2:
        return matches
    first: dict[tuple[Id, ...], int] = {}
    for index in matches:
        first.setdefault(tuple(parse_id(row[index]) if index < len(row) else "" for row in rows), index)
    return list(first.values())
