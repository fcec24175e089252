"""What the trainers of graph agents share: the recipe's problems, its first agent, and validation."""

from typing import Any, ClassVar

import gymnasium

from ndp_agents.graph.agent import GraphAgent
from ndp_agents.storage import load_agent, shipped_agents
from ndp_agents.users_code import is_code_reference, users_code
from ndp_gym.errors import InputError
from ndp_gym.families import ENVIRONMENTS
from ndp_gym.settings import Settings
from ndp_gym.tasks.catalogue import TASKS, task
from ndp_train.evaluation import rollout
from ndp_train.scoring.protocol import score
from ndp_train.trainer import Trainer, problem_in


class GraphTrainer(Trainer):
    """Trains on a `task`'s generator and validates on its split, or does both on one `problem`."""

    keys: ClassVar[tuple[str, ...]] = (
        "task",
        "problem",
        "environment",
        "encoder",
        "width",
        "layers",
        "agent",
        "validation_problems",
    )
    agent: GraphAgent

    def __init__(self, recipe: Settings):
        self.seed = recipe.integer("seed", 0)
        self.task = None if "problem" in recipe else task(recipe.choice("task", TASKS))
        self.source: Any
        if self.task is None:
            self.source = problem_in(recipe)
            usual = _latest_environment(self.source.environment_id)
        else:
            self.source, usual = self.task.generator, self.task.environment_id
        self.environment_id = recipe.choice("environment", ENVIRONMENTS, usual)
        self.env: Any = gymnasium.make(self.environment_id, problem=self.source).unwrapped
        self.validation_problems = recipe.integer("validation_problems", None, low=1)
        self.agent = self._first_agent(recipe)

    def validate(self) -> float:
        """The task's score; on one problem, the objective, negated where it is minimised."""
        if self.task is not None:
            return score(self.agent, self.task, "validation", first=self.validation_problems).agents[0].score
        problem = self.source
        return -problem.evaluator().cost(problem.encode(rollout(problem, self.agent)))

    def _first_agent(self, recipe: Settings) -> GraphAgent:
        encoder, shape = _encoder_in(recipe), {key: recipe.get(key, None) for key in ("width", "layers")}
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
        if any(value is not None for value in shape.values()):
            raise InputError(f"{recipe.where('agent')}: width and layers come from the agent; leave them out")
        return agent


def _encoder_in(recipe: Settings) -> Any:
    if "encoder" not in recipe:
        return None
    if not is_code_reference(recipe.get("encoder")):
        raise InputError(f'{recipe.where("encoder")}: encoder must be text such as "my_module:MyLayers"')
    return users_code(recipe.get("encoder"))


def _latest_environment(first_id: str) -> str:
    name = first_id.rpartition("-v")[0]
    return [other for other in ENVIRONMENTS if other.rpartition("-v")[0] == name][-1]
