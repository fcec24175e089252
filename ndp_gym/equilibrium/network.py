"""A network with its demand, checked once so that no kernel has to."""

from __future__ import annotations

import copy
import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ndp_gym.core.hashing import fingerprint
from ndp_gym.equilibrium.graph import AssignmentGraph, build_graph, unreachable_pairs
from ndp_gym.equilibrium.paths.hierarchy import Hierarchy, build_hierarchy
from ndp_gym.equilibrium.traffic.junctions import Arcs, Junctions
from ndp_gym.equilibrium.traffic.pairs import checked_indices, sorted_pairs
from ndp_gym.equilibrium.traffic.terms import Period, Turn, VehicleClass
from ndp_gym.errors import InputError, some
from ndp_gym.files.cells import Id
from ndp_gym.files.demand import Demand
from ndp_gym.files.nodes import Coordinates

LINK_VALUES = ("capacity", "free_flow_time", "b", "power", "fixed_cost")
# Values by link that are 0 unless they are given.
CLASS_VALUES = ("toll", "length", "preload", "banned")
ONE_CLASS = (VehicleClass(""),)
ONE_PERIOD = (Period(""),)
NODE_FLAGS = ("blocked", "centroids")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Network:
    """Directed links between nodes, and the trips on them.

    A link takes `free_flow_time * (1 + b * (flow / capacity) ** power)`. Those four, `fixed_cost`, `blocked` and
    `centroids` may each be one value for all.

    Args:
        node_ids: The user's id of each node. Elsewhere a node is an index into these.
        tail: The node that each link leaves.
        head: The node that each link reaches.
        demand: The origins, destinations and trips of the pairs that travel.
        capacity: For each link, in the unit of trips.
        free_flow_time: For each link.
        b: The delay at capacity, as a share of free-flow time.
        power: How steeply delay rises with flow.
        fixed_cost: What travellers add to a link's time when they choose a path, such as a toll.
        blocked: For each node, whether it may only start and end trips.
        coordinates: For maps.
        centroids: The nodes that become blocked once a path could pass through them.
        link_labels: The user's columns of ids and names, which exports repeat.
        link_columns: Arrays for metrics and objectives: `length`, the 0/1 `local`, and the user's own.
        time_unit: Such as "min", for maps and reports. It is empty where the files do not say.
        assumptions: What `read_network` had to assume.
        classes: Each adds its weights times `toll` and `length` to `fixed_cost`.
        periods: Each has an equilibrium of its own.
        pair_class: For each pair of `demand`, an index into `classes`. Trips are vehicles.
        pair_period: For each pair, an index into `periods`.
        toll: For each link.
        length: For each link.
        preload: For each link, the PCE that it carries besides the trips. Their time is not counted.
        banned: For each link and class, whether the class may not use it.
        turns: With any, no path makes a U-turn that is not among them.
    """

    node_ids: Sequence[Id]
    tail: np.ndarray
    head: np.ndarray
    demand: Demand
    capacity: Any
    free_flow_time: Any
    b: Any = 0.15
    power: Any = 4.0
    fixed_cost: Any = 0.0
    blocked: Any = False
    coordinates: Coordinates | None = None
    centroids: Any = False
    link_labels: Mapping[str, Sequence[Id]] = field(default_factory=dict)
    link_columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    time_unit: str = ""
    assumptions: list[str] = field(default_factory=list)
    classes: Sequence[VehicleClass] = ONE_CLASS
    periods: Sequence[Period] = ONE_PERIOD
    pair_class: Any = 0
    pair_period: Any = 0
    toll: Any = 0.0
    length: Any = 0.0
    preload: Any = 0.0
    banned: Any = False
    turns: Sequence[Turn] = ()

    def __post_init__(self) -> None:
        for name in ("tail", "head"):
            self._freeze(name, checked_indices(name, getattr(self, name), self.node_count).copy())
        if len(self.tail) != len(self.head) or not len(self.tail):
            raise InputError("a network needs at least one link, and a head for every tail")
        for name in ("classes", "periods", "turns"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        for name in (*LINK_VALUES, *CLASS_VALUES):
            self._freeze(name, self.checked_link_values(name, getattr(self, name)))
        for name in NODE_FLAGS:
            self._freeze(name, np.broadcast_to(getattr(self, name), self.node_count).astype(bool))
        if (self.centroids & ~self.blocked).any():
            self._freeze("blocked", self.blocked | (self.centroids & self.passable()))
        demand, pair_period, pair_class = sorted_pairs(self)
        object.__setattr__(self, "demand", demand)
        self._freeze("pair_period", pair_period)
        self._freeze("pair_class", pair_class)
        columns = {name: self._padded(name, np.asarray(own)) for name, own in self.link_columns.items()}
        object.__setattr__(self, "link_columns", columns)
        labels = {
            name: [*own, *[""] * (self.link_count - len(own))] for name, own in self.link_labels.items()
        }
        object.__setattr__(self, "link_labels", labels)

    @property
    def node_count(self) -> int:
        return len(self.node_ids)

    @property
    def link_count(self) -> int:
        return len(self.tail)

    @cached_property
    def index_of(self) -> dict[Id, int]:
        return {node: index for index, node in enumerate(self.node_ids)}

    @property
    def original(self) -> Network:
        """The network that this is a variant of, or else itself."""
        return vars(self).get("_original", self)

    @cached_property
    def is_plain(self) -> bool:
        """Whether it has no classes, periods, turns, preloads or bans."""
        has_names = self.classes != ONE_CLASS or self.periods != ONE_PERIOD
        return not (has_names or self.turns or self.preload.any() or self.banned.any())

    @cached_property
    def class_costs(self) -> np.ndarray:
        """For each class and link, what it adds to the time when it chooses a path."""
        weights = np.array([(each.toll_weight, each.distance_weight) for each in self.classes])
        return self.fixed_cost + weights[:, :1] * self.toll + weights[:, 1:] * self.length

    @cached_property
    def has_fixed_costs(self) -> bool:
        return bool(self.class_costs.any())

    @cached_property
    def pair_layer(self) -> np.ndarray:
        layer = self.pair_period * len(self.classes) + self.pair_class
        return np.broadcast_to(layer, len(self.demand.trips))

    @cached_property
    def weighted_trips(self) -> np.ndarray:
        """What each pair's time counts for in total time: its trips, by the weights of its class and period."""
        return self.demand.trips * self.by_pair("weight") * self.by_pair("weight", of_periods=True)

    @cached_property
    def local_time(self) -> np.ndarray:
        """The free-flow time of each local link, and 0 for the others."""
        return self.free_flow_time * self.link_columns.get("local", 0.0)

    @cached_property
    def graph(self) -> AssignmentGraph:
        """Of the links alone, with no turns or bans. Its trips are the PCE of a mean period."""
        demand = self.demand
        if not self.is_plain:
            hours = sum(period.weight * period.hours for period in self.periods)
            share = self.by_pair("pce") * self.by_pair("weight", of_periods=True) / (hours or 1.0)
            demand = demand._replace(trips=demand.trips * share)
        return build_graph(self.tail, self.head, self.blocked, demand)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return build_hierarchy(self.graph, self.free_flow_time)

    @cached_property
    def junctions(self) -> Junctions:
        layers = list(itertools.product(self.periods, self.classes))
        return Junctions(self.node_ids, (self.tail, self.head), self.blocked, self.turns, layers)

    def by_pair(self, term: str, *, of_periods: bool = False) -> np.ndarray:
        """A term of each pair's class or period, such as "pce"."""
        kinds, index = (self.periods, self.pair_period) if of_periods else (self.classes, self.pair_class)
        return np.broadcast_to(
            np.array([getattr(kind, term) for kind in kinds])[index], len(self.demand.trips)
        )

    def variant(self, **link_values: Any) -> Network:
        """A quick copy with other values on its links, which an engine of this network can solve from its last flows.

        Args:
            **link_values: Any of `free_flow_time`, `b`, `power`, `fixed_cost`, `toll`, `length` and `banned`.
        """
        for shared in ("is_plain", "graph", "hierarchy", "junctions", "_all_arcs", "_layer_graphs"):
            getattr(self, shared)
        variant = copy.copy(self)
        vars(variant)["_original"] = self.original
        for name, values in link_values.items():
            variant._freeze(name, self.checked_link_values(name, values))
        for stale in ("class_costs", "has_fixed_costs", "local_time"):
            vars(variant).pop(stale, None)
        if self.is_plain and variant.banned.any():
            raise InputError("only a network with classes can ban one from a link")
        return variant

    def replace(self, **changes: Any) -> Network:
        """A changed copy.

        Args:
            **changes: Any of the constructor's arguments. Unless they say otherwise, appended nodes carry traffic
                and appended links have no labels.
        """
        if "node_ids" in changes:
            added = len(changes["node_ids"]) - self.node_count
            for name in NODE_FLAGS:
                flags = getattr(self, name)
                changes.setdefault(name, np.pad(flags, (0, max(added, 0))) if flags.any() else False)
        # Labels and columns stay only with links that keep their places.
        for end in changes.keys() & {"tail", "head"}:
            if not np.array_equal(changes[end][: self.link_count], getattr(self, end)):
                changes = {"link_labels": {}, "link_columns": {}} | changes
        # Those that no link has need not be given for appended links, or for other classes.
        changes = {name: 0 for name in CLASS_VALUES if not getattr(self, name).any()} | changes
        return dataclasses.replace(self, **changes)

    def passable(self) -> np.ndarray:
        """The nodes that a path could enter from one neighbour and leave by another."""
        count = self.node_count
        ends = np.concatenate([self.tail * count + self.head, self.head * count + self.tail])
        neighbours = np.bincount(np.unique(ends) // count, minlength=count)
        entered, left = (np.bincount(end, minlength=count) > 0 for end in (self.head, self.tail))
        return entered & left & (neighbours > 1)

    def link_name(self, link: int) -> str:
        return f"{self.node_ids[self.tail[link]]}-{self.node_ids[self.head[link]]}"

    def link_times(self, flow: np.ndarray, capacity: np.ndarray) -> np.ndarray:
        return self.free_flow_time * (1 + self.b * (flow / capacity) ** self.power)

    def layer_graph(self, layer: int) -> AssignmentGraph:
        """With an arc for every turn, and the trips of one class in one period."""
        return self.graph if self.is_plain else self._layer_graphs[layer][1]

    def on_arcs(self, layer: int, time: np.ndarray) -> np.ndarray:
        """From the links' times to those of the arcs of `layer_graph`: with penalties, and infinite if banned."""
        arcs = self._all_arcs
        time = np.where(self.banned[:, layer % len(self.classes)], np.inf, time)
        # The last of each is for the arcs that have none.
        penalty = np.array([*(turn.penalty for turn in self.turns), np.inf, 0.0])
        return np.append(time, 0.0)[arcs.link] + penalty[arcs.turn[layer]]

    def stranded_pairs(self, is_open: np.ndarray | None = None) -> np.ndarray:
        """The indices of the pairs that have no path over the open links, by the bans of their class and the turns."""
        usable = np.ones(self.link_count, bool) if is_open is None else is_open
        if self.is_plain:
            return unreachable_pairs(self.graph, usable, False)
        stranded = []
        for layer, (pairs, graph) in self._layer_graphs.items():
            is_usable = self.on_arcs(layer, np.where(usable, 0.0, np.inf)) < np.inf
            stranded.append(pairs[unreachable_pairs(graph, is_usable, False)])
        return np.concatenate(stranded)

    def check_paths(self, is_open: np.ndarray | None = None, where: str = "") -> None:
        """Refuse demand that has no path over the open links."""
        stranded = self.stranded_pairs(is_open)
        if len(stranded):
            origin, destination = (
                np.array(self.node_ids, object)[ends[stranded]] for ends in self.demand[:2]
            )
            names = zip(origin, destination, self.by_pair("name")[stranded], strict=True)
            pairs = some(dict.fromkeys(f"{a} to {b}" + f" for {name}" * bool(name) for a, b, name in names))
            hint = " (centroids and zones below first_thru_node carry no through traffic)" * bool(
                self.blocked.any()
            )
            hint += " (some links are closed to a class)" * bool(self.banned.any())
            hint += " (some turns are banned, and so are U-turns that are not listed)" * bool(self.turns)
            raise InputError(f"{where}: " * bool(where) + f"demand has no path from {pairs}{hint}")

    def checked_link_values(self, name: str, values: Any) -> np.ndarray:
        if name == "banned":
            shape = self.link_count, len(self.classes)
            if np.shape(values) not in ((), shape):
                raise InputError("banned needs a row for each link, and a column for each class")
            return np.broadcast_to(values, shape).astype(bool)
        try:
            checked = np.broadcast_to(np.asarray(values, dtype=np.float64), self.link_count).copy()
        except (TypeError, ValueError):
            raise InputError(
                f"{name} needs one number, or one for each of the {self.link_count} links"
            ) from None
        good = np.isfinite(checked) & (checked > 0 if name == "capacity" else checked >= 0)
        if not good.all():
            link = int(good.argmin())
            rule = "positive" if name == "capacity" else "at least 0"
            raise InputError(
                f"link {self.link_name(link)}: {name} must be finite and {rule}, not {checked[link]}"
            )
        return checked

    def links_fingerprint(self) -> str:
        values = [getattr(self, name) for name in ("tail", "head", *LINK_VALUES, "blocked")]
        if not self.is_plain:
            values += [self.class_costs, self.preload, self.banned, self.classes, self.periods, self.turns]
        return fingerprint(list(self.node_ids), *values)

    def fingerprint(self) -> str:
        local = [self.local_time] if self.local_time.any() else []
        layers = [] if self.is_plain else [self.pair_layer]
        return fingerprint(self.links_fingerprint(), *self.demand, *local, *layers)

    def __repr__(self) -> str:
        return f"<network of {self.node_count} nodes, {self.link_count} links and {len(self.demand.trips)} pairs>"

    @cached_property
    def _all_arcs(self) -> Arcs:
        return self.junctions.arcs(np.full(self.node_count, bool(self.turns)))

    @cached_property
    def _layer_graphs(self) -> dict[int, tuple[np.ndarray, AssignmentGraph]]:
        graphs = {}
        for layer in () if self.is_plain else np.unique(self.pair_layer).tolist():
            pairs = np.flatnonzero(self.pair_layer == layer)
            demand = Demand(*(values[pairs] for values in self.demand))
            graphs[layer] = pairs, build_graph(*self._all_arcs[:3], demand)
        return graphs

    def _padded(self, name: str, values: np.ndarray) -> np.ndarray:
        """Appended links have 0 or no text, and the length that the others' mean speed gives them."""
        count = len(values)
        padding = np.full(self.link_count - count, 0 if values.dtype.kind in "biuf" else "", values.dtype)
        if name == "length":
            padding = self.free_flow_time[count:] * values.sum() / (self.free_flow_time[:count].sum() or 1.0)
        return np.append(values, padding)

    def _freeze(self, name: str, values: np.ndarray) -> None:
        values.flags.writeable = False
        object.__setattr__(self, name, values)
