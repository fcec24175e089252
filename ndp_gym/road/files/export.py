"""A road design link by link, for export."""

import numpy as np

from ndp_gym.exporting import Lines
from ndp_gym.levels import Levels
from ndp_gym.road.model.problem import RoadProblem


def design_lines(problem: RoadProblem, design: Levels) -> Lines:
    """The links that exist under the design, in the input's order with new ones last."""
    network, projects, levels = problem.network, problem.projects, problem.encode(design)
    before, after = problem.flows({}), problem.flows(design)
    names: list[list[str]] = [[] for _ in range(network.link_count)]
    for row in np.flatnonzero(levels[projects.row_project]):
        names[projects.row_link[row]].append(projects.ids[projects.row_project[row]])
    columns = {
        "project": np.array(["; ".join(own) for own in names]),
        "capacity": projects.capacities(levels),
        "flow": after.flow,
        "time": after.time,
        "capacity_before": network.capacity * before.is_open,
        "flow_before": before.flow,
        "time_before": np.where(before.is_open, before.time, np.array(None)),
        **{name: getattr(network, name) for name in ("free_flow_time", "b", "power")},
        **{
            name: np.array([None if label == "" else label for label in labels], object)
            for name, labels in network.link_labels.items()
        },
    }
    shown = after.is_open
    paths = np.column_stack([network.tail, network.head])[shown].tolist()
    return Lines(
        network.node_ids,
        network.coordinates,
        paths,
        {key: value[shown].tolist() for key, value in columns.items()},
    )
