"""A score and a predicted gain for each legal choice, around our encoder for raw environments or a user's."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ndp_agents.graph.deep.layers import PathEncoder
from ndp_agents.graph.graphs import SCORE_SCALE, Graphs
from ndp_agents.graph.network import Encoder, counted, encoded, summed


def _two_layers(inputs: int, width: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, outputs))


class Head(nn.Module):
    """The layers after message passing. They take what `DeepNetwork.embedded` gives."""

    def __init__(self, width: int, state: int):
        super().__init__()
        self.context = _two_layers(width + state, width, width)
        self.score = _two_layers(width, 2 * width, 2)

    def forward(self, graphs: Graphs) -> tuple[Tensor, Tensor, Tensor]:
        """Each choice's score and gain, and each graph's summary."""
        choices, batch, count = graphs.choice_attr, graphs.choice_batch, len(graphs.state)
        usual = summed(choices, batch, count) / counted(batch, count)
        summary = self.context(torch.cat([usual, graphs.state], 1))
        scores, gains = self.score(choices + summary.index_select(0, batch)).T
        return scores, gains, summary

    def scores_and_summary(self, graphs: Graphs) -> tuple[Tensor, Tensor]:
        """The policy is sharper than the scores that labels train."""
        scores, _, summary = self(graphs)
        return SCORE_SCALE * scores, summary


class DeepNetwork(nn.Module):
    """It serves as `GraphNetwork` does."""

    is_compiled = False

    def __init__(self, inputs: Sequence[int], width: int, encoder: Encoder):
        super().__init__()
        nodes, edges, choices, targets, state = inputs
        self.nodes = nn.Linear(nodes, width)
        self.state = nn.Linear(state, width, bias=False)
        self.edges = nn.Linear(edges, width)
        self.choices = _two_layers(choices, width, width)
        self.encoder = encoder(width)
        self.norm = nn.LayerNorm(width)
        self.to_targets = nn.Linear(width, 2 * width, bias=False)
        self.targets = nn.Linear(targets, width)
        self.target = nn.Sequential(nn.SiLU(), nn.Linear(width, width), nn.SiLU())
        self.head = Head(width, state)
        self.value = nn.Linear(width, 1)

    def forward(self, graphs: Graphs) -> tuple[Tensor, Tensor]:
        scores, summary = self.scores_and_summary(graphs)
        return scores, self.value(summary)

    def scores_and_summary(self, graphs: Graphs) -> tuple[Tensor, Tensor]:
        return self.head.scores_and_summary(self.embedded(graphs))

    def embedded(self, graphs: Graphs) -> Graphs:
        """The choices alone, each with what it has heard from the graph as its `choice_attr`."""
        choice, tail, head = graphs.target_index
        choices = self.choices(graphs.choice_attr)
        x = self.nodes(graphs.x) + self.state(graphs.state).index_select(0, graphs.batch)
        targets = self.targets(graphs.target_attr)
        if not isinstance(self.encoder, PathEncoder):
            # Each choice is made known where it would act.
            x = x + summed(choices.index_select(0, choice), head, len(x)) / 2
            x = encoded(self.encoder, x, self.edges(graphs.edge_attr), graphs)
        elif self.encoder.layers:
            x, own_streets = self.encoder(graphs, x, self.edges, choices.index_select(0, choice))
            targets = targets + own_streets
        as_ends = self.to_targets(self.norm(x)).view(2 * len(x), -1)
        targets = targets + as_ends.index_select(0, 2 * tail) + as_ends.index_select(0, 2 * head + 1)
        gone = dict.fromkeys(("x", "edge_attr", "batch", "target_attr"), x.new_zeros(0))
        gone |= {"edge_index": choice.new_zeros(2, 0), "target_index": choice.new_zeros(3, 0)}
        return graphs._replace(choice_attr=choices.index_add(0, choice, self.target(targets)), **gone)
