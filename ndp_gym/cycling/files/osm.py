"""Reading an OpenStreetMap extract: its ways, signals, barriers and buildings."""

import os
import re
import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ndp_gym.cycling.files import access, first_rules, stress
from ndp_gym.cycling.files.street_files import Zones, snap
from ndp_gym.cycling.model.streets import Streets
from ndp_gym.errors import DataWarning, InputError
from ndp_gym.files.nodes import Coordinates

CREDIT = "© OpenStreetMap contributors"
METRES_A_DEGREE = 111_195.0
LARGEST_EXTRACT = 2**29
# The values of the key `osm_rules`.
FIRST_RULES, PRESENT_RULES = 1, 2


class Ride(NamedTuple):
    stress: int
    along: bool
    against: bool


class Way(NamedTuple):
    """`metres` is how far along each node is. `rides` has each of the rules that let a bicycle on it."""

    nodes: list[int]
    metres: np.ndarray
    rides: dict[int, Ride]
    name: str = ""


@dataclass
class Extract:
    path: str
    ways: list[Way] = field(default_factory=list)
    position: dict[int, tuple[float, float]] = field(default_factory=dict)
    signals: set[int] = field(default_factory=set)
    closed_barriers: set[int] = field(default_factory=set)
    # Nodes drawn in an editor have negative ids, for which osmium keeps no position.
    drawn_nodes: set[int] = field(default_factory=set)
    buildings: list[tuple[float, float]] = field(default_factory=list)


def read_extract(path: str | os.PathLike[str]) -> Extract:
    try:
        import osmium
    except ImportError:
        raise InputError(f'{path}: reading OpenStreetMap needs pip install "ndp-gym[osm]"') from None
    if os.path.getsize(path) > LARGEST_EXTRACT:
        raise InputError(f"{path}: larger than the limit of {LARGEST_EXTRACT // 2**20} MiB; cut out one city")
    extract = Extract(str(path))
    try:
        # It tells the format by the last suffixes, but only in lower case.
        file = osmium.io.File(str(path), ".".join(re.findall(r"\.([a-z0-9]+)", str(path).lower())[-2:]))
        objects = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY).with_locations()
        for item in objects.with_filter(osmium.filter.KeyFilter("highway", "building", "barrier")):
            (_add_node if isinstance(item, osmium.osm.Node) else _add_way)(extract, item)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: not a readable OpenStreetMap extract: {error}") from None
    if extract.drawn_nodes:
        warnings.warn(
            f"{path}: {len(extract.drawn_nodes):,} nodes of streets have negative ids, and are left out; "
            "`osmium renumber` gives them others",
            DataWarning,
            2,
        )
    return extract


def default_zones(extract: Extract, streets: Streets, cell_metres: float) -> Zones:
    """A zone for each square cell with buildings, at their middle and weighted by their number."""
    if not extract.buildings:
        raise InputError(f"{extract.path}: has no buildings to make zones of; give a zones file")
    points = np.array(extract.buildings)
    cells = np.floor(Coordinates(points, True).on_plane() * METRES_A_DEGREE / cell_metres)
    _, cell, count = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    middles = np.column_stack([np.bincount(cell.ravel(), axis) / count for axis in points.T])
    return Zones(snap(streets, middles)[0], count.astype(float), lambda zone: extract.path)


def _add_node(extract: Extract, node: Any) -> None:
    tags = dict(node.tags)
    is_signal = "traffic_signals" in (tags.get("highway"), tags.get("crossing"))
    if is_signal and ("highway" in tags or "building" in tags):
        extract.signals.add(node.id)
    if "barrier" in tags and access.blocks_bicycles(tags):
        extract.closed_barriers.add(node.id)


def _add_way(extract: Extract, way: Any) -> None:
    tags, rides = dict(way.tags), {}
    if "building" in tags:
        extract.buildings += [(node.lon, node.lat) for node in way.nodes if node.location.valid()][:1]
    if level := first_rules.stress_level(tags):
        rides[FIRST_RULES] = Ride(level, *first_rules.directions(tags))
    if level := stress.stress_level(tags):
        rides[PRESENT_RULES] = Ride(level, *access.directions(tags))
    if not rides:
        return
    # A way that leaves the extract and comes back is two pieces.
    pieces: list[list[int]] = [[]]
    for node in way.nodes:
        if node.location.valid():
            extract.position[node.ref] = (node.lon, node.lat)
            pieces[-1].append(node.ref)
        else:
            pieces.append([])
            if node.ref < 0:
                extract.drawn_nodes.add(node.ref)
    name = tags.get("name") or tags.get("ref", "")
    extract.ways += [
        Way(nodes, _metres(extract, nodes), rides, name) for nodes in pieces if len(set(nodes)) > 1
    ]


def _metres(extract: Extract, nodes: list[int]) -> np.ndarray:
    plane = Coordinates(np.array([extract.position[node] for node in nodes]), True).on_plane()
    return np.append(0, np.linalg.norm(np.diff(plane, axis=0), axis=1).cumsum()) * METRES_A_DEGREE
