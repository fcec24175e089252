"""A cycling problem as files that can be edited and loaded again."""

import os

import numpy as np

from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.files.writing import make_folder, write_bytes, write_csv


def save_problem(problem: CyclingProblem, folder: str | os.PathLike[str]) -> None:
    """Write `problem.toml` and its tables: for one made from OpenStreetMap, say, to correct its stress levels."""
    path, streets, pairs = make_folder(folder), problem.streets, problem.pairs
    ids = np.array(streets.node_ids, object)
    arcs = {"from": ids[streets.tail], "to": ids[streets.head], "travel_time": streets.time}
    if not np.array_equal(streets.size, streets.time):
        arcs["length"] = streets.size
    arcs |= {"lts": streets.stress, "project": np.array([*streets.project_ids, ""])[streets.project]}
    nodes = {"id": ids, "signal": streets.has_signal.astype(int), "signal_cost": streets.signal_cost}
    if streets.coordinates is not None:
        axes = ("lon", "lat") if streets.coordinates.geographic else ("x", "y")
        nodes |= dict(zip(axes, streets.coordinates.points.T, strict=True))
    trips = {"from": ids[pairs.origin], "to": ids[pairs.destination], "weight": pairs.weight}
    for name, columns in {"arcs": arcs, "nodes": nodes, "pairs": trips}.items():
        write_csv(
            path / f"{name}.csv",
            list(columns),
            zip(*(column.tolist() for column in columns.values()), strict=True),
        )
    texts = {
        "kind": "cycling",
        "network": "arcs.csv",
        "nodes": "nodes.csv",
        "pairs": "pairs.csv",
        "measure": problem.measure,
    }
    lines = [f'{key} = "{value}"' for key, value in texts.items()]
    lines += [f"{key} = {float(getattr(problem, key))}" for key in ("cutoff", "budget", "signal_budget")]
    write_bytes(path / "problem.toml", "\n".join([*lines, ""]).encode())
