"""Widenings, lane swaps, expansions and new roads where a planner would propose them, on any network."""

import numpy as np

from ndp_gym.equilibrium import Network
from ndp_gym.road.generators.planar import edge_lengths, planar_streets
from ndp_gym.road.generators.traffic import rough_traffic, rounded, with_lengths
from ndp_gym.road.model.projects import Project


class Site:
    """A network with its traffic, and the streets that projects may change.

    With `delay`, its demand is scaled until delay adds about that share to free-flow time.
    """

    def __init__(self, network: Network, delay: float | None = None):
        network = with_lengths(network)
        flow, self.time, scale = rough_traffic(network, delay)
        self.network = network.replace(demand=network.demand._replace(trips=scale * network.demand.trips))
        self.is_connector = network.blocked[network.tail] | network.blocked[network.head]
        is_road = ~self.is_connector & (network.free_flow_time > 0)
        ends = list(zip(network.tail.tolist(), network.head.tolist(), strict=True))
        link_of = {ends[link]: link for link in np.flatnonzero(is_road).tolist()}
        self.roads = np.array(sorted(link_of.values()))
        # Each road's other direction, or -1.
        self.back = np.array([link_of.get((head, tail), -1) for tail, head in ends])
        self.delay = flow * np.maximum(0.0, self.time - network.free_flow_time)
        self.usual_time = float(np.median(network.free_flow_time[self.roads]))
        self.usual_capacity = float(np.median(network.capacity[self.roads]))

    def busy(self, links: np.ndarray, count: int, rng: np.random.Generator) -> list[int]:
        """Some of the links: the congested ones, and by chance a few others."""
        delay = self.delay[links] + np.where(self.back[links] < 0, 0.0, self.delay[self.back[links]])
        keenness = rounded((delay + 0.02 * delay.mean()) * rng.lognormal(0, 1.5, len(links)))
        return np.sort(links[np.argsort(-keenness, kind="stable")[:count]]).tolist()

    def streets(self, *, only_two_way: bool = False) -> np.ndarray:
        """One link of each."""
        back = self.back[self.roads]
        return self.roads[(self.roads < back) | ((back < 0) & (not only_two_way))]

    def price(self, time: float, capacity: float, rng: np.random.Generator) -> float:
        """Of so much capacity along a road of that free-flow time. Land and bridges make it vary."""
        size = (0.2 + time / self.usual_time) * (capacity / self.usual_capacity) ** 0.7
        return float(rounded(size * rng.lognormal(0, 0.35)))

    def new_road(
        self, name: str, ends: tuple, time: float, capacity: float, rng: np.random.Generator
    ) -> Project:
        """It runs both ways, and its delay rises as that of the other roads does."""
        values = {"free_flow_time": rounded(time), "capacity": rounded(capacity)}
        values |= {"b": self.network.b[self.roads[0]], "power": self.network.power[self.roads[0]]}
        links = [{"tail": tail, "head": head, **values} for tail, head in (ends, ends[::-1])]
        return Project(name, "build", 2 * self.price(time, capacity, rng), new_links=links)


def widenings(site: Site, count: int, rng: np.random.Generator, *, most_levels: int = 3) -> list[Project]:
    network = site.network
    both_ways = rng.random() < 0.5
    lane = rng.uniform(0.2, 0.7)
    is_even = rng.random() < 0.4
    levels = min(most_levels, int(rng.choice([1, 1, 1, 2, 3])))
    cost_power = float(rng.choice([1, 1, 2]))
    added = rounded(lane * np.where(is_even, site.usual_capacity, network.capacity))
    projects = []
    for link in site.busy(site.streets() if both_ways else site.roads, count, rng):
        links = [link, int(site.back[link])] if both_ways and site.back[link] >= 0 else [link]
        cost = len(links) * site.price(network.free_flow_time[link], added[link], rng)
        changes = {each: added[each] for each in links}
        projects.append(
            Project(f"widen {network.link_name(link)}", "widen", cost, changes, [], levels, cost_power)
        )
    return projects


def swaps(site: Site, count: int, rng: np.random.Generator, *, priced: bool = False) -> list[Project]:
    """What one direction gains, the other loses."""
    network = site.network
    share = rng.uniform(0.25, 0.55)
    projects = []
    for link in site.busy(site.streets(only_two_way=True), count, rng):
        back = int(site.back[link])
        moved = float(rounded(share * min(network.capacity[link], network.capacity[back])))
        cost = site.price(network.free_flow_time[link], site.usual_capacity, rng) if priced else 0.0
        projects.append(Project(f"swap {network.link_name(link)}", "swap", cost, {link: moved, back: -moved}))
    return projects


def expansions(site: Site, count: int, rng: np.random.Generator) -> list[Project]:
    network = site.network
    most = 10 ** rng.uniform(-0.3, 0.6)
    cost_power = float(rng.choice([1, 2]))
    added = rounded(most * network.capacity)
    projects = []
    for link in site.busy(site.roads, count, rng):
        cost = site.price(network.free_flow_time[link], added[link], rng)
        name = f"expand {network.link_name(link)}"
        projects.append(Project(name, "expand", cost, {link: added[link]}, cost_power=cost_power))
    return projects


def shortcuts(site: Site, count: int, rng: np.random.Generator) -> list[Project]:
    """New roads between neighbouring junctions, at most one for every two of those."""
    assert site.network.coordinates is not None
    points = site.network.coordinates.points
    spare = planar_streets(points, rng)[1][: min(count, len(points) // 2)]
    pace = site.usual_time / np.median(site.network.link_columns["length"])
    projects = []
    for (one, other), length in zip(spare.tolist(), edge_lengths(points, spare), strict=True):
        time = length * pace * rng.uniform(0.3, 1.1)
        capacity = site.usual_capacity * rng.lognormal(0, 0.4)
        projects.append(site.new_road(f"{one + 1}-{other + 1}", (one, other), time, capacity, rng))
    return projects
