"""Dense labels for any raw environment: the evaluator's exact gains of the moves that the learner favours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ndp_agents.graph.distributions import MASKED
from ndp_agents.graph.network import by_action
from ndp_agents.graph.single import graph_in, stacked
from ndp_agents.graph.view import as_tensors
from ndp_gym.environments.raw import CHOICE_FEATURES, LEAST_GAIN, squashed
from ndp_gym.environments.revising import BACK, FIRST_MOVE, STOP
from ndp_train.training.graph.imitation import Demonstration, Teacher

COST, TRIES = map(CHOICE_FEATURES.index, ("cost", "tries_since_best"))
# The states of one episode are much alike, so only so many are labelled, over a stretch of random length.
MOST_STATES = 6
# Going back after a failure is soon learned, so the teacher mostly does it unasked.
SKIPPED_FAILURES = 0.8
# In units of score: the noise with which moves are drawn for labels, and for the next step.
LABEL_NOISE = 5.0
PLAY_NOISE = 1.5
# A state counts for less once its gains are under this share of the first state's.
SLIGHT = 0.03
# After a try that failed, going back is worth so many times the best move from there.
BACK_WORTH = 2.0
# A move that led nowhere keeps this share of its weight, though it could have led on to a gain.
AGAIN = 0.4
# Each solve counts as this share of a usual project's cost.
SOLVE = 0.3
# Gains are learned by a signed logarithm, which is nearly linear below this.
SMALL_GAIN = 0.05


class LabelTeacher(Teacher):
    """A failed try is undone, so a move's chance is to follow its expected gain above zero.

    `wanted` has two columns: that weight, and the gain itself. Both are NaN where a move was not solved.
    """

    def demonstrate(self, rng: np.random.Generator) -> list[Demonstration]:
        start = self.starts.draw(rng)
        episode: Any = start.episode()
        demonstrations: list[Demonstration] = []
        first_total = 0.0
        is_promising = False
        chance = min(1, MOST_STATES / 2 / episode.allowance) ** rng.uniform(0.1, 1)
        steps_a_try = episode.most_steps / (2 * episode.allowance)
        while not episode.done and len(demonstrations) < MOST_STATES * steps_a_try:
            if episode.behind and not is_promising and rng.random() < SKIPPED_FAILURES:
                episode.take(BACK)
                continue
            graph = graph_in(episode.observe())
            actions = graph.choice_action
            scores = np.where(actions == STOP, -np.inf, self.learner.outputs(graph)[0])
            cost = np.sinh(graph.choice_attr[:, COST])
            if rng.random() < chance * (1 + (is_promising and episode.behind > 0)):
                drawn = np.argsort(-scores - LABEL_NOISE * rng.gumbel(size=len(scores)))
                drawn = drawn[actions[drawn] >= FIRST_MOVE][: self.evaluations]
                gains = np.full(len(actions), np.nan)
                gains[drawn] = episode.gains(actions[drawn])
                weights = np.maximum(gains - episode.behind - LEAST_GAIN, 0) / (SOLVE + abs(cost))
                weights *= AGAIN ** np.sinh(graph.choice_attr[:, TRIES])
                weights[actions < FIRST_MOVE] = 0.0
                first_total = first_total or np.nansum(weights)
                floor = SLIGHT * first_total + LEAST_GAIN
                if not (is_promising and np.nanmax(weights)):
                    weights[actions == BACK] = floor + BACK_WORTH * np.nanmax(weights)
                if STOP not in actions:  # a route must go on, so only the differences between its moves count
                    weights = np.exp((gains - np.nanmax(gains)) / SMALL_GAIN)
                wanted = [weights / (np.nansum(weights) + floor), squashed(gains / SMALL_GAIN)]
                demonstrations.append(Demonstration(graph, np.column_stack(wanted)))
                if not np.nansum(weights):
                    break
            chosen = np.argmax(scores + PLAY_NOISE * rng.gumbel(size=len(scores)))
            # A move may lead on to a gain though it loses by itself, or free the money for one.
            is_promising = actions[chosen] >= FIRST_MOVE and (
                cost[chosen] < 0 or episode.gains(actions[[chosen]])[0] > episode.behind + LEAST_GAIN
            )
            episode.take(actions[chosen])
        start.answer(episode.best.solution)
        return demonstrations

    def loss(self, batch: Sequence[Demonstration]) -> Tensor:
        graphs = as_tensors(stacked([one.graph for one in batch]))
        weights, gains = torch.from_numpy(np.concatenate([one.wanted for one in batch], dtype=np.float32)).T
        network = self.learner.network
        scores, predicted, _ = network.head(network.embedded(graphs))
        log_chances = by_action(graphs, torch.where(weights.isnan(), MASKED, scores), MASKED).log_softmax(1)
        ranking = -(by_action(graphs, weights.nan_to_num(), 0.0) * log_chances).sum(1).mean()
        is_known = ~gains.isnan()
        errors = torch.nn.functional.smooth_l1_loss(predicted[is_known], gains[is_known], reduction="sum")
        return ranking + errors / is_known.sum().clamp(min=1)
