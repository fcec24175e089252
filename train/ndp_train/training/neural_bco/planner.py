"""REINFORCE with a learned baseline for the transit planner, on generated cities only."""

import dataclasses
import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ndp_agents.threads import seeded_globally
from ndp_agents.transit.neural_bco.agent import TransitAgent
from ndp_agents.transit.neural_bco.features import SITUATION_FEATURES
from ndp_gym.errors import InputError
from ndp_gym.files.settings import Settings
from ndp_gym.transit.generators.cities import CityGenerator
from ndp_gym.transit.model.problem import TransitProblem
from ndp_train.training.neural_bco.rollouts import Rollouts, replay, roll_out
from ndp_train.training.trainer import Trainer

# Keeps the streams of training and validation cities apart, whatever the seed.
TRAINING, VALIDATION = 1, 2
VALIDATION_ROLLOUTS = 4


class TransitTrainer(Trainer):
    keys = (
        "fewest_stops",
        "most_stops",
        "cities",
        "rollouts",
        "rate",
        "entropy",
        "validation_problems",
    )
    round_seconds = 30.0
    agent: TransitAgent

    def __init__(self, recipe: Settings):
        self.seed = recipe.integer("seed", 0)
        self.fewest_stops = recipe.integer("fewest_stops", 15, low=10, high=200)
        self.most_stops = recipe.integer("most_stops", 60, low=self.fewest_stops, high=200)
        self.cities = recipe.integer("cities", 6, low=1)
        self.rollouts = recipe.integer("rollouts", 8, low=2)
        self.rate = recipe.number("rate", 0.003, positive=True)
        self.entropy = recipe.number("entropy", 0.01)
        self.agent = TransitAgent(seed=self.seed)
        with seeded_globally(self.seed):
            self.baseline = nn.Sequential(nn.Linear(SITUATION_FEATURES, 64), nn.ReLU(), nn.Linear(64, 1))
        self.optimiser = torch.optim.Adam([*self.agent.network.parameters(), *self.baseline.parameters()])
        rng = np.random.default_rng([VALIDATION])
        self.validation = [
            draw_problem(int(rng.integers(self.fewest_stops, 2 * self.most_stops)), rng)
            for _ in range(recipe.integer("validation_problems", 60, low=1))
        ]

    def parts(self) -> dict[str, Any]:
        return {"network": self.agent.network, "baseline": self.baseline, "optimiser": self.optimiser}

    def learn(self, round_number: int, share_done: float, seconds: float) -> dict[str, Any]:
        rng = np.random.default_rng([TRAINING, self.seed, round_number])
        end = self.clock() + seconds
        self.optimiser.param_groups[0]["lr"] = self.rate * (1 - 0.95 * share_done)
        costs = [self.update(rng)]
        while self.clock() < end:
            costs.append(self.update(rng))
        return {"episodes": len(costs) * self.cities * self.rollouts, "training_cost": float(np.mean(costs))}

    def update(self, rng: np.random.Generator) -> float:
        stops = round(math.exp(rng.uniform(math.log(self.fewest_stops), math.log(self.most_stops))))
        batch = roll_out(
            self.agent.network, [draw_problem(stops, rng) for _ in range(self.cities)], self.rollouts, rng
        )
        self.optimiser.zero_grad()
        torch.stack([self._loss(rollouts) for rollouts in batch]).mean().backward()
        nn.utils.clip_grad_norm_(self.agent.network.parameters(), 1.0)
        self.optimiser.step()
        self.steps_done += self.cities * self.rollouts
        return float(np.mean([rollouts.costs for rollouts in batch]))

    def validate(self) -> float:
        """Minus the mean cost of sampled rollouts, on cities up to twice as large as those of training."""
        rng = np.random.default_rng(0)
        costs = []
        for problem in self.validation:
            evaluator = problem.evaluator()
            for _ in range(VALIDATION_ROLLOUTS):
                costs.append(evaluator.cost(self.agent.finish(problem, evaluator, None, rng)))
        return -float(np.mean(costs))

    def _loss(self, rollouts: Rollouts) -> Tensor:
        advantage, baseline_loss = self._advantages(rollouts)
        extensions, path_logits, halts, halt_logits = replay(self.agent.network, rollouts)
        # The gradient of a log-softmax is the chosen logit's less the expected one's, which the rivals estimate.
        chosen, rivals = path_logits[:, 0], path_logits[:, 1:]
        gain = advantage[extensions] @ (chosen - rivals.mean(1))
        gain = gain + advantage[halts] @ nn.functional.logsigmoid(halt_logits)
        # Likewise, the gradient of its entropy is minus the covariance of the logits and their gradients.
        entropy = -path_logits.var(1).sum() / 2 if len(extensions) else 0.0
        entropy = (
            entropy + torch.distributions.Bernoulli(logits=halt_logits, validate_args=False).entropy().sum()
        )
        routes = self.rollouts * len(rollouts.solutions[0])
        return baseline_loss - (gain + self.entropy * entropy) / math.sqrt(routes * self.rollouts)

    def _advantages(self, rollouts: Rollouts) -> tuple[Tensor, Tensor]:
        """For each decision, how much better its episode ended than the baseline predicted when its route began."""
        begins = rollouts.trace.ends[:, 0] < 0
        predicted = self.baseline(torch.from_numpy(rollouts.trace.situation[begins])).view(self.rollouts, -1)
        error = predicted - torch.from_numpy(rollouts.costs).float()[:, None]
        # Costs spread a hundred times wider on some cities than on others, and each city should count alike.
        centred = error.detach() - error.detach().mean(0)
        advantage = centred / (centred.std() + 1e-4)
        return advantage.flatten()[np.cumsum(begins) - 1], error.square().mean()


def draw_problem(stops: int, rng: np.random.Generator) -> TransitProblem:
    """A generated city with limits drawn at random. Half have uneven demand, as real cities do."""
    while True:
        max_stops = int(rng.integers(max(5, stops // 7), min(3 * stops // 4, 30) + 1))
        min_stops = 2 if rng.random() < 0.5 else int(rng.integers(2, max_stops // 2 + 2))
        routes = math.ceil(stops / (max_stops - 1) * math.exp(rng.uniform(math.log(2), math.log(10))))
        try:
            problem = CityGenerator(stops=stops, routes=routes, min_stops=min_stops, max_stops=max_stops)(rng)
        except InputError:
            continue
        if rng.random() < 0.5:
            weight = rng.lognormal(0, rng.uniform(0.3, 1.2), stops)
            problem.city = dataclasses.replace(
                problem.city, demand=problem.city.demand * weight * weight[:, None]
            )
        return problem
