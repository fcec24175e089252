"""Lessons for a warm start: states of an environment, each with the action that the rule would take there."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch

from ndp_agents.agent import Agent
from ndp_agents.graph.batch import Graphs
from ndp_agents.graph.view import graphs_in
from ndp_agents.solving import toolkit_for
from ndp_gym.episode import Episode
from ndp_gym.problem import Problem

# How often the pupil acts in the rule's place, so that the lessons cover where its own mistakes lead.
PUPIL_SHARE = 0.2


class Lesson(NamedTuple):
    """`wanted` has, for each of the graph's choices, whether it is the rule's action, or its continuous entry."""

    graphs: Graphs
    wanted: torch.Tensor


def lesson(observation: Any, by_action: np.ndarray) -> Lesson:
    graphs = graphs_in(observation)
    return Lesson(graphs, torch.from_numpy(by_action.astype(np.float32))[graphs.choice_action])


def from_rule(
    kind: type[Episode], problem: Problem, pupil: Agent, rng: np.random.Generator
) -> Iterator[Lesson]:
    rule, episode = toolkit_for(problem).rule(), kind(problem, problem.evaluator())
    while not episode.done:
        observation, mask = episode.observe(), episode.mask()
        action = rule.act(observation, mask)
        yield lesson(observation, action if np.ndim(action) else np.arange(len(mask)) == action)
        episode.take(pupil.act(observation, mask, rng) if rng.random() < PUPIL_SHARE else action)
