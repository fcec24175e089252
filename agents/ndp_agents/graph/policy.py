"""A graph network as a policy for stable-baselines3."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor
from torch.distributions import Categorical

from ndp_agents.graph.agent import GraphAgent
from ndp_agents.graph.distributions import MaskedNormal, distribution_of
from ndp_agents.graph.graphs import Graphs
from ndp_agents.graph.network import Encoder
from ndp_agents.graph.view import Tensors, as_batch, graphs_in, is_single
from ndp_agents.threads import one_torch_thread
from ndp_gym.errors import InputError


class GraphPolicy(MaskableActorCriticPolicy):
    """For `MaskablePPO`, and for `PPO` where actions are continuous. Its weights run on problems of any size.

    The model gives it the spaces and the schedule. The other arguments go in `policy_kwargs`.

    Args:
        encoder: Makes your own message passing from the width: a module from `(x, edge_index, edge_attr)` to a new
            `x`. If its `forward` has an argument `batch`, that gets each node's observation. In a raw
            environment, an argument `is_trip` gets which edges are trips.
        width: That of every embedding; 32 by default.
        layers: Those of our encoder; 2 by default, and 3 in a raw environment.
        agent: A loaded agent to go on training, in place.
        optimizer_class: As for any policy of stable-baselines3.
        optimizer_kwargs: As for any policy of stable-baselines3.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Space,
        lr_schedule: Any,
        *,
        encoder: Encoder | None = None,
        width: int | None = None,
        layers: int | None = None,
        agent: GraphAgent | None = None,
        optimizer_class: Any = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        use_sde: bool = False,
    ):
        if use_sde:
            raise InputError("GraphPolicy has no state-dependent exploration; leave use_sde out")
        # The parent's constructor makes layers that are sized to the spaces.
        BasePolicy.__init__(self, observation_space, action_space)
        self._shape: dict[str, Any] = {"encoder": encoder, "width": width, "layers": layers}
        # The seed follows torch's generator, which the model has seeded.
        seed = int(torch.randint(2**31, ()))
        self.agent = GraphAgent.for_spaces(observation_space, action_space, **self._shape, seed=seed)
        if agent is not None:
            self.agent = self._checked(agent)
        # Training changes the weights, so reports must not show them under a stored name.
        self.agent.name = type(self).__name__
        self.agent.architecture["has_value"] = True
        self.network = self.agent.network
        if optimizer_kwargs is None:
            optimizer_kwargs = {"fused": True} if optimizer_class is torch.optim.Adam else {}
        self.optimizer_class = optimizer_class
        self.optimizer_kwargs = optimizer_kwargs
        self.optimizer = optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    @property
    def log_std(self) -> Tensor:
        """PPO logs it, where there is one."""
        return self.network.log_std

    @property
    def q_net(self) -> None:
        raise InputError(
            "GraphPolicy is for MaskablePPO, PPO, A2C and TRPO; it has no Q-network and no memory"
        )

    # What QR-DQN, SAC, TD3 and RecurrentPPO ask for first.
    quantile_net = actor = lstm_actor = q_net

    def forward(
        self, obs: Tensors, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        # A step's batch is small, and idle threads would spin on the cores that the environments need next.
        with one_torch_thread():
            distribution, values = self._distribution_and_values(obs, action_masks)
            actions = distribution.mode if deterministic else distribution.sample()
            return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Tensors, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._distribution_and_values(obs, action_masks)
        actions = actions if self.agent.is_continuous else actions.flatten()
        return values, distribution.log_prob(actions), distribution.entropy()

    def predict_values(self, obs: Tensors) -> Tensor:
        return self.network(self._graphs(obs))[1]

    def get_distribution(self, obs: Tensors, action_masks: Any = None) -> Any:
        ours, _ = self._distribution_and_values(obs, action_masks)
        if isinstance(ours, MaskedNormal):
            return DiagGaussianDistribution(ours.mean.shape[1]).proba_distribution(ours.mean, self.log_std)
        return MaskableCategoricalDistribution(ours.logits.shape[1]).proba_distribution(ours.logits)

    def obs_to_tensor(self, observation: Any) -> tuple[dict[str, Tensor], bool]:
        return as_batch(observation, self.device), not is_single(observation)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """On observations of any size. It takes only legal actions, also without `action_masks`."""
        self.set_training_mode(False)
        tensors, is_batch = self.obs_to_tensor(observation)
        with torch.no_grad():
            actions = self(tensors, deterministic, action_masks)[0].cpu().numpy()
        actions = actions.clip(-1.0, 1.0) if self.agent.is_continuous else actions
        return actions if is_batch else actions.squeeze(0), state

    def _predict(self, observation: Tensors, deterministic: bool = False, action_masks: Any = None) -> Tensor:
        return self(observation, deterministic, action_masks)[0]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "lr_schedule": self._dummy_schedule,
            "encoder": self.agent.encoder,
            "width": self.agent.architecture["width"],
            "layers": self.agent.architecture.get("layers"),
        }

    def _graphs(self, observed: Tensors) -> Graphs:
        if "counts" in observed and (observed["counts"][:, 0] < 1).any():
            raise InputError(
                "the observation's indices have been rescaled; GraphPolicy scales its own inputs, "
                "so give VecNormalize norm_obs=False"
            )
        return graphs_in(observed)

    def _distribution_and_values(
        self, observed: Tensors, masks: Any
    ) -> tuple[Categorical | MaskedNormal, Tensor]:
        graphs = self._graphs(observed)
        scores, values = self.network(graphs)
        if not scores.isfinite().all():
            raise self.agent.not_finite()
        return distribution_of(self.network, graphs, scores, masks), values

    def _checked(self, agent: Any) -> GraphAgent:
        if not isinstance(agent, GraphAgent):
            raise InputError("agent must come from load_agent, and have been trained with GraphPolicy")
        if any(value is not None for value in self._shape.values()):
            raise InputError("encoder, width and layers come from the agent; leave them out")
        if agent.architecture["inputs"] != self.agent.architecture["inputs"]:
            raise InputError(
                f"{agent.name} is an agent for {agent.environment_id}, and this is another environment"
            )
        return agent
