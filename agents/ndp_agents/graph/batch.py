"""A batch of padded observations as one graph without padding, in torch operations that run on any device."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from ndp_agents.graph.graphs import Graphs

Tensors = Mapping[str, Tensor]


def as_tensors(graphs: Graphs, device: Any = None) -> Graphs:
    tensors = (torch.as_tensor(part, device=device) for part in graphs[:-1])
    return Graphs._make([*tensors, graphs.action_count])


def joined(parts: Sequence[Graphs]) -> Graphs:
    """Several batches as one."""
    if len(parts) == 1:
        return parts[0]
    tensors = {
        name: torch.cat([getattr(part, name) for part in parts], int(name.endswith("_index")))
        for name in Graphs._fields[:-1]
    }
    sizes = [
        [len(p.x), len(p.edge_attr), len(p.choice_attr), len(p.target_attr), len(p.state)] for p in parts
    ]
    nodes, edges, choices, targets, graphs = torch.tensor(sizes, device=parts[0].x.device).T
    tensors["edge_index"] += first_rows(nodes).repeat_interleave(edges)
    tensors["batch"] += first_rows(graphs).repeat_interleave(nodes)
    tensors["choice_batch"] += first_rows(graphs).repeat_interleave(choices)
    tensors["target_index"][0] += first_rows(choices).repeat_interleave(targets)
    tensors["target_index"][1:] += first_rows(nodes).repeat_interleave(targets)
    return Graphs(**tensors, action_count=max(part.action_count for part in parts))


class Rows:
    """The rows of a padded part that count, from a mask with a line for each observation."""

    def __init__(self, kept: Tensor):
        self.kept = kept
        self.observation, self.row = kept.nonzero(as_tuple=True)

    @classmethod
    def first(cls, counts: Tensor, padded: int) -> "Rows":
        return cls(leading(counts, padded))

    def of(self, padded: Tensor) -> Tensor:
        """From an array with a row for each thing."""
        return pick(padded, self.observation, self.row)

    def columns_of(self, index: Tensor) -> Tensor:
        """From an array of indices with a column for each thing."""
        return index[self.observation, :, self.row].T.long()

    def number(self, observation: Tensor, row: Tensor) -> Tensor:
        """Where these rows stand among the kept ones."""
        return pick(self.kept.flatten().cumsum(0).view_as(self.kept), observation, row) - 1


def leading(counts: Tensor, padded: int) -> Tensor:
    return torch.arange(padded, device=counts.device) < counts[:, None]


def pick(padded: Tensor, observation: Tensor, row: Tensor) -> Tensor:
    return padded.flatten(0, 1).index_select(0, observation * padded.shape[1] + row)


def first_rows(counts: Tensor) -> Tensor:
    """The number that each observation's first row gets."""
    return counts.cumsum(0) - counts


def legal_targets(index: Tensor, counts: Tensor, choices: Rows, shift: int = 0) -> Rows:
    """The targets whose choice is legal. The first row of `index`, plus `shift`, is the choice."""
    return Rows(leading(counts, index.shape[2]) & choices.kept.gather(1, index[:, 0].long() + shift))


def with_stop(legal: Tensor) -> Rows:
    """For an environment whose action 0 stops, is always legal, and has no row in the observation."""
    return Rows(torch.cat([legal.new_ones(len(legal), 1), legal], 1))


def stop_or(choices: Rows, padded: Tensor, inputs: Callable[[Tensor], Tensor]) -> Tensor:
    """A flag for stopping, and beside it the `inputs` of each other choice's row."""
    moves = (choices.row > 0)[:, None]
    rows = pick(padded, choices.observation, (choices.row - 1).clamp(min=0)) * moves
    return torch.cat([~moves, inputs(rows) * moves], 1)


def largest(values: Tensor, observation: Tensor, count: int) -> Tensor:
    """For each value, the largest of its observation's, or 0 if that is more."""
    return (
        values.new_zeros(count).scatter_reduce_(0, observation, values, "amax").index_select(0, observation)
    )


def signed_log(values: Tensor) -> Tensor:
    """For values that span many orders of magnitude."""
    return torch.copysign((values.abs() + 1).log(), values)


def read_graph_layout(observed: Tensors) -> Graphs:
    """For the layout of `ndp_gym.graph_view`."""
    counts = observed["counts"].long()
    nodes = Rows.first(counts[:, 0], observed["nodes"].shape[1])
    edges = Rows.first(counts[:, 1], observed["edges"].shape[1])
    choices = Rows(observed["choices"][:, :, 0] > 0)
    targets = legal_targets(observed["target_index"], counts[:, 3], choices)
    first, index = first_rows(counts[:, 0]), targets.columns_of(observed["target_index"])
    return Graphs(
        x=nodes.of(observed["nodes"]),
        edge_index=(edges.columns_of(observed["edge_index"]) + first[edges.observation]).contiguous(),
        edge_attr=edges.of(observed["edges"]),
        batch=nodes.observation,
        choice_attr=choices.of(observed["choices"]),
        choice_action=choices.row,
        choice_batch=choices.observation,
        target_index=torch.vstack(
            [choices.number(targets.observation, index[0]), index[1:] + first[targets.observation]]
        ),
        target_attr=targets.of(observed["targets"]),
        state=observed["state"],
        action_count=choices.kept.shape[1],
    )
