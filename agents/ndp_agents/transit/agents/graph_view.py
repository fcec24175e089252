"""The observations of `ndp/TransitRoutes-v0` as graphs: stops, streets, and a choice for each pair of stops.

These observations do not say which paths are legal, so the choices include masked ones. They suit small cities only.
"""

import torch
from torch import Tensor

from ndp_agents.graph import batch
from ndp_agents.graph.batch import Rows, Tensors
from ndp_agents.graph.graphs import Graphs

PAIR_KEYS = ("demand", "drive_time", "trip_time")


def read_pairs(observed: Tensors) -> Graphs:
    exists, padded = observed["terminal"] >= 0, observed["terminal"].shape[1]
    stops, first = Rows(exists), batch.first_rows(exists.sum(1))
    streets = Rows((observed["street_time"] >= 0).flatten(1) & _pairs_of(exists))
    extending = observed["progress"][:, :1] > 0
    choices = Rows(torch.cat([_pairs_of(exists) & extending, ~extending, ~extending], 1))
    # 0 for a path, 1 for going on and 2 for halting.
    kind = (choices.row - padded**2 + 1).clamp(min=0)
    paths = (kind == 0).nonzero().squeeze(1)
    observation, pair = choices.observation[paths], choices.row[paths]
    target_attr = _pair_inputs(observed, observation, pair)
    path_attr = target_attr.new_zeros(len(kind), target_attr.shape[1]).index_copy(0, paths, target_attr)
    unserved = (observed["demand"] * (observed["trip_time"] < 0)).sum(2) / exists.sum(1, keepdim=True).clamp(
        min=1
    )
    return Graphs(
        x=stops.of(torch.stack([observed["terminal"], observed["open_route"], unserved], 2)),
        edge_index=_ends(streets.row, padded) + first[streets.observation],
        edge_attr=_pair_inputs(observed, streets.observation, streets.row),
        batch=stops.observation,
        choice_attr=torch.cat([torch.stack([kind == 1, kind == 2], 1), path_attr], 1),
        choice_action=choices.row,
        choice_batch=choices.observation,
        target_index=torch.vstack([paths, _ends(pair, padded) + first[observation]]),
        target_attr=target_attr,
        state=torch.cat([observed["alpha"], observed["settings"][:, 4:], observed["progress"]], 1),
        action_count=choices.kept.shape[1],
    )


def _pairs_of(exists: Tensor) -> Tensor:
    return (exists[:, :, None] & exists[:, None]).flatten(1)


def _ends(pair: Tensor, padded: int) -> Tensor:
    return torch.stack([pair // padded, pair % padded])


def _pair_inputs(observed: Tensors, observation: Tensor, pair: Tensor) -> Tensor:
    return torch.stack([batch.pick(observed[key].flatten(1), observation, pair) for key in PAIR_KEYS], 1)
