"""Names that stored designs use for projects and signals that an earlier reading of the same map had."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from ndp_gym.errors import DataWarning, InputError, checked_integer, some


class FormerChoice(NamedTuple):
    """`parts` are the projects on its streets. It is not whole if some of those are now calm, or closed."""

    parts: tuple[str, ...]
    is_whole: bool


def in_present_names(design: Any, former: Mapping[str, FormerChoice]) -> Any:
    if not former or not isinstance(design, Mapping):
        return design
    present = {name: level for name, level in design.items() if str(name) not in former}
    named, changed = set(map(str, present)), []
    for name in filter(lambda name: str(name) in former, design):
        parts, is_whole = former[str(name)]
        level = 1 if design[name] == 1 else 0 if design[name] == 0 else design[name]
        if checked_integer(f"the level of project {name!r}", level, 0, 1) and not is_whole:
            changed.append(name)
        for part in named.intersection(parts):
            raise InputError(f"the design names project {part!r} twice, since {name!r} includes it")
        present |= dict.fromkeys(parts, level)
    if changed:
        warnings.warn(
            f"the design is from the first OpenStreetMap rules, and all or part of {some(changed)} is left out: "
            "it is now closed to bicycles or needs no building. Set osm_rules = 1 to score the design as it was",
            DataWarning,
            2,
        )
    return present
