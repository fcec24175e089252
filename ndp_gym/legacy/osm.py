"""OpenStreetMap as releases 0.1 (`osm_rules = 1`) and 0.2 (`osm_rules = 2`) read it, with numbered projects.

The second rules kept a project's number if it had the same streets as under the first, and gave any other a number
that was never used. So on one extract a number always means the same streets.
"""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ndp_gym.core.levels import Levels
from ndp_gym.core.problem import Problem
from ndp_gym.cycling.files import access, stress
from ndp_gym.cycling.files.osm import Extract, read_extract
from ndp_gym.cycling.files.osm_streets import Arcs, arcs_of, streets_of, stretches
from ndp_gym.cycling.files.rating import CLOSED, Rating
from ndp_gym.cycling.files.street_files import minutes_to_ride
from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.cycling.model.streets import NO_PROJECT, Streets
from ndp_gym.errors import checked_integer, some
from ndp_gym.files.warning import warn
from ndp_gym.legacy import osm_first_rules


class Numbered(NamedTuple):
    arcs: Arcs
    number: np.ndarray

    def streets(self, extract: Extract, speed_kmh: float) -> Streets:
        names = [None if number == NO_PROJECT else number for number in self.number.tolist()]
        streets = streets_of(extract, self.arcs, names, speed_kmh)
        return replace(streets, time=minutes_to_ride(streets.size, speed_kmh))  # there were no ferries

    def under(self, others: Arcs) -> np.ndarray:
        """The project that each of some shorter arcs lies in."""
        if not len(self.number):
            return np.full(len(others.place), NO_PROJECT)
        holder = np.searchsorted(self.arcs.place, others.place, "right") - 1
        is_held = (holder >= 0) & (others.place < (self.arcs.place + self.arcs.steps)[holder])
        return np.where(is_held, self.number[holder], NO_PROJECT)

    def extents(self, count: int = 0) -> np.ndarray:
        """How many segments of way each project covers, in whichever directions."""
        chosen = np.flatnonzero(self.number != NO_PROJECT)
        once = chosen[np.unique(self.arcs.place[chosen], return_index=True)[1]]
        return np.bincount(self.number[once], self.arcs.steps[once], count)


def read_streets(path: Path, rules: int, speed_kmh: float) -> tuple[Extract, Streets]:
    extract = read_extract(path, with_drawn=False)
    return extract, _networks(extract)[rules - 1].streets(extract, speed_kmh)


class NumberedProjects:
    """Opens a design with numbered projects on the same streets, as they are now rated.

    Where it builds only part of a present project, it opens on an edition whose projects are cut at the old ends.
    """

    def __init__(self, path: Path, arcs: Arcs):
        self.path = path
        self.arcs = arcs
        self.cut: CyclingProblem | None = None
        # The choices of the cut edition that each other name stands for, and the names that have lost streets.
        self.parts: dict[str, set[str]] = defaultdict(set)
        self.shortened: set[str] = set()

    def open(self, problem: CyclingProblem, design: Levels, fingerprint: str) -> tuple[CyclingProblem, Any]:
        unknown = set(map(str, design)).difference(problem.streets.choice_ids)
        if problem is not self.cut and not any(re.fullmatch(r"(signal:|w.*/)?\d+", name) for name in unknown):
            return problem, design
        self.cut = self.cut or self._cut(problem)
        built = [str(name) for name, level in design.items() if _is_built(name, level)]
        self._warn(built)
        parts = {part for name in built for part in self.parts.get(name, [name])}
        whole = {part.partition("/")[0] for part in parts}
        is_exact = all(self.parts.get(name, set()) <= parts for name in whole)
        if is_exact and problem is not self.cut and parts.issubset(self.cut.streets.choice_ids):
            return problem, dict.fromkeys(whole, 1)
        return self.cut, dict.fromkeys(parts, 1)

    def _cut(self, problem: CyclingProblem) -> CyclingProblem:
        extract = read_extract(self.path, with_drawn=False)
        streets = problem.streets
        networks = [old for old in _networks(extract) if old.arcs.is_stressful.any()]
        numbers = [np.where(streets.is_stressful, old.under(self.arcs), NO_PROJECT) for old in networks]
        for old, number in zip(networks, numbers, strict=True):
            extents = old.extents()
            self.shortened.update(
                map(str, np.flatnonzero(Numbered(self.arcs, number).extents(len(extents)) < extents))
            )
            self.shortened.update(
                name for name in old.streets(extract, 1).choice_ids if name.startswith("signal:")
            )
        self.shortened -= set(streets.choice_ids)
        self.parts.update((name, set()) for name in self.shortened)

        keys = np.column_stack([streets.project, *numbers])[streets.is_stressful]
        pieces, piece_of = np.unique(keys, axis=0, return_inverse=True)
        is_cut = np.bincount(pieces[:, 0]) > 1
        names = []
        for own, *within in pieces.tolist():
            whole = streets.project_ids[own]
            names.append(f"{whole}/{len(self.parts[whole]) + 1}" if is_cut[own] else whole)
            for name in [whole, *(str(number) for number in within if number != NO_PROJECT)]:
                self.parts[name].add(names[-1])
        project = streets.project.copy()
        project[streets.is_stressful] = np.argsort(np.argsort(names))[piece_of.ravel()]
        cut = replace(problem, streets=replace(streets, project=project, project_ids=sorted(names)))
        vars(cut).update({name: getattr(problem, name) for name in Problem.__annotations__})
        cut._editions = self
        return cut

    def _warn(self, built: list[str]) -> None:
        shortened = [name for name in built if name in self.shortened]
        if shortened or any(name.isdigit() and name in self.parts for name in built):
            warn(
                "the design numbers its projects, as releases up to 0.2 did, and is right only on the extract that "
                "it was made on. It is scored as the streets are now rated"
                + f", and all or part of {some(shortened)} is left out as closed or calm" * bool(shortened)
                + ". For its old score, set osm_rules = 1 (release 0.1) or 2"
            )


def _is_built(name: object, level: Any) -> bool:
    return level == 1 or bool(level and checked_integer(f"the level of project {name!r}", level, 0, 1))


def _networks(extract: Extract) -> tuple[Numbered, Numbered]:
    rated = [(way, _first_rating(way.tags), _second_rating(way.tags)) for way in extract.ways]
    arcs = arcs_of(extract, [(way, one) for way, one, _ in rated if any(one)], ())
    nothing = np.zeros_like(arcs.place)
    first = Numbered(arcs, stretches(arcs, nothing, nothing))

    arcs = arcs_of(
        extract, [(way, two) for way, one, two in rated if any(one + two)], extract.closed_barriers
    )
    within = first.under(arcs)
    stretch = stretches(arcs, within, np.zeros_like(within))
    extents = Numbered(arcs, stretch).extents()
    first_extents = first.extents()
    parent = np.empty(len(extents), int)
    parent[stretch[arcs.is_stressful]] = within[arcs.is_stressful]
    is_same = extents == np.append(first_extents, 0)[parent]
    number = np.where(is_same, parent, len(first_extents) + np.cumsum(~is_same) - 1)
    return first, Numbered(arcs, np.append(number, NO_PROJECT)[stretch])


def _first_rating(tags: access.Tags) -> Rating:
    level = osm_first_rules.stress_level(tags) or CLOSED
    along, against = osm_first_rules.directions(tags)
    return level * along, level * against


def _second_rating(tags: access.Tags) -> Rating:
    along, against = access.directions(tags)
    level = stress.stress_level(tags, access.cycleways(tags)) if along or against else CLOSED
    return level * along, level * against
