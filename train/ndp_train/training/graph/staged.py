"""A warm start by imitating a teacher, and then reinforcement on the environment's own reward."""

from collections import deque
from functools import partial
from typing import Any, ClassVar

import numpy as np
import torch

from ndp_agents.search.registry import rule_for
from ndp_agents.threads import seeded_globally
from ndp_gym.environments.episode import episode_type
from ndp_gym.environments.raw import RawEpisode
from ndp_gym.errors import InputError
from ndp_gym.files.settings import Settings
from ndp_train.training.graph.base import GraphTrainer
from ndp_train.training.graph.cycling_teacher import CyclingTeacher
from ndp_train.training.graph.groups import Rollout, is_hard, roll_out
from ndp_train.training.graph.imitation import Demonstration, Teacher
from ndp_train.training.graph.label_teacher import LabelTeacher
from ndp_train.training.graph.reinforcement import Critic, Sample, ppo_loss, samples_of
from ndp_train.training.graph.route_teacher import RouteTeacher
from ndp_train.training.graph.soap import Soap
from ndp_train.training.graph.starts import Starts
from ndp_train.training.graph.values import fit_value, value_rows
from ndp_train.training.trainer import descend

BATCHES_KEPT = 470
OPTIMISERS: dict[str, Any] = {"adam": partial(torch.optim.Adam, fused=True), "soap": Soap}
# Where `teacher_evaluations` make a search the teacher.
SEARCH_TEACHERS = {"ndp/TransitRoutes-v1": RouteTeacher, "ndp/CyclingNetwork-v1": CyclingTeacher}


class StagedTrainer(GraphTrainer):
    """The recipe `staged` says what each key means."""

    keys: ClassVar[tuple[str, ...]] = (
        *GraphTrainer.keys,
        *("lesson_share", "lesson_rate", "lesson_uses", "lesson_batch", "teacher_evaluations"),
        *("larger_share", "search_share", "search_turns", "group", "hard_group", "rate", "head_only"),
        *("steps", "batch_size", "n_epochs", "gae_lambda", "ent_coef", "noise", "optimiser", "method"),
    )

    def __init__(self, recipe: Settings):
        if recipe.get("method", "ppo") != "ppo":
            raise InputError(
                f"{recipe.where('method')}: the one method is ppo, and evolution is retired. "
                "ndp_train.read_checkpoint still opens its checkpoints, and a new run can have their folder as `agent`"
            )
        super().__init__(recipe)
        searching = recipe.number("search_share", 0.0, high=1.0), recipe.integer("search_turns", 12, low=2)
        self.starts = Starts(self._weighted_sources(recipe), self.environment_id, *searching)
        self.imitation_share = recipe.number("lesson_share", 0.1, high=1.0)
        self.teacher = self._teacher(recipe)
        self.imitation_rate = recipe.number("lesson_rate", 3e-3, positive=True)
        self.demonstration_uses = recipe.number("lesson_uses", 2, positive=True)
        self.imitation_batch = recipe.integer("lesson_batch", 32, low=1)
        self.demonstrations: deque[Demonstration] = deque(maxlen=BATCHES_KEPT * self.imitation_batch)
        self._value_rows: list[np.ndarray] = []
        self.group = recipe.integer("group", 4, low=2)
        self.hard_group = recipe.integer("hard_group", self.group, low=2)
        self.steps = recipe.integer("steps", 4096, low=2)
        self.batch_size = recipe.integer("batch_size", 512, low=2)
        self.epochs = recipe.integer("n_epochs", 2, low=1)
        self.rate = recipe.number("rate", 1e-3, positive=True)
        self.entropy = recipe.number("ent_coef", 0.01)
        self.gae_lambda = recipe.number("gae_lambda", 0.9, high=1.0)
        network = self.agent.network
        shape = self.agent.architecture
        self.head_only = recipe.flag("head_only", False)
        if self.head_only and "deep" not in shape:
            raise InputError(f"{recipe.where('head_only')}: only the network of a raw environment has a head")
        self.rewarded = network.head if self.head_only else network
        if self.agent.is_continuous and "noise" in recipe:
            network.log_std.data.fill_(np.log(recipe.number("noise", positive=True)))
        with seeded_globally(self.seed):
            self.critic = Critic(shape["width"], shape["inputs"][-1])
        optimiser = OPTIMISERS[recipe.choice("optimiser", OPTIMISERS, "adam")]
        self.imitating = optimiser(network.parameters())
        self.reinforcing = optimiser([*network.parameters(), *self.critic.parameters()])

    def _teacher(self, recipe: Settings) -> Teacher:
        if issubclass(episode_type(self.environment_id), RawEpisode):
            return LabelTeacher(self.agent, self.starts, recipe.integer("teacher_evaluations", 32, low=1))
        taught = rule_for(self.starts.streams[0].first, self.environment_id).environment_id
        if self.imitation_share and taught != self.environment_id:
            raise InputError(f"{recipe.where('environment')}: the rule plays {taught}; set lesson_share = 0")
        evaluations = recipe.integer("teacher_evaluations", 0)
        kind = SEARCH_TEACHERS.get(self.environment_id, Teacher) if evaluations else Teacher
        return kind(self.agent, self.starts, evaluations)

    def _weighted_sources(self, recipe: Settings) -> list[tuple[Any, float]]:
        share = recipe.number("larger_share", 0.0, high=1.0)
        larger = [(one.larger_generator or one.generator, share) for one in self.tasks]
        return [(source, 1 - share if larger else 1.0) for source in self.sources] + larger

    def parts(self) -> dict[str, Any]:
        # Stored checkpoints have these names.
        optimisers = {"lessons": self.imitating, "reward": self.reinforcing}
        return {"network": self.agent.network, "critic": self.critic, **optimisers}

    def round_length(self, share_done: float, total_seconds: float) -> float:
        """Imitation ends with a round, so that the curve has the score before any reward."""
        imitation_left = (self.imitation_share - share_done) * total_seconds
        return imitation_left if 0 < imitation_left < 1.5 * self.round_seconds else self.round_seconds

    def learn(self, round_number: int, share_done: float, seconds: float) -> dict[str, Any]:
        rng = np.random.default_rng([self.seed, round_number])
        end = self.clock() + seconds
        # An encoder's dropout draws from torch's generator.
        with seeded_globally(int(rng.spawn(1)[0].integers(2**31))):
            if share_done < self.imitation_share:
                return self._imitate(rng, end, seconds, 1 - share_done / self.imitation_share)
            self.demonstrations.clear()
            self.agent.network.eval()
            return self._reinforce(rng, end, (1 - share_done) / (1 - self.imitation_share))

    def _imitate(
        self, rng: np.random.Generator, end: float, seconds: float, share_left: float
    ) -> dict[str, Any]:
        losses = []
        problems = 0
        updates_owed = 1.0
        while not problems or self.clock() < end:
            settling = np.clip(2 * (end - self.clock()) / seconds, 0.1, 1.0) if seconds else 1.0
            self.imitating.param_groups[0]["lr"] = self.imitation_rate * share_left * settling
            new = self.teacher.demonstrate(rng)
            self.demonstrations += new
            self.steps_done += max(1, len(new))
            problems += 1
            updates_owed += self.demonstration_uses * len(new) / self.imitation_batch
            self.agent.network.train()  # playing puts it in eval mode
            while self.demonstrations and updates_owed >= 1:
                drawn = rng.integers(len(self.demonstrations), size=self.imitation_batch)
                loss = self.teacher.loss([self.demonstrations[i] for i in drawn])
                losses.append(descend(self.imitating, loss, 1.0))
                updates_owed -= 1
        return {"stage": "imitation", "problems": problems, "loss": float(np.mean(losses or [0.0]))}

    def _reinforce(self, rng: np.random.Generator, end: float, share_left: float) -> dict[str, Any]:
        self.reinforcing.param_groups[0]["lr"] = self.rate * share_left
        problems = steps = 0
        figures = []
        while not problems or self.clock() < end:
            samples: list[Sample] = []
            while not problems or (len(samples) < self.steps and self.clock() < end):
                samples += self._group(rng)
                problems += 1
            steps += len(samples)
            figures += self._update(samples, rng, self.entropy * share_left)
        if self._value_rows:
            fit_value(self.agent, self._value_rows)
            self._value_rows.clear()
        means = {name: float(np.mean([one[name] for one in figures])) for name in (figures or [{}])[0]}
        return {"stage": "reward", "problems": problems, "steps": steps, **means}

    def _group(self, rng: np.random.Generator) -> list[Sample]:
        start = self.starts.draw(rng)

        def rollouts(count: int) -> list[Rollout]:
            return [roll_out(self.agent, start.episode(), rng, self.head_only) for _ in range(count)]

        group = rollouts(self.group)
        if is_hard(group):
            group += rollouts(self.hard_group - self.group)
        start.answer(group[0].solution)
        self._value_rows += value_rows(group[0])
        self.steps_done += max(1, sum(len(rollout.steps) for rollout in group))
        return samples_of(group, episode_type(self.environment_id).ends_at_best, self.critic, self.gae_lambda)

    def _update(
        self, samples: list[Sample], rng: np.random.Generator, entropy: float
    ) -> list[dict[str, float]]:
        self.rewarded.train()
        batches = max(1, len(samples) // self.batch_size)
        figures = []
        for _ in range(self.epochs if samples else 0):
            for part in np.array_split(rng.permutation(len(samples)), batches):
                loss, seen = ppo_loss(self.rewarded, self.critic, [samples[i] for i in part], entropy)
                descend(self.reinforcing, loss, 1.0)
                figures.append(seen)
        return figures
