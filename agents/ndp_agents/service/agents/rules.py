"""The hand-written rule that a trained service agent must beat."""

import numpy as np

from ndp_agents.agent import Agent, choose
from ndp_gym.episode import Observation
from ndp_gym.service.environments.service_features import FEATURES

# When it draws its action, one that saves a tenth less than the best is taken a fifth as often.
SHARPNESS = 16.0


class GainPerVehicle(Agent):
    """Serves the stations that must be served, and otherwise takes the offer that saves most for its vehicles."""

    name = "gain per vehicle"
    environment_id = "ndp/TransitService-v0"

    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> int:
        rate, served = (
            observation["choices"][:, FEATURES.choices.index(name)]
            for name in ("gain_per_vehicle", "newly_served")
        )
        return choose(SHARPNESS * (rate + 4 * served), mask, rng)
