"""Choosing the followers that stand for all."""

import math

import numpy as np
import scipy

from ndp_agents.followers.weights import Tick, checked_weights, nearest_sampled, unit_rows
from ndp_gym.errors import checked_integer, unknown
from ndp_gym.kernels.compiling import kernel

SAMPLERS = ("balanced-p-median", "p-median", "p-center", "uniform")
# Restarts and rounds are those of the authors, cut until followers times sample size times them is within these.
MEDIAN_WORK = 1.5e10
CENTER_WORK = 2e7
RESTARTS = 10
ROUNDS = 30
SWAPS = 100
CENTER_STARTS = 200
# A median of a balanced sample takes at most this many times its even share of the followers.
BALANCE = 1.5
BALANCE_CHOICES = 8


def sample_followers(
    features: np.ndarray,
    count: int,
    *,
    sampler: str = "p-median",
    weights: np.ndarray | None = None,
    seed: int | np.random.Generator = 0,
    tick: Tick = lambda: None,
) -> np.ndarray:
    """The indices of `count` distinct followers, in order.

    Args:
        features: A row for each follower.
        count: The sample's size.
        sampler: "p-median", "balanced-p-median", "p-center" or "uniform".
        weights: How much each follower's distance counts, for the two median samplers.
        seed: A seed or a generator.
        tick: Called often. It may raise to stop the work.
    """
    if sampler not in SAMPLERS:
        raise unknown("sampler", sampler, SAMPLERS)
    size = len(features)
    rng = np.random.default_rng(seed)
    count = checked_integer("the sample's size", count, 1, size)
    if sampler == "uniform" or count == size:
        return np.sort(rng.permutation(size)[:count])
    if sampler == "p-center":
        starts = np.clip(int(CENTER_WORK / (size * count)), 1, CENTER_STARTS)
        tries = [_farthest_first(np.asarray(features, np.float32), count, rng, tick) for _ in range(starts)]
    else:
        passes = max(2, int(MEDIAN_WORK / (size * count)))
        room = math.ceil(BALANCE * (size - count) / count) + 1 if sampler == "balanced-p-median" else size
        restarts = np.clip(passes // ROUNDS, 1, RESTARTS)
        unit = unit_rows(features)
        weights = np.ones(size) if weights is None else checked_weights(weights, size)
        weights = weights / (weights.mean() or 1.0) + 1e-9
        tries = [
            _p_median(unit, weights, count, room, min(passes, ROUNDS), rng, tick) for _ in range(restarts)
        ]
    return np.sort(min(tries, key=lambda found: found[0])[1])


def _farthest_first(
    points: np.ndarray, count: int, rng: np.random.Generator, tick: Tick
) -> tuple[float, np.ndarray]:
    """The sample, after the square of the Euclidean distance to the follower farthest from it."""
    sample = [int(rng.integers(len(points)))]
    distance = np.full(len(points), np.inf)
    squares = (points**2).sum(1)
    for _ in range(count):
        tick()
        np.minimum(distance, squares - 2 * (points @ points[sample[-1]]) + squares[sample[-1]], out=distance)
        distance[sample[-1]] = -np.inf
        sample.append(int(distance.argmax()))
    return float(distance.max()), np.array(sample[:-1])


def _p_median(
    unit: np.ndarray,
    weights: np.ndarray,
    count: int,
    room: int,
    rounds: int,
    rng: np.random.Generator,
    tick: Tick,
) -> tuple[float, np.ndarray]:
    """The sample, after the summed cosine distance to it. Each round re-centres the clusters, or else tries swaps."""
    sample = np.argsort(rng.exponential(size=len(unit)) / weights)[:count]
    best = (np.inf, sample)
    for _ in range(rounds):
        nearest, distance = nearest_sampled(
            unit, sample, min(count, BALANCE_CHOICES if room < len(unit) else 2), tick
        )
        cluster = assign_with_room(nearest, distance, sample, room)
        total = float((1 - np.vecdot(unit, unit[sample[cluster]])) @ weights)
        if total < best[0] - 1e-6:
            best = total, sample
            sample = _medoids(unit, weights, cluster, count)
        elif (sample := _swapped(unit, weights, best[1], rng, tick)) is best[1]:
            break
    return best


def _swapped(
    unit: np.ndarray, weights: np.ndarray, sample: np.ndarray, rng: np.random.Generator, tick: Tick
) -> np.ndarray:
    """The best of some random followers, in the place of the median that it replaces best, if that gains."""
    nearest, distance = nearest_sampled(unit, sample, min(len(sample), 2), tick)
    first, second = distance[:, 0], distance[:, 1] if len(sample) > 1 else np.inf
    best = -1e-6
    swapped = sample
    for candidate in np.setdiff1d(rng.integers(len(unit), size=SWAPS), sample):
        tick()
        to_candidate = 1 - unit @ unit[candidate]
        if_kept = np.minimum(to_candidate, first)
        if_dropped = np.bincount(
            nearest[:, 0], weights * (np.minimum(to_candidate, second) - if_kept), len(sample)
        )
        if (change := if_dropped.min() + weights @ (if_kept - first)) < best:
            best = change
            swapped = np.where(np.arange(len(sample)) == if_dropped.argmin(), candidate, sample)
    return swapped


@kernel
def assign_with_room(nearest: np.ndarray, distance: np.ndarray, sample: np.ndarray, room: int) -> np.ndarray:
    """Each follower's cluster. The closest choose first; one whose choices are all full joins the smallest."""
    cluster = np.full(len(nearest), -1)
    members = np.ones(len(sample), np.int64)
    cluster[sample] = np.arange(len(sample))
    order = np.argsort(distance[:, 0]) if room < len(nearest) else np.arange(len(nearest))
    for choice in range(nearest.shape[1] + 1):
        for follower in order:
            if cluster[follower] < 0:
                wanted = nearest[follower, choice] if choice < nearest.shape[1] else members.argmin()
                if members[wanted] < room:
                    cluster[follower] = wanted
                    members[wanted] += 1
    return cluster


def _medoids(unit: np.ndarray, weights: np.ndarray, cluster: np.ndarray, count: int) -> np.ndarray:
    """Under cosine distance, a cluster's medoid is the member that points most nearly along their sum."""
    sums = scipy.sparse.coo_array((weights, (cluster, np.arange(len(unit))))) @ unit
    along = np.vecdot(sums.astype(np.float32)[cluster], unit)
    return np.ravel(scipy.ndimage.maximum_position(along, cluster, range(count)))
