"""Road moves for the shared searches. Each keeps a design within its budget and the rules."""

import numpy as np

from ndp_agents.policies.agent import Agent
from ndp_agents.road.rule import TryAndRevise
from ndp_agents.search.heuristic import Heuristic, Move, Search
from ndp_agents.search.run import Run
from ndp_agents.search.toolkit import Toolkit
from ndp_gym.road.model.problem import RoadEvaluator, RoadProblem
from ndp_gym.road.model.projects import CLOSE

MOST_RUINED = 8
FEW_CLOSURES = 12
# With no limit given, a search has a second for so many links in the trees of one round.
LINKS_A_SECOND = 150_000
MOST_SECONDS = 600
# These rest on the static equilibrium, which says nothing certain of a simulator.
STATIC_METHODS = ("exact", "sorb", "gin-ga", "gradient")
# Only costs decide in these.
BLACK_BOX_METHODS = ("greedy", "sbo", "bo-bnb", "rounded-bo", "smac", "tpe")
# Beyond this many projects a Gaussian process learns too slowly, and the static equilibrium is a better guide.
MOST_MODELLED_PROJECTS = 40


class RoadToolkit(Toolkit[RoadProblem, np.ndarray]):
    design_kind = "road"
    shipped_agent = "road-gnn"
    serves = "discrete road problems with the static equilibrium"
    builds_by_gains = True

    def __init__(self, problem: RoadProblem):
        super().__init__(problem)
        self._corridors = problem.corridors
        self._whole = np.flatnonzero(~problem.projects.is_continuous)

    def suits(self, method: str) -> bool:
        return not (self.problem.is_simulated and method in STATIC_METHODS)

    def follows_goal(self, method: str) -> bool:
        is_modelled = self.problem.is_simulated and len(self.problem.projects) <= MOST_MODELLED_PROJECTS
        if self.is_filtering and method in ("auto", "local_search"):
            return True
        return method in BLACK_BOX_METHODS or (method == "auto" and is_modelled)

    @property
    def is_filtering(self) -> bool:
        """Whether all projects are closures, and too many to try every design."""
        types = self.problem.projects.type
        return len(types) > FEW_CLOSURES and not self.problem.is_simulated and bool((types == CLOSE).all())

    def stand_ins(self) -> list[tuple[RoadProblem, float]]:
        return [] if self.problem.is_simulated else super().stand_ins()

    def whole_levels(self) -> list[range] | None:
        projects = self.problem.projects
        if self.problem.is_simulated or not self.problem.is_discrete:
            return None
        return [range(int(low), int(high) + 1) for low, high in zip(projects.low, projects.high, strict=True)]

    def is_affordable(self, solution: np.ndarray) -> bool:
        return self.problem.projects.total_cost(solution) <= self.problem.spendable

    def default_seconds(self) -> float:
        """A solve takes about as long as a tree from each origin, for each class and period."""
        network = self.problem.network
        trees = len(np.unique(network.demand.origin)) * len(network.classes) * len(network.periods)
        return min(MOST_SECONDS, max(super().default_seconds(), trees * network.link_count // LINKS_A_SECOND))

    def start(self, run: Search[np.ndarray]) -> np.ndarray:
        return self.problem.empty()

    def do_nothing(self) -> np.ndarray:
        return self.problem.empty()

    def random(self, rng: np.random.Generator) -> np.ndarray:
        return self.within_budget(self._random_whole_levels(rng), rng)

    def crossover(self, first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        child = np.where(rng.random(len(first)) < 0.5, first, second)
        return self.within_budget(
            self._with_corridors_of(child, first, second, rng), rng, spared=first == second
        )

    def distance(self, first: np.ndarray, second: np.ndarray) -> float:
        return np.abs(first - second).sum()

    def ruin(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        levels = self.tidy(solution, rng)
        chosen = np.flatnonzero(solution)
        levels[rng.permutation(chosen)[: rng.integers(1, MOST_RUINED + 1)]] = 0.0
        return self.after(solution, self._corridors.pruned(levels), rng)

    def after(self, solution: np.ndarray, changed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A change of `solution` that fits the budget, made to keep the rules as well."""
        if not self.problem.projects.are_tied:
            return changed
        levels = self.problem.projects.rules.following(solution, changed)
        return self.within_budget(levels.copy(), rng, levels != solution)

    def tidy(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.within_budget(solution.copy(), rng)

    def mutations(self) -> list[Heuristic]:
        return [Move("change one", self._change_one), Move("exchange", self._exchange)]

    def rule(self) -> Agent:
        return TryAndRevise()

    def within_budget(
        self, levels: np.ndarray, rng: np.random.Generator, spared: np.ndarray | None = None
    ) -> np.ndarray:
        """Lower random projects, perhaps in place, until the design fits. `spared` ones go last.

        Sections that lead nowhere are dropped.
        """
        projects = self.problem.projects
        levels = self._corridors.pruned(levels)
        while (excess := projects.total_cost(levels) - self.problem.spendable) > 0:
            costs = projects.costs(levels)
            others = np.flatnonzero((costs > 0) & ~spared) if spared is not None else np.zeros(0, int)
            order = rng.permutation(others if len(others) else np.flatnonzero(costs))
            lowered = levels - np.sign(levels)
            freed = np.cumsum((costs - projects.costs(lowered))[order])
            order = order[: np.searchsorted(freed, excess) + 1]
            # A section takes others with it, and may free far more than its own cost.
            order = order[:1] if self._corridors.has_sections else order
            levels[order] = lowered[order]
            levels = self._corridors.pruned(levels)
        return self._without_faults(levels, rng, spared)

    def all_within_budget(self, designs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """`within_budget` for each row."""
        projects = self.problem.projects
        designs = designs + 0.0
        while len(over := np.flatnonzero((costs := projects.costs(designs)).sum(1) > self.problem.budget)):
            lowered = ((1 - rng.random((len(over), len(projects)))) * (costs[over] > 0)).argmax(1)
            designs[over, lowered] -= np.sign(designs[over, lowered])
        return np.array([self._without_faults(row, rng) for row in designs]) if projects.are_tied else designs

    def _without_faults(
        self, levels: np.ndarray, rng: np.random.Generator, spared: np.ndarray | None = None
    ) -> np.ndarray:
        """A design that breaks a rule is built again, in random order, with the projects that it can have."""
        if not self.problem.projects.faults(levels):
            return levels
        order = rng.permutation(np.flatnonzero(levels))
        if spared is not None:
            order = order[np.argsort(~spared[order], kind="stable")]
        return self.problem.approached(self.problem.empty(), levels, order)

    def _random_whole_levels(self, rng: np.random.Generator) -> np.ndarray:
        projects = self.problem.projects
        corridors = self._corridors
        levels = rng.integers(projects.low.astype(int), projects.high.astype(int) + 1).astype(np.float64)
        if not corridors.has_sections:
            return levels
        # Corridors overlap, so half of them would cover nearly every section.
        share = 0.5 * corridors.is_section.sum() / len(corridors.member_project)
        return corridors.only(levels, rng.random(len(corridors)) < share)

    def _with_corridors_of(
        self, child: np.ndarray, first: np.ndarray, second: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Sections are inherited by whole corridors."""
        corridors = self._corridors
        if not corridors.has_sections:
            return child
        is_first = rng.random(len(corridors)) < 0.5
        return corridors.only(child, np.where(is_first, corridors.is_open(first), corridors.is_open(second)))

    def _change_one(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._changed(solution, self._whole[rng.integers(len(self._whole))], rng)

    def _exchange(self, solution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Lower one chosen project, and take up one that has room."""
        levels = solution.copy()
        whole = self._whole
        chosen = whole[solution[whole] != 0]
        if len(chosen):
            dropped = chosen[rng.integers(len(chosen))]
            levels = self.problem.projects.after_step(levels, dropped, -np.sign(levels[dropped]))
        with_room = whole[(np.abs(solution) < self.problem.projects.high)[whole]]
        if not len(with_room):
            return self.within_budget(levels, rng)
        return self._changed(levels, int(with_room[rng.integers(len(with_room))]), rng)

    def _changed(self, before: np.ndarray, project: int, rng: np.random.Generator) -> np.ndarray:
        """Give one project another level, at the expense of others if need be. A section brings a corridor."""
        low, high = self.problem.projects.low[project], self.problem.projects.high[project]
        levels = before.copy()
        step = 1 + rng.integers(int(high - low) or 1)
        levels[project] = low + (levels[project] - low + step) % (high - low + 1)
        spared = np.zeros(len(levels), bool)
        spared[project] = True
        if self._corridors.is_section[project] and levels[project]:
            members = self._corridors.members[rng.choice(self._corridors.through(project))]
            levels[members] = 1.0
            spared[members] = True
        levels = self.problem.projects.rules.following(before, levels)
        return self.within_budget(levels, rng, spared | (levels != before))


RoadRun = Run[RoadToolkit, RoadProblem, np.ndarray, RoadEvaluator]
