from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ndp_agents.followers import knn_weights, learned_features, sample_followers, spectral_features
from ndp_agents.followers.features import random_walks
from ndp_agents.followers.samplers import SAMPLERS, assign_with_room
from ndp_agents.followers.similarity import similarity_graph
from ndp_gym import InputError


def grouped_scores(groups=4, size=30, designs=60):
    """The followers of a group are served by the same designs, but for a little noise."""
    rng = np.random.default_rng(0)
    served = np.repeat(rng.random((groups, designs)) < 0.4, size, axis=0)
    return served ^ (rng.random(served.shape) < 0.03), np.repeat(np.arange(groups), size)


def test_neighbours_are_the_most_similar_by_the_authors_formula():
    scores = np.random.default_rng(0).integers(256, size=(40, 25)).astype(np.uint8)
    a, b = scores[:, None] / 255, scores[None] / 255
    expected = np.minimum(a / (b + 0.001), b / (a + 0.001)).sum(2) - 1e9 * np.eye(40)
    _, weight = similarity_graph(scores, 5, True, np.random.default_rng(0), lambda: None)
    assert weight == pytest.approx(-np.sort(-expected)[:, :5], rel=1e-4)


def test_hashing_finds_neighbours_of_the_same_group_among_many(monkeypatch):
    monkeypatch.setattr("ndp_agents.followers.similarity.MOST_COMPARED", 10)
    scores, group = grouped_scores(20, 50)
    neighbour, _ = similarity_graph(scores * 1.0, 5, True, np.random.default_rng(0), lambda: None)
    assert (group[neighbour] == group[:, None]).mean() > 0.98


def test_a_walk_steps_in_proportion_to_the_weights():
    graph = np.array([[1, 2], [-1, -1], [-1, -1]], np.int32), np.array([[3, 4], [0, 0], [0, 0]], np.float32)
    paths = random_walks(graph, np.zeros(4000, np.int64), 2, np.random.default_rng(0))
    assert (paths[:, 1] == 1).mean() == pytest.approx(0.75, abs=0.03) and (paths[:, 2] == paths[:, 1]).all()


@pytest.mark.parametrize("similarity", ["ratio", "exponential"])
@pytest.mark.parametrize("sampler", SAMPLERS[:3])
def test_learned_features_let_a_sampler_take_one_follower_of_each_group(sampler, similarity):
    scores, group = grouped_scores()
    features = learned_features(scores * 1.0, neighbours=10, similarity=similarity)
    sample = sample_followers(features, 4, sampler=sampler)
    assert (
        list(group[sample]) == [0, 1, 2, 3] and list(knn_weights(features, sample, np.ones(120))) == [30] * 4
    )


@pytest.mark.parametrize("seed", range(4))
def test_p_median_finds_the_enumerated_optimum_of_a_small_set(seed):
    points = np.random.default_rng(seed).normal(size=(16, 3))
    distance = cdist(points, points, "cosine")
    best = min(distance[:, list(sample)].min(1).sum() for sample in combinations(range(16), 3))
    assert distance[:, sample_followers(points, 3, sampler="p-median")].min(1).sum() == pytest.approx(
        best, abs=1e-5
    )


def test_a_full_cluster_sends_its_farthest_followers_elsewhere():
    nearest, distance = (
        np.array([[0], [1], [0], [0], [0]], np.int32),
        np.array([[0], [0], [0.3], [0.1], [0.2]], np.float32),
    )
    assert list(assign_with_room(nearest, distance, np.array([0, 1]), 3)) == [0, 1, 1, 0, 0]


@pytest.mark.parametrize("k", [1, 3])
def test_weights_are_those_from_a_full_distance_matrix(k, monkeypatch):
    monkeypatch.setattr("ndp_agents.followers.weights.PRODUCTS_AT_ONCE", 40)
    rng, sample = np.random.default_rng(k), np.arange(0, 50, 10)
    points, weights = rng.normal(size=(50, 4)), rng.random(50)
    expected = weights[sample].copy()
    for follower in np.setdiff1d(np.arange(50), sample):
        expected[np.argsort(cdist(points[[follower]], points[sample], "cosine")[0])[:k]] += (
            weights[follower] / k
        )
    assert knn_weights(points, sample, weights, k=k) == pytest.approx(expected)


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="finite and at least 0"):
        learned_features(np.array([[np.nan]]))
    with pytest.raises(InputError, match="between 1 and 3"):
        sample_followers(np.eye(3), 4)


def test_spectral_features_keep_the_angles_between_scores_whatever_their_scale():
    rng = np.random.default_rng(0)
    scores = rng.random((30, 4)) @ rng.random((4, 12))
    unit = scores / np.linalg.norm(scores, axis=1, keepdims=True)
    features = spectral_features(scores * rng.uniform(0.1, 50, (30, 1)), dimension=4)
    assert features @ features.T == pytest.approx(unit @ unit.T, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_one_weighted_median_is_the_enumerated_one(seed):
    rng = np.random.default_rng(seed)
    unit, weights = rng.standard_normal((40, 3)), rng.random(40) ** 6
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    (median,) = sample_followers(unit, 1, sampler="p-median", weights=weights, seed=seed)
    assert median == ((1 - unit @ unit.T) @ weights).argmin()
