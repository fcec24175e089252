"""From rows that may be two-way, or have a value for each direction, to a row for each directed link."""

import dataclasses
import re
from collections.abc import Sequence
from itertools import product

from ndp_gym.files.cells import is_number, parse_id, parse_number
from ndp_gym.files.grid import Grid
from ndp_gym.files.headings import matching_columns, warn_of_misspelt
from ndp_gym.files.table import FLAGS, Table, closest_header, table_in
from ndp_gym.files.warning import warn

AHEAD, BOTH, BACK = 1, 0, -1
WORDS = dict.fromkeys(["ab", "ft", "forward", "oneway", "one-way", "one way"], AHEAD)
WORDS |= dict.fromkeys(["-1", "ba", "tf", "backward", "reverse"], BACK)
WORDS |= dict.fromkeys(["b", "both", "twoway", "two-way", "two way"], BOTH)
ONE_WAY = {text: AHEAD if flag else BOTH for text, flag in FLAGS.items()}
# The first of these columns that has any value decides.
CODES = {
    "directed": ONE_WAY | {"": AHEAD},
    "dir_flag": {"": AHEAD, "1": AHEAD, "0": BOTH, "-1": AHEAD},
    "direction": WORDS | {"": AHEAD, "1": AHEAD, "0": BOTH},
    "dir": WORDS | {"": AHEAD, "1": AHEAD, "0": BOTH},
    "two_way": {text: BOTH if flag else AHEAD for text, flag in FLAGS.items()} | {"": AHEAD},
    "bidirectional": {text: BOTH if flag else AHEAD for text, flag in FLAGS.items()} | {"": AHEAD},
    "one_way": WORDS | ONE_WAY | {"": BOTH},
}
# In Geofabrik's shapefiles, which also have B for both, these are not false and true.
FROM_AND_TO = {"f": AHEAD, "t": BACK}
COMPASS = re.compile(r"[nsew]{1,2}b?|(north|south|east|west|in|out)+ ?(bound)?|")
# Where no column gives the direction, the first of these with two sides says which sides exist.
NEVER_ZERO = ("capacity", "lanes", "free_speed")
SIDED = (*NEVER_ZERO, "free_flow_time", "b", "power", "toll", "length")
SIDE = [
    re.compile(r"(?P<name>.+?)[\s_.-]*(?P<side>ab|ba)(?P<unit>\s*[(\[].*)?", re.IGNORECASE),
    re.compile(r"(?P<side>ab|ba)[\s_.-]*(?P<name>.+)(?P<unit>)", re.IGNORECASE),
]
# As a shapefile leaves it, with its ten letters to a name.
CUT_SIDE = re.compile(r"(?P<name>.{8})_(?P<side>a|b)(?P<unit>)", re.IGNORECASE)


@dataclasses.dataclass
class _Sides:
    """A value's heading without its side, and its column for each direction."""

    heading: str
    columns: dict[int, int]


def directed_grid(grid: Grid, *, two_way: bool | None, is_gmns: bool) -> Grid:
    """A link back follows the link ahead. `two_way` overrules the file."""
    table = table_in(grid, ["from", "to"])
    header, top = list(table.header), closest_header(grid, ["from", "to"])
    sided = _sided_columns(header)
    ways: list[int] | None = [BOTH if two_way else AHEAD] * len(table)
    if two_way is None:
        ways = _stated_ways(table, is_gmns, bool(sided))
    if not sided and set(ways or []) <= {AHEAD}:
        return grid
    start, end = (matching_columns(header, name)[0] for name in ("from", "to"))
    shared = {name: _shared_column(header, name, sides.heading) for name, sides in sided.items()}
    rows, lines = [header], [grid.lines[top]]
    for index, (cells, line) in enumerate(zip(grid.rows[top + 1 :], table.lines, strict=True)):
        cells = cells + [""] * (len(header) - len(cells))
        for way in _sides_with_values(cells, sided) if ways is None else _each_way(ways[index]):
            row = list(cells)
            if way == BACK:
                row[start], row[end] = row[end], row[start]
            for name, sides in sided.items():
                row[shared[name]] = (way in sides.columns and cells[sides.columns[way]]) or cells[
                    shared[name]
                ]
            rows.append(row)
            lines.append(line)
    for sides in sided.values():
        for column in sides.columns.values():
            header[column] = ""
    return dataclasses.replace(grid, rows=rows, lines=lines)


def _each_way(way: int) -> Sequence[int]:
    return (AHEAD, BACK) if way == BOTH else (way,)


def _sided_columns(header: list[str]) -> dict[str, _Sides]:
    sided: dict[str, _Sides] = {}
    for name, (column, cell), pattern in product(SIDED, enumerate(header), (*SIDE, CUT_SIDE)):
        found = pattern.fullmatch(cell)
        # Beside a capacity, capacity_b is a scenario's; and "dab" is a word.
        if not found or (pattern is CUT_SIDE and matching_columns(header, name)) or len(cell) < 4:
            continue
        if matching_columns([heading := found["name"] + (found["unit"] or "")], name):
            way = AHEAD if found["side"][0] in "aA" else BACK
            sided.setdefault(name, _Sides(heading, {})).columns.setdefault(way, column)
    return sided


def _shared_column(header: list[str], name: str, heading: str) -> int:
    """The column that takes a side's value, which is added if the file has none for both sides."""
    if not matching_columns(header, name):
        header.append(heading)
    return matching_columns(header, name)[0]


def _sides_with_values(cells: list[str], sided: dict[str, _Sides]) -> list[int]:
    """A row with no value on either side is kept, to be refused for that."""
    name, sides = next(iter(sided.items()))
    texts = {way: cells[column] for way, column in sides.columns.items()}
    empty = {way for way, text in texts.items() if not text or (name in NEVER_ZERO and _is_zero(text))}
    ways = [AHEAD, BACK] if BACK in texts else [AHEAD]
    return [way for way in ways if way not in empty] or [AHEAD]


def _is_zero(text: str) -> bool:
    return any(is_number(text, mark) and parse_number(text, mark) == 0 for mark in ".,")


def _stated_ways(table: Table, is_gmns: bool, has_sides: bool) -> list[int] | None:
    """None where no column says."""
    for column, codes in CODES.items():
        if not table.find(column):
            continue
        plain = {text: str(parse_id(text)).lower() for text in set(table.texts(column))}
        texts, used = [plain[text] for text in table.texts(column)], set(plain.values())
        is_spec = is_gmns and column == "directed"
        if is_spec and "" in used:
            warn(
                f"{table.where(texts.index(''))}: directed is empty on {texts.count(''):,} links, read as one-way"
            )
        elif used == {""} or (column in ("direction", "dir") and all(map(COMPASS.fullmatch, used))):
            continue
        if column == "dir_flag" and "-1" in used:
            warn(
                f"{table.where(texts.index('-1'))}: a dir_flag of -1 is read as reversing only the geometry; "
                "name the column direction if it reverses travel"
            )
        ways = _decoded(
            table, column, texts, codes | FROM_AND_TO if column == "one_way" and "b" in used else codes
        )
        return ways if is_spec or has_sides else _without_listed_returns(table, column, ways)
    warn_of_misspelt(
        table.header, [name for name in ("directed", "direction") if name not in table], table.path
    )
    return None


def _decoded(table: Table, column: str, texts: list[str], codes: dict[str, int]) -> list[int]:
    odd = [row for row, text in enumerate(texts) if text not in codes]
    if not odd:
        return [codes[text] for text in texts]
    heading, text = table.heading(column), table.texts(column)[odd[0]]
    meant = "0 for two-way, 1 or -1" if column.startswith("dir") and column != "directed" else "0 or 1"
    if column == "directed" or (2 * len(odd) < len(texts) and BOTH in map(codes.get, texts)):
        raise table.error(odd[0], f"{heading} must be {meant}, not {text!r}; the key two_way overrules it")
    warn(
        f"{table.where(odd[0])}: {heading} is {text!r} and not {meant}, so every row is read as one-way; "
        "set two_way to true or false"
    )
    return [AHEAD] * len(texts)


def _without_listed_returns(table: Table, column: str, ways: list[int]) -> list[int]:
    """Many exports mark a street as two-way and still give each direction a row."""
    if BOTH not in ways:
        return ways
    ends = list(zip(*(map(parse_id, table.texts(end)) for end in ("from", "to")), strict=True))
    listed = {pair for pair, way in zip(ends, ways, strict=True) if way != BACK}
    twice = [way == BOTH and (head, tail) in listed for (tail, head), way in zip(ends, ways, strict=True)]
    if 2 * sum(twice) <= ways.count(BOTH):
        return ways
    warn(
        f"{table.where(twice.index(True))}: {sum(twice):,} rows that {table.heading(column)} calls two-way "
        "have a row for the way back, so each is read as one link; set two_way to false to confirm it"
    )
    return [AHEAD if has_return else way for has_return, way in zip(twice, ways, strict=True)]
