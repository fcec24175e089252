"""`ndp/CyclingNetwork-v0`."""

from ndp_gym.env import MaskedEnv


class CyclingNetworkEnv(MaskedEnv):
    """Calm streets and add signals within their budgets, rewarded by the gain in low-stress accessibility.

    Action 0 stops, and action c + 1 takes choice c of `problem.streets.choice_ids`. A masked action ends the episode
    with the design as it stands. A reward is the gain as a share of the gain from building everything. See
    docs/environments/cycling-network.md.
    """

    environment_id = "ndp/CyclingNetwork-v0"
    default_problem = "cycling-grid"
