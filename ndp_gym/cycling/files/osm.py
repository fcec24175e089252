"""Cycling streets and default zones from an OpenStreetMap extract."""

import os
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ndp_gym.cycling.files.street_files import minutes_to_ride, snap
from ndp_gym.cycling.files.stress import directions, stress_level
from ndp_gym.cycling.model.streets import MOST_LOW_STRESS, NO_PROJECT, Streets
from ndp_gym.errors import InputError
from ndp_gym.files.nodes import Coordinates, number_nodes

METRES_A_DEGREE = 111_195.0
# Mappers put a signal at its stop line, which is up to about this far from the junction that it controls.
SIGNAL_REACH_METRES = 25.0
LARGEST_EXTRACT = 2**29


@dataclass
class Extract:
    """Each way is its nodes, its stress level and its two directions."""

    ways: list[tuple[list[int], int, tuple[bool, bool]]] = field(default_factory=list)
    position: dict[int, tuple[float, float]] = field(default_factory=dict)
    signals: set[int] = field(default_factory=set)
    buildings: list[tuple[float, float]] = field(default_factory=list)


def read_extract(path: str | os.PathLike[str]) -> Extract:
    try:
        import osmium
    except ImportError:
        raise InputError(f'{path}: reading OpenStreetMap needs pip install "ndp-gym[osm]"') from None
    if os.path.getsize(path) > LARGEST_EXTRACT:
        raise InputError(f"{path}: larger than the limit of {LARGEST_EXTRACT // 2**20} MiB; cut out one city")
    extract = Extract()
    try:
        objects = osmium.FileProcessor(str(path), osmium.osm.NODE | osmium.osm.WAY).with_locations()
        for item in objects.with_filter(osmium.filter.KeyFilter("highway", "building")):
            _add(extract, item)
    except RuntimeError as error:
        raise InputError(f"{path}: not a readable OpenStreetMap extract: {error}") from None
    if not any(stress > MOST_LOW_STRESS for _, stress, _ in extract.ways):
        raise InputError(f"{path}: has no high-stress street, so there is nothing to build")
    return extract


def streets_in(extract: Extract, speed_kmh: float) -> Streets:
    """The nodes are the ways' ends, their junctions and their signals."""
    tails, heads, metres, stress = (np.array(column) for column in zip(*_arcs(extract), strict=True))
    index_of = number_nodes(np.append(tails, heads).tolist())
    ids = np.array(list(index_of))
    tail, head = np.searchsorted(ids, tails), np.searchsorted(ids, heads)
    graph = csr_array((metres, (tail, head)), (len(ids), len(ids)))
    signals = np.flatnonzero(np.isin(ids, list(extract.signals)))
    to_signal = (
        dijkstra(graph, False, signals, limit=SIGNAL_REACH_METRES, min_only=True)
        if len(signals)
        else ids + np.inf
    )
    project = _stretches(tail, head, stress > MOST_LOW_STRESS)
    return Streets(
        node_ids=list(index_of),
        tail=tail,
        head=head,
        time=minutes_to_ride(metres, speed_kmh),
        size=metres,
        stress=stress,
        project=project,
        project_ids=[str(number) for number in range(project.max() + 1)],
        has_signal=to_signal < np.inf,
        signal_cost=np.ones(len(ids)),
        coordinates=Coordinates(np.array([extract.position[node] for node in ids.tolist()]), geographic=True),
    )


def default_zones(extract: Extract, streets: Streets, cell_metres: float) -> tuple[np.ndarray, np.ndarray]:
    """A zone for each square cell with buildings, at their middle and weighted by their number."""
    if not extract.buildings:
        raise InputError("the extract has no buildings to make zones of; give a zones file")
    points = np.array(extract.buildings)
    cells = np.floor(Coordinates(points, True).on_plane() * METRES_A_DEGREE / cell_metres)
    _, cell, count = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    middles = np.column_stack([np.bincount(cell, axis) / count for axis in points.T])
    return snap(streets, middles)[0], count.astype(float)


def _add(extract: Extract, item: Any) -> None:
    tags = dict(item.tags)
    if item.is_node():
        if "traffic_signals" in (tags.get("highway"), tags.get("crossing")):
            extract.signals.add(item.id)
        return
    if "building" in tags:
        extract.buildings += [(node.lon, node.lat) for node in item.nodes if node.location.valid()][:1]
    if (stress := stress_level(tags)) is None:
        return
    # A way that leaves the extract and comes back is two pieces.
    pieces: list[list[int]] = [[]]
    for node in item.nodes:
        if node.location.valid():
            extract.position[node.ref] = (node.lon, node.lat)
            pieces[-1].append(node.ref)
        else:
            pieces.append([])
    extract.ways += [(nodes, stress, directions(tags)) for nodes in pieces if len(set(nodes)) > 1]


def _arcs(extract: Extract) -> list[tuple[int, int, float, int]]:
    uses, arcs = Counter(node for nodes, _, _ in extract.ways for node in nodes), []
    for nodes, stress, (along, against) in extract.ways:
        plane = Coordinates(np.array([extract.position[node] for node in nodes]), True).on_plane()
        run = np.append(0, np.linalg.norm(np.diff(plane, axis=0), axis=1).cumsum()) * METRES_A_DEGREE
        stops = [at for at, node in enumerate(nodes) if uses[node] > 1 or node in extract.signals]
        for first, last in pairwise(sorted({0, *stops, len(nodes) - 1})):
            a, b, metres = nodes[first], nodes[last], max(0.1, round(float(run[last] - run[first]), 1))
            arcs += [(a, b, metres, stress)] * along + [(b, a, metres, stress)] * against
    return arcs


def _stretches(tail: np.ndarray, head: np.ndarray, is_stressful: np.ndarray) -> np.ndarray:
    """Each high-stress arc's project: it runs on until it meets another high-stress street, or ends."""
    streets, street_of = np.unique(
        np.sort(np.column_stack([tail, head])[is_stressful]), axis=0, return_inverse=True
    )
    ends, street = streets.ravel(), np.repeat(np.arange(len(streets)), 2)
    through = np.bincount(ends)[ends] == 2
    meets = csr_array(
        (np.ones(through.sum()), (street[through], ends[through])), (len(streets), ends.max() + 1)
    )
    project = np.full(len(tail), NO_PROJECT)
    project[is_stressful] = connected_components(meets @ meets.T, directed=False)[1][street_of]
    return project
