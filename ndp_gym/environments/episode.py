"""The dynamics of an environment, apart from Gymnasium's side of it, and finding them by the environment's id."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Generic

import numpy as np
from gymnasium import spaces

from ndp_gym.core.problem import Size, Solution, SomeProblem
from ndp_gym.core.registry import ENVIRONMENTS, resolved
from ndp_gym.errors import unknown

Observation = dict[str, np.ndarray]


class Episode(ABC, Generic[SomeProblem, Solution]):
    """A design under construction: the dynamics behind an environment, and behind an agent in a search.

    Args:
        problem: What to design.
        evaluator: The problem's, which counts the solves.
        start: A partial solution to begin at.
        size: What observations and actions are padded to.
    """

    # The `design_kind` of the problems that it takes.
    plays: ClassVar[str]
    # Whether it can take parts out of a whole design, so that a search need not ruin the design for it.
    revises: ClassVar[bool] = False
    # Whether it ends at the design of the highest value that it has passed. If so, its action 0 stops.
    ends_at_best: ClassVar[bool] = False
    # Whether its `value` and masks heed the user's goal. If not, the environment pays `problem.gain_of` the cost.
    follows_goal: ClassVar[bool] = False
    # For each key of the observation, the names of its features.
    feature_names: ClassVar[dict[str, Sequence[str]]] = {}
    # The attributes that are never changed in place, which `clone_state` need not copy. A subclass adds to them.
    shared_by_clones: ClassVar[tuple[str, ...]] = ("size",)
    problem: SomeProblem
    solution: Solution
    done: bool

    def __init__(
        self, problem: SomeProblem, evaluator: Any, start: Solution | None = None, size: Size | None = None
    ):
        self.problem = problem
        self.evaluator = evaluator
        self.size = size or self.size_of(problem)
        self._begin(start)

    def _begin(self, start: Solution | None) -> None:
        """The rest of the constructor, for an episode that has none of its own."""

    @classmethod
    @abstractmethod
    def size_of(cls, problem: SomeProblem) -> Size:
        """The counts that fix the shapes of its observations and actions."""

    @staticmethod
    @abstractmethod
    def spaces(size: Size) -> tuple[spaces.Dict, spaces.Space]:
        """The observation space and the action space for problems up to `size`."""

    @staticmethod
    @abstractmethod
    def size_in(observation_space: Any) -> Size:
        """The size that `spaces` was given."""

    @abstractmethod
    def observe(self) -> Observation:
        """New arrays on every call."""

    @abstractmethod
    def mask(self) -> np.ndarray:
        """A new bool array: the legal actions, at least one of them; or the entries of a Box action that count."""

    @abstractmethod
    def take(self, action: Any) -> None:
        """Take any action of the action space."""

    @abstractmethod
    def value(self) -> float:
        """How good the solution is so far, free of units. A reward is the rise in this."""


class DiscreteEpisode(Episode[SomeProblem, Solution]):
    """An episode whose actions are numbered and masked. It takes the arguments of `Episode`."""

    def take(self, action: Any) -> None:
        mask = self.mask()
        if 0 <= action < len(mask) and mask[action]:
            self.apply(int(action))
        else:
            self.apply_masked()

    def take_together(self, actions: Iterator[int], stride: float) -> None:
        """Take the first of `actions`. An episode that `ends_at_best` may take more for the same solve.

        It then goes on until an action is no longer legal, or is to stop, or would bring the actions taken to over
        `stride` of the money that was left or of the actions that were legal. That action is not taken.
        """
        self.take(next(actions))

    @abstractmethod
    def apply(self, action: int) -> None:
        """Take a legal action."""

    @abstractmethod
    def apply_masked(self) -> None:
        """The harmless outcome of an action that is not legal. It must lead towards the end."""


def episode_type(environment_id: str) -> type[Episode]:
    if environment_id not in ENVIRONMENTS:
        raise unknown("environment", environment_id, ENVIRONMENTS)
    return resolved(ENVIRONMENTS[environment_id]).episode_type
