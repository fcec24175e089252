"""The dynamics of `ndp/RoadDesignRaw-v0`."""

import math
from collections.abc import Hashable, Sequence
from functools import cache, cached_property

import numpy as np

from ndp_gym.core.problem import Size
from ndp_gym.environments.episode import Observation
from ndp_gym.environments.raw import RawEnv, RawEpisode
from ndp_gym.environments.revising import FIRST_MOVE
from ndp_gym.road.environments.raw_v0_features import FEATURES, RoadView
from ndp_gym.road.model.problem import RoadEvaluator, RoadProblem

# With no budget, a good design is taken to have this share of the projects.
UNBUDGETED_SHARE = 0.25


class SolvedDesign:
    """Choice `FIRST_MOVE + 2p` raises project p by a level, and the next lowers it."""

    def __init__(self, problem: RoadProblem, evaluator: RoadEvaluator, levels: np.ndarray):
        self.problem = problem
        self.solution = levels
        self.cost = evaluator.cost(levels)
        self.flows = evaluator.flows
        self.money_left = problem.money_left(evaluator.spent)

    @cached_property
    def terms(self) -> tuple[np.ndarray, np.ndarray]:
        """For each choice: whether it is a legal move, and what it would cost or free."""
        count, price = terms = np.zeros((2, FIRST_MOVE + 2 * len(self.solution)))
        terms[:, FIRST_MOVE:] = self.problem.projects.steps(self.solution)
        legal = (count > 0) & (price <= self.money_left)
        return self.problem.allowed_moves(self.solution, legal, self.after), price

    def after(self, action: int) -> np.ndarray:
        project, is_down = divmod(action - FIRST_MOVE, 2)
        return self.problem.projects.after_step(self.solution, project, -1 if is_down else 1)


class RawRoadEpisode(RawEpisode[RoadProblem, np.ndarray]):
    plays = "road"
    features = FEATURES
    shared_by_clones = ("_view", "_savings")

    def _begin(self, start: np.ndarray | None) -> None:
        problem = self.problem
        projects = problem.projects
        first = SolvedDesign(problem, self.evaluator, problem.checked_start(start))
        self._view = RoadView(problem, first.flows, self.size)
        self._savings: dict[Hashable, float] = {}
        whole_cost = projects.total_cost(projects.high)
        share = problem.budget / whole_cost if problem.budget < whole_cost else UNBUDGETED_SHARE
        self._open(
            first,
            choices=FIRST_MOVE + 2 * len(projects),
            projects=share * projects.high.sum(),
            streets=self._view.road_count,
        )

    @classmethod
    def size_of(cls, problem: RoadProblem) -> Size:
        network = problem.network
        projects = problem.projects
        edges = network.link_count + len(network.demand.trips)
        return network.node_count, edges, FIRST_MOVE + 2 * len(projects), 2 * len(projects.row_link)

    def observe(self) -> Observation:
        now = self.now
        prices = now.terms[1]
        choices = self._choice_columns(prices * self._view.per_price)
        return self._view.observation(now, self.best, prices, choices, self._state_columns())

    def gains(self, actions: Sequence[int]) -> np.ndarray:
        """A section of new road carries nothing alone, so it gets a share of what the best road through it gains.

        That is the gain over the best design, divided by the sections that the road lacks.
        """
        gains = super().gains(actions)
        corridors = self.problem.corridors
        now = self.now.solution
        best = self._saving(self.best)

        @cache
        def share(corridor: int) -> float:
            levels = corridors.opened(now, corridor)
            return self.behind + (self._saving_of(levels) - best) / np.count_nonzero(levels != now)

        for index, action in enumerate(actions):
            project, is_down = divmod(action - FIRST_MOVE, 2)
            if not is_down:
                gains[index] = max([gains[index], *map(share, corridors.through(project))])
        return gains

    def _saving_of(self, levels: np.ndarray) -> float:
        """Each is solved once, since the sections of one road all lead to the same design."""
        if (key := self.problem.key(levels)) not in self._savings:
            is_feasible = self.problem.is_feasible(levels)
            self._savings[key] = self._saving(self._solved(levels)) if is_feasible else -math.inf
        return self._savings[key]

    def _solved(self, solution: np.ndarray) -> SolvedDesign:
        self.evaluator.engine.restore(self.now.flows)
        return SolvedDesign(self.problem, self.evaluator, solution)

    def _legal_moves(self) -> np.ndarray:
        return self.now.terms[0][FIRST_MOVE:]


class RawRoadEnv(RawEnv):
    """Change one project by one level for each solve, seeing only the network, the trips and the last solve.

    Action 0 stops, and action 1 goes back to the best design so far, at which the episode always ends.

    Its arguments are those of `EpisodeEnv`. See docs/environments/road-design-raw.md.
    """

    environment_id = "ndp/RoadDesignRaw-v0"
    episode_type = RawRoadEpisode
    default_problem = "siouxfalls-add-25-50"
