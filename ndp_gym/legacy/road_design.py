"""`ndp/RoadDesign-v0`, which the first road agents play."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ndp_gym.core.problem import Size
from ndp_gym.environments.env import MaskedEnv
from ndp_gym.environments.episode import DiscreteEpisode, Observation
from ndp_gym.errors import InputError
from ndp_gym.legacy import road_features as features
from ndp_gym.road.environments.observing import GraphObserver, graph_space, rough_weights, size_of_space
from ndp_gym.road.model.problem import RoadProblem
from ndp_gym.road.model.projects import CHANGE

STOP = 0
TINY = 1e-30


class RoadEpisode(DiscreteEpisode[RoadProblem, np.ndarray]):
    """Takes moves until it is stopped or the budget allows no more."""

    shared_by_clones = ("_graph", "_changes")
    plays = "road"

    def _begin(self, start: np.ndarray | None) -> None:
        problem = self.problem
        if problem.projects.are_tied or (problem.projects.type == CHANGE).any():
            raise InputError(f"{problem.name} has closures, changes or rules, which need ndp/RoadDesign-v1")
        self.solution = problem.checked_start(start)
        self._changes = changes = features.Changes(problem)
        self._graph = GraphObserver(problem.network, self.size, changes.move, changes.link, changes.capacity)
        self._solve()

    @classmethod
    def size_of(cls, problem: RoadProblem) -> Size:
        changes = int(np.diff(problem.projects.row_start)[problem.moves.project].sum())
        return problem.network.node_count, problem.network.link_count, len(problem.moves), changes

    @staticmethod
    def spaces(size: Size) -> tuple[spaces.Dict, spaces.Discrete]:
        return graph_space(size, "moves", features.WIDTH), spaces.Discrete(size[2] + 1)

    @staticmethod
    def size_in(observation_space: Any) -> Size:
        return size_of_space(observation_space, "moves")

    def mask(self) -> np.ndarray:
        return np.concatenate([[True], self._legal, np.zeros(self.size[2] - len(self._legal), bool)])

    def apply(self, action: int) -> None:
        if action == STOP:
            self.done = True
        else:
            moves = self.problem.moves
            self.solution = self.solution.copy()
            self.solution[moves.project[action - 1]] += moves.step[action - 1]
            self._solve()

    def apply_masked(self) -> None:
        self.done = True

    def value(self) -> float:
        return self.problem.saved_share(self.objective)

    def observe(self) -> Observation:
        weight = rough_weights(self._flows)
        observation, delay = self._graph.observe(self._flows, weight)
        observation["moves"] = np.zeros((self.size[2], features.WIDTH), np.float32)
        self._fill_moves(observation["moves"][: len(self._legal)], weight)
        budget = self.problem.budget
        left = affordable = 1.0
        if budget < np.inf:
            open_cost = self._cost[self._legal].sum()
            left = min(1.0, self._remaining / budget) if budget else 0.0
            affordable = min(1.0, self._remaining / open_cost) if open_cost else 1.0
        state = [budget < np.inf, left, affordable, self._legal.mean(), delay]
        observation["state"] = np.array(state, np.float32)
        return observation

    def _fill_moves(self, out: np.ndarray, weight: np.ndarray) -> None:
        problem = self.problem
        project = self.problem.moves.project
        per_total = 1 / (self.evaluator.stock_cost or np.inf)
        features.add_savings(out, self._flows, weight, self._changes, per_total)
        if len(problem.projects.builder):
            features.add_new_link_savings(out, self._flows, self.evaluator, per_total)
        out[~self._legal] = 0.0
        cost = self._cost * self._legal
        out[:, features.LEGAL] = self._legal
        out[np.arange(len(out)), features.TYPE + problem.projects.type[project]] = 1.0
        out[:, features.LEVEL] = np.abs(self.solution / np.maximum(problem.projects.high, TINY))[project]
        out[:, features.COST] = cost / max(cost.max(), TINY)
        out[:, features.COST_OF_REMAINING] = np.minimum(cost / (self._remaining + TINY), 1.0)
        out[:, features.PRICE] = np.minimum(cost * problem.cost_weight * per_total, 1.0)

    def _solve(self) -> None:
        self.objective = self.evaluator.cost(self.solution)
        self._flows = self.evaluator.flows
        self._remaining = self.problem.money_left(self.evaluator.spent)
        self._find_legal_moves()
        self.done = not self._legal.any()

    def _find_legal_moves(self) -> None:
        projects = self.problem.projects
        project = self.problem.moves.project
        level = self.solution[project] * self.problem.moves.step
        built = np.maximum(level, 0)
        power = projects.cost_power[project]
        self._cost = projects.cost[project] * ((built + 1) ** power - built**power)
        self._legal = (level >= 0) & (level < projects.high[project]) & (self._cost <= self._remaining)


class RoadDesignEnv(MaskedEnv):
    """The first road environment, which is kept for the agents that were trained on it.

    Action 0 stops, and action m + 1 takes move m of `problem.moves`: one project, one level further from zero.
    Nothing can be taken back. The episode ends on a masked action, or when nothing more is affordable. The reward is
    the fall in the objective, as a share of that of doing nothing.

    The graph's arrays are those of `ndp/CapacityExpansion-v0`, with `moves` in place of `projects`. Their columns are:
    legal; widen, swap, build; level; cost against the dearest and against the money left; the gain with flows held
    fixed, with each link's weight, and linearised; the part that is a loss; the load that a new link would draw; the
    priced cost. `state` is: has a budget; budget left; budget over the cost of all legal moves; share of moves that
    are legal; share of delay.
    """

    environment_id = "ndp/RoadDesign-v0"
    episode_type = RoadEpisode
    default_problem = "siouxfalls-add-25-50"
