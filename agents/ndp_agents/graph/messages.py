"""Sending messages along edges and summing them, which is most of what a small graph network does.

In torch that is five passes over a row for each edge, and as many back. On the CPU it is one compiled pass each way.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ndp_agents.graph.compiled.sending import send, send_back

# Rows, and for each message the row that it takes.
Source = tuple[Tensor, Tensor]


def summed(values: Tensor, index: Tensor, count: int) -> Tensor:
    return values.new_zeros(count, values.shape[1]).index_add_(0, index, values)


def each_row(rows: Tensor) -> Source:
    return rows, torch.arange(len(rows), device=rows.device)


def received(to: Tensor, count: int, *sources: Source) -> Tensor:
    """For each of `count` receivers, the sum of its messages. A message is the ReLU of the sum of its sources' rows."""
    rows, indices = zip(*sources, strict=True)
    if all(part.device.type == "cpu" and part.dtype == torch.float32 for part in rows):
        return _Compiled.apply(to, count, indices, *rows)
    return received_plainly(to, count, *sources)


def received_plainly(to: Tensor, count: int, *sources: Source) -> Tensor:
    parts = [rows.index_select(0, index) for rows, index in sources]
    return summed(sum(parts[1:], parts[0]).relu(), to, count)


class _Compiled(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, to: Tensor, count: int, indices: tuple[Tensor, ...], *rows: Tensor) -> Tensor:
        context.save_for_backward(*rows)
        context.to, context.indices = _array(to), tuple(map(_array, indices))
        out = np.zeros((count, rows[0].shape[1]), np.float32)
        send(tuple(map(_array, rows)), context.indices, context.to, out)
        return torch.from_numpy(out)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        rows = tuple(map(_array, context.saved_tensors))
        gradients = tuple(np.zeros_like(part) for part in rows)
        send_back(rows, context.indices, context.to, _array(gradient), gradients)
        return None, None, None, *map(torch.from_numpy, gradients)


def _array(tensor: Tensor) -> np.ndarray:
    return np.ascontiguousarray(tensor.detach().numpy())
