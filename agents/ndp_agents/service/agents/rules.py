"""The hand-written rule that a trained service agent must beat. Its constants were tuned on the validation split."""

import numpy as np

from ndp_agents.agent import Agent
from ndp_gym.episode import Observation
from ndp_gym.service.environments.offer_features import COLUMN
from ndp_gym.service.environments.service_features import FEATURES, saving_in
from ndp_gym.service.environments.standing import BACK, RETUNE, STOP

# Estimates miss riders who would change their whole way, most of all to a line that is opened.
NEARER, NEARER_IF_OPENED = 0.03, 0.3
# A change that moves many riders leaves more to improve after it. This share of its stake counts, or this in a gamble.
BOLDNESS, GAMBLING, LARGEST_STAKE = 0.04, 0.15, 30.0
# In the setting's units: what is worth taking, what it goes back from, and the noise when it draws its action.
WORTH_TAKING, FAR_BEHIND, NOISE = 0.6, 3.0, 0.1
# In a gamble: the share of its hope that counts, and the price of a repeat and of a change to frequencies alone.
HOPE, REPEAT, TIMID = 0.25, 2.0, 0.3
# With this share of the steps left, it takes any gain.
ENDING = 0.2
_SAVINGS = [COLUMN[name] for name in ("gain", "hope", "stake", "nearer", "surprise")]


class TryAndRevise(Agent):
    """Takes the best estimate. When little is to be gained, it gambles on a large change at a small loss."""

    name = "try and revise"
    environment_id = "ndp/TransitService-v0"

    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> int:
        if not mask[RETUNE:].any():
            return STOP
        columns = observation["choices"][RETUNE : len(mask)].T.astype(float)
        state = dict(zip(FEATURES.state, observation["state"].tolist(), strict=True))
        (gain, hope, stake, nearer, surprise), behind = (
            saving_in(columns[_SAVINGS]),
            saving_in(state["behind"]),
        )
        gain += surprise + (NEARER + NEARER_IF_OPENED * columns[COLUMN["open"]]) * nearer + BOLDNESS * stake
        gain[~mask[RETUNE:]] = -np.inf
        if rng is not None:
            gain += NOISE * rng.gumbel(size=len(gain))
        if gain.max() > behind + WORTH_TAKING * (state["steps_left"] > ENDING):
            return RETUNE + int(gain.argmax())
        gain -= columns[COLUMN["ran_before"]] * (REPEAT + np.maximum(behind, 0.0))
        if gain.max() > WORTH_TAKING + 0.1 * behind:
            return RETUNE + int(gain.argmax())
        if behind > FAR_BEHIND:
            return BACK
        merit = (1 - HOPE) * gain + HOPE * hope + GAMBLING * np.minimum(stake, LARGEST_STAKE)
        merit -= REPEAT * columns[COLUMN["tries"]]
        merit -= TIMID * columns[[COLUMN[name] for name in ("slot_tries", "retune", "resize")]].sum(axis=0)
        return RETUNE + int(merit.argmax())
