"""Lessons for a warm start: states of an environment, each with the actions that a teacher would take there."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch

from ndp_agents.agent import Agent
from ndp_agents.graph.batch import Graphs
from ndp_agents.graph.view import graphs_in
from ndp_agents.solving import solve, toolkit_for
from ndp_gym.episode import Episode
from ndp_gym.problem import Problem

STATES_PER_PROBLEM = 12
# How often the pupil acts in the rule's place, so that the lessons cover where its own mistakes lead.
PUPIL_SHARE = 0.2


class Lesson(NamedTuple):
    """`wanted` has, for each of the graph's choices, its share of the teacher's action, or its continuous entry."""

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


def from_search(
    kind: type[Episode], problem: Any, evaluations: int, rng: np.random.Generator
) -> Iterator[Lesson]:
    """From any part of the design that a search finds, on to the rest."""
    goal = problem.encode(solve(problem, evaluations=evaluations, seed=int(rng.integers(2**31))).design)
    steps, evaluator = np.repeat(np.arange(len(goal)), np.abs(goal).astype(int)), problem.evaluator()
    for count in rng.permutation(len(steps) + 1)[:STATES_PER_PROBLEM]:
        taken = np.bincount(rng.permutation(steps)[:count], minlength=len(goal))
        episode = kind(problem, evaluator, np.where(goal < 0, -taken, taken).astype(goal.dtype))
        if not episode.done:
            wanted = _towards(problem, episode, goal) & episode.mask()
            wanted[0] = not wanted.any()
            yield lesson(episode.observe(), wanted / wanted.sum())


def _towards(problem: Any, episode: Episode, goal: np.ndarray) -> np.ndarray:
    wanted, missing = np.zeros(len(episode.mask()), bool), goal.astype(float) - episode.solution
    if problem.kind == "road":
        ahead = missing[problem.moves.project] * problem.moves.step > 0
    else:
        ahead = missing[: problem.choice_count] > 0
    wanted[1 : 1 + len(ahead)] = ahead
    return wanted
