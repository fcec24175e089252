"""The junctions that only `build` projects name."""

import difflib
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ndp_gym.equilibrium import Network
from ndp_gym.files.cells import Id
from ndp_gym.files.grid import Source
from ndp_gym.files.nodes import coordinates_in, number_nodes, read_nodes
from ndp_gym.files.table import Table
from ndp_gym.road.model.junctions import with_junctions

Link = tuple[Id, Id]


def with_named_junctions(network: Network, table: Table, is_new: np.ndarray, nodes: Source | None) -> Network:
    """The network with the nodes that it lacks among the ends of the `is_new` rows."""
    ends = list(zip(table.ids("from"), table.ids("to"), strict=True))
    links = {row: ends[row] for row in np.flatnonzero(is_new).tolist()}
    rows_of = defaultdict(list)
    for row, link in links.items():
        for node in dict.fromkeys(link):
            if node not in network.index_of:
                rows_of[node].append(row)
    if not rows_of:
        return network
    joined = _joined(network, links.values())
    for node, rows in rows_of.items():
        if fault := _fault(node, [links[row] for row in rows], joined):
            hint = _hint(node, network, {other: table.lines[own[0]] for other, own in rows_of.items()})
            raise table.error(
                rows[0], f"unknown node {node!r}: it is not in the network, and {fault}; {hint}"
            )
    ids = list(number_nodes(rows_of))
    index_of = network.index_of | {node: index for index, node in enumerate(ids, network.node_count)}
    pairs = np.array([[index_of[node] for node in link] for link in links.values()])
    return with_junctions(network, ids, pairs, None if nodes is None else _points(ids, nodes))


def _hint(node: Id, network: Network, line_of_new: dict[Id, int]) -> str:
    """Between two new junctions the slip may be in either name, so the other's line is given too."""
    others = {str(other): other for other in [*network.node_ids, *line_of_new] if other != node}
    near = [others[name] for name in difflib.get_close_matches(str(node), others, n=2, cutoff=0.7)]
    names = [
        repr(other) + (f" of line {line_of_new[other]}" if other in line_of_new else "") for other in near
    ]
    return f"did you mean {' or '.join(names)}?" if names else "is it a typing error?"


def _fault(node: Id, links: list[Link], joined: set[Id]) -> str:
    """Why no trip could pass through a new junction, if none could."""
    before, after = {a for a, _ in links} - {node}, {b for _, b in links} - {node}
    if len(links) == 1:
        return "as a new junction it would be a dead end, since only one link names it"
    if not (before and after):
        return f"as a new junction it would have no link {'out' if before else 'in'}"
    if len(before | after) == 1:
        return f"as a new junction it would be a dead end, joined only to {before.pop()!r}"
    return "" if node in joined else "no new links join it to the network"


def _joined(network: Network, links: Iterable[Link]) -> set[Id]:
    neighbours = defaultdict(set)
    for tail, head in links:
        neighbours[tail].add(head)
        neighbours[head].add(tail)
    joined = latest = neighbours.keys() & network.index_of.keys()
    while latest := {other for node in latest for other in neighbours[node]} - joined:
        joined |= latest
    return joined


def _points(ids: list[Id], nodes: Source) -> np.ndarray:
    table, points = read_nodes(nodes), np.full((len(ids), 2), np.nan)
    listed = set(table.ids("id"))
    rows = {node: row for row, node in enumerate(ids) if node in listed}
    if rows and (coordinates := coordinates_in(table, rows)) is not None:
        points[list(rows.values())] = coordinates.points
    return points
