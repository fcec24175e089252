"""An agent: a policy that finishes partial designs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from pkgutil import resolve_name
from typing import Any, Generic

import numpy as np

from ndp_agents.policies.learned import Learned
from ndp_gym.core.loading import load
from ndp_gym.core.problem import Evaluator, Problem, Size, Solution
from ndp_gym.environments.episode import DiscreteEpisode, Episode, Observation, episode_type
from ndp_gym.errors import InputError


class Agent(ABC, Generic[Solution]):
    """Subclass this and write `act` to use a policy of your own in a search.

    A loaded agent also has `logits(observation, mask)` and `value(observation)`, and `untrained(seed=...)` gives the
    same network with fresh weights.

    Attributes:
        name: What results call it.
        environment_id: The environment that it plays. Without one, it plays the task's or the problem's.
        share_per_solve: As a heuristic, the share of the money or the moves left that it may use between two solves.
    """

    name = "agent"
    environment_id: str | None = None
    share_per_solve = 0.3

    @abstractmethod
    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> Any:
        """Choose a legal action. Any other is an error in a search or a score.

        Args:
            observation: As the environment gives it.
            mask: Which actions are legal, or which entries of a continuous action count.
            rng: To draw the action with. Without one, give the likeliest.
        """

    def act_several(
        self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None
    ) -> Iterator[int]:
        """Numbered actions to take for one solve, best first. A search draws only as many as it takes.

        This asks `act` again and again, with the actions so far masked. Override it to rank them in one pass.
        """
        given: set[int] = set()
        while mask.any():
            action = _number(self, self.act(observation, mask, rng))
            if action in given:  # it pays the mask no heed
                return
            yield action
            given.add(action)
            mask = mask & (np.arange(len(mask)) != action)

    def improve(self, problem: Any, design: Any = None, rng: np.random.Generator | None = None) -> Any:
        """Play one episode from a design, and give the design that it ends at.

        Args:
            problem: A problem, a name or a file.
            design: Whole or partial. Without one, it builds from the start.
            rng: To draw the actions with. Without one, it takes the likeliest.
        """
        problem = load(problem)
        self.check_problem(problem)
        start = None if design is None else problem.encode(design)
        return problem.decode(self.finish(problem, problem.evaluator(), start, rng))

    def finish(
        self,
        problem: Problem[Solution],
        evaluator: Evaluator[Solution],
        start: Solution | None,
        rng: np.random.Generator | None,
    ) -> Solution:
        """Resume the environment at `start` and play to the end."""
        episode = self.episode_type_for(problem)(problem, evaluator, start, self.padding(problem))
        return _played(episode, evaluator, lambda: _act_once(self, episode, rng))

    def rebuild(
        self,
        problem: Problem[Solution],
        evaluator: Evaluator[Solution],
        start: Solution | None,
        rng: np.random.Generator | None,
        gives_up: Callable[[float], bool] | None = None,
    ) -> Solution:
        """`finish` as a heuristic does it: with several actions for each solve, where the environment allows.

        An episode that ends at its best design is stopped once `gives_up(value)`.
        """
        kind = self.episode_type_for(problem)
        if not (issubclass(kind, DiscreteEpisode) and kind.ends_at_best):
            return self.finish(problem, evaluator, start, rng)
        episode = kind(problem, evaluator, start, self.padding(problem))

        def step() -> None:
            if gives_up is not None and gives_up(episode.value()):
                episode.take(0)
            elif self.share_per_solve:
                actions = (
                    _number(self, one) for one in self.act_several(episode.observe(), episode.mask(), rng)
                )
                # A later action may have become illegal through those before it, and then only ends the step.
                first = legal_action(self, episode, next(actions, None))
                episode.take_together(chain([first], actions), self.share_per_solve)
            else:
                _act_once(self, episode, rng)

        return _played(episode, evaluator, step)

    def episode_type_for(self, problem: Problem) -> type[Episode]:
        """That of the environment that this agent names, or else the problem's own."""
        return episode_type(self.environment_id or problem.environment_id)

    def padding(self, problem: Problem) -> Size | None:
        """The size that this agent's observations must have, if it takes only one."""
        return None

    def check_problem(self, problem: Problem) -> None:
        problem.check_evaluator()
        if self.episode_type_for(problem).plays != problem.design_kind:
            raise InputError(
                f"{self.name} is an agent for {self.environment_id}, but {problem.name} needs {problem.environment_id}"
            )


def _act_once(agent: Agent, episode: Episode, rng: np.random.Generator | None) -> None:
    episode.take(legal_action(agent, episode, agent.act(episode.observe(), episode.mask(), rng)))


def legal_action(agent: Agent, episode: Episode, action: Any) -> Any:
    """An environment lets a masked action pass, and a broken agent would then get an ordinary score."""
    mask = episode.mask()
    if not isinstance(episode, DiscreteEpisode):
        if np.shape(action) != mask.shape or not np.isfinite(action).all():
            raise _bad_action(agent, action, f"is not {len(mask)} finite numbers")
        return action
    number = _number(agent, action)
    if not (0 <= number < len(mask) and mask[number]):
        raise _bad_action(agent, number, "is illegal there; it must choose among the actions of its mask")
    return number


def _number(agent: Agent, action: Any) -> int:
    with suppress(TypeError, ValueError, OverflowError):
        if (number := int(given := np.asarray(action).item())) == given:
            return number
    raise _bad_action(agent, action, "is not the number of an action")


def _bad_action(agent: Agent, action: Any, fault: str) -> InputError:
    name = type(agent).__name__ if agent.name == Agent.name else agent.name
    return InputError(f"the agent {name} gave the action {action}, which {fault}")


def _played(episode: Episode[Any, Solution], evaluator: Evaluator, step: Callable[[], None]) -> Solution:
    while not episode.done:
        if evaluator.watcher is not None:
            evaluator.watcher.spend(0)
        step()
    return episode.solution


class RandomAgent(Agent):
    """Draws evenly among the legal actions: the floor that any policy must beat."""

    name = "random"

    def __init__(self, *, continuous: bool = False):
        self.continuous = continuous

    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> Any:
        rng = rng or np.random.default_rng(0)
        return rng.uniform(-1, 1, len(mask)) if self.continuous else int(rng.choice(np.flatnonzero(mask)))


class TrainedAgent(Agent[Solution]):
    """An agent whose network can be asked for more than an action."""

    def logits(self, observation: Observation, mask: np.ndarray) -> np.ndarray:
        """For each numbered action, the logarithm of its chance plus a constant; minus infinity if it is masked.

        Args:
            observation: As the environment gives it.
            mask: Which actions are legal.
        """
        return np.where(mask, self._scores(observation, len(mask)), -np.inf)

    def _scores(self, observation: Observation, action_count: int) -> np.ndarray:
        raise InputError(f"the agent {self.name} has no logits")

    def value(self, observation: Observation) -> float:
        """The return that it expects from this observation on."""
        raise InputError(f"the agent {self.name} was not trained to give a value")


class NetworkAgent(Learned, TrainedAgent[Solution]):
    """An agent that is a torch module, and so can be stored as a folder."""


def environment_of(observation_space: Any) -> str | None:
    """The id that an environment gave its observation space. One that a wrapper made has none."""
    if hasattr(observation_space, "environment_id"):
        return observation_space.environment_id
    return resolve_name("ndp_agents.legacy.spaces:environment_of_stored")(observation_space)


def choose(logits: np.ndarray, mask: np.ndarray, rng: np.random.Generator | None) -> int:
    """Draw a legal action from the softmax of `logits`, or take the likeliest without `rng`."""
    legal = np.flatnonzero(mask)
    noise = 0.0 if rng is None else rng.gumbel(size=len(legal))
    return int(legal[np.argmax(logits[legal] + noise)])


def preferred_to_stopping(
    logits: np.ndarray, mask: np.ndarray, rng: np.random.Generator | None, share: float
) -> Iterator[int]:
    """The leading `share` of the actions that a draw ranks above action 0, which stops; or else that one."""
    drawn = np.where(mask, logits + (0.0 if rng is None else rng.gumbel(size=len(logits))), -np.inf)
    preferred = np.flatnonzero(drawn > drawn[0])
    ranked = preferred[np.argsort(-drawn[preferred])]
    return iter(ranked[: max(1, round(share * len(ranked)))].tolist() or [0])
