"""Random changes to one line. Each result is direct and has a way back, as `Routing` sees to."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ndp_gym.service.model.lines import Line, Stops
from ndp_gym.service.model.problem import ServiceProblem

Generator = np.random.Generator
Item = TypeVar("Item")
TRIES = 3
# From a run, and all the plan's lines.
Edit = Callable[[Stops, Sequence[Line], Generator], Stops]


def pick(items: Sequence[Item], rng: Generator) -> Item:
    return items[int(rng.random() * len(items))]


class Edits:
    def __init__(self, problem: ServiceProblem):
        self.routing = problem.routing
        self._kinds: list[Edit] = [
            self._extend,
            self._trim,
            self._new_end,
            self._reroute,
            self._splice,
            self._join,
        ]

    def edited(self, line: Line, lines: Sequence[Line], rng: Generator) -> Line | None:
        """None if this try gave no other line that is fit to run."""
        edit = pick(self._kinds, rng)
        for _ in range(TRIES):
            run = pick(line.runs, rng)
            stops = edit(run, lines, rng)
            if stops != run and self.routing.is_fit(stops):
                changed = self.routing.line_along(stops)
                return None if changed == line else changed
        return None

    def fresh(self, rng: Generator) -> Line | None:
        """One from the pool, or a new one between the ends of a trip."""
        ends = self.routing.trip_ends(rng, 1) if rng.random() < 0.5 else []
        if ends:
            return self.routing.line_along(self.routing.path_near(*ends[0]))
        return pick(self.routing.pool, rng) if self.routing.pool else None

    def _extend(self, run: Stops, lines: Sequence[Line], rng: Generator) -> Stops:
        return self._wander(run, _a_few(run, rng), rng)

    def _trim(self, run: Stops, lines: Sequence[Line], rng: Generator) -> Stops:
        return run[: -_a_few(run, rng)]

    def _new_end(self, run: Stops, lines: Sequence[Line], rng: Generator) -> Stops:
        return self._wander(self._trim(run, lines, rng) or run[:1], _a_few(run, rng), rng)

    def _reroute(self, run: Stops, lines: Sequence[Line], rng: Generator) -> Stops:
        """Turn off, perhaps, and take the quickest way to a later stop."""
        leave = int(rng.integers(len(run) - 1))
        rejoin = min(len(run) - 1, leave + _a_few(run, rng) + int(rng.integers(3)))
        start = self._wander(run[: leave + 1], _a_few(run, rng) * int(rng.random() < 0.7), rng)
        between = self.routing.path(start[-1], run[rejoin])
        return start[:-1] + between + run[rejoin + 1 :] if between else ()

    def _splice(self, run: Stops, lines: Sequence[Line], rng: Generator) -> Stops:
        """Go on as another line does from a station that they share."""
        at = int(rng.integers(1, len(run)))
        others = [
            other for line in lines if run[at] in line.stations for other in line.runs if run[at] in other
        ]
        other = pick(others or [run], rng)
        return run[:at] + other[other.index(run[at]) :]

    def _join(self, run: Stops, lines: Sequence[Line], rng: Generator) -> Stops:
        """Take the quickest way to a stop of another line, and perhaps go on along that."""
        other = pick(pick(lines, rng).runs, rng)
        leave, meet = int(len(run) * rng.random() ** 0.5), int(rng.integers(len(other)))
        between = self.routing.path(run[leave], other[meet])
        return run[:leave] + between + other[meet + 1 :] * (rng.random() < 0.6) if between else ()

    def _wander(self, run: Stops, steps: int, rng: Generator) -> Stops:
        for _ in range(steps):
            if not (onward := [stop for stop in self.routing.onward[run[-1]] if stop not in run]):
                break
            run = (*run, pick(onward, rng))
        return run


def _a_few(run: Stops, rng: Generator) -> int:
    """Stops, and more of them on a longer line."""
    return int(rng.geometric(min(0.7, 4 / len(run))))
