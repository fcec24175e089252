"""What a stored agent does, and how an episode goes, as numbers that a later release must give again."""

import gymnasium
import numpy as np
import torch

from ndp_agents import load_agent, solve
from ndp_agents.policies.storage import PRETRAINED, load_learned
from ndp_agents.road import load_surrogate
from ndp_gym import load

PROBLEM_OF = {
    "ndp/RoadDesign-v0": "road",
    "ndp/CapacityExpansion-v0": "expansion",
    "ndp/TransitRoutes-v0": "transit",
    "ndp/CyclingNetwork-v0": "cycling",
    "ndp/RoadDesign-v1": "road",
    "ndp/RoadDesignRaw-v0": "road",
    "ndp/TransitRoutes-v1": "transit",
    "ndp/CyclingNetwork-v1": "cycling",
    "ndp/TransitService-v0": "service",
}
# These can go on for long, and a near tie late in an episode may fall otherwise on another processor.
STEPS_BEFORE_STOPPING = {"ndp/RoadDesign-v1": 8, "ndp/CyclingNetwork-v1": 8, "ndp/TransitService-v0": 4}
SIMULATED = []


def simulate(design, seed):
    SIMULATED.append(design)
    return 100.0 - len(design) + seed % 3


def agent_outputs(release, name):
    """The objective of its likeliest rollout, or a surrogate's or screen's output; and a sum over its weights."""
    folder = release / "trained" / name
    if name == "gin-surrogate":
        learned = load_surrogate(folder)
        env = gymnasium.make(
            "ndp/RoadDesign-v0", problem=learned.stand_in(load(release / "lanes/problem.toml"))
        )
        env.reset()
        outcome = env.step(1)[1]
    elif name.endswith("-screen"):
        learned = load_learned(folder, "screen", PRETRAINED)
        outcome = learned.network(torch.ones(len(learned.architecture["features"]))).item()
    else:
        learned = load_agent(folder)
        problem = release / PROBLEM_OF[learned.environment_id] / "problem.toml"
        outcome = solve(problem, "policy", heuristics=[learned], rollouts=1).objective
    return [outcome, sum(float(weights.detach().abs().sum()) for weights in learned.network.parameters())]


def episode_record(release, env_id):
    """Each step's reward, and a sum over each observed array that is weighted by position."""
    env = gymnasium.make(env_id, problem=release / PROBLEM_OF[env_id] / "problem.toml")
    (_, info), record, steps = env.reset(seed=0), [], 0
    while "design" not in info:
        if (steps := steps + 1) > STEPS_BEFORE_STOPPING.get(env_id, np.inf):
            action = 0
        elif "action_mask" in info:
            action = np.flatnonzero(info["action_mask"])[-1]
        else:
            action = np.cos(np.arange(env.action_space.shape[0]) + len(record))
        observation, reward, _, _, info = env.step(action)
        arrays = (observation[key].ravel() for key in sorted(observation))
        record += [reward, *(float(array @ np.sqrt(1.0 + np.arange(len(array)))) for array in arrays)]
    return [*record, info["objective"]]
