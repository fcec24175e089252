"""The system-optimal relaxation-based method of Wang, Meng and Yang (2013), as the GIN-GA paper runs it."""

import numpy as np

from ndp_agents.road.methods.exact.relaxation import check_gap
from ndp_agents.road.methods.exact.sorb_model import SystemOptimalModel, check_size
from ndp_agents.road.toolkit import RoadRun
from ndp_agents.search.run import SolverError
from ndp_gym.errors import InputError

DEFAULT_SECONDS = 600.0


def sorb(run: RoadRun) -> None:
    """Score designs at equilibrium in the order of their system optimum, until that passes the best one.

    A MILP finds each next design, and counts as one evaluation. With no limit, it has 10 minutes.
    """
    run.limit_by_default(seconds=DEFAULT_SECONDS)
    check_size(run.problem)
    check_gap(run.problem, "sorb")
    if run.problem.projects.are_tied or run.problem.projects.edits:
        raise InputError("sorb has no model of closures, changed times or rules between projects; use exact")
    if not run.problem.network.is_plain:
        raise InputError("sorb has no model of classes, periods, turns or preloads; use exact")
    run.cost(run.first_solution())
    model = SystemOptimalModel(run.problem)
    unseen_bound = 0.0
    excluded: set[bytes] = set()

    def score(values: np.ndarray) -> None:
        run.cost(model.levels_in(values))

    try:
        while unseen_bound < run.best_cost:
            run.spend()
            values, bound = model.model.solve(run, on_solution=score)
            # Doing nothing is always allowed, so the model has a solution until that is cut off.
            if bound == np.inf and run.problem.empty().tobytes() not in excluded:
                raise SolverError("HiGHS called a feasible model infeasible")
            unseen_bound = max(unseen_bound, bound * model.unit)
            if values is not None:
                score(values)
                model.exclude(levels := model.levels_in(values))
                excluded.add(levels.tobytes())
                model.refine(values)
    finally:
        lower_bound = float(min(unseen_bound, run.best_cost))
        run.details.update(proved_optimal=bool(unseen_bound >= run.best_cost), lower_bound=lower_bound)
