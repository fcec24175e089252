"""The hand-written rule for `ndp/RoadDesign-v1`."""

import numpy as np

from ndp_agents.agent import Agent
from ndp_gym.episode import Observation
from ndp_gym.road.environments.design_v1_features import FEATURES, saving_in
from ndp_gym.road.model.choices import BACK, FIRST_STEP, STOP

P = dict(power=0.8, hope=0.1, depth=5, trust=1.0, chain_hope=0.05, least=1e-4, behind=2.0, retry=0.5)


class TryAndRevise(Agent):
    name = "try and revise"
    environment_id = "ndp/RoadDesign-v1"

    def act(self, observation: Observation, mask: np.ndarray, rng: np.random.Generator | None = None) -> int:
        count = observation["counts"][2]
        c = dict(zip(FEATURES.choices, observation["choices"][:count].T.astype(float), strict=True))
        s = dict(zip(FEATURES.state, observation["state"].tolist(), strict=True))
        legal = mask[:count].copy()
        legal[:FIRST_STEP] = False
        gain, measured, expected, benefit, harm = (
            saving_in(c[k]) for k in ("gain", "measured", "expected", "benefit", "harm")
        )
        gain = gain + P["trust"] * (measured - expected) * (1 - c["is_exact"]) * (c["build"] == 0)
        closing = (c["build"] > 0) & (c["freshness"] > 0) & (c["is_exact"] == 0) & (expected != 0)
        gain = np.where(closing, gain * np.clip(measured / (expected + 1e-100), 0.3, 3), gain)
        cost, left = c["cost"], s["budget_left"] if s["has_budget"] else np.inf
        stake = np.minimum(benefit, -harm)
        away = mask[BACK]
        fresh = legal & (c["tries_since_best"] == 0)
        usable = legal & (c["towards_best"] == 0) if away else fresh
        good = usable & (gain > P["least"])
        depth = np.expm1(2 * s["away"])
        if good.any():
            price = np.maximum(cost, 1e-3) ** P["power"] if s["has_budget"] else 1.0
            return int(np.argmax(np.where(good, gain / price, -np.inf)))
        if away:
            hope = np.where(usable & (stake > 0), gain + P["chain_hope"] * stake, -np.inf)
            if (
                depth < P["depth"] - 0.5
                and hope.max() > -P["behind"] * saving_in(s["behind"])
                and (c["towards_best"] * c["swap"]).any()
            ):
                return int(hope.argmax())
            return BACK
        hope = np.where(fresh & (stake > 0), gain + P["hope"] * stake, -np.inf)
        if left < np.inf:
            wanted = (c["possible"] > 0) & (cost > left) & (gain > 0)
            freeing = np.flatnonzero(fresh & (cost < 0))
            if wanted.any() and len(freeing):
                room = left - cost[freeing, None]
                bought = (gain[wanted] * (cost[wanted] <= room)).max(1)
                hope[freeing] = np.where(bought > 0, bought + P["retry"] * gain[freeing], hope[freeing])
        return int(hope.argmax()) if hope.max() > -np.inf else STOP
