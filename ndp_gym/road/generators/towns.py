"""Generated networks with what real ones have: main roads where the traffic is, one-way streets and centroids."""

import numpy as np

from ndp_gym.equilibrium import Network
from ndp_gym.equilibrium.network import LINK_VALUES
from ndp_gym.files.demand import Demand
from ndp_gym.files.nodes import Coordinates
from ndp_gym.road.generators.planar import (
    edge_lengths,
    planar_streets,
    scattered_points,
    two_way_network,
)
from ndp_gym.road.generators.traffic import all_or_nothing, last_links, rough_traffic, rounded

# Relative capacity and speed of local streets, arterials and motorways.
CLASS_CAPACITY = np.array([1.0, 2.0, 4.0])
CLASS_SPEED = np.array([1.0, 1.3, 1.9])
MOST_ZONES = 36
MOST_CONNECTORS = 3
CONNECTOR_CAPACITY = 1000.0
# How often each direction is fitted to its own traffic, so that the obvious lane swaps have been made.
BY_DIRECTION = 0.6
# At most this share of a town's blocks are narrow, and have so much of their street's capacity.
NARROW_CHANCE = 0.3
NARROW = 0.4


def most_zones(junctions: int) -> int:
    return min(MOST_ZONES, max(4, 2 * junctions // 3))


def two_way_town(junctions: int, tide: float, rng: np.random.Generator) -> Network:
    """Its demand has no particular scale. A `tide` of 0 balances it, and 0.6 is a morning peak."""
    points = rounded(scattered_points(junctions, rng), 16)
    streets = planar_streets(points, rng)[0]
    zones = np.sort(rng.permutation(junctions)[: max(4, round(most_zones(junctions) * rng.uniform(0.4, 1)))])
    demand = gravity_demand(points, zones, tide, rng)
    length = rounded(edge_lengths(points, streets) * rng.lognormal(0, 0.15, len(streets)))
    plain = two_way_network(points, streets, demand, capacity=1.0, free_flow_time=np.repeat(length, 2))
    return _with_main_roads(plain, rng)


def town(junctions: int, tide: float, rng: np.random.Generator, cuts: int = 0) -> Network:
    """With one-way streets, and often centroids. `cuts` more nodes divide its streets into blocks."""
    network = two_way_town(junctions, tide, rng)
    network = _with_one_way_streets(in_blocks(network, cuts, rng) if cuts else network, rng)
    return with_centroids(network, rng) if rng.random() < 0.6 else network


def fitted_to_traffic(network: Network, rng: np.random.Generator) -> Network:
    """Each street with about the capacity that its traffic asks for, as in a town that has long kept up with it."""
    flow = rough_traffic(network, delay=1.0)[0]
    count = network.node_count
    ends = np.sort([network.tail, network.head], axis=0)
    street = np.unique(ends[0] * count + ends[1], return_inverse=True)[1]
    use = flow if rng.random() < BY_DIRECTION else (np.bincount(street, flow) / np.bincount(street))[street]
    noise = rng.lognormal(0, rng.uniform(0.05, 0.25), street.max() + 1)
    capacity = rounded((use + 0.15 * use.mean()) * noise[street])
    is_connector = network.blocked[ends[1]]
    return network.replace(capacity=np.where(is_connector, network.capacity, capacity))


def gravity_demand(points: np.ndarray, zones: np.ndarray, tide: float, rng: np.random.Generator) -> Demand:
    """Where `flood` is over 1, more trips leave a zone than arrive."""
    size, flood = (rng.lognormal(0, spread, len(zones)) for spread in (rng.uniform(0.3, 1.0), tide))
    noise = rng.lognormal(0, rng.uniform(0.05, 0.5), (len(zones), len(zones)))
    distance = np.linalg.norm(points[zones, None] - points[zones], axis=2)
    trips = np.outer(size * flood, size / flood) * np.exp(-rng.uniform(0, 2) * distance / distance.mean())
    trips *= noise * noise.T * rng.lognormal(0, rng.uniform(0.02, 0.2), trips.shape)
    origin, destination = np.nonzero(~np.eye(len(zones), dtype=bool))
    return Demand(zones[origin], zones[destination], rounded(trips[origin, destination]))


def _with_main_roads(network: Network, rng: np.random.Generator) -> Network:
    """The busiest streets are mostly of the highest class, so that main roads run on for many links."""
    use = all_or_nothing(network, network.free_flow_time).reshape(-1, 2).sum(1)
    count = len(use)
    use = rounded((use + 0.1 * use.mean()) * rng.lognormal(0, rng.uniform(0.2, 1.2), count))
    rank = np.argsort(np.argsort(use, kind="stable"), kind="stable") / count
    road_class = np.searchsorted(np.cumsum(rng.dirichlet([5, 3, 1.5]))[:2], rank)
    capacity = CLASS_CAPACITY[road_class] * rng.lognormal(0, rng.choice([0.0, 0.25]), count)
    is_usual = rng.random() < 0.8
    return network.replace(
        capacity=rounded(np.repeat(capacity, 2) * rng.lognormal(0, rng.choice([0.0, 0.0, 0.15]), 2 * count)),
        free_flow_time=rounded(network.free_flow_time / np.repeat(CLASS_SPEED[road_class], 2)),
        b=0.15 if is_usual else rounded(rng.uniform(0.1, 1.0)),
        power=4.0 if is_usual else rng.choice([2.0, 3.0, 5.0]),
    )


def in_blocks(
    network: Network, cuts: int, rng: np.random.Generator, narrow: float = NARROW_CHANCE
) -> Network:
    """The blocks of a street are bottlenecks in a row, so that widening one may pay only with the next."""
    assert network.coordinates is not None
    points = list(network.coordinates.points)
    count = network.link_count // 2
    blocks = np.column_stack([network.tail[::2], network.head[::2]]).tolist()
    street = list(range(count))
    share = [1.0] * count
    for cut in rng.integers(np.arange(count, count + cuts)).tolist():
        tail, head = blocks[cut]
        place = rng.uniform(0.1, 0.9)
        blocks[cut] = [tail, len(points)]
        blocks.append([len(points), head])
        points.append((1 - place) * points[tail] + place * points[head])
        street.append(street[cut])
        share.append((1 - place) * share[cut])
        share[cut] *= place
    link = (2 * np.array(street)[:, None] + [0, 1]).ravel()
    narrowing = np.where(rng.random(len(blocks)) < rng.uniform(0, narrow), NARROW, 1.0)
    return two_way_network(
        rounded(np.array(points), 16),
        np.array(blocks),
        network.demand,
        capacity=rounded(network.capacity[link] * np.repeat(narrowing, 2)),
        free_flow_time=rounded(network.free_flow_time[link] * np.repeat(share, 2)),
        b=network.b[link],
        power=network.power[link],
    )


def _with_one_way_streets(network: Network, rng: np.random.Generator) -> Network:
    """A spanning tree stays two-way, so every trip keeps a path."""
    tree = last_links(network, network.free_flow_time)[0]
    is_one_way = rng.random(network.link_count // 2) < rng.choice([0.0, 0.2, 0.6])
    is_one_way[tree[tree >= 0] // 2] = False
    dropped = 2 * np.flatnonzero(is_one_way) + rng.integers(2, size=is_one_way.sum())
    names = ("tail", "head", *LINK_VALUES)
    return network.replace(**{name: np.delete(getattr(network, name), dropped) for name in names})


def with_centroids(network: Network, rng: np.random.Generator, most: int = MOST_CONNECTORS) -> Network:
    """Trips move to new nodes, which carry no others, and which uncongested connectors join to nearby junctions."""
    assert network.coordinates is not None
    points = network.coordinates.points
    count = network.node_count
    origin, destination, trips = network.demand
    zones = np.unique(origin)
    distance = rounded(np.linalg.norm(points[zones, None] - points, axis=2), 16)
    nearest = np.argsort(distance, axis=1, kind="stable")[:, :most]
    zone, rank = np.nonzero(np.arange(most) < rng.integers(1, most + 1, (len(zones), 1)))
    connectors = np.column_stack([count + zone, nearest[zone, rank]])
    time = rng.choice([0.0, 0.5]) * np.median(network.free_flow_time) * rng.uniform(0.5, 1.5, len(zone))
    added = {
        "tail": connectors.ravel(),
        "head": connectors[:, ::-1].ravel(),
        "capacity": np.full(connectors.size, CONNECTOR_CAPACITY),
        "free_flow_time": np.repeat(rounded(time), 2),
    }
    return network.replace(
        **{name: np.append(getattr(network, name), values) for name, values in added.items()},
        **{name: getattr(network, name)[0] for name in ("b", "power", "fixed_cost")},
        node_ids=list(range(1, count + len(zones) + 1)),
        blocked=np.arange(count + len(zones)) >= count,
        demand=Demand(
            count + np.searchsorted(zones, origin), count + np.searchsorted(zones, destination), trips
        ),
        coordinates=Coordinates(np.vstack([points, points[nearest].mean(1)])),
    )
