"""A cycling network design problem."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ndp_gym.core.hashing import fingerprint
from ndp_gym.core.levels import Levels, encode_levels, nothing_built
from ndp_gym.core.problem import Evaluator, Problem, Score, Size
from ndp_gym.core.rounding import for_people
from ndp_gym.cycling.model.accessibility import Accessibility
from ndp_gym.cycling.model.core import Core
from ndp_gym.cycling.model.measures import Decay
from ndp_gym.cycling.model.outcome import METRICS, CyclingOutcome
from ndp_gym.cycling.model.pairs import Pairs
from ndp_gym.cycling.model.streets import Streets
from ndp_gym.cycling.model.utility import Routes
from ndp_gym.errors import InputError, some
from ndp_gym.files.nodes import Coordinates

POTS = ("budget", "signal budget")
# Sums of costs round differently in different orders.
ROUNDING = 1 + 1e-12


@dataclass(eq=False, repr=False)
class CyclingProblem(Problem[np.ndarray, Levels]):
    """Choose street projects and signals, each within its budget, to gain the most low-stress accessibility.

    A solution is a bool for each of `streets.choice_ids`.
    """

    kind = "cycling"
    environment_id = "ndp/CyclingNetwork-v1"
    maximise = True
    metric_names = METRICS
    budget_metrics = ("cost", "signal_cost")
    maximised_metrics = ("accessibility", "worst_off_accessibility")
    name: str
    streets: Streets
    pairs: Pairs
    _: KW_ONLY
    measure: str
    cutoff: float
    budget: float
    signal_budget: float = 0.0

    def __post_init__(self) -> None:
        streets = self.streets
        # The utility measure has no cut-off, but observations still ask which trips a project would connect.
        self.decay = Decay.of("linear" if self.measure == "utility" else self.measure, self.cutoff)
        self.cost = streets.choice_cost
        # Which budget pays for each choice, and how many of the first choices are worth considering.
        self.pot = (np.arange(len(self.cost)) >= len(streets.project_ids)).astype(np.int64)
        self.choice_count = len(self.cost) if self.signal_budget > 0 else len(streets.project_ids)
        self.spendable = np.array([self.budget, self.signal_budget]) * ROUNDING

    def with_pairs(self, pairs: Pairs) -> CyclingProblem:
        return replace(self.stock, pairs=pairs)

    def evaluate(self, design: Levels) -> Score:
        problem, design = self._opened(design)
        if problem is not self:
            return problem.evaluate(design)
        chosen = self.encode(design)
        metrics = dict(self.outcome_of(chosen).metrics)
        spent = self.spent(chosen)
        over = [
            f"it costs {cost:,.10g}, which is over the {pot} of {most:,.10g}"
            for pot, cost, most in zip(POTS, spent, self.spendable, strict=True)
            if cost > most
        ]
        return Score(metrics["accessibility"] - self.do_nothing, metrics, tuple(over))

    def outcome_of(self, solution: np.ndarray) -> CyclingOutcome:
        return self.stock.evaluator().outcome(solution)

    def baselines(self) -> list[np.ndarray]:
        return [self.empty(), self.everything()]

    def capped(self, limits: Mapping[str, float]) -> Self:
        capped = copy.copy(self)
        capped.budget = min(self.budget, limits.get("cost", np.inf))
        capped.signal_budget = min(self.signal_budget, limits.get("signal_cost", np.inf))
        capped.spendable = np.array([capped.budget, capped.signal_budget]) * ROUNDING
        return capped

    def price(self, design: Levels) -> float:
        """Of its street projects. Signals have a budget of their own."""
        return float(self.spent(self.encode(design))[0])

    @cached_property
    def levels(self) -> dict[str, tuple[float, float]]:
        return dict.fromkeys(self.action_ids, (0, 1))

    def pair_values(self, chosen: np.ndarray) -> np.ndarray:
        """Each pair's accessibility before its weight."""
        if self.measure == "utility":
            return self.routes.values(chosen)
        return self.decay.values(self.evaluator().pair_times(chosen))

    def edition_for(self, design: Any, fingerprint: str = "") -> CyclingProblem:
        return self._opened(design, fingerprint)[0]

    def encode(self, design: Any) -> np.ndarray:
        problem, design = self._opened(design)
        if problem is not self:
            raise InputError(
                f"the design's projects are those of another edition of {self.name}, so it cannot stand beside a "
                "design of this one. Open it alone: in Python, on problem.edition_for(design)"
            )
        zeros = np.zeros(len(self.cost))
        return encode_levels(self, design, self._index_of, zeros, zeros + 1, zeros > 0) > 0

    def decode(self, solution: np.ndarray) -> dict[str, int]:
        return {self.streets.choice_ids[index]: 1 for index in np.flatnonzero(solution)}

    def empty(self) -> np.ndarray:
        return np.zeros(len(self.cost), bool)

    def everything(self) -> np.ndarray:
        return np.arange(len(self.cost)) < self.choice_count

    def spent(self, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(self.pot[chosen], self.cost[chosen], len(POTS))

    def affordable(self, chosen: np.ndarray) -> np.ndarray:
        """Which choices could be added. With half the tolerance, so that rounding never makes that infeasible."""
        left = self.spendable * (1 - 5e-13) - self.spent(chosen)
        return ~chosen & (self.cost <= left[self.pot]) & self.everything()

    def is_feasible(self, solution: np.ndarray) -> bool:
        return bool((self.spent(solution) <= self.spendable).all())

    def penalty(self, chosen: np.ndarray) -> float:
        """More than any design can gain, if this one is over a budget."""
        return 0.0 if self.is_feasible(chosen) else 2 * self.most_gain + 1

    def evaluator(self) -> CyclingEvaluator:
        return CyclingEvaluator(self)

    @cached_property
    def do_nothing(self) -> float:
        """The accessibility with nothing built."""
        return self.evaluator().accessibility(self.empty())

    @cached_property
    def most_gain(self) -> float:
        """With everything built."""
        return self.evaluator().accessibility(self.everything()) - self.do_nothing

    @cached_property
    def weight_from(self) -> np.ndarray:
        """Of the pairs from each of `pairs.origins`."""
        return np.add.reduceat(self.pairs.weight, self.pairs.start[:-1])

    @cached_property
    def core(self) -> Core:
        return Core(self.streets, self.pairs)

    @cached_property
    def routes(self) -> Routes:
        return Routes(self.streets, self.pairs)

    @cached_property
    def touching(self) -> np.ndarray:
        """Two rows: the pairs of choices that share a node, each way."""
        return np.array(self.streets.neighbours[: self.choice_count, : self.choice_count].nonzero())

    @property
    def counts(self) -> Size:
        """Of its choices, and of the pairs of them that touch."""
        return self.choice_count, max(1, self.touching.shape[1])

    @property
    def action_ids(self) -> list[Any]:
        return self.streets.choice_ids[: self.choice_count]

    def describe(self, design: Levels, score: Score) -> str:
        chosen = self.encode(design)
        ids = self.streets.choice_ids
        metrics = score.metrics
        lines = []
        for pot, what in enumerate(("street projects", "signals")):
            if names := [ids[index] for index in np.flatnonzero(chosen & (self.pot == pot))]:
                cost = f"{for_people(self.spent(chosen)[pot])} of a {POTS[pot]} of {for_people(self.spendable[pot])}"
                lines += [
                    f"Built {len(names):,} of {(self.pot == pot).sum():,} {what}: {some(names, 8)}.",
                    f"Cost: {cost}.",
                ]
        share = f" ({score.objective / self.do_nothing:.2%})" if self.do_nothing else ""
        outcome = f"{for_people(metrics['accessibility'])}, against {for_people(self.do_nothing)} as it is"
        gain = f"Accessibility ({self.measure}): {outcome}: a gain of {for_people(score.objective)}{share}."
        cheapest = self.cost[self.pot == 0].min()
        return "\n".join([*(lines or [nothing_built(cheapest, self.spendable[0])]), gain])

    @property
    def coordinates(self) -> Coordinates | None:
        return self.streets.coordinates

    def fingerprint(self) -> str:
        settings = map(float, (self.cutoff, self.budget, self.signal_budget))
        return fingerprint(self.streets.fingerprint(), *self.pairs, self.measure, *settings)

    def _opened(self, design: Any, fingerprint: str = "") -> tuple[CyclingProblem, Any]:
        """The edition that a design opens on, and the design in its ids."""
        if self.editions is None or not isinstance(design, Mapping):
            return self, design
        unknown = set(map(str, design)).difference(self._index_of)
        if unknown or (fingerprint and fingerprint != self.fingerprint()):
            return self._editions.open(self, design, fingerprint)
        return self, design

    @cached_property
    def _editions(self) -> Any:
        return self.editions()

    @cached_property
    def _index_of(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.streets.choice_ids)}


class CyclingEvaluator(Evaluator[np.ndarray]):
    shared_by_clones = ("last_solution",)

    def __init__(self, problem: CyclingProblem):
        self.problem = problem

    def accessibility(self, chosen: np.ndarray) -> float:
        return float(self.by_origin(chosen).sum())

    def by_origin(self, chosen: np.ndarray) -> np.ndarray:
        pairs = self.problem.pairs
        if self.problem.measure == "utility":
            return np.add.reduceat(self.problem.routes.values(chosen) * pairs.weight, pairs.start[:-1])
        return self._by_time.scored(chosen).by_origin

    def outcome(self, solution: np.ndarray) -> CyclingOutcome:
        return CyclingOutcome(self, solution)

    def pair_times(self, chosen: np.ndarray) -> np.ndarray:
        """Infinite beyond the cut-off."""
        return self._by_time.scored(chosen).pair_times

    def _cost(self, solution: np.ndarray) -> float:
        problem = self.problem
        spent = problem.spent(solution)
        accessibility = self.accessibility(solution)
        self.figures = {"accessibility": accessibility, "cost": spent.item(0)}
        self.kept_rules = bool((spent <= problem.spendable).all())
        return problem.do_nothing - accessibility + (0.0 if self.kept_rules else problem.penalty(solution))

    @cached_property
    def _by_time(self) -> Accessibility:
        return Accessibility(self.problem.core, self.problem.pairs, self.problem.decay)
