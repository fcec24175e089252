"""Observation tables, from an environment's `feature_names`.

A page has the line `<!-- observation ID -->`, and below it may have a table of key, features and meaning.
On the site that table has every feature with its index.
"""

import re
from itertools import groupby

from ndp_gym.environments.episode import episode_type

MARKED_TABLE = re.compile(r"^<!-- observation (\S+) -->\n+((?:\|.*\n)*)", re.MULTILINE)


def with_observations(page: str) -> str:
    return MARKED_TABLE.sub(lambda found: table(found[1], meanings_in(found[2])), page)


def meanings_in(written: str) -> dict[str, dict[str, str]]:
    """By key and feature. A row with no key has that of the row above, and one with no features is of a whole array."""
    meanings: dict[str, dict[str, str]] = {}
    key = ""
    for row in written.splitlines()[2:]:
        first, features, meaning = (cell.strip() for cell in row.split("|")[1:-1])
        key = first.strip("`") or key
        meanings.setdefault(key, {}).update(dict.fromkeys(re.findall(r"`(\w+)`", features) or [""], meaning))
    return meanings


def table(environment_id: str, meanings: dict[str, dict[str, str]]) -> str:
    features = episode_type(environment_id).feature_names
    rows = ["| Key | Index | Feature | Meaning |", "|---|--:|---|---|"]
    for key in {**features, **meanings}:
        names, known = features.get(key, ()), meanings.get(key, {})
        if stale := known.keys() - {"", *names}:
            raise ValueError(f"the manual explains {sorted(stale)}, which {environment_id} lacks in {key}")
        label = f"**`{key}`**"
        if "" in known:
            rows.append(f"| {label} | | | {known['']} |")
            label = ""
        for meaning, group in groupby(enumerate(names), lambda column: known.get(column[1], "")):  # noqa: B023
            indices, alike = zip(*((str(index), f"`{name}`") for index, name in group), strict=True)
            rows.append(f"| {label} | {'<br>'.join(indices)} | {'<br>'.join(alike)} | {meaning} |")
            label = ""
    return "\n".join(rows) + "\n\n"
