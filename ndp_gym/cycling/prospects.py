"""What each choice could bring: the gain of trips whose way it lies on, by how much else they still need."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ndp_gym.compiling import kernel
from ndp_gym.cycling import reach

if TYPE_CHECKING:
    from ndp_gym.cycling.problem import CyclingProblem

MOST_ORIGINS = 80
# Each trip is routed twice: nearly by the fastest way, and going far round to need less.
DETOURS, LONGEST_DETOUR = (0.2, 3.0), 1.5
KINDS = ("alone", "with_one_more", "with_two_more", "with_many", "share_by_cost")
FEATURES = tuple(f"{kind}_{route}" for route in ("direct", "roundabout") for kind in KINDS)


class Prospects:
    """Looks from at most `MOST_ORIGINS` origins, spread evenly through the list."""

    def __init__(self, problem: CyclingProblem):
        self.problem, pairs = problem, problem.pairs
        self._which = np.unique(np.linspace(0, len(pairs.origins) - 1, MOST_ORIGINS).round().astype(np.int64))
        counts = np.diff(pairs.start)[self._which]
        self._row = np.repeat(np.arange(len(counts)), counts)
        kept = np.arange(counts.sum()) + (pairs.start[self._which] - np.cumsum(counts) + counts)[self._row]
        self._destination, self._weight = pairs.destination[kept], pairs.weight[kept]
        self._most = self._values(problem.streets.time) @ self._weight or 1.0

    def features(self, chosen: np.ndarray) -> np.ndarray:
        """A row a choice, in shares of what those origins would reach if every street were calm."""
        problem, streets = self.problem, self.problem.streets
        times = streets.times_under(chosen)
        now, left = self._values(times), (problem.spendable - problem.spent(chosen))[0]
        out = np.zeros((len(DETOURS), len(chosen) + 1, len(KINDS)))
        choices = (np.append(chosen, False), np.append(problem.cost, np.inf), left)
        for sums, detour in zip(out, DETOURS, strict=True):
            dearer, limit = (
                streets.time * (1 + detour * np.isinf(times)),
                problem.cutoff * (1 + min(detour, LONGEST_DETOUR)),
            )
            trees = reach.trees_from(problem.forward, dearer, limit, problem.pairs.origins[self._which])
            trips = (self._row, self._destination, self._weight, now)
            _add_prospects(
                trees,
                trips,
                (streets.tail, streets.time, times),
                streets.rules,
                choices,
                tuple(problem.decay),
                sums,
            )
        return np.hstack(list(out))[: problem.choice_count] / self._most

    def _values(self, times: np.ndarray) -> np.ndarray:
        problem = self.problem
        found = reach.pair_times(problem.forward, times, problem.decay.limit, problem.pairs.ends, self._which)
        return problem.decay.values(found)


@kernel
def _add_prospects(
    trees: np.ndarray, trips: tuple, arcs: tuple, rules: tuple, choices: tuple, shape: tuple, sums: np.ndarray
) -> None:
    row, destination, weight, now = trips
    slope, late_slope, bend, limit = shape
    chosen, cost, left = choices
    needed, needed_by = np.empty(len(chosen), np.int64), np.full(len(chosen), -1)
    for trip in range(len(row)):
        time, count = _walk_back(
            trees[row[trip]], destination[trip], arcs, rules, chosen, trip, needed, needed_by
        )
        value = 1.0 - slope * min(time, bend) - late_slope * max(time - bend, 0.0)
        if count and time <= limit and value > now[trip]:
            _credit(needed[:count], weight[trip] * (value - now[trip]), cost, left, rules[2], sums)


@kernel(_nrt=False)
def _walk_back(
    tree: np.ndarray,
    node: int,
    arcs: tuple,
    rules: tuple,
    chosen: np.ndarray,
    trip: int,
    needed: np.ndarray,
    needed_by: np.ndarray,
) -> tuple[float, int]:
    """The path's time, and how many choices it put in `needed`: its projects, and signals that would serve."""
    tail, time, usable = arcs
    needs, crossing_of, signal, start, calming = rules
    total, count = 0.0, 0
    while tree[node] >= 0:
        arc = tree[node]
        total, node, crossing = total + time[arc], tail[arc], crossing_of[arc]
        if usable[arc] < np.inf:
            continue
        if needs[arc] >= 0:
            count = _note(needs[arc], chosen, trip, needed, needed_by, count)
        if crossing >= 0 and not chosen[signal[crossing]]:
            count = _note(signal[crossing], chosen, trip, needed, needed_by, count)
            for position in range(start[crossing], start[crossing + 1]):
                count = _note(calming[position], chosen, trip, needed, needed_by, count)
    return total, count


@kernel(inline="always")
def _note(
    choice: int, chosen: np.ndarray, trip: int, needed: np.ndarray, needed_by: np.ndarray, count: int
) -> int:
    if chosen[choice] or needed_by[choice] == trip:
        return count
    needed_by[choice], needed[count] = trip, choice
    return count + 1


@kernel
def _credit(
    needed: np.ndarray, gain: float, cost: np.ndarray, left: float, signals: np.ndarray, sums: np.ndarray
) -> None:
    """A signal is an alternative to street projects, so it earns the credit but adds nothing to the need."""
    projects, total = 0, 0.0
    for choice in needed:
        if not len(signals) or not signals[0] <= choice <= signals[-1]:
            projects, total = projects + 1, total + cost[choice]
    for choice in needed:
        sums[choice, min(max(projects, 1), 4) - 1] += gain
        if total <= left:
            sums[choice, 4] += gain * min(1.0, (cost[choice] + 1e-30) / (total + 1e-30))
