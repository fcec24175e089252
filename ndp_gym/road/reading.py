"""Road networks from files."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ndp_gym.equilibrium import Network
from ndp_gym.errors import InputError, checked_integer, checked_number
from ndp_gym.files import tntp
from ndp_gym.files.cells import Id
from ndp_gym.files.demand import read_demand
from ndp_gym.files.nodes import coordinates_in, number_nodes, read_nodes
from ndp_gym.files.table import Table, read_table

File = str | os.PathLike[str]
REQUIRED_COLUMNS = ("from", "to", "capacity", "free_flow_time")
DEFAULT_B, DEFAULT_POWER = 0.15, 4.0


def read_network(
    network: File,
    demand: File,
    *,
    nodes: File | None = None,
    demand_scale: float = 1.0,
    first_thru_node: int | None = None,
    toll_weight: float = 0.0,
    distance_weight: float = 0.0,
) -> Network:
    """Read links and demand, each as TNTP or as a table.

    Nodes numbered below `first_thru_node` carry no through traffic; a TNTP header gives its default. Travellers
    choose paths by time plus `toll_weight` times toll plus `distance_weight` times length.
    """
    links, stated_thru_node = read_links(network)
    read = network_from(
        links,
        demand,
        number_nodes([*links.ids("from"), *links.ids("to")]),
        nodes=nodes,
        demand_scale=demand_scale,
        first_thru_node=stated_thru_node if first_thru_node is None else first_thru_node,
        toll_weight=toll_weight,
        distance_weight=distance_weight,
    )
    read.check_paths(where=str(demand))
    return read


def read_links(path: File) -> tuple[Table, int | None]:
    """The table of links, and the first through node if the file states one."""
    if tntp.is_tntp(path):
        table, metadata = tntp.read_links(path)
        stated = int(metadata["FIRST THRU NODE"]) if "FIRST THRU NODE" in metadata else None
        return table, stated if stated is not None and stated > 1 else None
    table = read_table(path, REQUIRED_COLUMNS, ["b", "power", "length", "toll"])
    if not len(table):
        raise InputError(f"{path}: has no links")
    return table, None


def network_from(
    links: Table,
    demand: File,
    index_of: Mapping[Id, int],
    *,
    nodes: File | None,
    demand_scale: float,
    first_thru_node: int | None,
    toll_weight: float,
    distance_weight: float,
) -> Network:
    values = link_values(links, index_of)
    fixed_cost = _priced(links, "toll", "toll_weight", toll_weight)
    fixed_cost += _priced(links, "length", "distance_weight", distance_weight)
    trips = read_demand(demand, index_of)
    scale = checked_number("demand_scale", demand_scale, positive=True)
    coordinates = None if nodes is None else coordinates_in(read_nodes(nodes), index_of)
    if nodes is not None and coordinates is None:
        raise InputError(f"{nodes}: needs the columns x and y, or lon and lat")
    return Network(
        node_ids=list(index_of),
        demand=trips._replace(trips=trips.trips * scale),
        fixed_cost=fixed_cost,
        blocked=_blocked(index_of, first_thru_node),
        coordinates=coordinates,
        **values,
    )


def link_values(links: Table, index_of: Mapping[Id, int]) -> dict[str, Any]:
    return {
        "tail": links.indices("from", index_of),
        "head": links.indices("to", index_of),
        "capacity": links.numbers("capacity", positive=True),
        "free_flow_time": links.numbers("free_flow_time"),
        "b": links.numbers("b", default=DEFAULT_B),
        "power": links.numbers("power", default=DEFAULT_POWER),
    }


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
