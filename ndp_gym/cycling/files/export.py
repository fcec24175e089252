"""A cycling design arc by arc, for export."""

import numpy as np

from ndp_gym.cycling.model.islands import is_built, islands
from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.exporting import Lines
from ndp_gym.levels import Levels


def design_lines(problem: CyclingProblem, design: Levels) -> Lines:
    streets, chosen = problem.streets, problem.encode(design)
    new_signals = streets.crossings[chosen[len(streets.project_ids) :]]
    columns = {
        "travel_time": streets.time,
        "lts": streets.stress,
        "project": np.array([*streets.project_ids, ""])[streets.project],
        "built": is_built(streets, chosen),
        "leaves_new_signal": np.isin(streets.tail, new_signals),
        "island": islands(streets, chosen),
    }
    paths = np.column_stack([streets.tail, streets.head]).tolist()
    return Lines(
        streets.node_ids, streets.coordinates, paths, {key: value.tolist() for key, value in columns.items()}
    )
