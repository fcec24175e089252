"""Sending messages along edges and summing them, which is most of what a small graph network does.

In torch that is five passes over a row for each edge, and as many back. On the CPU it is one compiled pass each way.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ndp_gym.compiling import kernel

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
        _send(tuple(map(_array, rows)), context.indices, context.to, out)
        return torch.from_numpy(out)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        rows = tuple(map(_array, context.saved_tensors))
        gradients = tuple(np.zeros_like(part) for part in rows)
        _send_back(rows, context.indices, context.to, _array(gradient), gradients)
        return None, None, None, *map(torch.from_numpy, gradients)


def _array(tensor: Tensor) -> np.ndarray:
    return np.ascontiguousarray(tensor.detach().numpy())


@kernel(inline="always")
def _row(index: int, count: int) -> np.uint64:
    if not 0 <= index < count:
        raise IndexError("an index of the observation points outside its graph")
    return np.uint64(index)


@kernel(inline="always")
def _add_sources(rows: tuple, indices: tuple, message: int, total: np.ndarray) -> None:
    for column in range(len(total)):
        total[column] = 0.0
    for source in range(len(rows)):
        values, row = rows[source], _row(indices[source][message], len(rows[source]))
        for column in range(np.uint64(len(total))):
            total[column] += values[row, column]


@kernel
def _send(rows: tuple, indices: tuple, to: np.ndarray, out: np.ndarray) -> None:
    total = np.empty(out.shape[1], np.float32)
    for message in range(len(to)):
        _add_sources(rows, indices, message, total)
        receiver = _row(to[message], len(out))
        for column in range(np.uint64(len(total))):
            out[receiver, column] += max(total[column], np.float32(0.0))


@kernel
def _send_back(rows: tuple, indices: tuple, to: np.ndarray, gradient: np.ndarray, gradients: tuple) -> None:
    total = np.empty(gradient.shape[1], np.float32)
    for message in range(len(to)):
        _add_sources(rows, indices, message, total)
        receiver = np.uint64(to[message])
        for column in range(np.uint64(len(total))):
            passed = gradient[receiver, column]
            total[column] = passed if total[column] > np.float32(0.0) else np.float32(0.0)
        for source in range(len(rows)):
            out, row = gradients[source], np.uint64(indices[source][message])
            for column in range(np.uint64(len(total))):
                out[row, column] += total[column]
