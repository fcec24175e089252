"""`ndp-gym bench layers`: stock PyG layers in the README's example, at equal steps, beside the rule and no layer."""

import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor, nn
from torch_geometric.nn import GATv2Conv, GINEConv, ResGatedGraphConv

from benchmarks.harness import Bench, lead
from ndp_agents import RandomGraph, load_agent
from ndp_cli.tables import Table
from ndp_gym.errors import checked_integer
from ndp_train import score, train
from ndp_train.scoring.summaries import scores_by_problem

NO_LAYER = "no layer"
LAYERS = {
    NO_LAYER: None,
    "ResGatedGraphConv": lambda width: ResGatedGraphConv(width, width, edge_dim=width),
    "GINEConv": lambda width: GINEConv(nn.Linear(width, width)),
    "GATv2Conv": lambda width: GATv2Conv(width, width, edge_dim=width),
}
DEPTH = 4


class Stack(nn.Module):
    def __init__(self, layer: str, width: int):
        super().__init__()
        make = LAYERS[layer]
        self.convs = nn.ModuleList([make(width) for _ in range(DEPTH)] if make else [])

    def forward(self, x: Tensor, edge_index: Tensor, edge_attr: Tensor, is_trip: Tensor) -> Tensor:
        streets = edge_index[:, ~is_trip], edge_attr[~is_trip]
        for conv in self.convs:
            x = x + conv(x, *streets).relu()
        return x


def suite(bench: Bench, *, task: str = "road-corridor-raw", seeds: int = 3) -> list[Table]:
    """It leaves each agent in the folder TASK-LAYER-SEED."""
    shared = {"task": task, "folder": str(bench.folder)}
    numbers = range(checked_integer("seeds", seeds, 1))
    runs = {
        layer: bench.grid(trained, [{**shared, "layer": layer, "seed": seed} for seed in numbers])
        for layer in LAYERS
    }
    means = {layer: np.mean([run["scores"] for run in own], 0) for layer, own in runs.items()}
    rows = []
    for layer, own in runs.items():
        agent, random_graph, rule = means[layer]
        by_seed = ", ".join(f"{np.mean(run['scores'][0]):.1f}" for run in own)
        controls = rule, means[NO_LAYER][0], random_graph, means["ResGatedGraphConv"][0]
        minutes = f"{np.mean([run['minutes'] for run in own]):.1f}"
        rows.append([layer, minutes, by_seed, *(lead(agent - control) for control in controls)])
    leads = (f"over {one}" for one in ("the rule", NO_LAYER, "a random graph", "ResGatedGraphConv"))
    note = f"The rule scores {rule.mean():.1f}. A lead is paired, with its 95% interval over the problems."
    return [Table(f"{task}, test", ["layer", "CPU minutes", "score by seed", *leads], rows, note)]


def trained(task: str, layer: str, seed: int, folder: str) -> dict[str, Any]:
    out = Path(folder, f"{task}-{layer}-{seed}")
    encoder = partial(Stack, layer)
    began = time.process_time()
    train("labels", out, task=task, overwrite=True, overrides={"encoder": encoder, "seed": seed})
    minutes = (time.process_time() - began) / 60
    agent = load_agent(out, encoder=encoder)
    scores = scores_by_problem(score([agent, RandomGraph(agent), "rule"], task).runs)
    return {"minutes": minutes, "scores": [list(own.values()) for own in scores.values()]}
