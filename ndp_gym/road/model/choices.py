"""The choices of `ndp/RoadDesign-v1`: steps of one project either way, and whole corridors."""

import numpy as np

from ndp_gym.road.model.corridors import Corridors
from ndp_gym.road.model.projects import BUILD

STOP, BACK, FIRST_STEP = range(3)


class Choices:
    """Choice `FIRST_STEP + 2p` raises project p by a level, and the next lowers it. Joint corridors come last.

    A section is raised only with its corridor, and lowered with the sections that are of no use without it.
    """

    def __init__(self, corridors: Corridors):
        self.corridors, self.projects = corridors, corridors.projects
        self.first_corridor = FIRST_STEP + 2 * len(self.projects)
        self.steps = slice(FIRST_STEP, self.first_corridor)
        self.project, self.step = (
            np.arange(2 * len(self.projects)) // 2,
            np.tile([1.0, -1.0], len(self.projects)),
        )
        alone = corridors.member_project[corridors.member_corridor >= corridors.joint]
        # The choice that opens each corridor.
        self.opening = np.append(self.first_corridor + np.arange(corridors.joint), FIRST_STEP + 2 * alone)
        self.type = np.r_[-1, -1, self.projects.type[self.project], np.full(corridors.joint, BUILD)]
        self._sections = np.flatnonzero(corridors.is_section)
        self._latest: tuple[bytes, np.ndarray, np.ndarray] | None = None

    def __len__(self) -> int:
        return len(self.type)

    def after(self, levels: np.ndarray, choice: int) -> np.ndarray:
        if choice >= self.first_corridor:
            return self.corridors.opened(levels, choice - self.first_corridor)
        project, step = self.project[choice - FIRST_STEP], self.step[choice - FIRST_STEP]
        if step < 0 and self.corridors.is_section[project]:
            return self.corridors.without(levels, project)
        levels = levels.copy()
        levels[project] += step
        return levels

    def terms(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many projects each choice would change, or 0 if it cannot be made; and what it would cost or free."""
        projects, count, cost = self.projects, np.zeros(len(self)), np.zeros(len(self))
        now = projects.costs(levels)
        for first, moved in enumerate((levels + 1, levels - 1), FIRST_STEP):
            count[first : self.first_corridor : 2] = (projects.low <= moved) & (moved <= projects.high)
            cost[first : self.first_corridor : 2] = projects.costs(moved) - now
        if len(self._sections):
            choices = np.r_[FIRST_STEP + 1 + 2 * self._sections, self.first_corridor : len(self)]
            count[choices], cost[choices] = self._corridor_terms(levels)
            count[FIRST_STEP + 2 * self._sections] = 0
        return count, cost * (count > 0)

    def _corridor_terms(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For dropping each section, and then for each joint corridor. Of choices that do the same, one counts."""
        corridors, key, latest = self.corridors, levels[self.projects.builder].tobytes(), self._latest
        if latest is None or latest[0] != key:
            count, cost, outcomes = np.zeros(len(self._sections)), np.zeros(len(self._sections)), set()
            for index in np.flatnonzero(levels[self._sections]):
                dropped = levels != corridors.without(levels, self._sections[index])
                if dropped.tobytes() not in outcomes:
                    outcomes.add(dropped.tobytes())
                    count[index], cost[index] = dropped.sum(), -self.projects.cost @ dropped
            missing = corridors.totals(levels == 0) * ~corridors.repeats(levels)
            prices = corridors.prices(levels)[: corridors.joint]
            self._latest = latest = key, np.append(count, missing[: corridors.joint]), np.append(cost, prices)
        return latest[1:]
