"""`graph_view.read_capacity` for one observation, in numpy, so that an agent needs no torch."""

import numpy as np

from ndp_agents.graph.graphs import Graphs
from ndp_gym.episode import Observation
from ndp_gym.road.environments.capacity_features import FIRST_ESTIMATE

LEAST_GAIN, LEAST_SHARE_OF_BEST = 1e-7, 1e-3
# Brings a signed logarithm near 1.
PER_LOG = 1 / 6


def read_capacity(observation: Observation) -> Graphs:
    nodes, links, projects, changes = observation["counts"].tolist()
    rows, link_attr = observation["projects"][:projects], observation["links"][:links]
    estimates = rows[:, FIRST_ESTIMATE:]
    unit = (float(np.abs(estimates).max()) + LEAST_GAIN) * LEAST_SHARE_OF_BEST
    scaled = np.hstack([estimates / LEAST_GAIN, estimates / unit])
    ends = observation["link_index"][:, :links].astype(np.int64)
    choice, link = observation["change_index"][:, :changes].astype(np.int64)
    return Graphs(
        x=observation["nodes"][:nodes],
        edge_index=ends,
        edge_attr=link_attr,
        batch=np.zeros(nodes, np.int64),
        choice_attr=np.hstack(
            [rows[:, 1:FIRST_ESTIMATE], PER_LOG * np.copysign(np.log1p(abs(scaled)), scaled)]
        ),
        choice_action=np.arange(projects),
        choice_batch=np.zeros(projects, np.int64),
        target_index=np.array([choice, ends[0, link], ends[1, link]]),
        target_attr=np.column_stack([link_attr[link], 4 * observation["changes"][:changes]]),
        state=observation["state"][None],
        action_count=len(observation["projects"]),
    )
