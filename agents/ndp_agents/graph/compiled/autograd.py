"""The compiled network as a step of torch's autograd."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ndp_agents.graph.compiled.backward import gradient
from ndp_agents.graph.compiled.forward import scores_and_summaries
from ndp_agents.graph.graphs import Graphs


class Compiled(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, weights: Tensor, table: np.ndarray, graphs: Graphs) -> tuple[Tensor, Tensor]:
        context.net, context.batch = (_array(weights), table), tuple(map(_array, graphs[:-1]))
        scores, summaries = scores_and_summaries(context.net, context.batch)
        return torch.from_numpy(scores), torch.from_numpy(summaries)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, by_scores: Tensor, by_summaries: Tensor) -> tuple[Tensor, None, None]:
        given = _array(by_scores).reshape(-1, 1), _array(by_summaries)
        return torch.from_numpy(gradient(context.net, context.batch, *given)), None, None


def _array(tensor: Tensor) -> np.ndarray:
    return np.ascontiguousarray(tensor.detach().numpy())
