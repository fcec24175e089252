"""`ndp/RoadDesign-v0` and `ndp/CapacityExpansion-v0`."""

from ndp_gym.env import EpisodeEnv, MaskedEnv


class RoadDesignEnv(MaskedEnv):
    """Widen links, swap lanes and build links within a budget, rewarded by the fall in equilibrium total time.

    Action 0 stops, and action m + 1 takes move m of `problem.moves`. A masked action ends the episode with the
    design as it stands. A reward is the fall in the objective as a share of doing nothing. The observation and
    the options are in docs/environments/road-design.md.
    """

    environment_id = "ndp/RoadDesign-v0"
    default_problem = "siouxfalls-add-25-50"


class CapacityExpansionEnv(EpisodeEnv):
    """Adjust continuous expansions, and any discrete projects beside them, in ten ever finer steps.

    An action has a number from -1 to 1 for each project, and its outcome is projected onto the bounds and the
    budget. The reward is that of `ndp/RoadDesign-v0`. See docs/environments/capacity-expansion.md.
    """

    environment_id = "ndp/CapacityExpansion-v0"
    default_problem = "siouxfalls-mixed"
