"""Path-based assignment: add each pair's shortest path, balance the paths in use, and repeat."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ndp_gym.core.problem import count_solve
from ndp_gym.equilibrium import links
from ndp_gym.equilibrium.flows import Flows
from ndp_gym.equilibrium.layers.flows import LayeredFlows
from ndp_gym.equilibrium.layers.layout import layout_of
from ndp_gym.equilibrium.layers.trading import trade_paths
from ndp_gym.equilibrium.network import Network
from ndp_gym.equilibrium.paths.columns import no_paths
from ndp_gym.equilibrium.paths.searching import PathFinder, is_full, with_room
from ndp_gym.equilibrium.paths.walks import empty_closed_paths, empty_turning_back, load_cheapest
from ndp_gym.equilibrium.rounds import BALANCE_UNDER, OVERFLOW, checked_costs, converge
from ndp_gym.equilibrium.sensitivity import shortcut_gains
from ndp_gym.errors import InputError, checked_integer, checked_number, unknown

# Link flows are updated by differences. Summing them afresh this often keeps rounding from adding up.
SOLVES_BETWEEN_RELOADS = 256
# A solve holds its first pool of paths to the end, so that has at most this many links.
FIRST_POOL = 14_000_000


class Engine:
    """Solves one network again and again, each time starting from the flows of the last.

    Args:
        network: The links and their demand.
        optimum: "user" for the user equilibrium, or "system" for the least total cost.
    """

    shared_by_clones = ("network", "_layout", "_last")

    def __init__(self, network: Network, *, optimum: str = "user"):
        if optimum not in ("user", "system"):
            raise unknown("optimum", optimum, ["user", "system"])
        if optimum == "system" and (
            len({each.weight / each.pce for each in network.classes}) > 1 or network.preload.any()
        ):
            raise InputError(
                "the system optimum needs no preloads, and classes with weights in proportion to their PCE"
            )
        self.network = network
        self.optimum = optimum
        self._layout: Any = layout_of(network)
        self._last: Flows | None = None
        self._solves = 0

    def solve(
        self,
        *,
        capacity: np.ndarray | None = None,
        is_open: np.ndarray | None = None,
        variant: Network | None = None,
        gap: float = 1e-10,
        max_iterations: int = 200,
    ) -> Flows:
        """Assign the demand, from the flows of the last solve.

        Args:
            capacity: One for each link, or one for all. Without it, capacities stay as they were.
            is_open: Whether each link can be used. Without it, the same links stay open.
            variant: `network.variant(...)`, with other times, tolls or bans. Without it, they stay as they were.
            gap: The relative gap at which it has converged.
            max_iterations: The most rounds of shortest paths. If they do not reach `gap`, `converged` is false.
        """
        if capacity is not None:
            capacity = self.network.checked_link_values("capacity", capacity)
        if is_open is not None:
            is_open = np.array(is_open, dtype=bool)
            if is_open.shape != (self.network.link_count,):
                raise InputError(f"is_open needs one value for each of the {self.network.link_count} links")
        if variant is not None and variant.original is not self.network.original:
            raise InputError("the variant is of another network")
        gap = checked_number("gap", gap, positive=True)
        max_iterations = checked_integer("max_iterations", max_iterations, 1)
        return self.solve_unchecked(capacity, is_open, gap, max_iterations, variant=variant)

    def solve_unchecked(
        self,
        capacity: np.ndarray | None,
        is_open: np.ndarray | None,
        gap: float,
        max_iterations: int = 200,
        give_up: Callable[[], bool] | None = None,
        variant: Network | None = None,
    ) -> Flows:
        """`solve` for callers whose values are known to be good, and who never change `is_open` afterwards.

        `give_up` is asked often, also within a round. Once it says so, the flows so far are returned, unconverged.
        """
        count_solve()
        table, paths, is_open = self._begin(capacity, is_open, variant)
        enough = links.BALANCED if self._last is None else BALANCE_UNDER * gap * self._last.total_cost
        iterations = 0
        while True:
            layout = self._layout
            open_rows = layout.open_rows(is_open)
            pool, used = paths[4], paths[4].item(0)
            limits = float(gap), enough, max_iterations - iterations, give_up
            paths, pair_cost, total, excess, rounds = converge(
                layout.finder, table, paths, open_rows, *limits
            )
            iterations += rounds
            if layout.has_ties and excess <= gap * total:
                paths, is_settled = trade_paths(layout, table, paths, open_rows)
                excess = excess if is_settled else np.inf
            if self.network.turns:
                paths = self._without_u_turns(table, paths, is_open, used * (paths[4] is pool))
            if self._layout is layout:
                break
            enough = BALANCE_UNDER * gap * total
        progress = max(0.0, excess / total) if total else 0.0, excess <= gap * total, iterations
        outcome = layout.network, self.optimum, *progress, total, is_open, table, paths, pair_cost
        self._last = Flows(*outcome) if self.network.is_plain else LayeredFlows(*outcome, layout)
        return self._last

    def loaded_with(self, flow: np.ndarray, capacity: np.ndarray) -> Flows:
        """Link flows from elsewhere, with their times. They have no paths, and so no known gap."""
        table = self._layout.empty_table(self.optimum)
        is_open = np.ones(self.network.link_count, bool)
        table[:, links.FLOW] = flow
        links.set_capacities(table, capacity)
        total = links.costs_and_total(table, is_open)[1]
        paths = no_paths(self.network.graph)
        return Flows(self.network, self.optimum, np.nan, False, 0, total, is_open, table, paths, None)

    def snapshot(self) -> Flows:
        """The last solve. It costs nothing to take or to restore."""
        if self._last is None:
            raise InputError("there is no snapshot before the first solve")
        return self._last

    def restore(self, snapshot: Flows) -> None:
        """Go on from an earlier solve, with its capacities and open links.

        Args:
            snapshot: The `Flows` of a solve of the same network and optimum.
        """
        if snapshot.network.original is not self.network.original or snapshot.optimum != self.optimum:
            raise InputError("the snapshot is of another network, or of another kind of optimum")
        self._last = snapshot

    def shortcut_gains(self, flows: Flows, first_link: int) -> tuple[np.ndarray, np.ndarray]:
        """For the links from `first_link` on: the trips that each would draw if it opened, and their saving."""
        graph = self.network.graph
        finder = PathFinder(graph, self.network.hierarchy)
        cost = np.where(flows.is_open, flows.table[:, links.COST], np.inf)
        paths = flows.paths
        if not self.network.is_plain:  # by the links alone, whatever the class or the turn
            paths = finder.add_shortest(no_paths(graph), cost)[0]
            load_cheapest(paths, cost, graph.trips)
        trips, saving = shortcut_gains(*finder.arrays, paths, flows.table, cost, first_link)
        return trips, flows.flow_weight * saving

    def _begin(
        self, capacity: np.ndarray | None, is_open: np.ndarray | None, variant: Network | None
    ) -> tuple[np.ndarray, tuple, np.ndarray]:
        """A copy of the last state that meets all demand on the open links."""
        last = self._last
        network = variant or (self.network if last is None else last.network)
        layout = self._layout
        if network is not layout.network:
            layout = self._layout = layout_of(network, layout.is_split)
        if last is None:
            is_open = np.ones(network.link_count, bool) if is_open is None else is_open
            table = layout.empty_table(self.optimum)
            capacity = network.capacity.copy() if capacity is None else capacity
            links.set_capacities(table, layout.row_capacity(capacity))
            *empty, pool = no_paths(layout.graph)
            return (
                table,
                self._route(table, (*empty, pool[:FIRST_POOL]), is_open, layout.graph.trips),
                is_open,
            )
        if is_full(last.paths):  # or every solve from this snapshot would make room again
            last.paths = with_room(last.paths)
        first, flow, key, offset, pool = last.paths
        paths = first, flow.copy(), key, offset, pool
        is_open = last.is_open if is_open is None else is_open
        is_kept = is_open
        if network is last.network:
            table = last.rows.copy()
        else:
            table = layout.empty_table(self.optimum)
            table[:, links.FLOW] = last.rows[:, links.FLOW]
            links.set_capacities(table, 1 / last.rows[:, links.PER_CAPACITY])
            if isinstance(last, LayeredFlows):
                # A path over a link where any class has gained or lost a row is found again.
                is_kept = is_open & (last.layers.class_rows == layout.class_rows).all((0, 1))
        if capacity is not None:
            links.set_capacities(table, layout.row_capacity(capacity))
        self._solves += 1
        if is_kept is not last.is_open and (last.is_open > is_kept).any():
            paths = self._route(table, paths, is_open, empty_closed_paths(paths, layout.open_rows(is_kept)))
        elif self._solves % SOLVES_BETWEEN_RELOADS == 0:
            links.load_paths(table, paths)
        return table, paths, is_open

    def _route(self, table: np.ndarray, paths: tuple, is_open: np.ndarray, trips: np.ndarray) -> tuple:
        """Put trips that have no path onto their shortest."""
        layout = self._layout
        cost = checked_costs(table, layout.open_rows(is_open))[0]
        paths, pair_cost = layout.finder.add_shortest(paths, cost)
        if pair_cost.max() == np.inf:
            layout.network.check_paths(is_open)
            raise InputError(OVERFLOW)
        load_cheapest(paths, cost, trips)
        links.load_paths(table, paths)
        return self._without_u_turns(table, paths, is_open, 0) if self.network.turns else paths

    def _without_u_turns(self, table: np.ndarray, paths: tuple, is_open: np.ndarray, since: int) -> tuple:
        """If any path in the pool from `since` on makes a banned U-turn: split its junction, and reroute its trips."""
        layout = self._layout
        found = np.zeros_like(layout.is_split)
        lost = empty_turning_back(paths, *layout.ends, layout.is_split, found, since)
        if not found.any():
            return paths
        self._layout = layout_of(
            layout.network, layout.is_split | self.network.junctions.with_neighbours(found)
        )
        return self._route(table, paths, is_open, lost)


def assign(
    network: Network, *, gap: float = 1e-10, optimum: str = "user", max_iterations: int = 200
) -> Flows:
    """Assign a network's demand to its links, from scratch.

    Args:
        network: The links and their demand.
        gap: The relative gap at which it has converged.
        optimum: "user" for the user equilibrium, or "system" for the least total cost.
        max_iterations: The most rounds of shortest paths. If they do not reach `gap`, `converged` is false.
    """
    flows = Engine(network, optimum=optimum).solve(gap=gap, max_iterations=max_iterations)
    if not flows.converged:
        warnings.warn(
            f"the gap is still {flows.gap:.2g}; allow more iterations", RuntimeWarning, stacklevel=2
        )
    return flows
