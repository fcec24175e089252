"""The dynamics and the observation of `ndp/RoadDesign-v0`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from gymnasium import spaces

from ndp_gym.errors import InputError
from ndp_gym.problem import Episode, Observation, Size
from ndp_gym.road import features

if TYPE_CHECKING:
    from ndp_gym.road.problem import RoadEvaluator, RoadProblem

STOP = 0
# A feature needs far less precision than a gradient does.
WEIGHT_TOLERANCE, WEIGHT_STEPS = 1e-3, 30


class RoadEpisode(Episode):
    """Takes moves until it is stopped or the budget allows no more."""

    def __init__(
        self,
        problem: RoadProblem,
        evaluator: RoadEvaluator,
        start: np.ndarray | None = None,
        size: Size | None = None,
    ):
        self.problem, self.evaluator, self.size = problem, evaluator, size or problem.size
        self.solution = problem.empty() if start is None else start
        if not problem.is_feasible(self.solution):
            raise InputError(f"the design to resume from is over the budget of {problem.budget:,.10g}")
        moves = problem.moves
        self.move_cost, self._mask = np.empty(len(moves)), np.zeros(self.size[2] + 1, bool)
        self._mask[STOP] = True
        self.legal = self._mask[1 : len(moves) + 1]
        self._fixed: Observation = {}
        self._solve()

    @staticmethod
    def spaces(size: Size) -> tuple[spaces.Dict, spaces.Discrete]:
        nodes, links, moves, changes = size

        def ratios(*shape: int) -> spaces.Box:
            return spaces.Box(-1.0, 1.0, shape, np.float32)

        def indices(most: int, *shape: int) -> spaces.Box:
            return spaces.Box(0, most, shape, np.int32)

        boxes: dict[str, spaces.Space] = {
            "counts": indices(max(size), 4),
            "nodes": ratios(nodes, len(features.NODE_FEATURES)),
            "links": ratios(links, len(features.LINK_FEATURES)),
            "link_index": indices(nodes, 2, links),
            "moves": ratios(moves, len(features.MOVE_FEATURES)),
            "changes": ratios(changes),
            "change_index": indices(max(moves, links), 2, changes),
            "state": ratios(len(features.STATE_FEATURES)),
        }
        return spaces.Dict(boxes), spaces.Discrete(moves + 1)

    @staticmethod
    def size_in(observation_space: spaces.Dict) -> Size:
        return tuple(
            (observation_space[key].shape or (0,))[0] for key in ("nodes", "links", "moves", "changes")
        )

    def mask(self) -> np.ndarray:
        return self._mask.copy()

    def apply(self, action: int) -> None:
        if action == STOP:
            self.done = True
        else:
            self.apply_moves([action - 1])

    def apply_moves(self, moves: Iterable[int]) -> None:
        """Take several moves for one solve. They must be legal together."""
        self.solution = self.solution.copy()
        for move in moves:
            self.solution[self.problem.moves.project[move]] += self.problem.moves.step[move]
        self._solve()

    def apply_masked(self) -> None:
        self.done = True

    def value(self) -> float:
        return 1.0 - self.objective / self.problem.do_nothing if self.problem.do_nothing else 0.0

    def observe(self) -> Observation:
        self._fixed = self._fixed or self._fixed_arrays()
        observation = {key: array.copy() for key, array in self._fixed.items()}
        links = observation["links"] = np.zeros((self.size[1], len(features.LINK_FEATURES)), np.float32)
        moves = observation["moves"] = np.zeros((self.size[2], len(features.MOVE_FEATURES)), np.float32)
        problem, flows, legal = self.problem, self.flows, self.legal
        weight = flows.time_weights(tolerance=WEIGHT_TOLERANCE, most_steps=WEIGHT_STEPS)
        per_total = 1 / self.objective if self.objective else 0.0
        delay = features.fill_links(flows.table, flows.is_open, weight, self._trips, links)
        price = problem.cost_weight * per_total
        open_cost = features.fill_costs(
            self.solution, problem.moves.rules, self.move_cost, legal, self.remaining, price, moves
        )
        features.fill_gains(flows.table, weight, problem.moves.changes, legal, per_total, moves)
        if len(problem.moves.building):
            appeal = self.evaluator.engine.shortcut_appeal(flows, problem.projects.first_new_link)
            features.fill_new_link_gains(flows.table, appeal, problem.moves.building, legal, per_total, moves)
        observation["state"] = self._state(open_cost, delay)
        return observation

    def _solve(self) -> None:
        self.objective = self.evaluator.cost(self.solution)
        self.flows = self.evaluator.flows
        self.remaining = self.problem.money_left(self.evaluator.spent)
        self._legal_count = features.find_legal_moves(
            self.solution, self.problem.moves.rules, self.remaining, self.move_cost, self.legal
        )
        self.done = not self._legal_count

    def _state(self, open_cost: float, delay: float) -> np.ndarray:
        budget, moves_left = self.problem.budget, self._legal_count / len(self.legal)
        if budget == math.inf:
            return np.array([0.0, 1.0, 1.0, moves_left, delay], np.float32)
        left = min(1.0, self.remaining / budget) if budget else 0.0
        affordable = min(1.0, self.remaining / open_cost) if open_cost else 1.0
        return np.array([1.0, left, affordable, moves_left, delay], np.float32)

    def _fixed_arrays(self) -> Observation:
        network, moves, demand = self.problem.network, self.problem.moves, self.problem.network.demand
        self._trips = float(demand.trips.sum())
        nodes = np.zeros((self.size[0], len(features.NODE_FEATURES)), np.float32)
        for column, ends in enumerate((demand.origin, demand.destination)):
            share = np.bincount(ends, demand.trips, network.node_count) * network.node_count / self._trips
            nodes[: network.node_count, column] = share / (1 + share)
        nodes[: network.node_count, 2] = network.blocked
        link_index, change_index = (np.zeros((2, count), np.int32) for count in (self.size[1], self.size[3]))
        link_index[:, : network.link_count] = network.tail, network.head
        change_index[:, : len(moves.change)] = moves.change_move, moves.change_link
        changes = np.zeros(self.size[3], np.float32)
        changes[: len(moves.change)] = moves.change / (
            network.capacity[moves.change_link] + abs(moves.change)
        )
        return {
            "counts": np.array(self.problem.size, np.int32),
            "nodes": nodes,
            "link_index": link_index,
            "changes": changes,
            "change_index": change_index,
        }

    def __setstate__(self, state: dict) -> None:
        # Pickling turns the view into a copy.
        self.__dict__.update(state)
        self.legal = self._mask[1 : len(self.legal) + 1]
