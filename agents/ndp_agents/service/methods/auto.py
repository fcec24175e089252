"""The default search for service, and the local search of `ga` and `bco`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ndp_agents.search.adapters import AgentHeuristic
from ndp_agents.search.heuristic import Heuristic
from ndp_agents.search.methods.drivers import evolve, with_agent
from ndp_agents.service.methods.anneal import LineAnnealer
from ndp_agents.service.methods.frequencies import tune
from ndp_agents.service.methods.renewal import Renewal
from ndp_agents.service.toolkit import ServiceRun
from ndp_gym.errors import checked_flag, checked_integer
from ndp_gym.service.model.lines import Plan

DESTINATIONS = 48
FIRST_TUNING_STEPS = 3
TUNING_STEPS = 10
# Up to this many destinations, evaluations are quick enough to anneal from the start.
MOST_ANNEALED = 60
# The turns of the first renewal, where it samples destinations and where it does not.
SAMPLED_TURNS = 0.8
WHOLE_TURNS = 0.5
# A search is stuck once it has spent so many times the solves that found its best plan.
STUCK = 3
ANNEALED_SHARE = 0.3
# An episode assigns every trip at every step. With more destinations, an agent only advises renewal.
MOST_REVISED = 300
# An observation needs the quickest path between every two stations, which takes 300 MB for this many.
MOST_OBSERVED = 5000


def auto(run: ServiceRun, *, destinations: int = DESTINATIONS, learned: bool = True) -> None:
    """`ga` with an agent, from today's service if there is one.

    Args:
        destinations: A large network has its lines renewed on the trips to this many at each step.
        learned: Whether the agent is the shipped one or the rule, if none is given.
    """
    checked_flag("learned", learned)
    destinations = checked_integer("destinations", destinations, 1)
    run.limit_by_default()
    heuristics = with_agent(run, learned)
    search = ServiceSearch(run, destinations, heuristics)
    evolve(search, [one for one in heuristics if search.has_episodes or not isinstance(one, AgentHeuristic)])


class ServiceSearch(LineAnnealer):
    """The rule revises a small network on two-way streets. Lines of a large one are renewed, and others annealed."""

    def __init__(
        self, run: ServiceRun, destinations: int = DESTINATIONS, heuristics: Sequence[Heuristic] = ()
    ):
        super().__init__(run)
        problem = run.problem
        count = np.count_nonzero(problem.city.trips_to)
        self.has_episodes = count <= MOST_REVISED and problem.rules.max_changes
        self._is_revised = self.has_episodes and problem.routing.is_mirrored
        self._is_sampled = count > 4 * destinations
        self._destinations = destinations
        advisers = (heuristics or run.heuristics) if len(problem.network) <= MOST_OBSERVED else ()
        self._agents = [one.agent for one in advisers if isinstance(one, AgentHeuristic)]
        plan, _ = tune(run, run.first_solution(), FIRST_TUNING_STEPS)
        if count > min(MOST_ANNEALED, destinations) and run.has_limit and not self._is_revised:
            self._renewed(plan, SAMPLED_TURNS if self._is_sampled else WHOLE_TURNS)

    def apply(self, run: Any, solution: Plan) -> Plan:
        # The rule is offered only some changes, so where it is stuck, annealing shares the turns.
        is_stuck = run.history and run.evaluations > STUCK * run.history[-1].evaluations
        if self._is_revised and not (is_stuck and run.rng.random() < ANNEALED_SHARE):
            return self.improve(AgentHeuristic(run.toolkit.rule()).play(run, run.ruin(solution)))
        return self._renewed(solution, 1.0) if self._is_sampled else super().apply(run, solution)

    def improve(self, solution: Plan) -> Plan:
        """Tuning the frequencies gains so little that only the best plan is worth it."""
        run = self.run
        return tune(run, solution, TUNING_STEPS)[0] if run.cost(solution) <= run.best_cost else solution

    def _renewed(self, plan: Plan, turns: float) -> Plan:
        if plan.lines:
            plan = Renewal(self.run, plan, self._destinations, self._agents).renewed(turns)
        return tune(self.run, plan)[0]
