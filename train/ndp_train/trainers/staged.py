"""A warm start from the hand-written rule, and then reinforcement on the environment's own reward."""

import time
from collections import deque
from typing import Any, ClassVar

import numpy as np
import torch

from ndp_agents.graph.batch import joined
from ndp_agents.graph.distributions import Nudges, judged
from ndp_agents.solving import toolkit_for
from ndp_agents.threads import seeded_globally
from ndp_gym.episode import episode_type
from ndp_gym.errors import InputError
from ndp_gym.settings import Settings
from ndp_gym.sources import ProblemStream
from ndp_train.trainer import descend
from ndp_train.trainers.graph import GraphTrainer
from ndp_train.trainers.groups import Steps, clipped_loss, play_group
from ndp_train.trainers.lessons import Lesson, from_rule

LESSON_BATCH, LESSONS_KEPT = 32, 15_000
# The steps of this many problems are mixed, and learned from in this many updates.
PROBLEMS_AT_ONCE, UPDATES = 8, 4


class StagedTrainer(GraphTrainer):
    keys: ClassVar[tuple[str, ...]] = (
        *GraphTrainer.keys,
        "lesson_share",
        "lesson_rate",
        "lesson_uses",
        "group",
        "rate",
    )

    def __init__(self, recipe: Settings):
        super().__init__(recipe)
        self.kind, self.problems = episode_type(self.environment_id), ProblemStream(self.source)
        self.lesson_share = recipe.number("lesson_share", 0.4, high=1.0)
        taught = toolkit_for(self.problems.first).rule().environment_id
        if self.lesson_share and taught != self.environment_id:
            raise InputError(f"{recipe.where('environment')}: the rule plays {taught}; set lesson_share = 0")
        self.lesson_rate = recipe.number("lesson_rate", 2e-3, positive=True)
        self.lesson_uses = recipe.number("lesson_uses", 4, positive=True)
        self.group = recipe.integer("group", 8, low=2)
        self.rate = recipe.number("rate", 2e-4, positive=True)
        self.optimisers = [torch.optim.Adam(self.agent.network.parameters(), fused=True) for _ in range(2)]
        self.lessons: deque[Lesson] = deque(maxlen=LESSONS_KEPT)

    def parts(self) -> dict[str, Any]:
        return {"network": self.agent.network, "lessons": self.optimisers[0], "reward": self.optimisers[1]}

    def learn(self, round_number: int, share_done: float, seconds: float) -> dict[str, Any]:
        rng, end = np.random.default_rng([self.seed, round_number]), time.perf_counter() + seconds
        with seeded_globally(int(rng.integers(2**31))):
            if share_done < self.lesson_share:
                return self._study(rng, end, 1 - share_done / self.lesson_share)
            return self._reinforce(rng, end, (1 - share_done) / (1 - self.lesson_share))

    def _study(self, rng: np.random.Generator, end: float, share_left: float) -> dict[str, Any]:
        self.optimisers[0].param_groups[0]["lr"] = self.lesson_rate * share_left
        losses, problems, owed = [], 0, 1.0
        while not problems or time.perf_counter() < end:
            new = list(from_rule(self.kind, self.problems.draw(rng), self.agent, rng))
            self.lessons += new
            problems, owed = problems + 1, owed + self.lesson_uses * len(new) / LESSON_BATCH
            while self.lessons and owed >= 1:
                batch = [self.lessons[i] for i in rng.integers(len(self.lessons), size=LESSON_BATCH)]
                losses.append(descend(self.optimisers[0], self._lesson_loss(batch), 1.0))
                owed -= 1
        return {"stage": "lessons", "problems": problems, "loss": float(np.mean(losses or [0.0]))}

    def _lesson_loss(self, batch: list[Lesson]) -> torch.Tensor:
        graphs, wanted = joined([one.graphs for one in batch]), torch.cat([one.wanted for one in batch])
        distribution, choices = (
            judged(self.agent.network, graphs)[0],
            (graphs.choice_batch, graphs.choice_action),
        )
        if isinstance(distribution, Nudges):
            return torch.nn.functional.smooth_l1_loss(distribution.mean[choices], wanted, beta=0.2)
        return -(wanted @ distribution.log_chances[choices]) / len(batch)

    def _reinforce(self, rng: np.random.Generator, end: float, share_left: float) -> dict[str, Any]:
        self.optimisers[1].param_groups[0]["lr"] = self.rate * share_left
        network, count = self.agent.network, 0
        shares: list[float] = []
        while not shares or time.perf_counter() < end:
            steps: list[Steps] = []
            for _ in range(PROBLEMS_AT_ONCE):
                played, share = play_group(network, self.kind, self.problems.draw(rng), self.group)
                steps += played
                shares.append(share)
            count += sum(len(step.actions) for step in steps)
            for part in filter(len, np.array_split(rng.permutation(len(steps)), UPDATES)):
                descend(self.optimisers[1], clipped_loss(network, [steps[i] for i in part]), 1.0)
        return {
            "stage": "reward",
            "problems": len(shares),
            "steps": count,
            "mean_of_best": float(np.mean(shares)),
        }
