"""The graph network behind `road-gnn`: one score a move, on a road network of any size."""

import torch
from torch import Tensor, nn
from torch_geometric.nn import GINEConv
from torch_geometric.utils import scatter

from ndp_agents.road.agents.inputs import MOVE_INPUTS, Graphs
from ndp_gym.road.environments import design_features

# Scores are near the logarithm of gain over cost, which has a far wider range than a fresh layer's output.
SCORE_SCALE = 4.0


def mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, outputs))


class RoadLayer(nn.Module):
    """Nodes hear from their links in and out; then links hear from their two ends."""

    def __init__(self, width: int):
        super().__init__()
        self.to_ends = nn.Linear(width, 2 * width)
        self.convolution = GINEConv(nn.Sequential(nn.Linear(width, width), nn.LayerNorm(width), nn.ReLU()))
        self.from_ends = nn.Linear(width, 2 * width)

    def forward(self, nodes: Tensor, links: Tensor, both_ways: Tensor, ends: Tensor) -> tuple[Tensor, Tensor]:
        width = nodes.shape[1]
        nodes = nodes + self.convolution(nodes, both_ways, self.to_ends(links).view(-1, width))
        heard = self.from_ends(nodes).view(-1, width)
        return nodes, links + torch.relu(
            links + heard.index_select(0, ends[0]) + heard.index_select(0, ends[1])
        )


class RoadNetwork(nn.Module):
    def __init__(self, *, width: int = 32, layers: int = 2, move_inputs: int = MOVE_INPUTS):
        super().__init__()
        self.width = width
        self.nodes = nn.Linear(len(design_features.NODE_FEATURES), width)
        self.links = mlp(len(design_features.LINK_FEATURES), width, width)
        self.layers = nn.ModuleList(RoadLayer(width) for _ in range(layers))
        self.changes = nn.Linear(width + 1, width)
        self.moves = mlp(move_inputs + width, 2 * width, width)
        self.context = nn.Linear(2 * width + len(design_features.STATE_FEATURES), width)
        self.score = mlp(width, width, 1)
        self.value = mlp(width, width, 1)

    def forward(self, graphs: Graphs) -> tuple[Tensor, Tensor]:
        """Each legal move's logit, against 0 for stopping; and a vector for each graph, which `value` reads."""
        links = self._link_vectors(graphs)
        changes = self.changes(torch.cat([links.index_select(0, graphs.change_link), 4 * graphs.changes], 1))
        changed = scatter(changes.relu(), graphs.change_move, dim_size=len(graphs.moves), reduce="sum")
        moves = self.moves(torch.cat([graphs.moves, changed], 1))
        count = len(graphs.state)
        pools = [scatter(moves, graphs.move_graph, dim_size=count, reduce=how) for how in ("mean", "sum")]
        context = self.context(torch.cat([pools[0], torch.asinh(pools[1]) / 4, graphs.state], 1))
        logits = self.score(moves + context.index_select(0, graphs.move_graph)).squeeze(1)
        return SCORE_SCALE * logits, context

    def _link_vectors(self, graphs: Graphs) -> Tensor:
        nodes, links, index = self.nodes(graphs.nodes), self.links(graphs.links), graphs.link_index
        # Link l sends message 2l to its head and 2l + 1 to its tail; node n sends 2n as a tail and 2n + 1 as a head.
        both_ways = torch.stack([index, index.flip(0)], dim=2).view(2, -1)
        ends = torch.stack([2 * index[0], 2 * index[1] + 1])
        for layer in self.layers:
            nodes, links = layer(nodes, links, both_ways, ends)
        return links


def action_logits(graphs: Graphs, move_logits: Tensor, action_count: int, masked: float = -1e4) -> Tensor:
    """A row a graph and a column an action."""
    logits = move_logits.new_full((len(graphs.state), action_count), masked)
    logits[:, 0] = 0.0
    return logits.index_put((graphs.move_graph, graphs.action), move_logits)
