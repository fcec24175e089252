"""A graph network as an agent. One that was loaded plays without torch, unless it is a raw environment's."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from ndp_agents.graph.compiled.forward import scores_and_summary
from ndp_agents.graph.compiled.weights import Layout
from ndp_agents.graph.graphs import SCORE_SCALE, Graphs
from ndp_agents.graph.single import graph_in
from ndp_agents.policies.agent import NetworkAgent, choose, environment_of, preferred_to_stopping
from ndp_gym.core.problem import Problem
from ndp_gym.core.registry import ENVIRONMENTS
from ndp_gym.environments.episode import Episode, Observation, episode_type
from ndp_gym.environments.raw import RawEpisode
from ndp_gym.errors import InputError, checked_integer

WIDTH = 32
LAYERS = 2
RAW_LAYERS = 3
# The standard deviation of continuous actions before any training.
FIRST_NOISE = 0.3
NOT_IN_LAYOUT = {"value.weight", "value.bias", "log_std"}
Encoder = Callable[[int], Any]


class GraphAgent(NetworkAgent):
    """A user's encoder is code, which no stored agent holds. Its architecture has only the encoder's name."""

    architecture_name = "graph"
    builds_late = True

    def __init__(self, architecture: dict[str, Any], *, seed: int = 0, encoder: Encoder | None = None):
        self.encoder = encoder
        self._stored: dict[str, np.ndarray] = {}
        self._views: tuple[int, list[np.ndarray]] = 0, []
        self.environment_id = architecture["environment_id"]
        self.is_continuous = architecture["continuous"]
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
        import torch

        if not isinstance(observation_space, spaces.Dict):
            raise InputError("a graph policy needs an ndp-gym environment's own dict of observations")
        blank = {key: np.zeros(box.shape or (), box.dtype) for key, box in observation_space.items()}
        environment_id = environment_of(observation_space)
        kind = episode_type(environment_id) if environment_id in ENVIRONMENTS else Episode
        is_raw = issubclass(kind, RawEpisode)
        usual_layers = RAW_LAYERS if is_raw else LAYERS
        architecture: dict[str, Any] = {
            "environment_id": environment_id,
            "inputs": graph_in(blank).widths(),
            "continuous": isinstance(action_space, spaces.Box),
            "width": checked_integer("width", WIDTH if width is None else width, 1),
        }
        if is_raw:
            nodes = kind.feature_names["nodes"]
            architecture["deep"] = {"blocked": [at for at, name in enumerate(nodes) if name == "blocked"]}
        if encoder is None:
            architecture["layers"] = checked_integer("layers", usual_layers if layers is None else layers)
        elif layers is not None:
            raise InputError("layers is for the built-in encoder; your own has as many as you give it")
        elif isinstance(encoder, torch.nn.Module) or not callable(encoder):
            raise InputError("encoder must be a class or function that makes a torch module from a width")
        else:
            architecture["encoder"] = getattr(getattr(encoder, "func", encoder), "__name__", "encoder")
        return cls(architecture, seed=seed, encoder=encoder)

    def build_network(self, **architecture: Any) -> Any:
        import torch

        from ndp_agents.graph.deep.layers import PathEncoder
        from ndp_agents.graph.deep.network import DeepNetwork
        from ndp_agents.graph.network import GraphNetwork, MessagePassing

        inputs = architecture["inputs"]
        kind: Any = GraphNetwork
        ours: Any = MessagePassing
        if "deep" in architecture:
            kind = DeepNetwork
            ours = partial(PathEncoder, columns=inputs[1], **architecture["deep"])
        network = kind(
            inputs, architecture["width"], self.encoder or partial(ours, layers=architecture["layers"])
        )
        if self.is_continuous:
            network.log_std = torch.nn.Parameter(torch.tensor(FIRST_NOISE).log())
        if self._stored:
            network.load_state_dict({name: torch.tensor(array) for name, array in self._stored.items()})
        return network

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        if self.encoder is not None or "deep" in self.architecture or "network" in vars(self):
            return super().load_weights(weights)
        layout = Layout(*(self.architecture[key] for key in ("inputs", "width", "layers")))
        if {name: weights[name].shape for name in weights.keys() - NOT_IN_LAYOUT} != layout.shapes:
            raise ValueError("they have other layers or sizes")
        flat = np.concatenate([weights[name].ravel() for name in layout.shapes], dtype=np.float32)
        self._stored_net = flat, layout.table
        self._stored = weights
        return None

    def with_fresh_weights(self, seed: int) -> Self:
        fresh = type(self)(self.architecture, seed=seed, encoder=self.encoder)
        fresh.network  # noqa: B018  (not on a search's clock)
        return fresh

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_views": (0, [])}

    def check_problem(self, problem: Problem) -> None:
        if self.environment_id is None:
            raise InputError(
                f"{self.name} was trained on observations that a wrapper changed, which a search cannot give it; "
                "write an Agent whose act() makes the same change"
            )
        super().check_problem(problem)

    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> Any:
        if self.is_continuous:
            noise = 0.0 if rng is None else self.noise() * rng.standard_normal(len(mask))
            mean = self._scores(observation, len(mask)) / SCORE_SCALE
            return np.where(mask, np.clip(mean + noise, -1.0, 1.0), 0.0)
        if np.count_nonzero(mask) == 1:
            return int(mask.argmax())
        return choose(self._scores(observation, len(mask)), mask, rng)

    def act_several(
        self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None
    ) -> Iterator[int]:
        return preferred_to_stopping(self._scores(observation, len(mask)), mask, rng, self.share_per_solve)

    def logits(self, observation: Observation, mask: np.ndarray) -> np.ndarray:
        if self.is_continuous:
            raise InputError(f"{self.name} has continuous actions, and so no logits; act() gives their mean")
        return super().logits(observation, mask)

    def value(self, observation: Observation) -> float:
        if self.recipe.get("trainer") == "staged" and not self.architecture.get("has_value"):
            return super().value(observation)
        weights = self._stored if self._is_without_torch() else self.network.state_dict()
        summary = self.outputs(self._graph_in(observation))[1]
        return float(summary @ weights["value.weight"][0].tolist() + weights["value.bias"].item())

    def noise(self) -> float:
        """The standard deviation of a continuous action."""
        return math.exp(self._stored["log_std"] if self._is_without_torch() else self.network.log_std.item())

    def outputs(self, graph: Graphs) -> tuple[np.ndarray, np.ndarray]:
        """For one graph in numpy: its choices' scores, and the summary that its value comes from."""
        if (net := self._net()) is None:
            scores, summary = self._outputs_in_torch(graph)
        else:
            scores, summary = scores_and_summary(net, tuple(map(np.ascontiguousarray, graph[:-1])))
        if not np.isfinite(scores).all():
            raise self.not_finite()
        return scores, summary

    def not_finite(self) -> InputError:
        encoder = self.architecture.get("encoder")
        cause = f"its encoder {encoder}, or its weights" if encoder else "its weights"
        return InputError(f"the agent {self.name} gave scores that are NaN or infinite; check {cause}")

    def _outputs_in_torch(self, graph: Graphs) -> tuple[np.ndarray, np.ndarray]:
        import torch

        from ndp_agents.graph.view import as_tensors

        if self.network.training:  # learning leaves it so
            self.network.eval()
        with torch.inference_mode():
            scores, summary = self.network.scores_and_summary(
                as_tensors(graph, self.network.value.bias.device)
            )
        return scores.cpu().numpy(), summary[0].cpu().numpy()

    def _is_without_torch(self) -> bool:
        return bool(self._stored) and "network" not in vars(self)

    def _net(self) -> tuple[np.ndarray, np.ndarray] | None:
        """For the compiled network, if that serves. A torch network's weights may have changed since the last call."""
        if self._is_without_torch():
            return self._stored_net
        if not (network := self.network).is_compiled:
            return None
        if self._views[0] != network.as_head.data_ptr():
            self._views = (
                network.as_head.data_ptr(),
                [part.detach().numpy().ravel() for part in network.in_layout()],
            )
        return np.concatenate(self._views[1]), network.layout.table

    def _graph_in(self, observation: Observation) -> Graphs:
        graph = graph_in(observation)
        if graph.widths() != self.architecture["inputs"]:
            raise InputError(f"{self.name} plays {self.environment_id}, and these observations are another's")
        return graph

    def _scores(self, observation: Observation, action_count: int) -> np.ndarray:
        graph = self._graph_in(observation)
        scores = np.full(action_count, -np.inf)
        scores[graph.choice_action] = self.outputs(graph)[0]
        return scores
