"""What each choice could bring: the gain of trips whose way it lies on, by how much else they still need."""

from weakref import WeakKeyDictionary

import numpy as np

from ndp_gym.compiling import kernel
from ndp_gym.cycling.model import reach
from ndp_gym.cycling.model.problem import CyclingEvaluator, CyclingProblem

MOST_ORIGINS = 80
# Each trip is routed twice: nearly by the fastest way, and going far round to need less.
DETOURS, LONGEST_DETOUR = (0.2, 3.0), 1.5
KINDS = ("alone", "with_one_more", "with_two_more", "with_many", "share_by_cost")
FEATURES = tuple(f"{kind}_{route}" for route in ("direct", "roundabout") for kind in KINDS)


class Prospects:
    """Looks from at most `MOST_ORIGINS` origins, spread evenly through the list."""

    def __init__(self, problem: CyclingProblem):
        pairs = problem.pairs
        self._which = np.unique(np.linspace(0, len(pairs.origins) - 1, MOST_ORIGINS).round().astype(np.int64))
        counts = np.diff(pairs.start)[self._which]
        self._row = np.repeat(np.arange(len(counts)), counts)
        self._kept = (
            np.arange(counts.sum()) + (pairs.start[self._which] - np.cumsum(counts) + counts)[self._row]
        )
        self._destination, self._weight = (
            pairs.destination[self._kept].astype(np.int64),
            pairs.weight[self._kept],
        )
        fastest = reach.pair_times(
            problem.forward, problem.streets.time, problem.decay.limit, pairs.ends, self._which
        )
        self._most = problem.decay.values(fastest) @ self._weight or 1.0
        self._at_start: np.ndarray | None = None

    def features(self, chosen: np.ndarray, evaluator: CyclingEvaluator) -> np.ndarray:
        """A row a choice, in shares of what those origins would reach if every street were calm."""
        if chosen.any():
            return self._measured(chosen, evaluator)
        if self._at_start is None:
            self._at_start = self._measured(chosen, evaluator)
        return self._at_start

    def _measured(self, chosen: np.ndarray, evaluator: CyclingEvaluator) -> np.ndarray:
        problem, streets = evaluator.problem, evaluator.problem.streets
        times, left = streets.times_under(chosen), (problem.spendable - problem.spent(chosen))[0]
        now = problem.decay.values(evaluator.pair_times(chosen)[self._kept])
        trips, arcs = (self._row, self._destination, self._weight, now), (streets.tail, streets.time, times)
        choices = (np.append(chosen, False), np.append(problem.cost, np.inf), left)
        out = np.zeros((len(DETOURS), len(chosen) + 1, len(KINDS)))
        for sums, detour in zip(out, DETOURS, strict=True):
            dearer = streets.time * (1 + detour * np.isinf(times))
            limit = problem.cutoff * (1 + min(detour, LONGEST_DETOUR))
            trees = reach.trees_from(problem.forward, dearer, limit, problem.pairs.origins[self._which])
            _add_prospects(trees, trips, arcs, streets.rules, choices, tuple(problem.decay), sums)
        return np.hstack(list(out))[: problem.choice_count] / self._most


_BY_PROBLEM: WeakKeyDictionary[CyclingProblem, Prospects] = WeakKeyDictionary()


def prospects_of(problem: CyclingProblem) -> Prospects:
    """Made once for a problem, since a search starts thousands of episodes on it."""
    if problem not in _BY_PROBLEM:
        _BY_PROBLEM[problem] = Prospects(problem)
    return _BY_PROBLEM[problem]


@kernel
def _add_prospects(
    trees: np.ndarray, trips: tuple, arcs: tuple, rules: tuple, choices: tuple, shape: tuple, sums: np.ndarray
) -> None:
    row, destination, weight, now = trips
    slope, late_slope, bend, limit = shape
    chosen, cost, left = choices
    needed, needed_by = np.empty(len(chosen), np.int64), np.full(len(chosen), -1)
    for trip in range(len(row)):
        time = _time_along(trees, row[trip], destination[trip], arcs[0], arcs[1])
        value = 1.0 - slope * min(time, bend) - late_slope * max(time - bend, 0.0)
        if time <= limit and value > now[trip]:
            count = _needs_along(
                trees, row[trip], destination[trip], arcs, rules, chosen, trip, needed, needed_by
            )
            _credit(needed, count, weight[trip] * (value - now[trip]), cost, left, rules[2], sums)


@kernel(_nrt=False)
def _time_along(trees: np.ndarray, row: int, node: int, tail: np.ndarray, time: np.ndarray) -> float:
    total = 0.0
    while trees[row, node] >= 0:
        arc = trees[row, node]
        total, node = total + time[arc], tail[arc]
    return total


@kernel(_nrt=False)
def _needs_along(
    trees: np.ndarray,
    row: int,
    node: int,
    arcs: tuple,
    rules: tuple,
    chosen: np.ndarray,
    trip: int,
    needed: np.ndarray,
    needed_by: np.ndarray,
) -> int:
    """How many choices it put in `needed`: the path's projects, and signals that would serve."""
    tail, _, usable = arcs
    needs, crossing_of, signal, start, calming = rules
    count = 0
    while trees[row, node] >= 0:
        arc = trees[row, node]
        node, crossing = tail[arc], crossing_of[arc]
        if usable[arc] < np.inf:
            continue
        if needs[arc] >= 0:
            count = _note(needs[arc], chosen, trip, needed, needed_by, count)
        if crossing >= 0 and not chosen[signal[crossing]]:
            count = _note(signal[crossing], chosen, trip, needed, needed_by, count)
            for position in range(start[crossing], start[crossing + 1]):
                count = _note(calming[position], chosen, trip, needed, needed_by, count)
    return count


@kernel(inline="always")
def _note(
    choice: int, chosen: np.ndarray, trip: int, needed: np.ndarray, needed_by: np.ndarray, count: int
) -> int:
    if chosen[choice] or needed_by[choice] == trip:
        return count
    needed_by[choice], needed[count] = trip, choice
    return count + 1


@kernel(_nrt=False)
def _credit(
    needed: np.ndarray,
    count: int,
    gain: float,
    cost: np.ndarray,
    left: float,
    signals: np.ndarray,
    sums: np.ndarray,
) -> None:
    """A signal is an alternative to street projects, so it earns the credit but adds nothing to the need."""
    projects, total = 0, 0.0
    for position in range(count):
        if not len(signals) or not signals[0] <= needed[position] <= signals[-1]:
            projects, total = projects + 1, total + cost[needed[position]]
    for position in range(count):
        choice = needed[position]
        sums[choice, min(max(projects, 1), 4) - 1] += gain
        if total <= left:
            sums[choice, 4] += gain * min(1.0, (cost[choice] + 1e-30) / (total + 1e-30))
