"""From any environment's observations to `Graphs` in torch, and to PyTorch Geometric's data."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch

from ndp_agents.graph.graphs import Graphs
from ndp_agents.graph.single import graph_in, stacked
from ndp_gym.environments.episode import Observation
from ndp_gym.errors import InputError

Tensors = Mapping[str, torch.Tensor]


def as_tensors(graphs: Graphs, device: Any = None) -> Graphs:
    tensors = (torch.as_tensor(part, device=device) for part in graphs[:-1])
    return Graphs._make([*tensors, graphs.action_count])


def as_arrays(graphs: Graphs) -> Graphs:
    return Graphs._make([*(part.numpy(force=True) for part in graphs[:-1]), graphs.action_count])


def as_batch(observation: Any, device: Any = None) -> dict[str, torch.Tensor]:
    """One observation or a batch, in arrays or tensors, as a batch of tensors."""
    if not isinstance(observation, Mapping):
        raise InputError(f"an observation is a dict of arrays, not a {type(observation).__name__}")
    if hasattr(observation, "batch_dims"):  # a TensorDict, which may also hold actions and next steps
        leaves = observation.reshape(-1).items(leaves_only=True)  # type: ignore[attr-defined]
        observation = {key: leaf for key, leaf in leaves if leaf.ndim > 1}
    tensors = {key: torch.as_tensor(value, device=device) for key, value in observation.items()}
    return {key: tensor[None] for key, tensor in tensors.items()} if is_single(observation) else tensors


def is_single(observation: Mapping[str, Any]) -> bool:
    return min(value.ndim for value in observation.values()) == 1


def unstacked(batch: Tensors) -> list[Observation]:
    """Each observation of a batch, in numpy."""
    arrays = (tensor.numpy(force=True) for tensor in batch.values())
    return [dict(zip(batch, parts, strict=True)) for parts in zip(*arrays, strict=True)]


def graphs_in(*batches: Tensors) -> Graphs:
    """All their observations as one graph without padding, on the device of the first."""
    graphs = stacked([graph_in(one) for batch in batches for one in unstacked(batch)])
    return as_tensors(graphs, next(iter(batches[0].values())).device)


def to_graph(observation: Any) -> Any:
    """PyTorch Geometric data without padding, on the observation's own device.

    Args:
        observation: One observation, a vector environment's batch, a TensorDict, or a list of those, of any sizes.

    Returns:
        One graph, whose `batch` gives each node's observation. It still does after PyTorch Geometric's loaders
        have joined several results.
    """
    from ndp_agents.graph.data import pyg_data

    is_list = isinstance(observation, Sequence) and len(observation) > 0
    return pyg_data(graphs_in(*map(as_batch, observation if is_list else [observation])))
