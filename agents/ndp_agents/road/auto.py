"""The default method for road design."""

import numpy as np

from ndp_agents.road.anneal import DEFAULT_SECONDS, anneal
from ndp_agents.road.exact import exact
from ndp_agents.run import Run

# Up to this many designs, budget aside, a proof takes about a second on a small network.
FEW_DESIGNS = 5000


def auto(run: Run) -> None:
    """`exact` where there are few designs, and otherwise `anneal`; 10 seconds if there is no limit."""
    run.limit_by_default(seconds=DEFAULT_SECONDS)
    projects = run.problem.projects
    is_small = np.log(projects.high - projects.low + 1).sum() <= np.log(FEW_DESIGNS)
    (exact if is_small else anneal)(run)
