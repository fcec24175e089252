import numpy as np
import pytest

from ndp_gym import load
from ndp_gym.equilibrium.paths import searching
from ndp_gym.equilibrium.paths.columns import Paths, no_paths
from ndp_gym.files.demand import Demand
from ndp_gym.road import Engine, Network
from support import shortest_costs


def tangle(seed):
    """Random one-way links, with loops, parallels, ties, free links, blocked nodes and pairs that have no path."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 30)
    tail, head = rng.integers(count, size=(2, 4 * count))
    origin, destination = np.nonzero(~np.eye(count, dtype=bool))
    return Network(
        node_ids=range(count),
        tail=tail,
        head=head,
        demand=Demand(origin, destination, np.ones(len(origin))),
        capacity=1.0,
        free_flow_time=0.1 * rng.integers(4, size=len(tail)),
        blocked=rng.random(count) < 0.2,
    )


@pytest.mark.parametrize("seed", range(40))
def test_each_pair_gets_a_simple_path_as_short_as_dijkstra_s(seed):
    network = tangle(seed)
    graph, (origin, destination, _) = network.graph, network.demand
    is_open = np.random.default_rng(seed).random(network.link_count) < 0.9
    cost = np.where(is_open, network.free_flow_time, np.inf)
    cramped = *no_paths(graph)[:4], np.ones(3, np.uint32)
    arrays, found = searching.PathFinder(graph, network.hierarchy).add_shortest(cramped, cost)
    paths = Paths(*arrays)
    assert found == pytest.approx(shortest_costs(network, network.free_flow_time, is_open), abs=1e-9)
    assert (np.diff(paths.first) == np.isfinite(found)).all()
    for pair, start, key in zip(np.flatnonzero(np.isfinite(found)), paths.offset, paths.key, strict=True):
        links = paths.pool[start + 1 : start + 1 + paths.pool[start]]
        nodes = [origin[pair], *network.head[links]]
        assert nodes == [*network.tail[links], destination[pair]] and len(set(nodes)) == len(nodes)
        assert not network.blocked[nodes[1:-1]].any() and graph.key[links].sum() == key
        assert cost[links].sum() == pytest.approx(found[pair], abs=1e-9)


def test_no_digit_of_a_large_network_depends_on_the_number_of_threads(monkeypatch):
    network = load("siouxfalls-projects").network
    small = Engine(network).solve(capacity=network.capacity[::-1])
    monkeypatch.setattr(searching, "LARGE", 0)
    monkeypatch.setattr(searching, "LEAST_ROOM", 0)
    monkeypatch.setattr(
        "ndp_gym.equilibrium.engine.no_paths", lambda graph: (*no_paths(graph)[:4], np.ones(3, np.uint32))
    )
    seen = set()
    for threads in (1, 2, 3, 64):
        monkeypatch.setattr(searching, "thread_count", threads.__int__)
        engine = Engine(network)
        engine.solve(gap=1e-6)
        flows = engine.solve(capacity=network.capacity[::-1])
        assert flows.converged and flows.total_time == pytest.approx(small.total_time, rel=1e-8)
        seen.add(b"".join(array.tobytes() for array in (flows.rows, flows.od_time, *flows.paths[:3])))
    assert len(seen) == 1


def test_a_closed_link_draws_the_trips_that_it_would_bring_sooner():
    """A line of four nodes with 2 minutes a link, and a closed link of 1 minute from the first to the third."""
    demand = Demand([0, 0, 0, 1], [1, 2, 3, 3], [1.0, 10.0, 100.0, 1000.0])
    links = {"tail": [0, 1, 2, 0], "head": [1, 2, 3, 2], "free_flow_time": [2, 2, 2, 1]}
    engine = Engine(Network(node_ids=range(4), demand=demand, capacity=1.0, b=0.0, **links))
    trips, saving = engine.shortcut_gains(engine.solve(is_open=[1, 1, 1, 0]), 3)
    assert (*trips, *saving) == pytest.approx((110, 330))
