"""The best hand-written cycling rule that we have. It routes the trips itself, at about a trained agent's cost."""

import numpy as np

from ndp_agents.cycling.agents.rules import ProspectOverCost
from ndp_gym.compiling import kernel
from ndp_gym.cycling.model import reach
from ndp_gym.cycling.model.problem import CyclingEvaluator, CyclingProblem
from ndp_gym.problem import Evaluator, Problem

MOST_ORIGINS = 160
# Each trip is routed three times: from nearly the fastest way, to one that goes far round to need less money.
DETOURS = (0.2, 1.5, 8.0)
# Above 1, a choice that completes a trip's way counts for more than one that begins it.
COMPLETION = 1.5
# Against a street project that takes the same share of its own budget.
SIGNAL_PRICE = 0.3
# Of the money that is left. Whatever costs more is as far out of reach.
MOST_SHARE = 10.0
# In a search, scores are blurred by this much, or the rule would put back what was taken out.
BLUR = 0.2


class MissingLinks(ProspectOverCost):
    """Shares each trip's gain among the choices that its way still needs, and takes the most gain for the cost.

    That needs the problem, so `act`, which has only an observation, is the simpler rule's.
    """

    name = "missing links"

    def finish(
        self,
        problem: Problem,
        evaluator: Evaluator,
        start: np.ndarray | None,
        rng: np.random.Generator | None,
    ) -> np.ndarray:
        assert isinstance(problem, CyclingProblem) and isinstance(evaluator, CyclingEvaluator)
        chosen, trips = problem.empty() if start is None else start, _Trips(problem)
        while (legal := problem.affordable(chosen)).any():
            evaluator.cost(chosen)
            worth = trips.worth_for_cost(chosen, evaluator.pair_times(chosen)) * legal
            if not worth.any():
                break
            if rng is not None:
                worth *= rng.lognormal(0, BLUR, len(worth))
            chosen = chosen | (np.arange(len(chosen)) == worth.argmax())
        return chosen


class _Trips:
    """Those from at most `MOST_ORIGINS` origins, spread evenly through the list."""

    def __init__(self, problem: CyclingProblem):
        self.problem, pairs = problem, problem.pairs
        which = np.unique(np.linspace(0, len(pairs.origins) - 1, MOST_ORIGINS).round().astype(np.int64))
        self.kept = np.concatenate([np.arange(pairs.start[o], pairs.start[o + 1]) for o in which])
        self.origins = pairs.origins[which]
        self.row = np.repeat(np.arange(len(which)), np.diff(pairs.start)[which])
        self.destination, self.weight = pairs.destination[self.kept].astype(np.int64), pairs.weight[self.kept]

    def worth_for_cost(self, chosen: np.ndarray, pair_times: np.ndarray) -> np.ndarray:
        problem, streets = self.problem, self.problem.streets
        left = np.maximum(problem.spendable - problem.spent(chosen), 1e-300)
        # After the choices stands one for the stressful arcs that no project builds.
        share = np.append(np.clip(problem.cost / left[problem.pot], 1e-9, MOST_SHARE), MOST_SHARE)
        pot = np.append(problem.pot, 0)
        price = share * np.where(pot, SIGNAL_PRICE, 1.0)
        arc, choice = self._needs(chosen)
        toll = _tolls(arc, choice, price, streets.time)
        needs = (np.searchsorted(arc, np.arange(len(streets.time) + 1)), choice)
        now, worth = problem.decay.values(pair_times[self.kept]), np.zeros(len(price))
        for detour in DETOURS:
            trees = reach.trees_from(
                problem.forward, streets.time + detour * toll, problem.cutoff * (1 + detour), self.origins
            )
            times, trip, needed = _ways(
                trees, self.row, self.destination, streets.tail, streets.time, needs, len(price)
            )
            gain = self.weight * np.maximum(0.0, problem.decay.values(times) - now)
            shares = np.bincount(2 * trip + pot[needed], share[needed], 2 * len(gain)).reshape(-1, 2)
            total = np.maximum(shares @ [1.0, SIGNAL_PRICE], 1e-9)
            worth += np.bincount(needed, (gain * (shares <= 1).all(1) / total**COMPLETION)[trip], len(price))
        return (worth * price ** (COMPLETION - 1))[:-1]

    def _needs(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of an arc and a choice that it waits for. A crossing waits for its signal if that is affordable."""
        project, crossing_of, signal, start, calming = self.problem.streets.rules
        is_built, count = np.append(chosen, False), np.diff(start)
        is_closed = np.bincount(np.repeat(np.arange(len(count)), count), ~is_built[calming], len(count)) > 0
        arcs = np.flatnonzero(np.append(is_closed & ~is_built[signal], False)[crossing_of])
        by_signal = self.problem.affordable(chosen)[signal[crossing_of[arcs]]]
        signalled, calmed = arcs[by_signal], arcs[~by_signal]
        counts = count[crossing_of[calmed]]
        positions = np.arange(counts.sum()) + np.repeat(
            start[crossing_of[calmed]] - counts.cumsum() + counts, counts
        )
        stressful = np.flatnonzero(project >= 0)
        arc = np.r_[stressful, signalled, np.repeat(calmed, counts)]
        choice = np.r_[project[stressful], signal[crossing_of[signalled]], calming[positions]]
        return np.divmod(np.unique((arc * len(is_built) + choice)[~is_built[choice]]), len(is_built))


def _tolls(arc: np.ndarray, choice: np.ndarray, price: np.ndarray, time: np.ndarray) -> np.ndarray:
    """What each arc waits for, as minutes that average an arc's time. A choice's arcs share part of its price."""
    if not len(arc):
        return np.zeros(len(time))
    toll = np.bincount(arc, price[choice] / np.sqrt(np.bincount(choice)[choice]), len(time))
    return toll * (time.mean() / toll[toll > 0].mean())


@kernel
def _ways(
    trees: np.ndarray,
    row: np.ndarray,
    destination: np.ndarray,
    tail: np.ndarray,
    time: np.ndarray,
    needs: tuple,
    choices: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each trip's time along its tree, and the pairs of a trip and a choice that its way needs."""
    start, choice = needs
    times, last_trip = np.zeros(len(row)), np.full(choices, -1)
    trips, needed = [0][:0], [0][:0]
    for trip in range(len(row)):
        arc = trees[row[trip], destination[trip]]
        times[trip] = 0.0 if arc >= 0 else np.inf
        while arc >= 0:
            for position in range(start[arc], start[arc + 1]):
                if last_trip[choice[position]] != trip:
                    last_trip[choice[position]] = trip
                    trips.append(trip)
                    needed.append(choice[position])
            times[trip] += time[arc]
            arc = trees[row[trip], tail[arc]]
    return times, np.array(trips), np.array(needed)
