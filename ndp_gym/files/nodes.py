"""Node ids and their positions."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ndp_gym.errors import InputError, some
from ndp_gym.files import crs
from ndp_gym.files.cells import Id, Index
from ndp_gym.files.formats import tntp
from ndp_gym.files.reading import current
from ndp_gym.files.tables import (
    Grid,
    Source,
    Table,
    grid_in_memory,
    is_graph,
    node_rows,
    read_grid,
    table_in,
    without_total_row,
)
from ndp_gym.files.text import format_of
from ndp_gym.files.warning import warn


class Coordinates(NamedTuple):
    """One row a node: x and y, or longitude and latitude where `geographic`. `crs` is their system, if stated."""

    points: np.ndarray
    geographic: bool = False
    crs: str | None = None

    def extended(self, points: np.ndarray) -> "Coordinates":
        """With more nodes, whose points are in the same system."""
        return self._replace(points=np.vstack([self.points, points]))

    def on_plane(self, others: np.ndarray | None = None) -> np.ndarray:
        """Positions that keep the network's shape when both axes have one scale: the nodes', or those of `others`."""
        squeeze = math.cos(math.radians(self.points[:, 1].mean())) if self.geographic else 1.0
        return (self.points if others is None else others) * [squeeze, 1.0]

    def in_system(self, system: str) -> "Coordinates":
        """The same points, now known to be in `system`. Raises ValueError if they cannot be."""
        known = None if crs.is_lon_lat(system) else crs.parsed(system)
        geographic = crs.is_lon_lat(system) or (self.geographic if known is None else known.is_geographic)
        if self.geographic and not geographic:
            raise ValueError(f"the nodes have longitudes and latitudes, and {system[:60]!r} does not")
        if geographic and not crs.on_globe(self.points):
            raise ValueError(f"the coordinates are not the longitudes and latitudes of {system[:60]!r}")
        return Coordinates(self.points, geographic, None if crs.is_lon_lat(system) else system)

    def said_to_be_in(self, system: str | None, where: str) -> "Coordinates":
        """A file that is wrong about its system is still of use."""
        try:
            return self if system is None or self.geographic else self.in_system(system)
        except ValueError as cause:
            warn(f"{where}: {cause}, so the nodes are taken to lie on a plain sheet")
            return self

    def lon_lat(self) -> np.ndarray | None:
        """None where the system is unknown, or pyproj is missing."""
        if self.crs is not None:
            return crs.to_lon_lat(self.points, self.crs)
        return self.points if self.geographic else None


def number_nodes(ids: Iterable[Id]) -> dict[Id, int]:
    """Each id's index. Sorted, numbers first, so that the order of a file's rows does not matter."""
    ordered = sorted(set(ids), key=lambda node: (isinstance(node, str), node))
    return {node: index for index, node in enumerate(ordered)}


def read_nodes(path: Source, extra: Iterable[str] = ()) -> Table:
    """The table of a node file (delimited, TNTP or a layer of points), with each id once."""
    if is_graph(path):
        return nodes_in(grid_in_memory("the graph's nodes", node_rows(path)), extra)
    return nodes_in(tntp.node_grid(path) if format_of(path) == ".tntp" else read_grid(path, ["id"]), extra)


def nodes_in(grid: Grid, extra: Iterable[str] = (), *, counts: Sequence[str] = ()) -> Table:
    """Zones have `counts`, such as their population, which a row of totals adds up."""
    table = table_in(grid, ["id"], ["x", "y", "lon", "lat", *extra, *counts])
    table = without_total_row(table, counts, "id") if counts else table
    seen: dict[Id, int] = {}
    for row, node in enumerate(table.ids("id")):
        if seen.setdefault(node, row) != row:
            raise table.error(row, f"node {node!r} is already on line {table.lines[seen[node]]}")
    current().orders.append(list(seen))
    return table


def rows_of_nodes(table: Table, index_of: Index) -> np.ndarray:
    """Each network node's row in the node table."""
    row_of = {node: row for row, node in enumerate(table.ids("id"))}
    if missing := [node for node in index_of if node not in row_of]:
        raise InputError(f"{table.path}: has no row for these nodes of the network: {some(missing)}")
    return np.array([row_of[node] for node in index_of], dtype=np.int64)


def coordinates_in(table: Table, index_of: Index) -> Coordinates | None:
    for across, up in (("x", "y"), ("lon", "lat")):
        if across in table and up in table:
            points = np.column_stack([table.numbers(name, low=-math.inf) for name in (across, up)])
            points = points[rows_of_nodes(table, index_of)]
            if across == "lon":
                return Coordinates(points, crs.on_globe(points))
            return Coordinates(points).said_to_be_in(table.crs, table.path)
        if across in table or up in table:
            raise InputError(f"{table.path}: needs both of the columns {across!r} and {up!r}")
    return None
