"""Reading `projects.csv`."""

import os
from collections import defaultdict

import numpy as np

from ndp_gym.equilibrium import Network
from ndp_gym.errors import InputError, unknown
from ndp_gym.files.grid import Source
from ndp_gym.files.table import read_table
from ndp_gym.road.files.network_file import DEFAULT_B, DEFAULT_POWER
from ndp_gym.road.files.new_junctions import with_named_junctions
from ndp_gym.road.model.projects import TYPES, Project, Projects

REQUIRED = ("project", "type", "from", "to", "capacity", "cost")
NEW_LINK_COLUMNS = ("free_flow_time", "b", "power")
CHANGE_COLUMNS = ("capacity_back", "parallel", "parallel_back")
MOST_LEVELS = 1000


def read_projects(path: str | os.PathLike[str], network: Network, nodes: Source | None = None) -> Projects:
    """`nodes` is the network's node file, which may also place new junctions."""
    return _ProjectFile(path, network, nodes).projects()


class _ProjectFile:
    def __init__(self, path: str | os.PathLike[str], network: Network, nodes: Source | None):
        table = read_table(path, REQUIRED, ["max_level", "cost_power", *NEW_LINK_COLUMNS, *CHANGE_COLUMNS])
        if not len(table):
            raise InputError(f"{path}: has no projects")
        self.types = [text.lower() for text in table.texts("type")]
        for row, kind in enumerate(self.types):
            if kind not in TYPES:
                raise unknown("project type", kind, TYPES, table.where(row))
        network = with_named_junctions(network, table, np.array(self.types) == "build", nodes)
        self.table, self.network = table, network
        self.tail, self.head = (table.indices(end, network.index_of) for end in ("from", "to"))
        self.capacity, self.cost = table.numbers("capacity", positive=True), table.numbers("cost")
        self.max_level = table.numbers("max_level", default=1.0, positive=True)
        self.cost_power = table.numbers("cost_power", default=1.0, positive=True)
        self.link_function = {name: table.numbers(name, default=np.nan) for name in NEW_LINK_COLUMNS}
        self.change = {name: table.numbers(name, default=np.nan, positive=True) for name in CHANGE_COLUMNS}
        self.links_between = defaultdict(list)
        for link, ends in enumerate(zip(network.tail.tolist(), network.head.tolist(), strict=True)):
            self.links_between[ends].append(link)
        self.last_row_taking_from: dict[int, int] = {}

    def projects(self) -> Projects:
        by_id: dict[str, Project] = {}
        for row, name in enumerate(map(str, self.table.ids("project"))):
            project = by_id.setdefault(name, self._new_project(name, row))
            for column, value in (
                ("type", self.types),
                ("max_level", self.max_level),
                ("cost_power", self.cost_power),
            ):
                if value[row] != getattr(project, column):
                    raise self.table.error(row, f"project {name!r} has another {column} on an earlier line")
            project.cost += self.cost[row]
            self._check_change_columns(row)
            if project.type == "build":
                self._add_new_link(project, row)
            else:
                self._add_changes(project, row)
        projects = Projects(self.network, list(by_id.values()))
        for link in np.flatnonzero(projects.capacity_range()[0] <= 0)[:1]:
            cause = f"swaps could leave link {self.network.link_name(link)} a capacity that is not positive"
            raise self.table.error(self.last_row_taking_from[link], cause)
        return projects

    def _new_project(self, name: str, row: int) -> Project:
        kind, max_level = self.types[row], float(self.max_level[row])
        if kind in ("swap", "build") and max_level != 1:
            raise self.table.error(row, f"max_level of a {kind} project can only be 1, not {max_level:g}")
        if kind == "widen" and (not max_level.is_integer() or max_level > MOST_LEVELS):
            raise self.table.error(
                row, f"max_level must be a whole number up to {MOST_LEVELS}, not {max_level:g}"
            )
        if kind == "expand" and self.cost_power[row] < 1:
            raise self.table.error(row, "cost_power of an expand project must be at least 1")
        return Project(name, kind, 0.0, max_level=max_level, cost_power=float(self.cost_power[row]))

    def _add_new_link(self, project: Project, row: int) -> None:
        time, b, power = (self.link_function[name][row] for name in NEW_LINK_COLUMNS)
        if np.isnan(time):
            raise self.table.error(row, "a build project needs a free_flow_time")
        if self.tail[row] == self.head[row]:
            raise self.table.error(row, "a new link must join two different nodes")
        project.new_links.append(
            {
                "tail": self.tail[row],
                "head": self.head[row],
                "capacity": self.capacity[row],
                "free_flow_time": time,
                "b": DEFAULT_B if np.isnan(b) else b,
                "power": DEFAULT_POWER if np.isnan(power) else power,
            }
        )

    def _add_changes(self, project: Project, row: int) -> None:
        changes = {self._link(row, self.tail[row], self.head[row], "parallel"): self.capacity[row]}
        if project.type == "swap":
            back = self._link(row, self.head[row], self.tail[row], "parallel_back")
            changes[back] = -np.nan_to_num(self.change["capacity_back"][row], nan=self.capacity[row])
            self.last_row_taking_from.update(dict.fromkeys(changes, row))
        for link in changes:
            self._check_link_function(row, link)
            if link in project.changes:
                hint = "; a swap takes one row for both directions" * (project.type == "swap")
                name = self.network.link_name(link)
                raise self.table.error(row, f"project {project.id!r} already changes link {name}{hint}")
        project.changes.update(changes)

    def _check_link_function(self, row: int, link: int) -> None:
        for name, values in self.link_function.items():
            if values[row] > 0 and not np.isclose(values[row], getattr(self.network, name)[link]):
                raise self.table.error(
                    row, f"only a build project can set {name}; this one changes capacity alone"
                )

    def _check_change_columns(self, row: int) -> None:
        kind = self.types[row]
        for name, values in self.change.items():
            if not np.isnan(values[row]) and (kind == "build" or (kind != "swap" and name != "parallel")):
                raise self.table.error(row, f"{name} does not apply to a project of type {kind}")

    def _link(self, row: int, tail: int, head: int, place_column: str) -> int:
        links = self.links_between.get((tail, head), [])
        ends = f"from {self.network.node_ids[tail]} to {self.network.node_ids[head]}"
        if not links:
            raise self.table.error(row, f"the network has no link {ends}")
        place = self.change[place_column][row]
        if np.isnan(place) and len(links) > 1:
            cure = f"say which in a column {place_column}, counting from 1"
            raise self.table.error(row, f"{len(links)} parallel links run {ends}; {cure}")
        if not np.isnan(place) and place not in range(1, len(links) + 1):
            cause = f"must be a whole number up to {len(links)}, the number of links {ends}"
            raise self.table.error(row, f"{place_column} {cause}, not {place:g}")
        return links[0 if np.isnan(place) else int(place) - 1]
