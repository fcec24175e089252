"""What the shared searches need from a family."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic

import numpy as np

from ndp_agents.policies.agent import Agent
from ndp_agents.search.heuristic import Heuristic, Search
from ndp_gym.core.problem import Solution, SomeProblem

DEFAULT_SECONDS = 10.0
# Under the user's goal, `auto` first gives this share of its limit to the stock problem.
STAND_IN_SHARE = 0.2


class Toolkit(ABC, Generic[SomeProblem, Solution]):
    """One problem's moves, which are all that `ga`, `bco`, `policy` and `random` need of a family.

    Subclass it and give it to `register_toolkit`. A solution is a design as `problem.encode` gives it.

    Args:
        problem: The problem that is searched.

    Attributes:
        design_kind: The `design_kind` of its problems.
        shipped_agent: The name of the agent that `policy` plays if it is given none.
        serves: Its problems in words, for the message that refuses a method.
        builds_by_gains: Whether a half-built design already has its worth, so that agents go on building new ones.
        starts_afresh: Whether each agent first builds a design of its own, where the user gives no start.
    """

    design_kind: ClassVar[str]
    shipped_agent: ClassVar[str | None] = None
    serves: ClassVar[str]
    builds_by_gains: ClassVar[bool] = False
    starts_afresh = True

    def __init__(self, problem: SomeProblem):
        self.problem = problem

    def suits(self, method: str) -> bool:
        """Whether one of the family's methods works on this problem."""
        return True

    def follows_goal(self, method: str) -> bool:
        """Whether one of the family's methods, or its "local_search", works under the user's goal."""
        return False

    def stand_ins(self) -> list[tuple[SomeProblem, float]]:
        """Stock problems whose best designs may be good under the goal, each with its share of the effort left."""
        return [(self.problem.stock, STAND_IN_SHARE)]

    def whole_levels(self) -> list[range] | None:
        """Each project's, if a solution is an array of them, so that few designs can all be tried."""
        return None

    def is_affordable(self, solution: Solution) -> bool:
        """If not, neither is any design with more projects."""
        return True

    def default_seconds(self) -> float:
        """What a method that has no end of its own gets, if the user gives no limit."""
        return DEFAULT_SECONDS

    @abstractmethod
    def start(self, run: Search[Solution]) -> Solution:
        """Where a search begins when the user gives no start."""

    def do_nothing(self) -> Solution | None:
        """The network as it is, if that is a design."""
        return None

    @abstractmethod
    def random(self, rng: np.random.Generator) -> Solution:
        """Any solution, feasible if that is easy."""

    @abstractmethod
    def crossover(self, first: Solution, second: Solution, rng: np.random.Generator) -> Solution:
        """A child with parts of both."""

    def distance(self, first: Solution, second: Solution) -> float:
        """How unlike two solutions are, in any unit. It keeps a population diverse."""
        return self.problem.key(first) != self.problem.key(second)

    @abstractmethod
    def ruin(self, solution: Solution, rng: np.random.Generator) -> Solution:
        """Take part of a solution away, for an agent to finish."""

    def tidy(self, solution: Solution, rng: np.random.Generator) -> Solution:
        """A solution that an episode can begin at. A user's heuristic may have broken any rule."""
        return solution

    def mended(self, solution: Solution, rng: np.random.Generator) -> Solution:
        """For a family whose `start` can be infeasible: a solution near it that keeps more of the rules."""
        return solution

    @abstractmethod
    def mutations(self) -> list[Heuristic[Solution]]:
        """The family's own moves."""

    @abstractmethod
    def rule(self) -> Agent:
        """The best hand-written agent that we have for this problem, at about a trained one's cost."""

    def bee_moves(self, given: list[Heuristic[Solution]]) -> list[Heuristic[Solution]]:
        """The kinds of bee, in equal numbers, when the user adds `given`."""
        return [*given, *self.mutations()]
