"""`road-gnn` as an agent."""

from typing import Any

import numpy as np
import torch

from ndp_agents.agent import NetworkAgent, choose
from ndp_agents.road.agents.inputs import NORMALISATION, joined, unpadded
from ndp_agents.road.agents.network import RoadNetwork
from ndp_gym.episode import Observation
from ndp_gym.road.environments.design_v0 import STOP, RoadEpisode

# As a heuristic, the agent takes this share of the moves that it prefers to stopping before it looks again.
STRIDE = 0.3


class RoadAgent(NetworkAgent[np.ndarray]):
    architecture_name = "road-gnn"
    environment_id = "ndp/RoadDesign-v0"
    normalisation = NORMALISATION

    def build_network(self, **architecture: Any) -> RoadNetwork:
        return RoadNetwork(**architecture)

    def logits(self, observation: Observation) -> np.ndarray:
        """One for each action, and minus infinity where it is masked."""
        graph = unpadded(observation)
        logits = np.full(len(observation["moves"]) + 1, -np.inf)
        logits[STOP] = 0.0
        with torch.inference_mode():
            logits[graph.action] = self.network(joined([graph]))[0].numpy()
        return logits

    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> int:
        return choose(self.logits(observation), mask, rng)

    def rebuild(
        self, problem: Any, evaluator: Any, start: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        """Several moves for each solve and each pass of the network, so that large designs take few of both."""
        episode = RoadEpisode(problem, evaluator, start)
        while not episode.done:
            logits = self.logits(episode.observe())
            logits += rng.gumbel(size=len(logits))
            preferred = np.flatnonzero(logits[1:] > logits[STOP])
            if not len(preferred):
                break
            episode.apply_moves(_leading_moves(episode, preferred[np.argsort(-logits[1:][preferred])]))
        return episode.solution


def _leading_moves(episode: RoadEpisode, ranked: np.ndarray) -> np.ndarray:
    """The first of the ranked moves, and those after it that fit in the stride: by count and by budget."""
    affordable = np.searchsorted(np.cumsum(episode.move_cost[ranked]), STRIDE * episode.remaining, "right")
    moves = ranked[: max(1, min(affordable, round(STRIDE * len(ranked))))]
    _, first_of_project = np.unique(episode.problem.moves.project[moves], return_index=True)
    return moves[first_of_project]
