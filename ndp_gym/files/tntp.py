"""The TNTP formats (github.com/bstabler/TransportationNetworks), as tables."""

import os
import re
import warnings

from ndp_gym.errors import DataWarning, InputError
from ndp_gym.files.cells import is_number, parse_number
from ndp_gym.files.graphs import is_in_memory
from ndp_gym.files.grid import Grid, Source
from ndp_gym.files.table import Table, matching_columns
from ndp_gym.files.text import format_of, read_text

MOST_STATED = 10_000_000
STANDARD_COLUMNS = ("from", "to", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll")
SPACED_NAMES = re.compile(r"(init|term) node|free flow time|speed limit|link type", re.IGNORECASE)
ORIGIN = re.compile(r"origin\s+([^\s;:]+)", re.IGNORECASE)
TRIPS = re.compile(r"([^\s:;]+)\s*:\s*([^\s:;]+)")
METADATA = re.compile(r"<([^>]*)>(.*)")


def is_tntp(path: Source) -> bool:
    if is_in_memory(path):
        return False
    if format_of(path) in (".tntp", ".xlsx"):
        return format_of(path) == ".tntp"
    return bool(re.search(r"^\s*(<(NUMBER|END) OF|Origin\s+\d+\s*$)", read_text(path)[:4000], re.MULTILINE))


def read_links(path: str | os.PathLike[str]) -> tuple[Table, dict[str, float]]:
    """The links of a network file, and its metadata."""
    metadata, comments, body = _sections(path)
    if ORIGIN.match(body[0][1]):
        raise InputError(
            f"{path}, line {body[0][0]}: this holds trips, not links; give the network file first"
        )
    if matching_columns(_header_cells(body[0][1]), "capacity"):
        comments.append(body.pop(0)[1])
    rows = [text.replace(";", " ").split() for _, text in body]
    grid = Grid(str(path), rows, [line for line, _ in body], "\t")
    table = Table(grid, _link_columns(comments))
    for row, cells in enumerate(rows):
        if len(cells) != len(rows[0]):
            raise table.error(row, f"has {len(cells)} values, but the first link has {len(rows[0])}")
    if (stated := metadata.get("NUMBER OF LINKS", len(rows))) > len(rows):
        raise InputError(
            f"{path}: the header gives {stated:,.0f} links, but there are {len(rows):,}; is it cut short?"
        )
    if stated + metadata.get("NUMBER OF NEW LINKS", 0) < len(rows):
        warnings.warn(
            f"{path}: the header gives {stated:,.0f} links, but there are {len(rows):,}", DataWarning, 2
        )
    return table, metadata


def read_trips(path: str | os.PathLike[str]) -> tuple[Table, float | None]:
    """The cells of a trips file, and the total that its header states."""
    metadata, _, body = _sections(path)
    grid = Grid(str(path), [], [], "\t")
    origin = None
    for line, text in body:
        if heading := ORIGIN.match(text):
            origin, text = heading[1], text[heading.end() :]
        if origin is None:
            hint = "; this looks like the network file" if "NUMBER OF LINKS" in metadata else ""
            raise InputError(f"{path}, line {line}: expected 'Origin' and a zone{hint}")
        if rest := TRIPS.sub("", text).replace(";", "").strip():
            raise InputError(f"{path}, line {line}: expected 'destination : trips;', not {rest[:40]!r}")
        cells = TRIPS.findall(text)
        grid.rows += [[origin, destination, trips] for destination, trips in cells]
        grid.lines += [line] * len(cells)
    return Table(grid, {"from": 0, "to": 1, "demand": 2}), metadata.get("TOTAL OD FLOW")


def node_grid(path: str | os.PathLike[str]) -> Grid:
    _, comments, body = _sections(path)
    rows = [text.replace(";", " ").split() for _, text in body]
    lines = [line for line, _ in body]
    if all(is_number(cell) for cell in rows[0]):
        header = _header_cells(comments[-1]) if comments else []
        rows, lines = [header if len(header) == len(rows[0]) else ["id", "x", "y"], *rows], [1, *lines]
    return Grid(str(path), rows, lines, "\t")


def _sections(path: str | os.PathLike[str]) -> tuple[dict[str, float], list[str], list[tuple[int, str]]]:
    """The numeric metadata, the comments above the data, and the numbered lines of data."""
    metadata: dict[str, float] = {}
    comments: list[str] = []
    body: list[tuple[int, str]] = []
    for line, raw in enumerate(read_text(path).split("\n"), 1):
        text, _, comment = (part.strip() for part in raw.partition("~"))
        if entry := METADATA.match(text):
            key, value = entry[1].strip().upper(), entry[2].strip()
            if is_number(value):
                metadata[key] = parse_number(value)
                if key.startswith("NUMBER OF") and not metadata[key] <= MOST_STATED:
                    raise InputError(
                        f"{path}, line {line}: <{key}> is {value}, over the limit of {MOST_STATED:,}"
                    )
            elif key in ("FIRST THRU NODE", "NUMBER OF LINKS", "TOTAL OD FLOW"):
                raise InputError(f"{path}, line {line}: <{key}> is {value!r}, which is not a number")
        elif text.strip("; \t"):
            body.append((line, text))
        elif comment and not body:
            comments.append(comment)
    if not body:
        raise InputError(f"{path}: the file has no data")
    return metadata, comments, body


def _header_cells(text: str) -> list[str]:
    text = re.sub(r"\(.*?\)", "", text.replace(";", " "))
    return SPACED_NAMES.sub(lambda name: name[0].replace(" ", "_"), text).split()


def _link_columns(comments: list[str]) -> dict[str, int]:
    """By the header comment where there is one that names the essentials, else in the standard order."""
    for comment in reversed(comments):
        header = _header_cells(comment)
        matches = {name: matching_columns(header, name) for name in (*STANDARD_COLUMNS, "cost", "lanes")}
        if matches["from"][:1] == [0] and all(matches[name] for name in ("to", "capacity", "free_flow_time")):
            return {name: found[0] for name, found in matches.items() if found}
    return {name: index for index, name in enumerate(STANDARD_COLUMNS)}
