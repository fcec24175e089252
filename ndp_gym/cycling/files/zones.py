"""The zones and trips of a cycling problem, with a warning of zones that count for nothing whatever is built."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ndp_gym.cycling.files.street_files import NODE_COLUMNS
from ndp_gym.cycling.model.islands import pieces
from ndp_gym.cycling.model.measures import ROUNDING
from ndp_gym.cycling.model.pairs import Pairs, pairs_between_zones
from ndp_gym.cycling.model.streets import NO_PROJECT, Streets
from ndp_gym.errors import InputError, some
from ndp_gym.files.demand import read_demand
from ndp_gym.files.nodes import number_nodes, read_nodes, rows_of_nodes
from ndp_gym.files.tables import Source, Table, is_left_out, plain, read_table, refuse, without_total_row
from ndp_gym.files.warning import assume, warn

METRES_A_DEGREE = 111_195.0
# A zone that is beyond both of these from every node is off the map, or in other coordinates.
FARTHEST_SNAP_SHARE, FARTHEST_SNAP_METRES = 0.1, 500.0
SMALLEST_PIECE = 0.05
POPULATION = re.compile(r"(total|tot)?(pop|population|residents|inhabitants)(total)?\d*")


class Zones(NamedTuple):
    """`where` names the source of a zone, by its place among them."""

    node: np.ndarray
    weight: np.ndarray
    where: Callable[[int], str]
    names: Sequence[str] = ()
    population: np.ndarray | None = None

    def names_by_node(self) -> dict[int, str]:
        at_node: dict[int, list[str]] = defaultdict(list)
        for node, name in zip(self.node.tolist(), self.names, strict=False):
            at_node[node] += [name] * bool(name)
        return {node: some(names) for node, names in at_node.items() if names}


def read_pairs(source: Source, streets: Streets, nodes: Source | None) -> Pairs:
    """The column `trips_within` of `nodes` has the weight of trips that start and end at one node."""
    index_of = number_nodes(streets.node_ids)
    trips = read_demand(source, index_of)
    if nodes is None or "trips_within" not in (table := read_nodes(nodes, NODE_COLUMNS)):
        return Pairs.of(*trips)
    within = table.numbers("trips_within", default=0.0)[rows_of_nodes(table, index_of)]
    at = np.flatnonzero(within)
    origin, destination, weight = map(np.append, trips, (at, at, within[at]))
    order = np.lexsort((destination, origin))
    return Pairs.of(origin[order], destination[order], weight[order])


def read_zones(
    source: Source, streets: Streets, snap_distance: float | None, by_population: bool | None
) -> Zones:
    """A zone names its node, or has coordinates and takes the nearest."""
    table = read_table(source, ["weight"], ["node", "x", "y", "lon", "lat"])
    table.find("zone", "name", "zone", "zone_id", "id")
    table = without_total_row(table, ["weight"], "zone")
    if len(table) < 2:
        raise InputError(f"{table.path}: needs at least two zones")
    names = table.texts("zone") if "zone" in table else ()
    nodes = (
        table.indices("node", number_nodes(streets.node_ids))
        if "node" in table
        else _nearest(table, streets, snap_distance)
    )
    return Zones(nodes, table.numbers("weight"), table.where, names, _population(table, by_population))


def _population(zones: Table, is_wanted: bool | None) -> np.ndarray | None:
    headings = [
        cell
        for cell in zones.header
        if POPULATION.fullmatch(plain(cell)) and not is_left_out(cell, zones.path)
    ]
    if is_wanted and not headings:
        raise InputError(f"{zones.path}: has no column population, which by_population needs")
    if (
        is_wanted is None
    ):  # a column named weight is a trip's whole weight, but jobs are for the people who ride
        is_wanted = plain(zones.heading("weight")) != "weight"
    if not headings or not is_wanted:
        assume(
            f"{zones.path}: the trips from every zone count alike, however many live there; see by_population"
        )
        return None
    for other in headings[1:]:
        refuse(other, zones.path, f"{headings[0]!r} and {other!r} could each be the population")
    zones.find("population", headings[0])
    return zones.numbers("population")


def _nearest(zones: Table, streets: Streets, farthest: float | None) -> np.ndarray:
    is_geographic = bool(streets.coordinates and streets.coordinates.geographic)
    axes = ("lon", "lat") if is_geographic else ("x", "y")
    if streets.coordinates is None or not all(axis in zones for axis in axes):
        raise InputError(
            f"{zones.path}: needs a column node, or {' and '.join(axes)} like the network's nodes"
        )
    nodes, distance = snap(streets, np.column_stack([zones.numbers(axis, low=-np.inf) for axis in axes]))
    scale, unit = (METRES_A_DEGREE, " m") if is_geographic else (1.0, "")
    distance *= scale
    if farthest is None:
        width = np.ptp(streets.coordinates.on_plane(), axis=0).max() * scale
        farthest = max(FARTHEST_SNAP_SHARE * width, FARTHEST_SNAP_METRES * is_geographic)
    if distance.max() > farthest:
        raise zones.error(
            int(distance.argmax()),
            f"the zone lies {distance.max():,.6g}{unit} from any street, and {(distance > farthest).sum():,} in all "
            f"lie beyond {farthest:,.6g}{unit}; to join them to the nearest node anyway, raise snap_distance",
        )
    assume(f"{zones.path}: each zone is at its nearest node, up to {distance.max():,.4g}{unit} away")
    return nodes


def snap(streets: Streets, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest node, and how far it is. Scraps of street that lead nowhere are passed over."""

    assert streets.coordinates is not None
    piece = pieces(streets, streets.stress > 0, "strong")
    sizes = np.bincount(piece)
    nodes = np.flatnonzero((sizes[piece] >= SMALLEST_PIECE * sizes.max()) & streets.has_arc)
    plane = streets.coordinates.extended(points).on_plane()
    distance, nearest = scipy.spatial.KDTree(plane[nodes]).query(plane[len(piece) :])
    return nodes[nearest], distance


def pairs_of_zones(streets: Streets, zones: Zones, cutoff: float) -> Pairs:
    pairs = pairs_between_zones(streets, zones.node, zones.weight, cutoff * (1 + ROUNDING), zones.population)
    if not len(pairs.weight) and not streets.has_arc[zones.node].all():
        # A closed street has stranded everyone. One trip that is never made lets designs still be opened.
        origin = zones.node[streets.has_arc[zones.node].argmin()]
        destination = zones.node[zones.node != origin][:1]
        pairs = Pairs.of(np.full(len(destination), origin), destination, np.ones(len(destination)))
    if len(pairs.weight):
        _warn_of_stranded(streets, pairs, zones.node, zones.where)
    return pairs


def checked_pairs(streets: Streets, pairs: Pairs, where: str) -> Pairs:
    _warn_of_stranded(streets, pairs, np.union1d(pairs.origins, pairs.destination), lambda zone: where)
    return pairs


def _warn_of_stranded(streets: Streets, pairs: Pairs, zones: np.ndarray, where: Callable[[int], str]) -> None:
    piece = pieces(streets, ~streets.is_stressful | (streets.project != NO_PROJECT), "weak")
    is_joined = np.zeros(len(piece), bool)
    for origin, ends in zip(pairs.origins, np.split(pairs.destination, pairs.start[1:-1]), strict=False):
        reached = ends[piece[ends] == piece[origin]]
        is_joined[reached] = True
        is_joined[origin] |= len(reached) > 0
    if len(stranded := np.flatnonzero(~is_joined[zones])):
        nodes = some(streets.node_ids[node] for node in dict.fromkeys(zones[stranded]))
        warn(
            f"{where(int(stranded[0]))}: {len(stranded):,} of {len(zones):,} zones are stranded (at node {nodes}): "
            "no trip from or to them is within the cutoff, whatever is built"
        )
