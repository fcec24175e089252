"""The observations of `ndp/RoadDesign-v0` and `ndp/CapacityExpansion-v0` as graphs.

Nodes are junctions, edges are links, choices are moves or projects, and targets are their changes to links.
"""

import numpy as np
import torch
from torch import Tensor

from ndp_agents.graph.batch import Skeleton, Tensors
from ndp_agents.graph.graphs import Graphs
from ndp_agents.road.agents.choice_inputs import move_inputs, project_inputs
from ndp_gym.road.environments.design_features import LEGAL


def read_design(observed: Tensors) -> Graphs:
    moves = observed["moves"]
    parts = _skeleton(observed, torch.nn.functional.pad(moves[:, :, LEGAL] > 0, (1, 0), value=True))
    inputs = move_inputs(np.ascontiguousarray(moves.cpu().numpy(), np.float32), len(parts.choice_places))
    return _graphs(observed, parts, parts.tensor(inputs), first_action=1)


def read_capacity(observed: Tensors) -> Graphs:
    parts = _skeleton(observed, observed["projects"][:, :, 0] > 0)
    inputs = np.vstack([project_inputs(rows[rows[:, 0] > 0]) for rows in observed["projects"].cpu().numpy()])
    return _graphs(observed, parts, parts.tensor(inputs), first_action=0)


def _skeleton(observed: Tensors, legal: Tensor) -> Skeleton:
    return Skeleton(observed["counts"], observed["nodes"], observed["links"], observed["link_index"], legal)


def _graphs(observed: Tensors, parts: Skeleton, choice_attr: Tensor, first_action: int) -> Graphs:
    changes, (choice, link) = parts.targets(
        observed["changes"], observed["change_index"], parts.first_edge, first_action
    )
    index = torch.vstack([choice, parts.edge_index.index_select(1, link)])
    targets = torch.cat([parts.edge_attr.index_select(0, link), 4 * changes[:, None]], 1)
    return parts.graphs(choice_attr, index, targets, observed["state"])
