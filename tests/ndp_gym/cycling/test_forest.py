"""Trees for all origins at once, against one search for each."""

import numpy as np

from ndp_gym.cycling.model import reach
from ndp_gym.cycling.model.forest import Forest


def test_the_trees_are_those_of_single_searches_however_many_ways_tie():
    rng = np.random.default_rng(0)
    for _ in range(40):
        nodes = int(rng.integers(3, 60))
        tail, head = rng.integers(nodes, size=(2, 4 * nodes))
        least, limit = rng.integers(1, 4, len(tail)).astype(float), float(rng.choice([4, 9, 120]))
        most = least * rng.choice([1.0, 1.2, 4.0], len(tail))
        graphs = reach.adjacency(tail, head, nodes), reach.adjacency(head, tail, nodes)
        origins = np.unique(rng.integers(nodes, size=20))
        forest = Forest(graphs, least, most, limit, origins)
        assert forest._times is not None
        for share in (0.0, 0.1, 1.0):
            cost = np.where(rng.random(len(tail)) < share, least, most)
            assert np.array_equal(forest.trees(cost), reach.trees_from(graphs[0], cost, limit, origins))
