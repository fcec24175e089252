"""Training `capacity-gnn` to head for the design that gradient descent finds, from wherever it has got to."""

import math
import time
from collections import deque
from typing import Any

import numpy as np
import torch
from torch.nn import functional
from torch_geometric.utils import scatter

from ndp_agents import solve
from ndp_agents.road.capacity_agent import CapacityAgent, project_graph
from ndp_agents.road.inputs import Graphs, joined
from ndp_agents.solving import toolkit_for
from ndp_gym import InputError
from ndp_gym.env import ProblemStream
from ndp_gym.road import RoadGenerator
from ndp_gym.road.capacity_episode import CapacityEpisode
from ndp_gym.settings import Settings
from ndp_train.trainer import Trainer, problem_in
from ndp_train.trainers.road_validation import Yardstick

BATCH, UPDATES_PER_EPISODE, LESSONS_KEPT = 24, 5, 20_000


class CapacityTrainer(Trainer):
    keys = (
        "problem",
        "min_nodes",
        "max_nodes",
        "width",
        "layers",
        "rate",
        "teacher_evaluations",
        "validation_problems",
    )
    round_seconds = 30.0

    def __init__(self, recipe: Settings):
        self.seed = recipe.integer("seed", 0)
        shape = {"width": recipe.integer("width", 32, low=1), "layers": recipe.integer("layers", 2)}
        self.agent: CapacityAgent = CapacityAgent(shape, seed=self.seed)
        sizes = {"min_nodes": recipe.integer("min_nodes", 6), "max_nodes": recipe.integer("max_nodes", 30)}
        types = ["expand", "expand", "expand", "widen", "build"]
        self.problems = ProblemStream(
            problem_in(recipe) if "problem" in recipe else RoadGenerator(types=types, **sizes)
        )
        if self.problems.first.environment_id != self.agent.environment_id:
            raise InputError(f"{recipe.where('problem')}: has no expand projects; use the recipe road-gnn")
        self.rate = recipe.number("rate", 2e-3, positive=True)
        self.teacher_evaluations = recipe.integer("teacher_evaluations", 80, low=1)
        self.optimiser = torch.optim.Adam(self.agent.network.parameters())
        self.lessons: deque[tuple[Graphs, np.ndarray]] = deque(maxlen=LESSONS_KEPT)
        self.yardstick = Yardstick(self.problems, recipe)

    def parts(self) -> dict[str, Any]:
        return {"network": self.agent.network, "optimiser": self.optimiser}

    def learn(self, round_number: int, share_done: float, seconds: float) -> dict[str, Any]:
        rng, end = np.random.default_rng([self.seed, round_number]), time.perf_counter() + seconds
        self.optimiser.param_groups[0]["lr"] = self.rate * (0.5 + 0.5 * math.cos(math.pi * share_done))
        losses: list[float] = []
        while not losses or time.perf_counter() < end:
            self._play(self.problems.draw(rng), rng)
            losses += [self._update(rng) for _ in range(UPDATES_PER_EPISODE)]
        return {"episodes": len(losses) // UPDATES_PER_EPISODE, "loss": float(np.mean(losses))}

    def validate(self) -> float:
        return self.yardstick.score(self.agent)

    def _play(self, problem: Any, rng: np.random.Generator) -> None:
        """One episode of the agent's own, now and then from a ruined design as in a search (DAgger)."""
        taught = solve(
            problem, "gradient", evaluations=self.teacher_evaluations, seed=int(rng.integers(2**31))
        )
        goal, projects = problem.encode(taught.design), problem.projects
        start = toolkit_for(problem).ruin(goal, rng) if rng.random() < 0.3 else None
        episode = CapacityEpisode(problem, problem.evaluator(), start)
        while not episode.done:
            observation = episode.observe()
            reach = np.where(projects.is_continuous, episode.stride * projects.high, 1.0)
            target = np.clip((goal - episode.solution) / reach, -1.0, 1.0)
            # Pressing on a bound is as good as resting at it, and easier to learn.
            target[(goal == 0) & (projects.low == 0)] = -1.0
            self.lessons.append((project_graph(observation), target.astype(np.float32)))
            episode.take(self.agent.act(observation, episode.mask(), rng if rng.random() < 0.5 else None))

    def _update(self, rng: np.random.Generator) -> float:
        parts, targets = zip(
            *(self.lessons[i] for i in rng.integers(len(self.lessons), size=BATCH)), strict=True
        )
        graphs, target = joined(parts), torch.from_numpy(np.concatenate(targets))
        actions = self.agent.actions(graphs)
        # Beyond a full action is no error, since the environment clips.
        target = torch.where((target.abs() == 1) & (actions * target > 1), actions.detach(), target)
        errors = functional.smooth_l1_loss(actions, target, reduction="none", beta=0.2)
        loss = scatter(errors, graphs.move_graph, reduce="mean").mean()
        self.optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.agent.network.parameters(), 1.0)
        self.optimiser.step()
        return loss.item()
