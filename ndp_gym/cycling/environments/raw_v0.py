"""The dynamics of `ndp/CyclingNetworkRaw-v0`, and what it observes."""

from typing import Any, NamedTuple

import numpy as np

from ndp_gym.cycling.environments.state import CyclingState, context_of, estimator_of
from ndp_gym.cycling.model.islands import pieces
from ndp_gym.environments.graph_view import Features, graph_observation
from ndp_gym.environments.raw import (
    CHOICE_FEATURES,
    EDGE_FEATURES,
    STATE_FEATURES,
    RawEnv,
    RawEpisode,
    squashed,
    with_trips,
)
from ndp_gym.environments.revising import FIRST_MOVE

FEATURES = Features(
    nodes=("trips_leaving", "trips_arriving", "island_leaving", "island_arriving", "lacking"),
    edges=(*EDGE_FEATURES, "to_pay", "access"),
    choices=(*CHOICE_FEATURES, "built", "signal"),
    targets=("time", "shut", "to_pay"),
    state=(*STATE_FEATURES, "budget_left", "signal_budget_left", "near_access", "far_access"),
)
# One street's time and one junction's trips are small beside the cut-off and all trips.
MAGNIFIED = 20.0
# A stressful street that no project calms counts as so many.
NEVER = 100
MOST_TO_PAY = 8
# The shares of the cut-off at which the measure of accessibility is observed.
NEAR_AND_FAR = np.array([0.3, 0.8])
LABELLED_LINKS = 48


class SolvedChoices(NamedTuple):
    """Action `FIRST_MOVE + c` builds choice c, or takes it out."""

    solution: np.ndarray
    cost: float
    pair_times: np.ndarray

    def after(self, action: int) -> np.ndarray:
        return self.solution ^ (np.arange(len(self.solution)) == action - FIRST_MOVE)


class RawCyclingEpisode(RawEpisode):
    plays = "cycling"
    features = FEATURES

    def _begin(self, start: np.ndarray | None) -> None:
        problem = self.problem
        in_pot = np.bincount(problem.pot, minlength=2)
        # Of a street project, and of a signal.
        self._usual_cost = problem.spent(problem.everything()) / in_pot.clip(1) + 1e-9
        bought = np.minimum(problem.spendable / self._usual_cost, in_pot).sum()
        self._open(
            self._solved(problem.empty()),
            choices=FIRST_MOVE + len(problem.cost),
            projects=bought,
            streets=problem.choice_count,
        )
        if start is not None:
            self.now = self._solved(start)
            self.best = max(self.now, self.best, key=self._saving)

    @classmethod
    def size_of(cls, problem: Any) -> tuple:
        streets = problem.streets
        nodes = len(streets.node_ids)
        arcs = len(streets.tail)
        return nodes, arcs + len(problem.pairs.weight), FIRST_MOVE + len(problem.cost), arcs + nodes

    def observe(self) -> dict:
        problem = self.problem
        streets = problem.streets
        pairs = problem.pairs
        chosen, _, pair_times = self.now
        cost = problem.cost / self._usual_cost[problem.pot]
        is_open = streets.times_under(chosen) < np.inf
        to_pay = np.append(cost * ~chosen, NEVER)[streets.project] * streets.is_stressful
        time = MAGNIFIED * streets.time / problem.cutoff
        # A street waits for its own project, or for the crossing that it leaves.
        shut = np.where(to_pay < NEVER, (to_pay > 0) * streets.size / streets.size.mean(), NEVER)
        arcs = squashed(
            [
                0 * time,
                0 * time,
                time,
                np.where(to_pay, shut, ~is_open),
                to_pay.clip(0, MOST_TO_PAY),
                0 * time,
            ]
        ).T
        edges = with_trips(arcs, pairs.weight / pairs.weight.mean(), (pair_times / problem.cutoff).clip(0, 1))
        edges[len(arcs) :, -1] = problem.decay.values(pair_times)
        choices = self._choice_columns(np.append([0, 0], np.where(chosen, -cost, cost)))
        in_project = streets.project >= 0
        of_streets = (
            FIRST_MOVE + streets.project[in_project],
            streets.tail[in_project],
            streets.head[in_project],
        )
        of_signals = FIRST_MOVE + streets.rules.signal, streets.crossings, streets.crossings
        left = (problem.spendable - problem.spent(chosen)) / self._usual_cost
        return graph_observation(
            self.size,
            nodes=self._nodes(is_open),
            edges=edges,
            choices=np.vstack([choices, np.pad([chosen, problem.pot], ((0, 0), (FIRST_MOVE, 0)))]).T,
            targets=np.vstack([arcs[in_project, 2:5], np.zeros((len(streets.crossings), 3))]),
            edge_index=np.hstack([[streets.tail, streets.head], [pairs.origin, pairs.destination]]),
            target_index=np.hstack([of_streets, of_signals]),
            state=np.r_[
                self._state_columns(), squashed(left), problem.decay.values(NEAR_AND_FAR * problem.cutoff)
            ],
        )

    def gains(self, actions: Any) -> np.ndarray:
        """Many choices are worthless alone, so one gets its share, by cost, of the best missing link through it.

        The links are the best of those that the guided environment would offer.
        """
        problem = self.problem
        estimator = estimator_of(self.evaluator)
        context = context_of(problem, estimator)
        guided = CyclingState(problem, context, estimator, self.now.solution, 0.0)
        shares = np.full(context.count, -np.inf)
        asked = np.array(actions, int) - FIRST_MOVE
        is_asked = np.bincount(asked, minlength=context.count) > 0
        for link in np.argsort(-guided.changes / guided.price)[:LABELLED_LINKS]:
            parts = guided.moves.of(link)
            built = guided.after(FIRST_MOVE + link)
            if is_asked[parts].any() and guided.legal[link] and problem.is_feasible(built):
                gain = self._saving(self._solved(built)) - self._saving(self.now)
                np.maximum.at(shares, parts, gain * context.price[parts] / guided.price[link])
        return np.maximum(super().gains(actions), shares[asked])

    def _nodes(self, is_open: np.ndarray) -> np.ndarray:
        streets = self.problem.streets
        pairs = self.problem.pairs
        rules = streets.rules
        count = len(streets.node_ids)
        share = pairs.weight * (MAGNIFIED / pairs.weight.sum())
        trips = [np.bincount(end, share, count) for end in (pairs.origin, pairs.destination)]
        island = pieces(streets, is_open, "strong")
        needs = np.append(~self.now.solution, NEVER)
        lacking = np.add.reduceat(needs[rules.calming], rules.calming_start[:-1]) * needs[rules.signal]
        of_islands = [np.bincount(island, own)[island] for own in trips]
        return squashed([*trips, *of_islands, np.bincount(streets.crossings, lacking, count)]).T

    def _solved(self, solution: np.ndarray) -> SolvedChoices:
        return SolvedChoices(solution, self.evaluator.cost(solution), self.evaluator.pair_times(solution))

    def _legal_moves(self) -> np.ndarray:
        chosen = self.now.solution
        legal = self.problem.affordable(chosen) | chosen
        return self.problem.allowed_moves(chosen, legal, lambda move: self.now.after(FIRST_MOVE + move))


class RawCyclingEnv(RawEnv):
    """Build or take out one project or signal for each solve, seeing only the streets, the trips and the last solve.

    Its arguments are those of `EpisodeEnv`. See docs/environments/cycling-network-raw.md.
    """

    environment_id = "ndp/CyclingNetworkRaw-v0"
    episode_type = RawCyclingEpisode
    default_problem = "cycling-grid"
