"""The paths and detours along which the raw encoder passes messages, against networkx."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import torch

from ndp_agents.graph.deep import paths as module
from ndp_agents.graph.deep.layers import _Product
from ndp_agents.graph.deep.paths import PRICES, paths_in
from ndp_agents.graph.graphs import Graphs
from ndp_agents.graph.single import stacked

NODES = 12


def random_graph(seed, trips=20):
    """Some streets are shut and some nodes blocked, and some trips have no path. Every street is a target."""
    rng = np.random.default_rng(seed)
    pairs = np.argwhere(~np.eye(NODES, dtype=bool))
    streets = rng.permutation(pairs)[:36]
    ends = np.vstack([streets, rng.permutation(pairs)[:trips]]).T
    is_trip = np.arange(ends.shape[1]) >= len(streets)
    amounts = [is_trip, *rng.uniform(0.5, 2, (2, len(is_trip))), rng.random(len(is_trip)) < 0.2]
    return Graphs(
        x=1.0 * (rng.random((NODES, 1)) < 0.15),
        edge_index=ends,
        edge_attr=np.arcsinh(np.array(amounts, float).T),
        batch=np.zeros(NODES, int),
        choice_attr=np.ones((1, 1)),
        choice_action=np.zeros(1, int),
        choice_batch=np.zeros(1, int),
        target_index=np.vstack([np.zeros(len(streets), int), streets.T]),
        target_attr=np.zeros((len(streets), 1)),
        state=np.zeros((1, 1)),
        action_count=1,
    )


def slow_path(graphs, streets, trip, price, gone=None):
    """1 for each street on it."""
    origin, destination = graphs.edge_index[:, trip]
    network = nx.DiGraph()
    network.add_nodes_from(range(len(graphs.x)))
    for street, row in enumerate(streets):
        tail, head = graphs.edge_index[:, row]
        _, _, time, shut = np.sinh(graphs.edge_attr[row])
        if street != gone and (tail == origin or not graphs.x[tail, 0]):
            network.add_edge(tail, head, weight=time + price * shut, street=street)
    used = np.zeros(len(streets))
    if nx.has_path(network, origin, destination):
        for ends in pairwise(nx.shortest_path(network, origin, destination, "weight")):
            used[network.edges[ends]["street"]] = 1
    return used


@pytest.mark.parametrize("seed", range(3))
def test_paths_and_detours_of_a_batch(seed):
    graphs = stacked([random_graph(seed), random_graph(seed + 10)])
    paths = paths_in(graphs, [0])
    streets = paths.streets
    assert (paths.target_street == np.arange(len(streets))).all()
    along = np.array([[slow_path(graphs, streets, trip, price) for trip in paths.trips] for price in PRICES])
    assert (paths.along.toarray() == np.concatenate(along)).all()

    flow = np.sinh(graphs.edge_attr[paths.trips, 1])
    detours = np.zeros((len(streets), len(streets)))
    for trip, street in np.argwhere(along[-1] * (graphs.edge_attr[streets, 3] == 0)):
        moved = slow_path(graphs, streets, paths.trips[trip], PRICES[-1], street) - along[-1, trip]
        detours[street] += moved * flow[trip] / (flow @ along[-1, :, street])
    assert np.count_nonzero(detours) > 100
    assert paths.detours.toarray() == pytest.approx(detours, abs=1e-5)


def test_a_sample_of_the_trips_stands_for_them_all(monkeypatch):
    graph = random_graph(0, trips=132)
    whole = paths_in(graph, [])
    monkeypatch.setattr(module, "MOST_TRIPS", (60, 0))
    sample = paths_in(graph, [])
    assert 50 < len(sample.trips) < 70 < len(whole.trips)
    assert np.corrcoef(sample.load.T, whole.load.T)[0, 1] > 0.8
    behind_another = paths_in(stacked([random_graph(1, trips=101), graph]), [])
    assert (behind_another.trips[-len(sample.trips) :] - 137 == sample.trips).all()


def test_a_sample_of_the_origins_stands_for_all_trips(monkeypatch):
    graph = random_graph(0, trips=132)
    monkeypatch.setattr(module, "MOST_WORK", 0)
    monkeypatch.setattr(module, "FEWEST_ORIGINS", 6)
    rows, flow = np.flatnonzero(graph.edge_attr[:, 0]), np.sinh(graph.edge_attr[:, 1])
    kept, raised = module._sampled_trips(graph, rows, flow, np.array([1]))
    assert 4 <= len(set(graph.edge_index[0, kept])) <= 8
    assert raised.sum() == pytest.approx(flow[rows].sum(), rel=0.35)


def test_the_gradient_of_a_sparse_product():
    matrix = paths_in(random_graph(0), []).detours
    values = torch.rand(matrix.shape[1], 2, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: _Product.apply(matrix, x), values)
