"""Districts with main roads round cells of local streets, and the problem of filtering traffic out of those."""

from typing import cast

import numpy as np
import scipy

from ndp_gym.core.loading import load
from ndp_gym.equilibrium import Network
from ndp_gym.equilibrium.network import LINK_VALUES
from ndp_gym.errors import checked_integer
from ndp_gym.files.demand import Demand
from ndp_gym.files.nodes import Coordinates
from ndp_gym.road.generators.planar import edge_lengths, planar_streets, scattered_points, two_way_network
from ndp_gym.road.generators.proposals import named
from ndp_gym.road.generators.schemes import Site
from ndp_gym.road.generators.towns import MOST_ZONES, gravity_demand, in_blocks, with_centroids
from ndp_gym.road.generators.traffic import rounded, with_lengths
from ndp_gym.road.model import trees
from ndp_gym.road.model.problem import RoadProblem
from ndp_gym.road.model.projects import Project, Projects

OBJECTIVE = {"total_time": 1, "local_traffic": 5}
MOST_CONNECTORS = 4
# The capacities of local streets, collectors and main roads.
CAPACITY = np.array([1.0, 1.5, 4.0])
NARROW_CHANCE = 0.08
# The junctions to a cell between main roads.
CELL_NODES = (8, 25)
# The budget buys from so many measures to so many.
MEASURES = (6, 15)
# Delay as a share of free-flow time, in powers of ten.
DELAYS = (-1.2, 0.0)


class DistrictGenerator:
    """Districts whose local streets may be closed or made one-way, to cut total time plus 5 × `local_traffic`.

    Call it with a numpy `Generator` for a new problem, or pass it to an environment as its `problem`.

    Args:
        min_nodes: The fewest junctions, at least 20. Centroids and second carriageways do not count.
        max_nodes: The most, up to 3,000.
    """

    def __init__(self, *, min_nodes: int = 50, max_nodes: int = 110):
        self.min_nodes = checked_integer("min_nodes", min_nodes, 20)
        self.max_nodes = most = checked_integer("max_nodes", max_nodes, self.min_nodes, 3000)
        zones = _zone_count(most, 1.0)
        self.size = 2 * most, 4 * most + 2 * MOST_CONNECTORS * zones, 2 + 4 * most, 8 * most
        self.sizes = {"ndp/RoadDesignRaw-v0": (2 * most, self.size[1] + zones**2, *self.size[2:])}

    def __call__(self, rng: np.random.Generator) -> RoadProblem:
        while True:
            network = district(int(rng.integers(self.min_nodes, self.max_nodes + 1)), rng)
            problem = filter_problem(Site(network, 10 ** rng.uniform(*DELAYS)), rng)
            if np.less_equal(problem.size, self.size).all():
                return named(problem, "district")


def district(nodes: int, rng: np.random.Generator) -> Network:
    """Its demand has no particular scale. Centroids and second carriageways come on top of `nodes`."""
    cuts = int(nodes * rng.uniform(0, 0.3))
    points, streets = (_blocks if rng.random() < 0.7 else _lanes)(nodes - cuts, rng)
    # Through traffic enters at the edge of the map.
    remoteness = rounded(
        np.abs(points - points.mean(0)).max(1) * rng.random(len(points)) ** rng.uniform(2, 10)
    )
    zones = np.sort(np.argsort(-remoteness, kind="stable")[: _zone_count(nodes, rng.uniform(0.55, 1))])
    length = rounded(edge_lengths(points, streets) * rng.lognormal(0, rng.uniform(0.05, 0.4), len(streets)))
    demand = gravity_demand(points, zones, rng.uniform(0, 0.6), rng)
    network = two_way_network(points, streets, demand, capacity=1.0, free_flow_time=length.repeat(2))
    is_collector, is_main = (_through_roads(network, points, share, rng) for share in (0.3, 0.9))
    road_class = np.where(is_main, 2, is_collector)
    speed = 1 + road_class * rng.uniform(0, 0.25)
    capacity = CAPACITY[road_class] ** rng.uniform(0.6, 1.2)
    network = network.replace(
        capacity=rounded(capacity * rng.lognormal(0, rng.choice([0, 0, 0, 0.3]), len(streets))).repeat(2),
        free_flow_time=rounded(length / speed).repeat(2),
        b=rng.choice([0.15, 1.0]),
    )
    network = _with_one_way_streets(in_blocks(network, cuts, rng, NARROW_CHANCE), rng)
    return with_centroids(network, rng, MOST_CONNECTORS) if rng.random() < 0.75 else network


def filter_problem(site: Site, rng: np.random.Generator) -> RoadProblem:
    """The streets of least capacity are local. Each may be closed, or else made one-way in either direction."""
    network = site.network
    streets = site.streets()
    capacities, counts = np.unique(network.capacity[streets], return_counts=True)
    most = capacities[np.abs(counts.cumsum()[:-1] / len(streets) - rng.uniform(0.5, 0.7)).argmin()]
    local = (network.capacity <= most) & ~site.is_connector
    one_way_share = rng.choice([0, 0, 0.2, 0.5])
    spread = rng.choice([0, 0, 0, 0.4])
    projects = []
    for link in streets[local[streets]].tolist():
        both = [link, int(site.back[link])] if site.back[link] >= 0 else [link]
        is_split = rng.random() < one_way_share and len(both) == 2
        for links in np.array_split(both, 1 + is_split):
            name = f"{'no entry' if is_split else 'close'} {network.link_name(links[0])}"
            cost = float(rounded(rng.lognormal(0, spread)))
            projects.append(Project(name, "close", cost, closes=links.tolist()))
    budget = float(min(int(rng.integers(MEASURES[0], MEASURES[1], endpoint=True)), 1 + len(projects) // 6))
    network = with_lengths(network.replace(link_columns={"local": 1.0 * local}))
    problem = RoadProblem("generated", Projects(network, projects), budget=budget)
    return cast(RoadProblem, load(problem, objective=OBJECTIVE))


def cut_out(network: Network, centre: int, nodes: int) -> Network:
    """About so many nodes that are nearest to one, with the trips among them."""
    time = network.free_flow_time.copy()
    distance = trees.grow(network.graph, np.array([centre], np.uint32), time, time)[0][0]
    is_in = distance <= np.sort(distance)[nodes]
    ends = np.column_stack([network.tail, network.head])
    part = _parts(ends[(is_in & ~network.blocked)[ends].all(1)], network.node_count, "strong")
    is_in = part == np.bincount(part).argmax()
    joined = np.intersect1d(network.tail[is_in[network.head]], network.head[is_in[network.tail]])
    is_in[joined] |= network.blocked[joined]
    links = is_in[ends].all(1)
    index = is_in.cumsum() - 1
    origin, destination, trips = network.demand
    pairs = is_in[origin] & is_in[destination]
    return Network(
        node_ids=np.compress(is_in, network.node_ids).tolist(),
        tail=index[network.tail[links]],
        head=index[network.head[links]],
        demand=Demand(index[origin[pairs]], index[destination[pairs]], trips[pairs]),
        blocked=network.blocked[is_in],
        **{name: getattr(network, name)[links] for name in LINK_VALUES},
    )


def _zone_count(nodes: int, share: float) -> int:
    return min(MOST_ZONES, int(share * (20 + 0.08 * nodes)))


def _grid(count: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """Each node's row and column, and the pairs of neighbours."""
    cells = np.column_stack(np.divmod(np.arange(count), columns))
    across = np.flatnonzero(cells[1:, 1])
    along = np.arange(count - columns)
    return cells, np.column_stack([np.r_[across, along], np.r_[across + 1, along + columns]])


def _blocks(count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """An uneven grid. The streets that it lacks leave T-junctions, long blocks and dead ends."""
    cells, edges = _grid(count, int(np.sqrt(count) * rng.uniform(0.7, 1.0)))
    points = rng.uniform(0.5, 1.5, (count, 2)).cumsum(0)[cells, [0, 1]] + rng.normal(0, 0.1, (count, 2))
    is_kept = _mended(edges, rng.random(len(edges)) > rng.uniform(0.05, 0.3), "weak")
    return rounded(points, 16), edges[is_kept]


def _lanes(count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    points = rounded(scattered_points(count, rng), 16)
    return points, planar_streets(points, rng)[0]


def _through_roads(
    network: Network, points: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    """Whether each street is on the shortest way between neighbours in a coarse grid, for a `share` of those."""
    side = 1 + max(2, round(np.sqrt(len(points) / rng.uniform(*CELL_NODES))))
    cells, edges = _grid(side * side, side)
    places = np.quantile(points, (cells + rng.uniform(0, 0.3, cells.shape)) / (side - 0.7), axis=0)
    hubs = rounded(scipy.spatial.distance.cdist(places[:, [0, 1], [0, 1]], points), 16).argmin(1)
    time = network.free_flow_time.copy()
    last = trees.grow(network.graph, hubs.astype(np.uint32), time, time)[2]
    is_on = np.zeros(network.link_count, bool)
    for start, end in edges[rng.random(len(edges)) < share]:
        is_on[trees.path(network.tail, last[start], hubs[end])] = True
    return is_on[::2] | is_on[1::2]


def _with_one_way_streets(network: Network, rng: np.random.Generator) -> Network:
    """In half of the districts the widest roads also become two carriageways, with gaps to cross at."""
    assert network.coordinates is not None
    points = network.coordinates.points
    count = network.node_count
    ends = np.column_stack([network.tail, network.head])
    is_dual = (network.capacity >= np.quantile(network.capacity, 0.85)) & (rng.random() < 0.5)
    is_dual &= network.capacity > np.median(network.capacity)
    split = np.unique(ends[is_dual])
    twin = np.arange(count)
    twin[split] = count + np.arange(len(split))
    # One carriageway runs up the map, and side streets join either.
    is_moved = np.where(
        is_dual, np.diff(points.sum(1)[ends])[:, 0] > 0, (rng.random(len(ends) // 2) < 0.5).repeat(2)
    )
    gaps = np.column_stack([split, twin[split], twin[split], split]).reshape(-1, 2)
    ends = np.vstack([np.where(is_moved[:, None], twin[ends], ends), gaps])
    like = np.append(np.arange(network.link_count), np.full(len(gaps), network.capacity.argmax()))
    values = {name: getattr(network, name)[like] for name in LINK_VALUES}
    values["free_flow_time"][network.link_count :] = rounded(0.2 * np.median(network.free_flow_time))
    chance = np.append(rng.choice([0.1, 0.3, 0.7]) * ~is_dual[::2], np.full(len(split), 0.6))
    is_dropped = (rng.random(len(chance)) < chance)[:, None] & (
        rng.integers(2, size=(len(chance), 1)) == [0, 1]
    )
    is_kept = _mended(ends, ~is_dropped.ravel(), "strong")
    return network.replace(
        node_ids=list(range(1, count + len(split) + 1)),
        tail=ends[is_kept, 0],
        head=ends[is_kept, 1],
        coordinates=Coordinates(np.vstack([points, points[split] + 0.01 * points.std()])),
        **{name: column[is_kept] for name, column in values.items()},
    )


def _mended(ends: np.ndarray, is_kept: np.ndarray, connection: str) -> np.ndarray:
    """With the links put back that join parts which were cut off from each other."""
    part = _parts(ends[is_kept], ends.max() + 1, connection)
    return is_kept | (part[ends[:, 0]] != part[ends[:, 1]])


def _parts(ends: np.ndarray, nodes: int, connection: str) -> np.ndarray:
    graph = scipy.sparse.csr_array((np.ones(len(ends)), ends.T), (nodes, nodes))
    return scipy.sparse.csgraph.connected_components(graph, connection=connection)[1]
