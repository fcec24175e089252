"""A city from its link, demand and node files."""

import warnings
from pathlib import Path

import numpy as np

from ndp_gym.errors import DataWarning, InputError, some
from ndp_gym.files.cells import Id
from ndp_gym.files.demand import read_demand
from ndp_gym.files.nodes import coordinates_in, number_nodes, read_nodes, rows_of_nodes
from ndp_gym.files.table import Table, read_table
from ndp_gym.files.unread import warn_of_direction
from ndp_gym.transit.model.city import City, check_stop_count
from ndp_gym.transit.model.routes import label_parts


def read_city(network: Path, demand: Path, nodes: Path | None = None) -> City:
    links = read_table(network, ["from", "to", "travel_time"])
    if not len(links):
        raise InputError(f"{network}: has no links")
    warn_of_direction(links, "list every street once, or in each direction that buses can drive")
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
    """A file lists every street once, or both ways; then a link with no way back is a one-way street."""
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
    if one_way.all():
        return np.minimum(street, street.T)
    if one_way.any():
        _leave_out(links, ids, street, np.flatnonzero(one_way), np.column_stack([tails, heads]))
    return street


def _leave_out(links: Table, ids: list[Id], street: np.ndarray, rows: np.ndarray, ends: np.ndarray) -> None:
    """Take the one-way `rows` out of `street`, unless the city needs one of them to hang together."""
    tails, heads = ends[rows].T
    street[tails, heads] = np.inf
    part = np.empty(len(ids), np.int64)
    label_parts(np.ascontiguousarray(np.argwhere(np.isfinite(street)), np.int16), part)
    if len(needed := np.flatnonzero(part[tails] != part[heads])):
        raise links.error(
            int(rows[needed[0]]),
            f"the link from {ids[tails[needed[0]]]} to {ids[heads[needed[0]]]} has no way back, routes run both "
            "ways, and no two-way streets join those stops; list every street in both directions, or every "
            "street once",
        )
    names = some(
        dict.fromkeys(f"{ids[tail]} to {ids[head]}" for tail, head in zip(tails, heads, strict=True))
    )
    message = f"{links.where(int(rows[0]))}: routes run both ways, so one-way streets are left out: {names}"
    warnings.warn(message, DataWarning, stacklevel=2)
