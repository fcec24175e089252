"""The real course of links, from whichever of a problem's files have lines that meet its nodes."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from ndp_gym.files.nodes import Coordinates
from ndp_gym.files.tables.layers import LAYERS, read_layer
from ndp_gym.files.text import format_of, read_bytes

WELL_KNOWN_TEXT = re.compile(rb"LINESTRING[ ZM]*\(+([-+\d.e, ]+)\)", re.IGNORECASE)
# With two bytes deleted, this makes plain ASCII of the figures in any usual encoding.
NO_BREAK = bytes.maketrans(b"\xa0", b" ")
# A line's end may miss its node by this share of the way between its ends.
SNAP = 0.1


class Bends(NamedTuple):
    """The points between the ends of links, and the `rows` of them for a link's two nodes."""

    points: np.ndarray = np.zeros((0, 2))
    rows: Mapping[tuple[int, int], range] = {}

    def along(self, path: Sequence[int], nodes: np.ndarray) -> np.ndarray:
        """The points of a path, where `nodes` has those of the nodes. A link may follow the course of its reverse."""
        parts = [nodes[path[0]]]
        for tail, head in pairwise(path):
            rows = self.rows.get((tail, head), self.rows.get((head, tail), range(0))[::-1])
            parts += [*self.points[rows], nodes[head]]
        return np.array(parts)

    def in_lon_lat(self, coordinates: Coordinates) -> "Bends":
        """From the system of the nodes, which can be converted."""
        return Bends(coordinates._replace(points=self.points).lon_lat(), self.rows) if self.rows else self  # type: ignore[arg-type]


def bends_of(coordinates: Coordinates | None, courses: Sequence[Any]) -> Bends:
    """Each course is cut at the nodes that it passes. Nodes that are joined by different courses get none."""
    if not (courses and coordinates and np.ptp(coordinates.points, axis=0).any()):
        return Bends()
    points = np.vstack(courses)
    away, nearest = scipy.spatial.KDTree(coordinates.points).query(points)
    course = np.arange(len(courses)).repeat(list(map(len, courses)))
    first = np.flatnonzero(np.diff(course, prepend=-1))
    ends = np.array([first, np.append(first[1:], len(points)) - 1])
    is_node = away == 0
    is_node[ends] = away[ends] <= SNAP * np.linalg.norm(np.subtract(*points[ends]), axis=1)
    # Courses in another system meet no node, and might not convert.
    points[~np.isin(course, course[is_node])] = coordinates.points[0]
    rows: dict[tuple[int, int], range] = {}
    for start, end in pairwise(np.flatnonzero(is_node).tolist()):
        link, own = (nearest[start], nearest[end]), range(start + 1, end)
        if course[start] == course[end] and not np.array_equal(
            points[rows.setdefault(link, own)], points[own]
        ):
            rows[link] = range(0)
    return Bends(points, rows)


def courses_in(inputs: Iterable[Path]) -> list[Any]:
    """From map layers and well-known text in tables. A map does without those that cannot be read."""
    courses: list[Any] = []
    files = (file for path in inputs for file in (path, *sorted(path.glob("*.csv"))) if file.is_file())
    for file in dict.fromkeys(files):
        with suppress(ValueError):
            courses += _courses(file)
    return courses


def _courses(file: Path) -> Iterator[Any]:
    if format_of(file) == ".gpkg":
        import pyogrio

        for name, kind in pyogrio.list_layers(file):
            yield from read_layer(f"{file}#{name}").courses if "Line" in str(kind) else ()
    elif format_of(file) in LAYERS:
        yield from read_layer(file).courses
    else:
        for text in WELL_KNOWN_TEXT.findall(read_bytes(file).translate(NO_BREAK, b"\0\xc2")):
            yield np.array([point.split()[:2] for point in text.split(b",")], float).reshape(-1, 2)
