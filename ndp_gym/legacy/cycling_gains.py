"""What each choice could bring: the gain of trips whose way it lies on, by how much else they still need."""

import numpy as np

from ndp_gym.core.caching import once_for_each
from ndp_gym.cycling.model import reach
from ndp_gym.cycling.model.problem import CyclingEvaluator, CyclingProblem
from ndp_gym.kernels.compiling import INNER, kernel

MOST_ORIGINS = 80
# Each trip is routed twice: nearly by the fastest way, and going far round to need less.
DETOURS = (0.2, 3.0)
LONGEST_DETOUR = 1.5
KINDS = ("alone", "with_one_more", "with_two_more", "with_many", "share_by_cost")
SHARE_BY_COST = len(KINDS) - 1
FEATURES = tuple(f"{kind}_{route}" for route in ("direct", "roundabout") for kind in KINDS)


class TripGainEstimator:
    """Looks from at most `MOST_ORIGINS` origins, spread evenly through the list."""

    def __init__(self, problem: CyclingProblem):
        pairs = problem.pairs
        which = np.unique(np.linspace(0, len(pairs.origins) - 1, MOST_ORIGINS).round().astype(np.int64))
        counts = np.diff(pairs.start)[which]
        row = np.repeat(np.arange(len(counts)), counts)
        kept = np.arange(counts.sum()) + (pairs.start[which] - np.cumsum(counts) + counts)[row]
        fastest = reach.pair_times(
            problem.streets.forward, problem.streets.time, problem.decay.limit, pairs.ends, which
        )
        self._most = problem.decay.values(fastest) @ pairs.weight[kept] or 1.0
        row = row[fastest < np.inf]
        self._kept = kept[fastest < np.inf]
        self._trips = row, pairs.destination[self._kept], pairs.weight[self._kept]
        self._cost = np.append(problem.cost, np.inf)
        self._origins = pairs.origins[which]

    def features(self, chosen: np.ndarray, evaluator: CyclingEvaluator) -> np.ndarray:
        """A row a choice, in shares of what those origins would reach if every street were calm."""
        problem = evaluator.problem
        streets = problem.streets
        is_barred = np.isinf(streets.times_under(chosen))
        left = (problem.spendable - problem.spent(chosen))[0]
        trips = (*self._trips, problem.decay.values(evaluator.pair_times(chosen)[self._kept]))
        arcs = (
            streets.tail,
            streets.time,
            *_needs_of_arcs(streets.rules, is_barred, chosen, problem.choice_count),
        )
        money = (self._cost, left, len(streets.project_ids))
        out = np.zeros((len(DETOURS), len(chosen) + 1, len(KINDS)))
        for sums, detour in zip(out, DETOURS, strict=True):
            limit = problem.cutoff * (1 + min(detour, LONGEST_DETOUR))
            trees = reach.trees_from(
                problem.streets.forward, streets.time * (1 + detour * is_barred), limit, self._origins
            )
            _add_gains(trees, trips, arcs, money, tuple(problem.decay), sums)
        return np.concatenate(out[:, : problem.choice_count], axis=1) / self._most


estimator_of = once_for_each(TripGainEstimator)


@kernel
def _needs_of_arcs(rules: tuple, is_barred: np.ndarray, chosen: np.ndarray, choice_count: int) -> tuple:
    """Arc a still needs `needs[start[a] : start[a + 1]]`: its projects, and a signal that would serve."""
    project, crossing_of, signal, calming_start, calming = rules
    is_lacking = np.append(~chosen, True)  # the last can never be built
    start = np.zeros(len(project) + 1, np.int64)
    needs = []
    for arc, crossing in enumerate(crossing_of):
        if is_barred[arc] and project[arc] >= 0 and is_lacking[project[arc]]:
            needs.append(project[arc])
        if is_barred[arc] and crossing >= 0 and not chosen[signal[crossing]]:
            if signal[crossing] < choice_count:
                needs.append(signal[crossing])
            for other in calming[calming_start[crossing] : calming_start[crossing + 1]]:
                if other != project[arc] and is_lacking[other]:
                    needs.append(other)
        start[arc + 1] = len(needs)
    return start, np.array(needs)


@kernel
def _add_gains(
    trees: np.ndarray, trips: tuple, arcs: tuple, money: tuple, shape: tuple, sums: np.ndarray
) -> None:
    row, destination, weight, now = trips
    tail, arc_time, need_start, needs = arcs
    slope, late_slope, bend, limit = shape
    needed = np.empty(len(sums), np.int64)
    needed_by = np.full(len(sums), -1)
    for trip in range(len(row)):
        time = 0.0
        count = 0
        arc = trees[row[trip], destination[trip]]
        while arc >= 0:
            time += arc_time[arc]
            for position in range(need_start[arc], need_start[arc + 1]):
                choice = needs[position]
                if needed_by[choice] != trip:
                    needed_by[choice] = trip
                    needed[count] = choice
                    count += 1
            arc = trees[row[trip], tail[arc]]
        value = 1.0 - slope * min(time, bend) - late_slope * max(time - bend, 0.0)
        if time <= limit and value > now[trip]:
            _credit(needed[:count], weight[trip] * (value - now[trip]), money, sums)


@kernel(**INNER)
def _credit(needed: np.ndarray, gain: float, money: tuple, sums: np.ndarray) -> None:
    """A signal is an alternative to street projects, so it earns the credit but adds nothing to the need."""
    cost, left, first_signal = money
    projects = 0
    total = 0.0
    for choice in needed:
        if not first_signal <= choice < len(cost) - 1:
            projects += 1
            total += cost[choice]
    kind = min(max(projects, 1), 4) - 1
    for choice in needed:
        sums[choice, kind] += gain
        if total <= left:
            sums[choice, SHARE_BY_COST] += gain * min(1.0, (cost[choice] + 1e-30) / (total + 1e-30))
