"""Node ids and their positions."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ndp_gym.errors import InputError, some
from ndp_gym.files import graphs, tntp
from ndp_gym.files.cells import Id
from ndp_gym.files.grid import Grid, Source, grid_in_memory, read_grid
from ndp_gym.files.stored import read_json
from ndp_gym.files.table import Table, table_in
from ndp_gym.files.text import format_of


class Coordinates(NamedTuple):
    """One row a node: x and y, or longitude and latitude where `geographic`. `crs` is their system, if stated."""

    points: np.ndarray
    geographic: bool = False
    crs: str | None = None

    def extended(self, points: np.ndarray) -> "Coordinates":
        """With more nodes, whose points are in the same system."""
        return self._replace(points=np.vstack([self.points, points]))

    def on_plane(self) -> np.ndarray:
        """Positions that keep the network's shape when both axes have one scale."""
        squeeze = math.cos(math.radians(self.points[:, 1].mean())) if self.geographic else 1.0
        return self.points * [squeeze, 1.0]


def number_nodes(ids: Iterable[Id]) -> dict[Id, int]:
    """Each id's index. Sorted, numbers first, so that the order of a file's rows does not matter."""
    ordered = sorted(set(ids), key=lambda node: (isinstance(node, str), node))
    return {node: index for index, node in enumerate(ordered)}


def read_nodes(path: Source, extra: Iterable[str] = ()) -> Table:
    """The table of a node file (delimited, TNTP or GeoJSON points), with each id once."""
    read = {".geojson": _geojson_grid, ".json": _geojson_grid, ".tntp": tntp.node_grid}
    is_graph = graphs.is_graph(path)
    grid = (
        grid_in_memory("the graph's nodes", graphs.node_rows(path))
        if is_graph
        else read.get(format_of(path), read_grid)(path)
    )
    table = table_in(grid, ["id"], ["x", "y", "lon", "lat", *extra])
    seen: dict[Id, int] = {}
    for row, node in enumerate(table.ids("id")):
        if seen.setdefault(node, row) != row:
            raise table.error(row, f"node {node!r} is already on line {table.lines[seen[node]]}")
    return table


def rows_of_nodes(table: Table, index_of: Mapping[Id, int]) -> np.ndarray:
    """Each network node's row in the node table."""
    row_of = {node: row for row, node in enumerate(table.ids("id"))}
    if missing := [node for node in index_of if node not in row_of]:
        raise InputError(f"{table.path}: has no row for these nodes of the network: {some(missing)}")
    return np.array([row_of[node] for node in index_of], dtype=np.int64)


def coordinates_in(table: Table, index_of: Mapping[Id, int]) -> Coordinates | None:
    for across, up in (("x", "y"), ("lon", "lat")):
        if across in table and up in table:
            points = np.column_stack([table.numbers(name, low=-math.inf) for name in (across, up)])
            points = points[rows_of_nodes(table, index_of)]
            return Coordinates(points, across == "lon" and bool((np.abs(points) <= [180, 90]).all()))
        if across in table or up in table:
            raise InputError(f"{table.path}: needs both of the columns {across!r} and {up!r}")
    return None


def _geojson_grid(path: str | os.PathLike[str]) -> Grid:
    try:
        features = read_json(path)["features"]
        rows = [[f["properties"]["id"], *f["geometry"]["coordinates"][:2]] for f in features]
    except (KeyError, TypeError):
        raise InputError(f"{path}: expected GeoJSON points, each with the property 'id'") from None
    cells = [["id", "lon", "lat"], *([str(cell) for cell in row] for row in rows)]
    return grid_in_memory(f"{path} (a line for each feature)", cells)
