"""Policy gradients with no critic: several rollouts of one problem are each other's baseline (Kwon et al., 2020).

Returns differ far more between problems than between policies, so this takes out most of their variance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.utils.rnn import pad_sequence

from ndp_agents.graph.batch import Graphs, joined
from ndp_agents.graph.distributions import judged
from ndp_agents.graph.network import GraphNetwork
from ndp_agents.graph.view import graphs_in
from ndp_gym.episode import Episode
from ndp_gym.problem import Problem

# A step stops counting once an update has changed its chance by this share, as in PPO.
CLIP = 0.2
# Differences of return under this share of the best one count for less.
SLIGHT = 0.03


class Steps(NamedTuple):
    """One step of each rollout that is still going."""

    graphs: Graphs
    actions: torch.Tensor
    log_chances: torch.Tensor
    advantages: torch.Tensor


def play_group(
    network: GraphNetwork, kind: type[Episode], problem: Problem, count: int
) -> tuple[list[Steps], float]:
    """Also the mean return as a share of the best. Actions are drawn from torch's global generator."""
    episodes = [kind(problem, problem.evaluator()) for _ in range(count)]
    first_value, played = episodes[0].value(), []
    while going := [number for number, episode in enumerate(episodes) if not episode.done]:
        observations = [episodes[number].observe() for number in going]
        graphs = graphs_in({key: np.stack([one[key] for one in observations]) for key in observations[0]})
        with torch.no_grad():
            distribution, _ = judged(network, graphs)
            actions = distribution.sample()
            played.append((graphs, actions, distribution.log_prob(actions), going))
        for number, action in zip(going, actions.numpy(), strict=True):
            episodes[number].take(action)
    returns = torch.tensor([episode.value() - first_value for episode in episodes], dtype=torch.float32)
    best = returns.abs().max() + 1e-12
    advantages = (returns - returns.mean()) / (returns.std() + SLIGHT * best)
    steps = [Steps(graphs, actions, chances, advantages[going]) for graphs, actions, chances, going in played]
    return steps if returns.std() > 1e-4 * best else [], float(returns.mean() / best)


def clipped_loss(network: GraphNetwork, steps: Sequence[Steps]) -> torch.Tensor:
    graphs, actions, before, advantages = zip(*steps, strict=True)
    rows = (
        torch.cat(actions)
        if actions[0].ndim == 1
        else pad_sequence([row for part in actions for row in part], True)
    )
    ratio = (judged(network, joined(graphs))[0].log_prob(rows) - torch.cat(before)).exp()
    advantage = torch.cat(advantages)
    return -torch.minimum(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage).mean()
