"""New roads in sections, round the congested stretches of any network."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ndp_gym.equilibrium import Network
from ndp_gym.road.generators.schemes import Site
from ndp_gym.road.generators.traffic import last_links, rounded
from ndp_gym.road.model import trees
from ndp_gym.road.model.projects import Project

FEWEST_SECTIONS = 3
MOST_SECTIONS = 5
RAMP_CHANCES = (0.8, 0.6, 0.4)
RIVAL_CHANCE = 0.4
CROSSING_CHANCE = 0.5


@dataclass
class _Bypass:
    name: str
    # The nodes of the old road.
    old: list[int]
    time: float
    capacity: float
    # How far it bows out on a map, as a share of its length.
    bow: float
    sections: int
    # Those of the new road, from end to end.
    nodes: list[int] = field(default_factory=list)


class Bypasses:
    """Each section is a project that builds both directions."""

    def __init__(self, site: Site, rng: np.random.Generator):
        self.site = site
        self.rng = rng
        self.projects: list[Project] = []
        self._drawn: list[_Bypass] = []
        network = site.network
        self._last = last_links(network, site.time)
        self._odds = np.cumsum(network.demand.trips)
        self._points = list(
            np.zeros((network.node_count, 2)) if network.coordinates is None else network.coordinates.points
        )

    def network(self) -> Network:
        """The site's, with the new junctions."""
        network = self.site.network
        points = np.array(self._points)[network.node_count :]
        ids = [f"J{number + 1:03}" for number in range(len(points))]
        coordinates = network.coordinates and network.coordinates.extended(points)
        return network.replace(node_ids=[*network.node_ids, *ids], coordinates=coordinates)

    def add_plain(self) -> _Bypass:
        """A chain of sections, none of which is of any use without all the others."""
        network = self.site.network
        rng = self.rng
        links = self._stretch()
        free = network.free_flow_time[links].sum()
        delay = self.site.time[links].sum() - free
        bypass = _Bypass(
            f"bypass {len(self._drawn) + 1}",
            old=[int(network.tail[links[0]]), *network.head[links].tolist()],
            time=free * rng.uniform(0.55, 1.0) + min(delay, free) * rng.uniform(0, 0.3),
            capacity=network.capacity[links].mean() * rng.uniform(0.4, 1.3),
            bow=rng.choice([-1, 1]) * rng.uniform(0.15, 0.35),
            sections=int(rng.integers(FEWEST_SECTIONS, MOST_SECTIONS + 1)),
        )
        self._lay(bypass, bypass.old[0], bypass.old[-1])
        self._drawn.append(bypass)
        return bypass

    def add_branching(self) -> None:
        """With, by chance, ramps to the old road, a rival alignment, and a link to an earlier bypass."""
        bypass = self.add_plain()
        rng = self.rng
        for number, at in enumerate(rng.permutation(bypass.sections - 1)[: len(RAMP_CHANCES)] + 1):
            if rng.random() < RAMP_CHANCES[number] and len(bypass.old) > 2:
                node = _inner_node(bypass.old, at / bypass.sections)
                time = bypass.time / bypass.sections * rng.uniform(0.1, 0.4)
                self._section(
                    f"{bypass.name} ramp {number + 1}", bypass.nodes[at], node, time, 0.7 * bypass.capacity
                )
        if rng.random() < RIVAL_CHANCE:
            self._add_rival(bypass)
        if rng.random() < CROSSING_CHANCE:
            self._add_crossing(bypass)

    def _add_rival(self, bypass: _Bypass) -> None:
        """It leaves at the start or at a junction, and ends where the bypass does or a street further."""
        rng = self.rng
        network = self.site.network
        roads = self.site.roads
        at = rng.integers(bypass.sections - 1)
        end = bypass.nodes[-1]
        rival = replace(bypass, name=f"{bypass.name} rival", bow=-bypass.bow)
        rival.time = bypass.time * (1 - at / bypass.sections) * rng.uniform(0.75, 1.25)
        onward = [link for link in roads[network.tail[roads] == end] if network.head[link] not in bypass.old]
        if onward and rng.random() < 0.5:
            link = rng.choice(onward)
            end = int(network.head[link])
            rival.time += 0.6 * network.free_flow_time[link]
        rival.capacity *= rng.uniform(0.6, 1.6)
        rival.sections = int(rng.integers(2, 4))
        self._lay(rival, bypass.nodes[at], end)

    def _add_crossing(self, bypass: _Bypass) -> None:
        """To the latest bypass whose old road meets this one's."""
        met = [other for other in self._drawn[:-1] if set(other.old) & set(bypass.old)]
        if met:
            pair = (bypass, met[-1])
            shared = next(node for node in bypass.old if node in met[-1].old)
            one, other = (
                _inner_node(each.nodes, each.old.index(shared) / (len(each.old) - 1)) for each in pair
            )
            time = sum(each.time / each.sections for each in pair) * self.rng.uniform(0.15, 0.4)
            self._section(f"{bypass.name} link", one, other, time, min(each.capacity for each in pair))

    def _stretch(self) -> list[int]:
        """The most delayed of a few parts of trips' paths."""
        site = self.site
        rng = self.rng
        network = site.network
        drawn = []
        for pair in np.searchsorted(self._odds, self._odds[-1] * rng.random(6)):
            tree = self._last[np.searchsorted(network.graph.origins, network.demand.origin[pair])]
            path = trees.path(network.tail, tree, network.demand.destination[pair])
            path = [link for link in path if not site.is_connector[link]]
            length = min(len(path), max(2, round(len(path) * rng.uniform(0.4, 1.0))))
            first = rng.integers(len(path) - length + 1)
            drawn.append(path[first : first + length])
        usable = [links for links in drawn if network.free_flow_time[links].sum() > 0]
        if not usable:
            return [int(rng.choice(site.roads))]
        ends = [{bypass.old[0], bypass.old[-1]} for bypass in self._drawn]
        return max(
            usable,
            key=lambda links: (
                {network.tail[links[0]], network.head[links[-1]]} not in ends,
                len(links) > 1,
                rounded(site.delay[links].mean() * rng.lognormal(0, 1.0)),
            ),
        )

    def _lay(self, bypass: _Bypass, start: int, end: int) -> None:
        """Give it its junctions and its sections."""
        points = self._points
        shares = self.rng.uniform(0.6, 1.4, bypass.sections)
        shares /= shares.sum()
        bypass.nodes = [start, *range(len(points), len(points) + bypass.sections - 1), end]
        along = points[end] - points[start]
        for share in np.cumsum(shares)[:-1]:
            points.append(
                points[start] + share * along + 4 * share * (1 - share) * bypass.bow * along[::-1] * [1, -1]
            )
        for index, (tail, head) in enumerate(pairwise(bypass.nodes)):
            self._section(
                f"{bypass.name} section {index + 1}", tail, head, bypass.time * shares[index], bypass.capacity
            )

    def _section(self, name: str, one: int, other: int, time: float, capacity: float) -> None:
        self.projects.append(self.site.new_road(name, (one, other), time, capacity, self.rng))


def _inner_node(nodes: list[int], share: float) -> int:
    """The one that is about that share of the way along, but never an end."""
    return nodes[min(max(1, round(share * (len(nodes) - 1))), len(nodes) - 2)]
