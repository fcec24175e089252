"""The first agents for road design and for capacity expansion."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ndp_agents.graph.graphs import SCORE_SCALE
from ndp_agents.legacy.road_network import RoadNetwork
from ndp_agents.policies.agent import NetworkAgent, choose
from ndp_gym.environments.episode import Observation
from ndp_gym.legacy.road_features import COST, GAIN_REROUTED, GAINS, LEGAL, PLAIN, PRICE
from ndp_gym.road.environments.capacity_features import FIRST_ESTIMATE

MOVE_INPUTS = 24
PROJECT_INPUTS = 20
LEAST_GAIN = 1e-7
LEAST_SHARE_OF_BEST = 1e-3
LEAST_COST = 1e-4
LEAST_CHANGE = 1e-6
LEAST_SHARE_OF_LARGEST = 1e-2
MASKED = -1e4
# The standard deviation of a drawn continuous action.
NOISE = 0.15


class RoadAgent(NetworkAgent):
    architecture_name = "road-gnn"
    environment_id = "ndp/RoadDesign-v0"

    def build_network(self, **architecture: Any) -> RoadNetwork:
        return RoadNetwork(MOVE_INPUTS, **architecture)

    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> int:
        return choose(self.logits(observation, mask), mask, rng)

    @torch.inference_mode()
    def _scores(self, observation: Observation, action_count: int) -> np.ndarray:
        return logits_and_value(self.network, observation)[0].cpu().numpy()


def logits_and_value(network: RoadNetwork, observation: Observation) -> tuple[Tensor, Tensor]:
    """A logit for each action. That of stopping is 0."""
    legal = observation["moves"][:, LEGAL] > 0
    scores, value = network(observation, legal, _move_inputs(observation["moves"][legal]))
    logits = scores.new_full((len(legal) + 1,), MASKED)
    logits[0] = 0.0
    logits[np.flatnonzero(legal) + 1] = scores
    return logits, value


def _move_inputs(moves: np.ndarray) -> np.ndarray:
    cost = moves[:, [COST]] + LEAST_COST
    rerouted = moves[:, [GAIN_REROUTED]]
    gains = moves[:, [*GAINS, PRICE]]
    ratios = [gains / LEAST_GAIN]
    for divisor in (1.0, cost):
        best = (rerouted / divisor).max(initial=0.0) + LEAST_GAIN
        ratios.append(gains / divisor / (best * LEAST_SHARE_OF_BEST))
    ratios.append((rerouted - moves[:, [PRICE]]) / LEAST_GAIN)
    return np.hstack([moves[:, PLAIN], np.arcsinh(np.hstack(ratios)) / 6, np.log(cost) / 4])


class CapacityAgent(NetworkAgent):
    architecture_name = "capacity-gnn"
    environment_id = "ndp/CapacityExpansion-v0"

    def build_network(self, **architecture: Any) -> RoadNetwork:
        return RoadNetwork(PROJECT_INPUTS, **architecture)

    @torch.inference_mode()
    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> Any:
        plain, gains = np.hsplit(observation["projects"][mask], [FIRST_ESTIMATE])
        unit = np.abs(gains).max() * LEAST_SHARE_OF_LARGEST + LEAST_CHANGE
        logs = np.arcsinh(np.hstack([gains / LEAST_CHANGE, gains / unit])) / 6
        action = np.zeros(len(mask))
        action[mask] = self.network(observation, mask, np.hstack([plain, logs]))[0].numpy() / SCORE_SCALE
        return np.clip(action if rng is None else action + NOISE * rng.standard_normal(len(mask)), -1.0, 1.0)
