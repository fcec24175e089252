"""A stable-baselines3 model as an agent."""

import inspect
from typing import Any

import numpy as np

from ndp_agents.agent import Agent
from ndp_gym.episode import Observation
from ndp_gym.errors import InputError
from ndp_gym.problem import Problem, Size


class StableBaselinesAgent(Agent):
    """Works on problems no larger than those that the model was trained on."""

    def __init__(self, model: Any):
        self.model = model
        self.name = type(model).__name__
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters

    def padding(self, problem: Problem) -> Size:
        space = self.model.observation_space
        try:
            size = self.episode_type_for(problem).size_in(space)
        except (KeyError, TypeError, IndexError):
            raise InputError(
                f"this {self.name} was not trained on the observations of {problem.environment_id}"
            ) from None
        if any(count > most for count, most in zip(problem.size, size, strict=True)):
            raise InputError(
                f"this {self.name} takes problems up to size {size}, but {problem.name} has {problem.size}"
            )
        return size

    def check_problem(self, problem: Problem) -> None:
        self.padding(problem)

    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> Any:
        import torch

        masks = {"action_masks": mask} if self._takes_masks else {}
        # The model draws from the global generators; tie them to the search's seed, and then put them back.
        numpy_state = np.random.get_state()
        with torch.random.fork_rng(devices=[]):
            if rng is not None:
                seed = int(rng.integers(2**32))
                torch.default_generator.manual_seed(seed)
                np.random.seed(seed)
            action, _ = self.model.predict(observation, deterministic=rng is None, **masks)
        np.random.set_state(numpy_state)
        return action
