"""The default method for road design, and the local search of `ga` and `bco`."""

from typing import cast

import numpy as np

from ndp_agents.road.capacity_toolkit import CapacityRun
from ndp_agents.road.methods.anneal import GuidedAnnealer, anneal
from ndp_agents.road.methods.exact.branching import exact
from ndp_agents.road.methods.filtering import FilterAnnealer
from ndp_agents.road.methods.gradient import Descent
from ndp_agents.road.toolkit import MOST_MODELLED_PROJECTS, RoadRun
from ndp_agents.search.methods import any_goal
from ndp_agents.search.methods.annealing import BlindAnnealer, LocalSearch
from ndp_agents.search.methods.drivers import evolve, iterate, with_agent
from ndp_gym.errors import checked_flag
from ndp_gym.road.model.problem import WORKING_GAP

# Up to this many designs, budget aside, a proof takes about a second on a small network.
FEW_DESIGNS = 5000
SIMULATED_ITERATIONS = 50


def auto(run: RoadRun, *, learned: bool = True) -> None:
    """`ga` with an agent on swaps and corridors, `exact` with few designs, and otherwise the local search alone.

    With a simulator, no heuristics and up to 40 projects it is `sbo`, for 50 iterations if there is no limit.
    The agent is a given one, or the shipped one, or without `learned` the rule.
    """
    checked_flag("learned", learned)
    problem = run.problem
    projects = run.problem.projects
    if problem.is_simulated and not run.heuristics and len(projects) <= MOST_MODELLED_PROJECTS:
        from ndp_agents.road.methods.blackbox.sbo import sbo  # scikit-learn takes seconds to load

        run.restart_clock()
        return sbo(run, iterations=None if run.has_limit else SIMULATED_ITERATIONS)
    run.limit_by_default()
    if problem.is_simulated:
        return (anneal if problem.is_stock else any_goal.anneal)(run)
    are_few = np.log(projects.high - projects.low + 1).sum() <= np.log(FEW_DESIGNS)
    if are_few and problem.is_discrete and problem.gap <= WORKING_GAP:
        return exact(run)
    search = local_search(run)
    if isinstance(search, GuidedAnnealer) and search.wants_agent:
        return evolve(search, with_agent(run, learned))
    iterate(search, run.heuristics)


def local_search(run: RoadRun) -> LocalSearch:
    if run.toolkit.is_filtering:
        return FilterAnnealer(run)
    if run.problem.is_discrete:
        return GuidedAnnealer(run)
    return BlindAnnealer(run) if run.problem.is_simulated else Descent(cast(CapacityRun, run))
