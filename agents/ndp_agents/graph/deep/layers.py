"""Our encoder for raw environments. Messages pass between neighbours, along the trips' paths, and round detours."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from ndp_agents.graph.deep.paths import PRICES, Paths, paths_in
from ndp_agents.graph.graphs import Graphs
from ndp_agents.graph.network import counted, summed
from ndp_agents.graph.view import as_arrays

# A sum over more edges than this is scaled down to it.
USUAL_DEGREE = 3
USUAL_PATH = 8
# Trips and paths are many, so their messages are narrow.
TRIP_WIDTH = 32
PATH_WIDTH = 12


class _Product(torch.autograd.Function):
    """A fixed sparse matrix times a tensor. Torch's own product sorts the matrix anew for each gradient."""

    @staticmethod
    def forward(context: Any, matrix: Any, values: Tensor) -> Tensor:
        context.matrix = matrix
        return torch.as_tensor(matrix @ values.numpy(force=True), device=values.device)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[None, Tensor]:
        return None, _Product.apply(context.matrix.T, gradient)


class StreetLayer(nn.Module):
    """Each street hears from its ends, and then each node from its streets out and its streets in."""

    def __init__(self, width: int):
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.to_ends = nn.Linear(width, 2 * width, bias=False)
        self.street = nn.Linear(width, width)
        self.node = nn.Sequential(nn.Linear(3 * width, width), nn.SiLU(), nn.Linear(width, width))
        self.node[-1].weight.data *= 0.3

    def forward(self, x: Tensor, streets: Tensor, ends: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
        """In `ends`, node n is 2n as a tail and 2n + 1 as a head."""
        normed = self.norm(x)
        messages = silu(self.street(streets) + _at_ends(self.to_ends(normed), ends))
        sums = _by_ends(messages, ends, len(x)) * scale
        x = x + self.node(torch.cat([normed, sums.view(len(x), -1)], 1))
        return x, torch.add(streets, messages, alpha=0.5)


class PathLayer(nn.Module):
    """Each trip hears from its ends and its paths' streets, and answers them. Each street hears from its detours."""

    def __init__(self, width: int):
        super().__init__()
        paths = len(PRICES) * PATH_WIDTH
        self.to_paths = nn.Linear(width, 4 * PATH_WIDTH)
        self.to_ends = nn.Linear(width, 2 * TRIP_WIDTH, bias=False)
        self.from_paths = nn.Linear(paths, TRIP_WIDTH, bias=False)
        self.trip = nn.Sequential(nn.SiLU(), nn.Linear(TRIP_WIDTH, TRIP_WIDTH), nn.SiLU())
        self.answer = nn.Linear(TRIP_WIDTH, paths)
        self.node = nn.Linear(2 * TRIP_WIDTH, width)
        self.street = nn.Sequential(
            nn.Linear(4 * PATH_WIDTH + width, width), nn.SiLU(), nn.Linear(width, width)
        )

    def forward(
        self, x: Tensor, streets: Tensor, trips: Tensor, ends: Tensor, paths: Paths
    ) -> tuple[Tensor, Tensor]:
        once, by_time = self.to_paths(streets).chunk(2, 1)
        to_trips, to_streets = torch.addcmul(once, by_time, paths.time).chunk(2, 1)
        sums = _Product.apply(paths.along, to_trips / USUAL_PATH).view(len(PRICES), len(trips), PATH_WIDTH)
        heard = self.from_paths(sums.transpose(0, 1).flatten(1)) + _at_ends(self.to_ends(x), ends)
        trips = self.trip(trips + heard)
        x = x + self.node(_damped(_by_ends(trips * paths.node_share, ends, len(x)).view(len(x), -1)))

        answers = (self.answer(trips) * paths.street_share).unflatten(1, (len(PRICES), -1)).transpose(0, 1)
        from_trips = _Product.apply(paths.back, answers.flatten(0, 1))
        detour = _Product.apply(paths.detours, to_streets)
        # Delay grows with the square of the flow that is moved.
        crowding = _Product.apply(paths.detours_squared, to_streets) * (paths.load.square() / USUAL_PATH)
        heard = _damped(torch.cat([4 * from_trips, detour, detour * paths.load, crowding], 1))
        return x, streets + self.street(torch.cat([heard, streets], 1))


class PathEncoder(nn.Module):
    """Street layers, with a path layer after the first and after every second one from there.

    `columns` is the number of the edges' features. `blocked` lists those of the nodes' that bar a path from passing.
    """

    def __init__(self, width: int, layers: int, columns: int, blocked: list[int]):
        super().__init__()
        self.blocked = blocked
        self.trips = nn.Linear(columns, TRIP_WIDTH)
        self.layers = nn.ModuleList(StreetLayer(width) for _ in range(layers))
        self.path_layers = nn.ModuleList(PathLayer(width) for _ in range(0, layers, 2))

    def forward(self, graphs: Graphs, x: Tensor, embed: nn.Module, choices: Tensor) -> tuple[Tensor, Tensor]:
        """The nodes' states, and that of each target's street. `choices` has each target's, which its street hears."""
        found = paths_in(as_arrays(graphs), self.blocked)
        paths = Paths._make(
            torch.as_tensor(p, device=x.device) if type(p) is np.ndarray else p for p in found
        )
        streets = embed(graphs.edge_attr.index_select(0, paths.streets))
        streets = silu(streets + summed(choices, paths.target_street, len(streets) + 1)[:-1] / 2)
        trips = self.trips(graphs.edge_attr.index_select(0, paths.trips))
        ends = 2 * graphs.edge_index + torch.arange(2, device=x.device)[:, None]
        street_ends = ends[:, paths.streets]
        scale = USUAL_DEGREE / counted(street_ends.ravel(), 2 * len(x)).clamp(min=USUAL_DEGREE)
        for depth, layer in enumerate(self.layers):
            x, streets = layer(x, streets, street_ends, scale)
            if depth % 2 == 0:
                x, streets = self.path_layers[depth // 2](x, streets, trips, ends[:, paths.trips], paths)
        return x, pad(streets, (0, 0, 0, 1)).index_select(0, paths.target_street)


def _damped(sums: Tensor) -> Tensor:
    """Large sums grow only as their root, so that a network far larger than those of training is not new."""
    return sums * (sums.abs() + 1).rsqrt()


def _at_ends(pairs: Tensor, ends: Tensor) -> Tensor:
    """`pairs` has each node's message as a tail beside that as a head."""
    rows = pairs.view(2 * len(pairs), -1)
    return rows.index_select(0, ends[0]) + rows.index_select(0, ends[1])


def _by_ends(messages: Tensor, ends: Tensor, nodes: int) -> Tensor:
    return summed(messages, ends[0], 2 * nodes).index_add_(0, ends[1], messages)
