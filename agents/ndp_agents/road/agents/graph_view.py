"""The observations of `ndp/RoadDesign-v0` and `ndp/CapacityExpansion-v0` as graphs.

Nodes are junctions, edges are links, choices are moves or projects, and targets are their changes to links.
"""

from functools import partial

import torch
from torch import Tensor

from ndp_agents.graph import batch
from ndp_agents.graph.batch import Rows, Tensors, signed_log
from ndp_agents.graph.graphs import Graphs
from ndp_agents.road.agents.capacity_view import LEAST_GAIN, LEAST_SHARE_OF_BEST, PER_LOG
from ndp_gym.road.environments import design_features as features
from ndp_gym.road.environments.capacity_features import FIRST_ESTIMATE

LEAST_COST = 1e-4


def read_design(observed: Tensors) -> Graphs:
    moves = observed["moves"]
    choices = batch.with_stop(moves[:, :, features.LEGAL] > 0)
    inputs = partial(_move_inputs, observation=choices.observation, count=len(moves))
    return _graphs(observed, choices, batch.stop_or(choices, moves, inputs), first_action=1)


def read_capacity(observed: Tensors) -> Graphs:
    choices = Rows(observed["projects"][:, :, 0] > 0)
    projects = choices.of(observed["projects"])
    estimates = projects[:, FIRST_ESTIMATE:]
    largest = batch.largest(estimates.abs().amax(1), choices.observation, len(choices.kept))
    logs = signed_log(torch.cat([estimates / LEAST_GAIN, estimates / _unit(largest)], 1)) * PER_LOG
    return _graphs(observed, choices, torch.cat([projects[:, 1:FIRST_ESTIMATE], logs], 1), first_action=0)


def _move_inputs(moves: Tensor, observation: Tensor, count: int) -> Tensor:
    """Gains span many orders of magnitude, so they go in as logarithms: alone, and over cost against the best."""
    cost = moves[:, features.COST_SHARE, None] + LEAST_COST
    gains = moves[:, features.GAIN_FIXED : features.HARM + 1]
    net = moves[:, features.GAIN_REROUTED, None] - moves[:, features.PRICE, None]
    gains = torch.cat([gains, net], 1)
    ratios = gains / cost
    best = batch.largest(ratios[:, features.GAIN_REROUTED - features.GAIN_FIXED], observation, count)
    logs = signed_log(torch.cat([gains / LEAST_GAIN, ratios / _unit(best)], 1)) * PER_LOG
    plain = moves[:, features.TYPE : features.GAIN_FIXED], moves[:, features.DRAWN_LOAD, None]
    return torch.cat([*plain, logs, cost.log() / 4], 1)


def _unit(best: Tensor) -> Tensor:
    return (best[:, None] + LEAST_GAIN) * LEAST_SHARE_OF_BEST


def _graphs(observed: Tensors, choices: Rows, choice_attr: Tensor, first_action: int) -> Graphs:
    counts = observed["counts"].long()
    nodes = Rows.first(counts[:, 0], observed["nodes"].shape[1])
    links = Rows.first(counts[:, 1], observed["links"].shape[1])
    changes = batch.legal_targets(observed["change_index"], counts[:, 3], choices, first_action)
    ends = links.columns_of(observed["link_index"]) + batch.first_rows(counts[:, 0])[links.observation]
    choice, link = changes.columns_of(observed["change_index"])
    link = link + batch.first_rows(counts[:, 1])[changes.observation]
    link_attr = links.of(observed["links"])
    return Graphs(
        x=nodes.of(observed["nodes"]),
        edge_index=ends,
        edge_attr=link_attr,
        batch=nodes.observation,
        choice_attr=choice_attr,
        choice_action=choices.row,
        choice_batch=choices.observation,
        target_index=torch.vstack(
            [choices.number(changes.observation, choice + first_action), ends[:, link]]
        ),
        target_attr=torch.cat(
            [link_attr.index_select(0, link), 4 * changes.of(observed["changes"])[:, None]], 1
        ),
        state=observed["state"],
        action_count=choices.kept.shape[1],
    )
