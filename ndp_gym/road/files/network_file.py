"""Road networks from files."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ndp_gym.equilibrium import Network
from ndp_gym.errors import DataWarning, InputError, checked_integer, checked_number
from ndp_gym.files import gmns, tntp
from ndp_gym.files.cells import Id
from ndp_gym.files.demand import read_demand
from ndp_gym.files.graphs import is_graph, is_in_memory
from ndp_gym.files.grid import Source
from ndp_gym.files.nodes import Coordinates, coordinates_in, number_nodes, read_nodes
from ndp_gym.files.table import Table, read_table

REQUIRED_COLUMNS = ("from", "to", "capacity", "free_flow_time")
DEFAULT_B, DEFAULT_POWER = 0.15, 4.0
# Delay as a multiple of free-flow time. With the defaults, flow is then nine times capacity.
ABSURD_DELAY = 1000


def read_network(
    network: Source,
    demand: Source,
    *,
    nodes: Source | None = None,
    demand_scale: float = 1.0,
    first_thru_node: int | None = None,
    toll_weight: float = 0.0,
    distance_weight: float = 0.0,
    capacity_per_lane: bool | None = None,
) -> Network:
    """Read links (a table, TNTP, a GMNS folder or a networkx graph) and their demand.

    Nodes numbered below `first_thru_node` carry no through traffic; a TNTP header gives its default. Travellers
    choose paths by time plus `toll_weight` times toll plus `distance_weight` times length. `capacity_per_lane`
    multiplies each capacity by the column `lanes`.
    """
    links, stated_thru_node = read_links(network)
    index_of = number_nodes([*links.ids("from"), *links.ids("to")])
    values = link_values(links, index_of)
    values["capacity"] = values["capacity"] * (
        1.0 if gmns.is_gmns(network) else _lanes(links, capacity_per_lane)
    )
    trips = read_demand(
        demand, index_of, gmns.zone_nodes(network, index_of) if gmns.is_gmns(network) else None
    )
    read = Network(
        node_ids=list(index_of),
        demand=trips._replace(
            trips=trips.trips * checked_number("demand_scale", demand_scale, positive=True)
        ),
        fixed_cost=_priced(links, "toll", "toll_weight", toll_weight)
        + _priced(links, "length", "distance_weight", distance_weight),
        blocked=_blocked(index_of, stated_thru_node if first_thru_node is None else first_thru_node),
        coordinates=_coordinates(network, nodes, index_of),
        **values,
    )
    read.check_paths(where="" if is_in_memory(demand) else str(demand))
    _warn_of_overload(read)
    return read


def read_links(path: Source) -> tuple[Table, int | None]:
    """The table of links, and the first through node if the file states one."""
    if gmns.is_gmns(path):
        return gmns.read_links(path), None
    if tntp.is_tntp(path):
        table, metadata = tntp.read_links(path)
        stated = int(metadata["FIRST THRU NODE"]) if "FIRST THRU NODE" in metadata else None
        return table, stated if stated is not None and stated > 1 else None
    table = read_table(path, REQUIRED_COLUMNS, ["b", "power", "length", "toll", "lanes"])
    if not len(table):
        raise InputError(f"{table.path}: has no links")
    return table, None


def link_values(links: Table, index_of: Mapping[Id, int]) -> dict[str, Any]:
    return {
        "tail": links.indices("from", index_of),
        "head": links.indices("to", index_of),
        "capacity": links.numbers("capacity", positive=True),
        "free_flow_time": links.numbers("free_flow_time"),
        "b": links.numbers("b", default=DEFAULT_B),
        "power": links.numbers("power", default=DEFAULT_POWER),
    }


def _warn_of_overload(network: Network) -> None:
    """However an origin's trips spread, one link out of it carries an even share or more."""
    count, tail = network.node_count, network.tail
    trips = np.bincount(network.demand.origin, network.demand.trips, count)
    share = trips[tail] / np.bincount(tail)[tail]
    with np.errstate(over="ignore", invalid="ignore"):
        bearable = ~(network.b * (share / network.capacity) ** network.power > ABSURD_DELAY)
    for node in np.flatnonzero((trips > 0) & (np.bincount(tail, bearable, count) == 0))[:1]:
        message = (
            f"{trips[node]:,.6g} trips leave node {network.node_ids[node]} on links with a capacity of "
            f"{network.capacity[tail == node].sum():,.6g}; are demand and capacity for the same period?"
        )
        warnings.warn(message, DataWarning, 3)


def _lanes(links: Table, per_lane: bool | None) -> Any:
    if per_lane and "lanes" not in links:
        raise InputError(f"{links.path}: capacity_per_lane is set, but there is no column 'lanes'")
    if per_lane is None and "lanes" in links:
        advice = "set capacity_per_lane to true or false"
        warnings.warn(
            f"{links.path}: has lanes, but capacity is read as the whole link's; {advice}", DataWarning, 3
        )
    return links.numbers("lanes", positive=True) if per_lane else 1.0


def _coordinates(network: Source, nodes: Source | None, index_of: Mapping[Id, int]) -> Coordinates | None:
    if nodes is None:
        own = Path(network, "node.csv") if gmns.is_gmns(network) else network if is_graph(network) else None
        return None if own is None else coordinates_in(read_nodes(own), index_of)
    table = read_nodes(nodes)
    if (coordinates := coordinates_in(table, index_of)) is None:
        raise InputError(f"{table.path}: needs the columns x and y, or lon and lat")
    return coordinates


def _priced(links: Table, column: str, key: str, weight: float) -> np.ndarray:
    if not checked_number(key, weight, 0):
        return np.zeros(len(links))
    if column not in links:
        raise InputError(f"{links.path}: {key} is set, but there is no column {column!r}")
    return weight * links.numbers(column, default=0.0 if column == "toll" else None)


def _blocked(index_of: Mapping[Id, int], first_thru_node: int | None) -> np.ndarray:
    if first_thru_node is None:
        return np.zeros(len(index_of), bool)
    first = checked_integer("first_thru_node", first_thru_node)
    if not any(isinstance(node, int) for node in index_of):
        raise InputError("first_thru_node needs nodes that are numbered, and these have names")
    return np.array([isinstance(node, int) and node < first for node in index_of])
