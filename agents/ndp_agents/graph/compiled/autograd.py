"""The compiled network as a step of torch's autograd."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ndp_agents.graph.compiled.backward import gradient
from ndp_agents.graph.compiled.forward import scores_and_summaries
from ndp_agents.graph.graphs import Graphs

# A batch of more graphs than this is worked in parts of this many, so that sums do not depend on the threads.
PART = 64


class Compiled(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, weights: Tensor, table: np.ndarray, graphs: Graphs) -> tuple[Tensor, ...]:
        context.given = (_array(weights), table), tuple(map(_array, graphs[:-1]))
        parts = _in_parts(partial(scores_and_summaries, *context.given), len(graphs.state))
        return tuple(torch.from_numpy(np.concatenate(part)) for part in zip(*parts, strict=True))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, by_scores: Tensor, by_summaries: Tensor) -> tuple[Tensor, None, None]:
        work = partial(gradient, *context.given, _array(by_scores).reshape(-1, 1), _array(by_summaries))
        return torch.from_numpy(np.sum(_in_parts(work, len(by_summaries)), 0)), None, None


def _in_parts(work: Callable[[int, int], Any], count: int) -> list[Any]:
    """On as many threads as torch has."""
    firsts = range(0, count, PART)
    ends, threads = [*firsts[1:], count], min(torch.get_num_threads(), len(firsts))
    if threads == 1:
        return list(map(work, firsts, ends))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, firsts, ends))


def _array(tensor: Tensor) -> np.ndarray:
    return np.ascontiguousarray(tensor.detach().numpy())
