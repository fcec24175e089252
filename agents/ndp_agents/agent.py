"""An agent: a policy that finishes partial designs."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ndp_agents.learned import Learned
from ndp_gym.errors import InputError
from ndp_gym.problem import Episode, Evaluator, Observation, Problem, Size, Solution


class Agent(ABC):
    """Subclass this and write `act` to use a policy of your own in a search."""

    name = "agent"
    environment_id: str | None = None

    @abstractmethod
    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> int:
        """A legal action: drawn with `rng`, or the likeliest without one."""

    def finish(
        self, problem: Problem, evaluator: Evaluator, start: Solution | None, rng: np.random.Generator | None
    ) -> Solution:
        """Resume the environment at `start` and play to the end."""
        episode = problem.episode_type(problem, evaluator, start, self.padding(problem))
        while not episode.done:
            if evaluator.watcher is not None:
                evaluator.watcher.spend(0)
            self._take_step(episode, rng)
        return episode.solution

    def rebuild(
        self, problem: Problem, evaluator: Evaluator, start: Solution | None, rng: np.random.Generator
    ) -> Solution:
        """`finish` as a heuristic does it. An agent may trade care for speed here."""
        return self.finish(problem, evaluator, start, rng)

    def padding(self, problem: Problem) -> Size | None:
        """The size that this agent's observations must have, if it takes only one."""
        return None

    def check_problem(self, problem: Problem) -> None:
        if self.environment_id not in (None, problem.environment_id):
            raise InputError(
                f"{self.name} is an agent for {self.environment_id}, but {problem.name} needs "
                f"{problem.environment_id}"
            )

    def _take_step(self, episode: Episode, rng: np.random.Generator | None) -> None:
        mask = episode.mask()
        action = self.act(episode.observe(), mask, rng)
        if 0 <= action < len(mask) and mask[action]:
            episode.apply(action)
        else:
            episode.apply_masked()


class RandomAgent(Agent):
    """Draws evenly among the legal actions: the floor that any policy must beat."""

    name = "random"

    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> int:
        legal = np.flatnonzero(mask)
        return int(legal[-1] if rng is None else rng.choice(legal))


class NetworkAgent(Learned, Agent):
    """An agent that is a torch module, and so can be stored as a folder."""


def choose(logits: np.ndarray, mask: np.ndarray, rng: np.random.Generator | None) -> int:
    """Draw a legal action from the softmax of `logits`, or take the likeliest without `rng`."""
    legal = np.flatnonzero(mask)
    noise = 0.0 if rng is None else rng.gumbel(size=len(legal))
    return int(legal[np.argmax(logits[legal] + noise)])
