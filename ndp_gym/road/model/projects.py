"""Road projects: what each level of each one costs, and what it does to the links."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ndp_gym.core.hashing import fingerprint
from ndp_gym.equilibrium import Engine, Flows, Network
from ndp_gym.equilibrium.network import CLASS_VALUES, LINK_VALUES
from ndp_gym.errors import InputError, some
from ndp_gym.road.model import trees
from ndp_gym.road.model.rules import Rules
from ndp_gym.road.model.stranding import stranding

# The last is any other scheme: one that narrows, changes more than capacity, or mixes the others.
TYPES = ("widen", "swap", "build", "expand", "close", "change")
WIDEN, SWAP, BUILD, EXPAND, CLOSE, CHANGE = range(len(TYPES))
STRANDS = "it leaves a trip with no path"


@dataclass
class Project:
    """One decision. Each level adds `changes[link]` to a link's capacity; `new_links` exist only at level 1.

    A new link is a dict with tail, head, capacity, free_flow_time, b and power, and it may have any other value
    that a link has, and `columns`. Once it is chosen, the links in `closes` are shut, and each link in `edits` has
    those values, which are any that `Network.variant` takes.
    """

    id: str
    type: str
    cost: float
    changes: dict[int, float] = field(default_factory=dict)
    new_links: list[dict[str, Any]] = field(default_factory=list)
    max_level: float = 1
    cost_power: float = 1.0
    closes: list[int] = field(default_factory=list)
    edits: dict[int, dict[str, Any]] = field(default_factory=dict)
    requires: list[str] = field(default_factory=list)
    excludes: list[str] = field(default_factory=list)
    committed: bool = False


class Projects:
    """A problem's projects as arrays, and the network with every new link appended to it.

    Row r says that project `row_project[r]` adds `row_capacity[r]` a level to link `row_link[r]`.
    `row_shuts[r]` is 1 where it closes the link, and -1 where it builds it.
    """

    def __init__(self, network: Network, projects: Sequence[Project]):
        if not projects:
            raise InputError("a road problem needs at least one project")
        self.base = network
        self.listed = list(projects)
        self.rules = rules = Rules(projects)
        self.ids = rules.ids
        self.index_of = {name: index for index, name in enumerate(self.ids)}
        self.type = np.array([TYPES.index(project.type) for project in projects])
        terms = [(project.cost, project.cost_power, project.max_level) for project in projects]
        self.cost, self.cost_power, self.high = np.array(terms, float).T.copy()
        self.low = np.where(self.rules.is_committed, 1.0, np.where(self.type == SWAP, -1.0, 0.0))
        self.is_continuous = self.type == EXPAND
        self._is_linear = bool((self.cost_power == 1).all())
        self.first_new_link = network.link_count
        self.network = _with_links(network, [link for project in projects for link in project.new_links])
        rows = []
        next_link = network.link_count
        for index, project in enumerate(projects):
            rows += [(index, link, change, 0) for link, change in project.changes.items()]
            rows += [(index, link, 0.0, 1) for link in project.closes]
            rows += [(index, next_link + step, 0.0, -1) for step in range(len(project.new_links))]
            next_link += len(project.new_links)
        self.row_project, self.row_link, self.row_capacity, self.row_shuts = map(
            np.array, zip(*rows, strict=True)
        )
        self.row_start = np.searchsorted(self.row_project, np.arange(len(projects) + 1))
        self.builder = self.row_project[self.row_link >= self.first_new_link]
        self.has_closures = bool((self.row_shuts > 0).any())
        # A later stage overwrites what an earlier one set.
        stages = np.lexsort([np.bincount(rules.needer, minlength=len(self)), ~rules.is_committed]).tolist()
        self.edits = [
            (at, link, name, value)
            for at in stages
            for link, values in projects[at].edits.items()
            for name, value in sorted(values.items())
        ]
        self._banning = {at for at, _, name, _ in self.edits if name == "banned"}
        self._may_strand = self.has_closures or bool(self._banning)
        # Then a detour on the links alone may not serve every trip.
        self._has_bans = bool(self._banning or network.turns or self.network.banned.any())
        # Whether a design within the bounds and the budget may still be infeasible.
        self.are_tied = self._may_strand or self.rules.exist
        self._enough: np.ndarray | None = None
        self._all_open = np.ones(self.network.link_count, bool)
        self._unbuilt = 1.0 * (np.arange(self.network.link_count) >= self.first_new_link)

    def __len__(self) -> int:
        return len(self.ids)

    def links_of(self, project: int | np.integer) -> np.ndarray:
        return self.row_link[self.row_start[project] : self.row_start[project + 1]]

    def costs(self, levels: np.ndarray) -> np.ndarray:
        """What each project costs at these levels."""
        return self.cost * (np.abs(levels) if self._is_linear else np.abs(levels) ** self.cost_power)

    def gaining(self, project: int | np.integer, level: float) -> str:
        """In words, the directions to which a swap gives capacity."""
        network = self.network
        ids = network.node_ids
        links = self.row_link[(self.row_project == project) & (self.row_capacity * level > 0)]
        return "more for " + some((f"{ids[network.tail[at]]} → {ids[network.head[at]]}" for at in links), 3)

    def marginal_costs(self, levels: np.ndarray) -> np.ndarray:
        """The derivative of each project's cost in its level; from above at 0."""
        rise = self.cost_power * np.maximum(np.abs(levels), 1e-9) ** (self.cost_power - 1)
        return self.cost * np.where(levels < 0, -rise, rise)

    def total_cost(self, levels: np.ndarray) -> float:
        return float(self.cost @ np.abs(levels) if self._is_linear else self.costs(levels).sum())

    def capacities(self, levels: np.ndarray) -> np.ndarray:
        return self._with_added(self.row_capacity * levels[self.row_project])

    def open_links(self, levels: np.ndarray) -> np.ndarray:
        return self._shut(levels) == 0 if self.has_closures or len(self.builder) else self._all_open

    def solve(self, engine: Engine, levels: np.ndarray, gap: float, most_rounds: int = 200) -> Flows:
        links = self.capacities(levels), self.open_links(levels)
        return engine.solve_unchecked(*links, gap, most_rounds, variant=self.network_under(levels))

    def network_under(self, levels: np.ndarray) -> Network:
        """With the times, tolls and bans that a design gives its links."""
        columns: dict[str, np.ndarray] = {}
        for project, link, name, value in self.edits:
            if levels[project]:
                columns.setdefault(name, getattr(self.network, name).copy())[link] = value
        return self.network.variant(**columns) if columns else self.network

    def faults(self, levels: np.ndarray) -> list[str]:
        """Why a design is infeasible, budget aside."""
        if not self.are_tied:
            return []
        return self.rules.broken(levels != 0, levels != 0) + [STRANDS] * self.strands(levels)

    def has_no_equilibrium(self, levels: np.ndarray) -> bool:
        """Rivals that each narrow a link may together leave it no capacity."""
        return self.are_tied and (self.strands(levels) or bool(self.capacities(levels).min() <= 0))

    def after_step(self, levels: np.ndarray, project: int | np.integer, step: float) -> np.ndarray:
        """With one project moved, and the others as the rules then need them."""
        moved = levels.copy()
        moved[project] += step
        return self.rules.following(levels, moved)

    def steps(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each project's step up and then down: how many projects it changes, or 0 if it has faults; its cost."""
        moved = np.array([levels + 1, levels - 1])
        count = ((self.low <= moved) & (moved <= self.high)).T.ravel() * 1.0
        cost = (self.costs(moved) - self.costs(levels)).T.ravel()
        if self.are_tied:
            ruled = np.flatnonzero(count * self.rules.is_ruled.repeat(2))
            count[self.would_strand(levels).repeat(2) & (moved * levels == 0).T.ravel()] = 0
            for step in ruled.tolist():
                after = self.after_step(levels, step // 2, 1 - 2 * (step % 2))
                count[step], cost[step] = self.terms(levels, after)
        return count, cost

    def terms(self, before: np.ndarray, after: np.ndarray) -> tuple[int, float]:
        count = 0 if self.faults(after) else int(np.count_nonzero(before != after))
        return count, self.total_cost(after) - self.total_cost(before)

    def strands(self, levels: np.ndarray) -> bool:
        """Whether a design leaves a trip with no path."""
        if not self._may_strand:
            return False
        if self._has_bans:
            return len(self.network_under(levels).stranded_pairs(self.open_links(levels))) > 0
        rows = np.flatnonzero(levels[self.row_project])
        group = np.array([0, len(rows)]), self.row_link[rows], self.row_shuts[rows]
        return bool(stranding(self.network.graph, self._unbuilt, *group, self._all_open)[0])

    def would_strand(self, levels: np.ndarray) -> np.ndarray:
        """For a design that strands nobody: whether taking up each project would, or dropping it if it is chosen."""
        if self.has_closures and not self._has_bans:
            change = np.where(levels[self.row_project], -self.row_shuts, self.row_shuts)
            shut = self._shut(levels)
            rows = self.row_start, self.row_link, change
            return stranding(self.network.graph, shut, *rows, self._enough_links(shut == 0))
        strands = np.zeros(len(self), bool)
        for at in {*self._banning, *self.row_project[self.row_shuts != 0]} if self._may_strand else ():
            strands[at] = self.strands(np.where(np.arange(len(self)) == at, levels == 0, levels))
        return strands

    def level_gradient(self, capacity_gradient: np.ndarray) -> np.ndarray:
        """From a derivative in each link's capacity to one in each project's level."""
        return np.bincount(self.row_project, self.row_capacity * capacity_gradient[self.row_link])

    def fingerprint(self) -> str:
        rules = self.rules
        terms = [self.type, self.cost, self.cost_power, self.high]
        terms += [self.row_project, self.row_link, self.row_capacity]
        if self.are_tied:
            terms += [self.row_shuts, self.low, rules.needer, rules.needed, rules.rival, rules.other]
        return fingerprint(self.network.fingerprint(), self.ids, *terms, *sorted(self.edits))

    def capacity_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that any design leaves each link."""
        least, most = np.sort(
            self.row_capacity * np.array([np.minimum(self.low, 0), self.high])[:, self.row_project], axis=0
        )
        return self._with_added(least), self._with_added(most)

    def _enough_links(self, is_open: np.ndarray) -> np.ndarray:
        """Open links that give every trip a path, and that few projects touch. Shutting others strands nobody."""
        if self._enough is None or (self._enough > is_open).any():
            graph = self.network.graph
            cost = np.where(is_open, 1.0 + 1e3 * np.bincount(self.row_link, minlength=len(is_open)), np.inf)
            self._enough = trees.load(graph, trees.grow(graph, graph.origins, cost, cost)[2]) > 0
        return self._enough

    def _shut(self, levels: np.ndarray) -> np.ndarray:
        """For each link, how many reasons it has to be shut."""
        by_row = self.row_shuts * levels[self.row_project]
        return self._unbuilt + np.bincount(self.row_link, by_row, len(self._unbuilt))

    def _with_added(self, by_row: np.ndarray) -> np.ndarray:
        return self.network.capacity + np.bincount(self.row_link, by_row, self.network.link_count)


class Moves:
    """Each takes one project one level further from zero. They are in order, with a swap's -1 after its +1."""

    def __init__(self, projects: Projects):
        self.project, is_down = np.nonzero(np.column_stack([np.ones(len(projects)), projects.type == SWAP]))
        self.step = 1.0 - 2 * is_down

    def __len__(self) -> int:
        return len(self.project)


def _with_links(network: Network, links: list[dict[str, Any]]) -> Network:
    if not links:
        return network
    values = {}
    for name in ("tail", "head", *LINK_VALUES, *CLASS_VALUES):
        old = getattr(network, name)
        values[name] = np.concatenate([old, [link.get(name, 0 * old[0]) for link in links]])
    longer = network.replace(**values)
    # Its labels and columns are its own copies, with room for the new links.
    for at, link in enumerate(links, network.link_count):
        for name, value in link.get("columns", {}).items():
            is_label = name in ("link_id", "name")
            columns: Any = longer.link_labels if is_label else longer.link_columns
            columns.setdefault(name, [""] * longer.link_count if is_label else np.zeros(longer.link_count))[
                at
            ] = value
    return longer
