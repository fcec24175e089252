"""A score for each legal choice and a value for each graph, around message passing that a user may supply."""

from collections.abc import Callable, Sequence
from operator import attrgetter

import torch
from torch import Tensor, nn

from ndp_agents.graph.compiled.autograd import Compiled
from ndp_agents.graph.compiled.weights import Layout
from ndp_agents.graph.graphs import GRAPH_SCALE, SCORE_SCALE, Graphs
from ndp_agents.graph.messages import each_row, received, summed
from ndp_gym.errors import InputError

Encoder = Callable[[int], nn.Module]


def counted(index: Tensor, count: int) -> Tensor:
    """A column, at least 1 so that it can divide."""
    ones = torch.ones(len(index), 1, device=index.device)
    return summed(ones, index, count).clamp_(min=1)


class MessagePassing(nn.Module):
    """Our encoder. In each layer a node adds what it makes of itself and of its edges in, with their tails."""

    def __init__(self, width: int, layers: int):
        super().__init__()
        self.layers = nn.ModuleList(nn.Linear(width, width) for _ in range(layers))

    def forward(self, x: Tensor, edge_index: Tensor, edge_attr: Tensor) -> Tensor:
        tail, head = edge_index
        per_edge = counted(head, len(x)).rsqrt_()
        for layer in self.layers:
            heard = received(head, len(x), (x, tail), each_row(edge_attr))
            x = x + layer(torch.addcmul(x, heard, per_edge)).relu_()
        return x


class GraphNetwork(nn.Module):
    """`inputs` are the widths of `Graphs.widths`. No weight depends on the size of a graph."""

    def __init__(self, inputs: Sequence[int], width: int, encoder: Encoder):
        super().__init__()
        nodes, edges, choices, targets, state = inputs
        self.nodes, self.edges = nn.Linear(nodes, width), nn.Linear(edges, width)
        self.choices, self.targets = nn.Linear(choices, width), nn.Linear(targets, width)
        self.encoder = encoder(width)
        if not isinstance(self.encoder, nn.Module):
            raise InputError(f"encoder({width}) must give a torch module, not {self.encoder!r}")
        # A target hears from both of its ends, and this tells them apart.
        self.as_head = nn.Parameter(torch.empty(width).uniform_(-1.0, 1.0))
        self.context = nn.Linear(2 * width + 1 + state, 2 * width)
        self.mix = nn.Linear(width, width)
        self.score, self.value = nn.Linear(width, 1), nn.Linear(width, 1)
        # A rule that is linear in the features is then learned at once.
        self.direct = nn.Linear(choices, 1, bias=False)
        for last in (self.score, self.direct):
            last.weight.data *= 0.1
        self.layout = Layout(inputs, width, len(self.encoder.layers) if self.is_compiled else 0)

    def forward(self, graphs: Graphs) -> tuple[Tensor, Tensor]:
        scores, summary = self.scores_and_summary(graphs)
        return scores, self.value(summary)

    def scores_and_summary(self, graphs: Graphs) -> tuple[Tensor, Tensor]:
        inputs = graphs.x, graphs.edge_attr, graphs.choice_attr, graphs.target_attr, graphs.state
        if not self.is_compiled or any(part.dtype != torch.float32 or part.requires_grad for part in inputs):
            return self.in_torch(graphs)
        weights = torch.cat([part.flatten() for part in self.in_layout()])
        return Compiled.apply(weights, self.layout.table, graphs)

    @property
    def is_compiled(self) -> bool:
        is_plain = self.as_head.is_cpu and self.as_head.dtype == torch.float32
        return is_plain and type(self.encoder) is MessagePassing

    def in_layout(self) -> list[Tensor]:
        return list(attrgetter(*self.layout.shapes)(self))

    def in_torch(self, graphs: Graphs) -> tuple[Tensor, Tensor]:
        """For any encoder and device. The package `compiled` must do the same."""
        count, (choice, tail, head) = len(graphs.state), graphs.target_index
        choices = self.choices(graphs.choice_attr).relu_()
        # Each choice is made known where it would act, so that choices can hear of each other.
        x = self.nodes(graphs.x).add_(received(head, len(graphs.x), (choices, choice)), alpha=GRAPH_SCALE)
        x = GRAPH_SCALE * self._encoded(x, graphs)
        sources = each_row(self.targets(graphs.target_attr)), (x, tail), (self.as_head * x, head)
        choices = choices.add(received(choice, len(choices), *sources), alpha=GRAPH_SCALE)
        choice_count = counted(graphs.choice_batch, count)
        pools = [
            summed(x, graphs.batch, count) / counted(graphs.batch, count),
            summed(choices, graphs.choice_batch, count) / choice_count,
            choice_count.log() / 4,
            graphs.state,
        ]
        for_scores, for_value = self.context(torch.cat(pools, 1)).chunk(2, 1)
        mixed = self.mix(choices).add_(for_scores.contiguous().index_select(0, graphs.choice_batch)).relu_()
        scores = self.score(mixed) + self.direct(graphs.choice_attr)
        return SCORE_SCALE * scores.squeeze(1), for_value.relu()

    def _encoded(self, x: Tensor, graphs: Graphs) -> Tensor:
        encoded = self.encoder(x, graphs.edge_index, self.edges(graphs.edge_attr))
        if not isinstance(encoded, Tensor) or encoded.shape != x.shape:
            gave = tuple(encoded.shape) if isinstance(encoded, Tensor) else f"a {type(encoded).__name__}"
            raise InputError(
                f"the encoder must return a row of `width` for each node, {tuple(x.shape)}, not {gave}"
            )
        return encoded


def by_action(graphs: Graphs, scores: Tensor, otherwise: float) -> Tensor:
    """A row for each graph and a column for each action."""
    table = scores.new_full((len(graphs.state), graphs.action_count), otherwise)
    return table.index_put((graphs.choice_batch, graphs.choice_action), scores)
