"""The default search for service, and the local search of `ga` and `bco`."""

from typing import Any

import numpy as np

from ndp_agents.search.methods.drivers import evolve, with_agent
from ndp_agents.service.methods.anneal import LineAnnealer
from ndp_agents.service.methods.frequencies import tune
from ndp_agents.service.methods.renewal import Renewal
from ndp_agents.service.toolkit import ServiceRun
from ndp_gym.errors import checked_flag, checked_integer
from ndp_gym.service.model.lines import Plan

DESTINATIONS = 48
# For any child, and for one that is the best plan so far.
TUNING_STEPS = 2
BEST_TUNING_STEPS = 10
# Up to this many destinations, evaluations are quick enough to anneal from the start.
MOST_ANNEALED = 60
# The turns of the first renewal, where it samples destinations and where it does not.
SAMPLED_TURNS = 0.8
WHOLE_TURNS = 0.5
# On two-way streets with up to this many destinations, an agent is quicker than renewal.
MOST_REVISED = 300


def auto(run: ServiceRun, *, destinations: int = DESTINATIONS, learned: bool = True) -> None:
    """`ga` with an agent, from today's service if there is one.

    Args:
        destinations: A large network has its lines renewed on the trips to this many at each step.
        learned: Whether the agent is the shipped one or the rule, if none is given.
    """
    checked_flag("learned", learned)
    destinations = checked_integer("destinations", destinations, 1)
    run.limit_by_default()
    evolve(ServiceSearch(run, destinations), with_agent(run, learned))


class ServiceSearch(LineAnnealer):
    """It renews the lines of a large network, and anneals those of any other. Children have their frequencies tuned."""

    def __init__(self, run: ServiceRun, destinations: int = DESTINATIONS):
        super().__init__(run)
        problem = run.problem
        count = np.count_nonzero(problem.city.trips_to)
        self._destinations = destinations
        self._is_sampled = count > 4 * destinations
        plan, _ = tune(run, run.first_solution(), TUNING_STEPS + 1)
        suits_agents = problem.routing.is_mirrored and problem.rules.max_changes and count <= MOST_REVISED
        if count > min(MOST_ANNEALED, destinations) and plan.lines and not suits_agents and run.has_limit:
            self._renewed(plan, SAMPLED_TURNS if self._is_sampled else WHOLE_TURNS)

    def apply(self, run: Any, solution: Plan) -> Plan:
        return self._renewed(solution, 1.0) if self._is_sampled else super().apply(run, solution)

    def improve(self, solution: Plan) -> Plan:
        run = self.run
        steps = BEST_TUNING_STEPS if run.cost(solution) <= run.best_cost else TUNING_STEPS
        return tune(run, solution, steps)[0]

    def _renewed(self, plan: Plan, turns: float) -> Plan:
        return tune(self.run, Renewal(self.run, plan, self._destinations).renewed(turns))[0]
