"""The dynamics of `ndp/TransitService-v0`."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from ndp_gym.env import MaskedEnv
from ndp_gym.episode import DiscreteEpisode, Observation
from ndp_gym.errors import InputError
from ndp_gym.graph_view import graph_space, size_of_space
from ndp_gym.problem import Size
from ndp_gym.service.environments.offers import Offer, Offers
from ndp_gym.service.environments.service_features import FEATURES, observation_of
from ndp_gym.service.model.lines import Plan
from ndp_gym.service.model.problem import ServiceEvaluator, ServiceProblem
from ndp_gym.service.model.prospects import Prospects
from ndp_gym.service.model.rules import SLACK, Rules

STOP = 0


def opening_plan(rules: Rules) -> Plan:
    """The lines that must be kept, at their least frequency; or today's at half theirs, if rules bind it to them."""
    kept = Plan(rules.keep, (rules.min_frequency,) * len(rules.keep))
    if rules.today is None or not (rules.must_serve or rules.max_changes < math.inf):
        return kept
    lines, frequencies = rules.today
    for share in (0.5 * min(1.0, rules.fleet / rules.vehicles(rules.today).sum()), 0.0):
        thinned = np.clip(share * np.array(frequencies), rules.min_frequency, rules.max_frequency)
        plan = Plan(lines, tuple(thinned.tolist())).joined(
            Plan.of(pair for pair in kept.pairs() if pair[0] not in lines)
        )
        if fits(rules, plan):
            return plan
    return kept


def fits(rules: Rules, plan: Plan) -> bool:
    return len(plan.lines) <= rules.lines and rules.vehicles(plan).sum() <= rules.fleet * (1 + SLACK)


class ServiceEpisode(DiscreteEpisode[ServiceProblem, Plan]):
    """Gives out the fleet step by step: to run a line more often, to open one, or to make one longer."""

    plays = "ndp/TransitService-v0"

    def __init__(
        self,
        problem: ServiceProblem,
        evaluator: ServiceEvaluator,
        start: Plan | None = None,
        size: Size | None = None,
    ):
        self.problem, self.evaluator, self.size = problem, evaluator, size or problem.size
        if start is not None and not fits(problem.rules, start):
            raise InputError("the design to resume from has too many lines, or needs too many vehicles")
        self._move_to(opening_plan(problem.rules) if start is None else start)

    @staticmethod
    def spaces(size: Size) -> tuple[spaces.Dict, spaces.Discrete]:
        return graph_space(size, FEATURES), spaces.Discrete(size[2])

    @staticmethod
    def size_in(observation_space: Any) -> Size:
        return size_of_space(observation_space)

    def mask(self) -> np.ndarray:
        mask = np.zeros(self.size[2], bool)
        mask[STOP], mask[1 : 1 + len(self.offers)] = (
            self.done,
            [offer.is_legal and not self.done for offer in self.offers],
        )
        return mask

    def apply(self, action: int) -> None:
        if action != STOP:
            offer = self.offers[action - 1]
            self._move_to(self.solution.with_line(offer.line, offer.frequency, offer.slot))

    def apply_masked(self) -> None:
        self.done = True

    def value(self) -> float:
        return -math.log(self._outcome.objective / self.problem.longest_trip) - self.problem.breach(
            self.solution
        )

    def observe(self) -> Observation:
        return observation_of(self.problem, self._outcome, self._prospects, self.offers, self.done, self.size)

    def _move_to(self, plan: Plan) -> None:
        self.solution, self._outcome = plan, self.evaluator.study(plan, keep=True)
        self._prospects = Prospects(self.problem.riders, self._outcome)
        offers = Offers(self.problem, plan, self._prospects)
        self.offers: list[Offer] = [*offers.more_often(), *offers.new_lines(), *offers.longer_lines()]
        self.done = not any(offer.is_legal for offer in self.offers)


class TransitServiceEnv(MaskedEnv):
    """Give a fleet out to bus lines, rewarded by the fall in the logarithm of riders' mean trip time.

    Action a takes the offer in row a of `choices`: first each line run more often, then new lines, then lines made
    longer. The episode ends when no offer fits the fleet; only then is action 0 legal. A masked action ends it with the
    design as it stands. See docs/environments/transit-service.md.
    """

    environment_id = "ndp/TransitService-v0"
    episode_type = ServiceEpisode
    default_problem = "siouxfalls-service"
