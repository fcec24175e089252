"""The hand-written rule for `ndp/CyclingNetworkRaw-v0`. Its constants were tuned on generated towns."""

import numpy as np

from ndp_agents.policies.agent import Agent

# An island counts for this share if a choice only brings a crossing to it nearer to opening.
PARTLY_JOINED = 0.2
# Each solve counts as this share of a usual cost.
SOLVE = 0.4


class JoinIslands(Agent):
    """Builds what would join the islands with most trips for its cost. Then it tries taking each out, once."""

    name = "join islands"
    environment_id = "ndp/CyclingNetworkRaw-v0"

    def act(self, observation: dict, mask: np.ndarray, rng: object = None) -> int:
        *_, cost, tries, _, measured, built, signal = np.sinh(observation["choices"].T)
        *_, leaving, arriving, lacking = np.sinh(observation["nodes"].T)
        is_trip, *_, to_pay, _ = observation["edges"].T
        tail, head = observation["edge_index"][:, is_trip + to_pay == 0]
        choice, *ends = observation["target_index"]
        # Islands are told apart by their trips.
        trips, island = np.unique(leaving + arriving, return_inverse=True)
        beside = np.eye(len(trips))[island]
        np.add.at(beside, tail, beside[head])
        joined = np.zeros((len(mask), len(trips)))
        for end in ends:
            is_opened = (lacking[end] < 1.5) | (signal[choice] > 0)
            np.maximum.at(
                joined, choice, beside[end] * trips * np.where(is_opened, 1, PARTLY_JOINED)[:, None]
            )
        gain = joined.sum(1) ** 2 - (joined**2).sum(1)
        score = np.where(built, -measured - 1, gain / (SOLVE + abs(cost))) - 1e6 * (tries > 1.5 * built)
        is_behind = observation["state"][3] > 0
        score[:2] = -9, 1e9 if is_behind else -10
        return int(np.where(mask, score, -np.inf).argmax())
