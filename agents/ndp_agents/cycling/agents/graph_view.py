"""The observations of `ndp/CyclingNetwork-v0` as graphs: projects and signals, joined where they touch."""

import torch
from torch import Tensor

from ndp_agents.graph import batch
from ndp_agents.graph.batch import Graphs, Rows, Tensors, signed_log
from ndp_gym.cycling.environments.network_v0 import CHOICE_FEATURES, FIRST_PROSPECT

LEGAL, BUILT, COST = (CHOICE_FEATURES.index(name) for name in ("legal", "built", "cost"))
LEAST_SHARE_OF_BEST = 0.01


def read_network(observed: Tensors) -> Graphs:
    counts, padded = observed["counts"].long(), observed["choices"]
    nodes = Rows.first(counts[:, 0], padded.shape[1])
    edges = Rows.first(counts[:, 1], observed["touching"].shape[2])
    first, x = batch.first_rows(counts[:, 0]), _inputs(nodes.of(padded), nodes.observation, len(padded))
    ends = edges.columns_of(observed["touching"]) + first[edges.observation]
    choices = batch.with_stop(padded[:, :, LEGAL] > 0)
    building = (choices.row > 0).nonzero().squeeze(1)
    node = (first[choices.observation] + choices.row - 1)[building]
    choice_attr = x.new_zeros(len(choices.row), 1 + x.shape[1])
    choice_attr[:, 0], choice_attr[building, 1:] = choices.row == 0, x[node]
    return Graphs(
        x=x,
        edge_index=ends,
        edge_attr=x[:, BUILT][ends].T,
        batch=nodes.observation,
        choice_attr=choice_attr,
        choice_action=choices.row,
        choice_batch=choices.observation,
        target_index=torch.stack([building, node, node]),
        target_attr=x[node, COST, None],
        state=observed["state"],
        action_count=choices.kept.shape[1],
    )


def _inputs(rows: Tensor, observation: Tensor, count: int) -> Tensor:
    """Prospects go in as logarithms against the best of the legal ones: alone, and over cost."""
    prospects, parts = rows[:, FIRST_PROSPECT:], [rows[:, :FIRST_PROSPECT]]
    for values in (prospects, prospects / (rows[:, COST, None] + 1e-4)):
        best = batch.largest(values.amax(1) * rows[:, LEGAL], observation, count)[:, None]
        parts.append(signed_log(values / (best * LEAST_SHARE_OF_BEST + 1e-9)).clamp(max=8.0) / 4)
    return torch.cat(parts, 1)
