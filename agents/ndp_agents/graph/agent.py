"""A graph network as an agent."""

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import torch
from gymnasium import spaces

from ndp_agents.agent import NetworkAgent, choose, preferred_to_stopping
from ndp_agents.graph.network import SCORE_SCALE, Encoder, GraphNetwork, MessagePassing
from ndp_agents.graph.view import graphs_in
from ndp_gym.episode import Observation, environment_of
from ndp_gym.errors import InputError, checked_integer
from ndp_gym.problem import Problem

WIDTH, LAYERS = 32, 2
# The standard deviation of continuous actions before any training.
FIRST_NOISE = 0.3


class GraphAgent(NetworkAgent):
    """A user's encoder is code, which no stored agent holds. Its architecture has only the encoder's name."""

    architecture_name = "graph"
    normalisation: ClassVar[dict[str, Any]] = {}

    def __init__(self, architecture: dict[str, Any], *, seed: int = 0, encoder: Encoder | None = None):
        self.encoder = encoder
        super().__init__(architecture, seed=seed)

    @classmethod
    def for_spaces(
        cls,
        observation_space: Any,
        action_space: spaces.Space,
        *,
        encoder: Encoder | None = None,
        width: int | None = None,
        layers: int | None = None,
        seed: int = 0,
    ) -> Self:
        if not isinstance(observation_space, spaces.Dict):
            raise InputError("a graph policy needs an ndp-gym environment's own dict of observations")
        blank = {key: np.zeros(box.shape or (), box.dtype) for key, box in observation_space.items()}
        architecture: dict[str, Any] = {
            "environment_id": environment_of(observation_space),
            "inputs": graphs_in(blank).widths(),
            "continuous": isinstance(action_space, spaces.Box),
            "width": checked_integer("width", WIDTH if width is None else width, 1),
        }
        if encoder is None:
            architecture["layers"] = checked_integer("layers", LAYERS if layers is None else layers)
        elif layers is not None:
            raise InputError("layers is for the built-in encoder; your own has as many as you give it")
        elif isinstance(encoder, torch.nn.Module) or not callable(encoder):
            raise InputError("encoder must be a class or function that makes a torch module from a width")
        else:
            architecture["encoder"] = getattr(getattr(encoder, "func", encoder), "__name__", "encoder")
        return cls(architecture, seed=seed, encoder=encoder)

    def build_network(self, **architecture: Any) -> GraphNetwork:
        self.environment_id, self.is_continuous = architecture["environment_id"], architecture["continuous"]
        encoder = self.encoder or partial(MessagePassing, layers=architecture["layers"])
        network = GraphNetwork(architecture["inputs"], architecture["width"], encoder)
        if self.is_continuous:
            network.log_std = torch.nn.Parameter(torch.tensor(FIRST_NOISE).log())
        return network

    def with_fresh_weights(self, seed: int) -> Self:
        return type(self)(self.architecture, seed=seed, encoder=self.encoder)

    def check_problem(self, problem: Problem) -> None:
        if self.environment_id is None:
            raise InputError(
                f"{self.name} was trained on observations that a wrapper changed, which a search cannot give it; "
                "write an Agent whose act() makes the same change"
            )
        super().check_problem(problem)

    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> Any:
        scores = self._scores(observation, len(mask))
        if not self.is_continuous:
            return choose(scores, mask, rng)
        noise = 0.0 if rng is None else self.network.log_std.exp().item() * rng.standard_normal(len(mask))
        return np.where(mask, np.clip(scores / SCORE_SCALE + noise, -1.0, 1.0), 0.0)

    def act_several(
        self, observation: Observation, mask: np.ndarray, rng: np.random.Generator
    ) -> Iterator[int]:
        return preferred_to_stopping(self._scores(observation, len(mask)), mask, rng, self.share_per_solve)

    def _scores(self, observation: Observation, action_count: int) -> np.ndarray:
        scores = np.full(action_count, -np.inf)
        if self.network.training:  # a model that has just learned leaves it so
            self.network.eval()
        with torch.inference_mode():
            graphs = graphs_in(observation, self.network.value.weight.device)
            scores[graphs.choice_action.cpu().numpy()] = self.network(graphs)[0].cpu().numpy()
        return scores
