"""Environments whose episodes are a heuristic's turns in a running GA or BCO. See docs/environments/improvement.md."""

from typing import Any
from uuid import uuid4

from ndp_agents.search.methods.paused import METHODS, PausedSearch
from ndp_agents.search.registry import toolkit_for
from ndp_gym.core.problem import Problem
from ndp_gym.cycling.environments.network_v1 import RevisingCyclingEnv
from ndp_gym.environments.env import MaskedEnv
from ndp_gym.environments.episode import Observation
from ndp_gym.environments.sources import ProblemSource
from ndp_gym.errors import InputError, checked_integer, unknown
from ndp_gym.road.environments.design_v1 import RevisingRoadEnv
from ndp_gym.service.environments.service_v0 import TransitServiceEnv
from ndp_gym.transit.environments.routes_v1 import GrowingRoutesEnv
from ndp_gym.vector.registering import register_with_gymnasium


class ImprovementEnv(MaskedEnv):
    """It has the spaces and dynamics of the environment that it is mixed with, so their agents are the same."""

    cloned_attributes = (*MaskedEnv.cloned_attributes, "_turn")
    # The turn that is being played, and the one that the search waits on.
    _turn = _awaited = 0

    def __init__(
        self, problem: ProblemSource | None = None, *, method: str = "ga", turns: int = 20, **options: Any
    ):
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        self._method, self._turns = method, checked_integer("turns", turns, 2)
        self._search: PausedSearch | None = None
        super().__init__(problem, **options)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        if options and "design" in options:
            raise InputError(f"here the search gives the design; to give your own, use {self.environment_id}")
        if seed is not None or "problem" in (options or {}):
            self._search = None
        # The search waits for the reset, since a planner may end one turn many times, or go back to an earlier one.
        if self._search is not None and self._ended and self._turn == self._awaited:
            self._search.answer(self.episode.solution)
            if not self._search.turns_left:
                self._search = None
        self._turn = self._awaited = uuid4().int
        return super().reset(seed=seed, options=options)

    def _next_problem(self) -> Problem:
        return super()._next_problem() if self._search is None else self._search.run.problem

    def _start_on(self, problem: Problem) -> Any:
        if self._search is None:
            settings = self.environment_id, self._method, self._turns, self.np_random
            self._search = PausedSearch(toolkit_for(problem), *settings)
        return self._search.start


class RoadImprovementEnv(ImprovementEnv, RevisingRoadEnv):
    pass


class TransitImprovementEnv(ImprovementEnv, GrowingRoutesEnv):
    pass


class CyclingImprovementEnv(ImprovementEnv, RevisingCyclingEnv):
    pass


class ServiceImprovementEnv(ImprovementEnv, TransitServiceEnv):
    pass


IMPROVEMENT_ENVIRONMENTS = {
    "ndp/RoadImprovement-v0": RoadImprovementEnv,
    "ndp/TransitImprovement-v0": TransitImprovementEnv,
    "ndp/CyclingImprovement-v0": CyclingImprovementEnv,
    "ndp/ServiceImprovement-v0": ServiceImprovementEnv,
}
for _id, _environment in IMPROVEMENT_ENVIRONMENTS.items():
    register_with_gymnasium(_id, _environment)
