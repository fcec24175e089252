"""A design as a CSV table, as GeoJSON and as a networkx graph."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from ndp_gym.errors import InputError
from ndp_gym.families import family_part
from ndp_gym.files.cells import Id
from ndp_gym.files.nodes import Coordinates
from ndp_gym.files.writing import check_not_input, check_writable, write_csv, write_json
from ndp_gym.problem import Design, Problem

# Without this, a GIS takes any coordinates for longitude and latitude.
PLANAR = {"crs": {"type": "name", "properties": {"name": 'LOCAL_CS["unknown",UNIT["unknown",1]]'}}}


@dataclass
class Lines:
    """Links or routes: each runs through the nodes of its path, and has a value in each column."""

    node_ids: Sequence[Id]
    coordinates: Coordinates | None
    paths: Sequence[Sequence[int]]
    columns: dict[str, list[Any]]

    def records(self) -> list[dict[str, Any]]:
        ends = {
            end: [self.node_ids[path[at]] for path in self.paths] for end, at in (("from", 0), ("to", -1))
        }
        columns = ends | self.columns
        return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def lines_of(problem: Problem[Any, Design], design: Design) -> Lines:
    return family_part(problem.kind, "files.export").design_lines(problem, design)


def check_export(problem: Problem, path: str | os.PathLike[str]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".geojson"):
        raise InputError(f"{path}: an export's name must end in .csv or .geojson")
    if suffix == ".geojson" and problem.coordinates is None:
        raise InputError(f"{path}: GeoJSON needs coordinates; give {problem.name} a nodes file")
    check_not_input(path, problem.inputs)
    check_writable(path)


def export(problem: Problem[Any, Design], design: Design, path: str | os.PathLike[str]) -> None:
    """Write a design's links or routes, with their flows where it has them, to a `.csv` or `.geojson` file."""
    check_export(problem, path)
    lines = lines_of(problem, design)
    if Path(path).suffix.lower() == ".csv":
        write_csv(path, ["from", "to", *lines.columns], (list(record.values()) for record in lines.records()))
        return
    assert lines.coordinates is not None
    shapes = (
        {"type": "LineString", "coordinates": lines.coordinates.points[list(p)].tolist()} for p in lines.paths
    )
    features = [
        {"type": "Feature", "properties": record, "geometry": shape}
        for record, shape in zip(lines.records(), shapes, strict=True)
    ]
    write_json(
        path,
        {
            "type": "FeatureCollection",
            **({} if lines.coordinates.geographic else PLANAR),
            "features": features,
        },
    )


def to_networkx(problem: Problem[Any, Design], design: Design) -> Any:
    """A `MultiDiGraph` with an edge for each link, or each segment of a route, and the columns of `export` on it."""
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
