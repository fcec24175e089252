"""The junctions that only `build` projects name."""

import difflib
from collections import defaultdict

import numpy as np
import scipy

from ndp_gym.equilibrium import Network
from ndp_gym.files.cells import Id
from ndp_gym.files.nodes import coordinates_in, number_nodes, read_nodes
from ndp_gym.files.tables import Source, Table

Link = tuple[Id, Id]


def with_named_junctions(
    network: Network, table: Table, links: list[tuple[int, Link]], nodes: Source | None
) -> Network:
    """The network with the nodes that it lacks among the ends of the new `links`, each given with its row."""
    links_at = defaultdict(list)
    first_row: dict[Id, int] = {}
    for row, link in links:
        if link[0] == link[1]:
            raise table.error(row, "a new link must join two different nodes")
        for node in (node for node in link if node not in network.index_of):
            links_at[node].append(link)
            first_row.setdefault(node, row)
    if not links_at:
        return network
    joined = _joined(network, [link for _, link in links])
    for node, own in links_at.items():
        if fault := _fault(node, own, joined):
            hint = _hint(node, network, {other: table.lines[row] for other, row in first_row.items()})
            raise table.error(
                first_row[node], f"unknown node {node!r}: it is not in the network, and {fault}; {hint}"
            )
    ids = list(number_nodes(links_at))
    index_of = network.index_of | {node: index for index, node in enumerate(ids, network.node_count)}
    pairs = np.array([[index_of[node] for node in link] for _, link in links])
    if (coordinates := network.coordinates) is not None:
        points = _placed(np.vstack([coordinates.points, _points(ids, nodes)]), pairs)
        coordinates = coordinates._replace(points=points)
    return network.replace(node_ids=list(index_of), coordinates=coordinates)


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


def _joined(network: Network, links: list[Link]) -> set[Id]:
    import networkx

    parts = networkx.connected_components(networkx.Graph(links))
    return {node for part in parts if part & network.index_of.keys() for node in part}


def _points(ids: list[Id], nodes: Source | None) -> np.ndarray:
    """NaN for those that the nodes file does not place."""
    points = np.full((len(ids), 2), np.nan)
    if nodes is None:
        return points
    table = read_nodes(nodes)
    listed = set(table.ids("id"))
    rows = {node: row for row, node in enumerate(ids) if node in listed}
    if rows and (coordinates := coordinates_in(table, rows)) is not None:
        points[list(rows.values())] = coordinates.points
    return points


def _placed(points: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Each that is NaN goes midway between its neighbours."""
    is_free = np.isnan(points[:, 0])
    if not is_free.any():
        return points
    pairs = np.unique(np.vstack([links, links[:, ::-1]]), axis=0).astype(np.int32)
    graph = scipy.sparse.csr_array((np.ones(len(pairs)), pairs.T), (len(points),) * 2)
    pulls = scipy.sparse.csgraph.laplacian(graph).tocsr()[is_free]
    points[is_free] = scipy.sparse.linalg.spsolve(pulls[:, is_free], -pulls[:, ~is_free] @ points[~is_free])
    return points
