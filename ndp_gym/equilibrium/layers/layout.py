"""From a network to the rows of the link table and the graph that paths are sought in.

A path is a list of rows, so only the search for paths knows of the graph. With classes, periods or turns:

- The table has the links of each period, and then rows of constant cost: for each further class and each period,
  what each link costs it beyond the first class; the penalty of each turn; and one closed row for all that is banned.
- The graph has a copy of the network, or layer, for each period and class. Each arc stands for up to three rows.
- Only the junctions near turns are split. A path that makes a U-turn at any other has that one split too.
"""

from typing import Any

import numpy as np

from ndp_gym.equilibrium import links
from ndp_gym.equilibrium.graph import NO_ROW, build_graph
from ndp_gym.equilibrium.network import Network
from ndp_gym.equilibrium.paths.hierarchy import Hierarchy, build_hierarchy
from ndp_gym.equilibrium.paths.searching import PathFinder
from ndp_gym.equilibrium.traffic.terms import tied_classes
from ndp_gym.files.demand import Demand

# Solves of one network split the same junctions in the same order, so it keeps its last few layouts.
MOST_LAYOUTS = 8


class Layout:
    """For a plain network, where rows and arcs are its links."""

    has_ties = False
    is_split: Any = None

    def __init__(self, network: Network):
        self.network = network
        self.graph = network.graph
        self.finder = PathFinder(self.graph, network.hierarchy)

    def empty_table(self, optimum: str) -> np.ndarray:
        """Without capacities."""
        network = self.network
        table = np.zeros((network.link_count, links.COLUMNS))
        table[:, links.BASE] = network.free_flow_time + network.class_costs[0]
        table[:, links.SCALE] = network.free_flow_time * network.b
        if optimum == "system":  # the equilibrium of marginal costs
            table[:, links.SCALE] *= network.power + 1
        # A link that never slows takes the cheapest branch of the cost function.
        table[:, links.POWER] = np.where(table[:, links.SCALE] > 0, network.power, 1.0)
        return table

    def row_capacity(self, capacity: np.ndarray) -> np.ndarray:
        return capacity

    def open_rows(self, is_open: np.ndarray) -> np.ndarray:
        return is_open


class Layers(Layout):
    """The graph's pairs are `order` of the network's, and its trips are in PCE."""

    def __init__(self, network: Network, is_split: np.ndarray, hierarchy: Hierarchy | None = None):
        self.network = network
        self.is_split = is_split
        self.hours = np.array([period.hours for period in network.periods])
        self.first_constant = len(self.hours) * network.link_count
        self.first_turn = len(network.classes) * self.first_constant
        self.row_count = self.first_turn + len(network.turns) + 1
        self.order = np.argsort(network.pair_layer, kind="stable")
        self.weighted_trips = network.weighted_trips[self.order]
        self.penalty = np.zeros(self.row_count)
        self.penalty[self.first_turn : -1] = np.nan_to_num([turn.penalty for turn in network.turns], posinf=0)
        # By class and period, what the time of one PCE counts for.
        self.worth = np.outer(
            [each.weight / each.pce for each in network.classes],
            [period.weight for period in network.periods],
        )
        counted = self.worth[:, :, None] * network.class_costs[:, None]
        counted[1:] -= counted[0]
        # Times the rows' flows, it is what tolls and distances count for in the weighted cost of all trips.
        self.counted_tolls = np.append(counted, np.zeros(len(network.turns) + 1))
        self.has_ties = bool(counted.any() and tied_classes(network))
        # A class has a row of its own for a link where its tolls differ from the first's, or count differently.
        surcharges = network.class_costs - network.class_costs[0]
        self._surcharges = surcharges[1:].repeat(len(self.hours), 0).ravel()
        differs = (surcharges[:, None] != 0) | (counted != 0)
        differs[0] = False
        own = np.where(differs, np.arange(self.first_turn).reshape(counted.shape), NO_ROW)
        self.class_rows = np.where(network.banned.T[:, None], self.row_count - 1, own)
        self.ends = self.spread(network.tail, NO_ROW), self.spread(network.head, NO_ROW)
        arcs = network.junctions.arcs(is_split)
        first_node = len(arcs.blocked) * np.arange(len(arcs.turn))
        origin, destination, trips = network.demand
        shift = first_node[network.pair_layer]
        pairs = origin + shift, destination + shift, trips * network.by_pair("pce")
        self.graph = build_graph(
            np.add.outer(first_node, arcs.tail).ravel(),
            np.add.outer(first_node, arcs.head).ravel(),
            np.tile(arcs.blocked, len(first_node)),
            Demand(*(values[self.order] for values in pairs)),
            self._arc_rows(arcs.link, arcs.turn),
        )
        self.finder = PathFinder(self.graph, hierarchy or build_hierarchy(self.graph, network.free_flow_time))

    def empty_table(self, optimum: str) -> np.ndarray:
        table = np.zeros((self.row_count, links.COLUMNS))
        table[:, links.POWER] = 1.0
        self.by_period(table)[:] = super().empty_table(optimum)
        table[:, links.PRELOAD] = self.spread(np.outer(self.hours, self.network.preload), 0.0)
        table[:, links.FLOW] = table[:, links.PRELOAD]
        table[self.first_constant : self.first_turn, links.BASE] = self._surcharges
        table[:, links.BASE] += self.penalty
        return table

    def row_capacity(self, capacity: np.ndarray) -> np.ndarray:
        return self.spread(self.hours[:, None] * capacity, 1.0)

    def open_rows(self, is_open: np.ndarray) -> np.ndarray:
        rows = self.spread(is_open, True)
        rows[-1] = False
        return rows

    def spread(self, by_link: np.ndarray, other: float) -> np.ndarray:
        """A value for each row, from one for each link, or for each period and link."""
        rows = np.full(self.row_count, other, by_link.dtype)
        self.by_period(rows)[:] = by_link
        return rows

    def by_period(self, by_row: np.ndarray) -> np.ndarray:
        """A view of the links' rows."""
        return by_row[: self.first_constant].reshape(len(self.hours), -1, *by_row.shape[1:])

    def _arc_rows(self, link: np.ndarray, turn: np.ndarray) -> np.ndarray:
        period, vehicles = np.divmod(np.arange(len(turn)), len(self.network.classes))
        rows = np.dstack(
            [
                np.add.outer(period * self.network.link_count, link),
                self.class_rows[vehicles, period][:, link],
                np.where(turn == NO_ROW, NO_ROW, self.first_turn + turn),
            ]
        )
        rows[:, link == NO_ROW] = NO_ROW
        return rows.reshape(-1, 3).compress((rows != NO_ROW).any((0, 1)), 1)


def layout_of(network: Network, is_split: np.ndarray | None = None) -> Layout:
    """At first, the junctions with turns are split, and their neighbours."""
    if network.is_plain:
        return Layout(network)
    junctions = network.junctions
    is_split = junctions.with_neighbours(junctions.has_turns) if is_split is None else is_split
    key = is_split.tobytes()
    layouts = junctions.layouts
    known = layouts[key] = layouts.pop(key, None) or Layers(network.original, is_split)
    if len(layouts) > MOST_LAYOUTS:
        del layouts[next(iter(layouts))]
    return known if network is known.network else Layers(network, is_split, known.finder.hierarchy)
