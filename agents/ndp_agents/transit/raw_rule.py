"""The hand-written rule for `ndp/TransitRoutesRaw-v0`. Its constants were tuned on generated towns."""

import numpy as np

from ndp_agents.policies.agent import Agent
from ndp_gym.environments.revising import BACK, STOP

# Riders who lose their only direct ride are taken to lose so many streets' time.
LOST = 4.0
# In a stop's share of the cost: what it is worth to reach a stop that is cut off, and a terminal.
JOINING = 3.0
TERMINAL = 0.3


class DirectRides(Agent):
    """Cuts each route in turn, and grows it by the street whose direct rides save most over its cost."""

    name = "direct rides"
    environment_id = "ndp/TransitRoutesRaw-v0"

    def act(self, observation: dict, mask: np.ndarray, rng: object = None) -> int:
        if mask[BACK]:
            return BACK
        on_route, joined, was_on_route, *rides, terminal, _ = np.sinh(observation["nodes"].T)
        is_trip, flow, time, _, routes = np.sinh(observation["edges"].T)
        ends = observation["edge_index"]
        choice, end, stop = observation["target_index"]
        *_, trip_price, route_price, _ = np.sinh(observation["state"])
        time += LOST * was_on_route[ends].all(0) * (routes < 1.5)
        weight = trip_price * flow * is_trip * len(joined) / is_trip.sum() * on_route[ends]
        worth = (
            JOINING * (joined[stop] == 0)
            + TERMINAL * (terminal[stop] - 1)
            - route_price * np.sinh(observation["targets"][:, 1])
        )
        for ride in rides:
            saved = weight * np.maximum(time - ride[ends] - 1, 0)
            worth += np.bincount(ends[::-1].ravel(), saved.ravel())[stop] * (ride[end] == 0)
        *_, tries, _, _, _, cuts = observation["choices"].T
        score = np.where(cuts, -cuts / 2 - tries, -9) if mask[STOP] else np.bincount(choice, worth, len(mask))
        return int(np.where(mask, score, -np.inf).argmax())
