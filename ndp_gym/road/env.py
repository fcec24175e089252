"""`ndp/RoadDesign-v0`."""

from ndp_gym.env import DesignEnv


class RoadDesignEnv(DesignEnv):
    """Widen links, swap lanes and build links within a budget, rewarded by the fall in equilibrium total time.

    Action 0 stops, and action m + 1 takes move m of `problem.moves`. A masked action ends the episode with the
    design as it stands. A reward is the fall in the objective as a share of doing nothing. The observation and
    the options are in docs/environments/road-design.md.
    """

    environment_id = "ndp/RoadDesign-v0"
    default_problem = "siouxfalls-add-25-50"
