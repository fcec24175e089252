"""The moves of `ndp/RoadDesign-v0`: each takes one project one level further from zero."""

import numpy as np

from ndp_gym.road.model.projects import SWAP, Projects


class Moves:
    """A move for each project in order, with a swap's -1 straight after its +1. Action 0 stops; action m + 1 is move m.

    Move m makes the changes `change_start[m] : change_start[m + 1]`, each adding `change` to a link's capacity.
    """

    def __init__(self, projects: Projects):
        self.project = np.repeat(np.arange(len(projects)), np.where(projects.type == SWAP, 2, 1))
        is_second = np.append(False, self.project[1:] == self.project[:-1])
        self.step = np.where(is_second, -1.0, 1.0)
        counts = np.diff(projects.row_start)[self.project]
        self.change_start = np.append(0, np.cumsum(counts))
        self.change_move = np.repeat(np.arange(len(self.project)), counts)
        rows = (
            np.arange(counts.sum())
            + (projects.row_start[self.project] - self.change_start[:-1])[self.change_move]
        )
        self.change_link = projects.row_link[rows]
        self.change = projects.row_capacity[rows] * self.step[self.change_move]
        # The move that opens each new link.
        self.building = np.searchsorted(self.project, projects.builder)
        # As the kernels in `features` take them.
        by_project = (projects.high, projects.cost, projects.cost_power, projects.type)
        self.rules = (self.project, self.step, *(values[self.project] for values in by_project))
        self.changes = (self.change_start.astype(np.uint32), self.change_link.astype(np.uint32), self.change)

    def __len__(self) -> int:
        return len(self.project)
