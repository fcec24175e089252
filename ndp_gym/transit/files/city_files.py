"""A city from its link, demand and node files."""

import warnings
from pathlib import Path

import numpy as np

from ndp_gym.errors import DataWarning, InputError, some
from ndp_gym.files.cells import Id
from ndp_gym.files.demand import read_demand
from ndp_gym.files.nodes import coordinates_in, number_nodes, read_nodes, rows_of_nodes
from ndp_gym.files.table import Table, read_table
from ndp_gym.transit.model.city import City, check_stop_count


def read_city(network: Path, demand: Path, nodes: Path | None = None) -> City:
    links = read_table(network, ["from", "to", "travel_time"])
    if not len(links):
        raise InputError(f"{network}: has no links")
    index_of = number_nodes(links.ids("from") + links.ids("to"))
    check_stop_count(str(network), len(index_of))
    street = _street_times(links, index_of)
    trips, matrix = read_demand(demand, index_of), np.zeros(street.shape)
    matrix[trips.origin, trips.destination] = trips.trips
    terminal, coordinates = np.ones(len(index_of), bool), None
    if nodes is not None:
        table = read_nodes(nodes, ["terminal"])
        coordinates = coordinates_in(table, index_of)
        if "terminal" in table:
            terminal = table.flags("terminal")[rows_of_nodes(table, index_of)]
        if unused := [stop for stop in table.ids("id") if stop not in index_of]:
            message = f"{nodes}: no street touches these nodes, so they are left out: {some(unused)}"
            warnings.warn(message, DataWarning, stacklevel=2)
    city = City(tuple(index_of), street, matrix, terminal, coordinates)
    city.check_connected(str(network))
    return city


def _street_times(links: Table, index_of: dict[Id, int]) -> np.ndarray:
    """A file lists every street both ways, or every street once."""
    ids, street = list(index_of), np.full((len(index_of), len(index_of)), np.inf)
    tails, heads = links.indices("from", index_of), links.indices("to", index_of)
    times = links.measures("travel_time", "minutes", positive=True)
    for row, (tail, head, time) in enumerate(zip(tails, heads, times, strict=True)):
        if tail == head:
            raise links.error(row, f"the link leads from {ids[tail]} to itself")
        if street[tail, head] not in (np.inf, time):
            raise links.error(
                row, f"the link from {ids[tail]} to {ids[head]} is listed before with another time"
            )
        street[tail, head] = time
    one_way = np.isinf(street[heads, tails])
    if one_way.any() and not one_way.all():
        row = int(one_way.argmax())
        raise links.error(
            row,
            f"the link from {ids[tails[row]]} to {ids[heads[row]]} has no way back, and routes run both ways; "
            "list every street in both directions, or every street once",
        )
    return np.minimum(street, street.T) if one_way.all() else street
