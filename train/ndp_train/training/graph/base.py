"""What the trainers of graph agents share: the recipe's problems, its first agent, and validation."""

from typing import Any, ClassVar

import gymnasium

from ndp_agents.graph.agent import GraphAgent
from ndp_agents.policies.storage import load_agent, shipped_agents
from ndp_agents.users_code import with_code
from ndp_gym.core.registry import ENVIRONMENTS
from ndp_gym.errors import InputError
from ndp_gym.files.settings import Settings
from ndp_gym.tasks.definition import Task, task
from ndp_train.scoring.evaluation import rollout
from ndp_train.scoring.protocol import score
from ndp_train.training.trainer import Trainer, problem_in


class GraphTrainer(Trainer):
    """Trains on a `task`'s generator and validates on its split, or does both on one `problem`.

    `task` may list several of one environment. One that is listed twice is drawn twice as often.
    """

    keys: ClassVar[tuple[str, ...]] = (
        *("task", "problem", "environment", "encoder", "width", "layers", "agent"),
        *("validation_problems", "references", "round_minutes"),
    )
    agent: GraphAgent

    def __init__(self, recipe: Settings):
        self.seed = recipe.integer("seed", 0)
        self.round_seconds = 60 * recipe.number("round_minutes", 1.0, positive=True)
        self.tasks = [] if "problem" in recipe else _tasks_in(recipe)
        self.sources: list[Any] = [one.generator for one in self.tasks] or [problem_in(recipe)]
        usual = self.tasks[0].environment_id if self.tasks else self.sources[0].environment_id
        self.environment_id = recipe.choice("environment", ENVIRONMENTS, usual)
        self.env: Any = gymnasium.make(self.environment_id, problem=self.sources[0]).unwrapped
        self.validation_problems = recipe.integer("validation_problems", None, low=1)
        self.references = recipe.path("references", None, must_exist=False)
        self.agent = self._first_agent(recipe)

    def validate(self) -> float:
        """The mean of the tasks' scores; on one problem, the objective, negated where it is minimised."""
        if not self.tasks:
            (problem,) = self.sources
            return -problem.evaluator().cost(problem.encode(rollout(problem, self.agent)))
        options = {"first": self.validation_problems, "references": self.references}
        scores = {
            one.name: score(self.agent, one, "validation", **options).agents[0].score
            for one in dict.fromkeys(self.tasks)
        }
        self.validation_parts = scores if len(scores) > 1 else {}
        return sum(scores.values()) / len(scores)

    def _first_agent(self, recipe: Settings) -> GraphAgent:
        encoder = _encoder_in(recipe)
        shape = {key: recipe.get(key, None) for key in ("width", "layers")}
        if "agent" not in recipe:
            spaces = self.env.observation_space, self.env.action_space
            try:
                return GraphAgent.for_spaces(*spaces, encoder=encoder, **shape, seed=self.seed)
            except InputError as error:
                raise InputError(f"{recipe.name}: {error}") from None
        name = recipe.get("agent")
        agent = load_agent(name if name in shipped_agents() else recipe.path("agent"), encoder=encoder)
        if not isinstance(agent, GraphAgent) or agent.environment_id != self.environment_id:
            raise InputError(
                f"{recipe.where('agent')}: {agent.name} is not a graph agent for {self.environment_id}"
            )
        if any(value not in (None, agent.architecture.get(key)) for key, value in shape.items()):
            raise InputError(f"{recipe.where('agent')}: width and layers come from the agent; leave them out")
        return agent


def _tasks_in(recipe: Settings) -> list[Task]:
    given = recipe.get("task")
    with recipe.naming("task"):
        tasks = [task(one) for one in (given if isinstance(given, list) and given else [given])]
        if len({one.environment_id for one in tasks}) > 1:
            raise InputError("these tasks have different environments")
        if any(one.generator is None for one in tasks):
            raise InputError("there is nothing to train on; give it a generator, or a split named train")
    return tasks


def _encoder_in(recipe: Settings) -> Any:
    encoder = with_code(recipe.get("encoder", None))
    if not (encoder is None or callable(encoder)):
        raise InputError(
            f'{recipe.where("encoder")}: encoder must be a class, or text such as "my_module:MyLayers"'
        )
    return encoder
