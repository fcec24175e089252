"""Several rollouts from one start are each other's baseline (Kwon et al., 2020).

Returns differ far more between problems than between policies, so this takes out most of their variance.
"""

from typing import Any, NamedTuple

import numpy as np
import torch

from ndp_agents.graph.agent import GraphAgent
from ndp_agents.graph.graphs import SCORE_SCALE, Graphs
from ndp_agents.graph.single import graph_in
from ndp_agents.graph.view import as_arrays, as_tensors
from ndp_gym.environments.episode import Episode

# Differences of return under this share of the best one count for less, and under the last for nothing.
SLIGHT = 0.02
NONE = 1e-4
# A rollout's lead over the others is cut off at this many of their standard deviations.
FARTHEST = 6.0
GROUP_FEATURES = 8
# Rollouts end far apart if they differ by this share of the best return.
FAR_APART = 0.03


class Step(NamedTuple):
    graph: Graphs
    action: Any
    log_chance: float
    summary: np.ndarray


class Rollout(NamedTuple):
    """`values` has the rise in the episode's value before each step, and at the end."""

    steps: list[Step]
    values: np.ndarray
    solution: Any


def roll_out(
    agent: GraphAgent, episode: Episode, rng: np.random.Generator, head_only: bool = False
) -> Rollout:
    """Steps that leave no choice are taken but not kept. With `head_only`, a step keeps only the head's input."""
    first_value = episode.value()
    steps = []
    values = []
    while not episode.done:
        if not agent.is_continuous and np.count_nonzero(mask := episode.mask()) == 1:
            episode.take(int(mask.argmax()))
            continue
        graph = graph_in(episode.observe())
        graph, scores, summary = _by_head(agent, graph) if head_only else (graph, *agent.outputs(graph))
        if agent.is_continuous:
            action, log_chance = _continuous_action(graph, scores, agent.noise(), rng)
        else:
            action, log_chance = _choice(graph, scores, rng)
        steps.append(Step(graph, action, log_chance, summary))
        values.append(episode.value())
        episode.take(action)
    return Rollout(steps, np.array([*values, episode.value()]) - first_value, episode.solution)


@torch.no_grad()
def _by_head(agent: GraphAgent, graph: Graphs) -> tuple[Graphs, np.ndarray, np.ndarray]:
    embedded = agent.network.embedded(as_tensors(graph))
    scores, summary = agent.network.head.scores_and_summary(embedded)
    return as_arrays(embedded), scores.numpy(), summary[0].numpy()


def _choice(graph: Graphs, scores: np.ndarray, rng: np.random.Generator) -> tuple[int, float]:
    weights = np.exp(scores - scores.max(), dtype=np.float64)
    running = weights.cumsum()
    chosen = running.searchsorted(rng.random() * running[-1], "right")
    return int(graph.choice_action[chosen]), float(np.log(weights[chosen] / running[-1]))


def _continuous_action(
    graph: Graphs, scores: np.ndarray, noise: float, rng: np.random.Generator
) -> tuple[Any, float]:
    deviations = rng.standard_normal(len(scores))
    action = np.zeros(graph.action_count, np.float32)
    action[graph.choice_action] = scores / SCORE_SCALE + noise * deviations
    return action, float(-(0.5 * deviations**2 + np.log(noise * np.sqrt(2 * np.pi))).sum())


def is_hard(group: list[Rollout]) -> bool:
    """Whether the rollouts ended far apart. On most problems they do not, and more of them would teach little."""
    ends = np.array([one.values[-1] for one in group])
    return bool(np.ptp(ends) > FAR_APART * abs(ends).max())


def comparisons(group: list[Rollout], ends_at_best: bool) -> list[tuple[np.ndarray, float]]:
    """For each rollout: features that compare it with the others before each step, and its lead at the end.

    It is empty if all ended alike.
    """
    length = max(len(one.values) for one in group)
    values = np.array([np.pad(one.values, (0, length - len(one.values)), "edge") for one in group])
    held = np.maximum.accumulate(values, 1) if ends_at_best else values
    ends = values[:, -1]
    if ends.std() <= NONE * abs(ends).max():
        return []
    unit = ends.std() + SLIGHT * abs(ends).max()
    found = []
    for own, rollout in enumerate(group):
        others = np.arange(len(group)) != own
        count = len(rollout.steps)
        usual = held[others].mean(0)
        usual_end = ends[others].mean()
        gaps = [
            held[own] - usual,
            held[own] - usual_end,
            held[own] - ends[others].max(),
            values[own] - held[own],
        ]
        scaled = np.array(gaps)[:, :count] / unit
        lengths = float(np.mean([len(one.steps) for one in group if one is not rollout]))
        progress = np.minimum(np.arange(count) / max(lengths, 1), 2)
        columns = [*scaled[:2].clip(-FARTHEST, FARTHEST) / 2, *np.arcsinh(scaled) / 2, progress]
        columns.append(np.full(count, ends[others].std() / unit))
        found.append((np.array(columns, np.float32).T, float((ends[own] - usual_end) / unit)))
    return found
