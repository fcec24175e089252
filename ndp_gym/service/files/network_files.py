"""A network from its link and node tables."""

from ndp_gym.errors import InputError, some
from ndp_gym.files.grid import Source
from ndp_gym.files.nodes import coordinates_in, number_nodes, read_nodes, rows_of_nodes
from ndp_gym.files.table import read_table
from ndp_gym.files.warning import warn
from ndp_gym.service.model.city import Network
from ndp_gym.service.model.lines import Hop


def read_network(network: Source, nodes: Source | None, *, one_way: bool) -> tuple[Network, frozenset[int]]:
    """With the stops that are no terminals.

    A row is one direction. Unless `one_way`, a file in which no link has its reverse lists two-way streets once.
    """
    links = read_table(network, ["from", "to", "travel_time"])
    if not len(links):
        raise InputError(f"{links.path}: has no links")
    index_of = number_nodes(links.ids("from") + links.ids("to"))
    ids, ends = tuple(index_of), (links.indices(end, index_of).tolist() for end in ("from", "to"))
    hops: dict[Hop, float] = {}
    for row, (tail, head, time) in enumerate(
        zip(*ends, links.measures("travel_time", "minutes").tolist(), strict=True)
    ):
        if tail == head or hops.setdefault((tail, head), time) != time:
            fault = "leads to where it begins" if tail == head else "is listed before with another time"
            raise links.error(row, f"the link from {ids[tail]} to {ids[head]} {fault}")
    back = {(head, tail): time for (tail, head), time in hops.items()}
    if not one_way and not back.keys() & hops.keys():
        hops |= back
    hops = dict(sorted(hops.items()))
    if nodes is None:
        return Network(ids, hops), frozenset()
    table = read_nodes(nodes, ["terminal"])
    if unused := [stop for stop in table.ids("id") if stop not in index_of]:
        warn(f"{table.path}: these nodes are on no link, and are left out: {some(unused)}")
    is_terminal = table.flags("terminal", default=None if "terminal" in table else True)[
        rows_of_nodes(table, index_of)
    ]
    return Network(ids, hops, coordinates_in(table, index_of)), frozenset(
        (~is_terminal).nonzero()[0].tolist()
    )
