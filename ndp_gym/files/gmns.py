"""The tables of a GMNS folder (github.com/zephyr-data-specs/GMNS), with the dialects of DTALite and Path4GMNS."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from ndp_gym.errors import InputError
from ndp_gym.files.cells import parse_id
from ndp_gym.files.grid import Grid, read_grid
from ndp_gym.files.table import table_in
from ndp_gym.files.text import read_text
from ndp_gym.files.warning import warn

# Tables that would change the answer of a finer model than ours.
UNREAD = {
    "movement.csv": "every turn is allowed and takes no time",
    "link_tod.csv": "links are the same at all hours",
    "segment.csv": "a link is the same along its length",
}
FILES = ("link.csv", "node.csv", "config.csv", "use_group.csv", "settings.yml", *UNREAD)
# The specification has NaN; its own examples and DTALite's have the others.
MISSING = {"NaN", "nan", "NULL", "(null)"}


class Stated(NamedTuple):
    """A setting's text, and where it was found."""

    text: str
    where: str


def is_gmns(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).is_dir()


def grid_of(path: Path) -> Grid:
    grid = read_grid(path)
    grid.rows = [row if MISSING.isdisjoint(row) else _without_missing(row) for row in grid.rows]
    return grid


def read_config(folder: Path) -> dict[str, Stated]:
    """Whichever of `long_length`, `speed` and `crs` the folder states."""
    config, path = _dtalite_units(folder / "settings.yml"), folder / "config.csv"
    if path.exists():
        grid, names = grid_of(path), ["long_length", "speed", "crs"]
        table = table_in(grid, [], names)
        if len(table) > 1:
            raise InputError(f"{path}: needs one row under its header")
        config |= {name: Stated(text, table.where(0)) for name in names for text in table.texts(name) if text}
    if "crs" in config:  # a spreadsheet writes 32619.0
        config["crs"] = config["crs"]._replace(text=str(parse_id(config["crs"].text)))
    return config


def use_groups(folder: Path) -> dict[str, set[str]]:
    if not (folder / "use_group.csv").exists():
        return {}
    table = table_in(grid_of(folder / "use_group.csv"), ["use_group", "uses"])
    rows = zip(table.texts("use_group"), table.texts("uses"), strict=True)
    return {group.lower(): uses_in(uses) for group, uses in rows}


def uses_in(text: str) -> set[str]:
    return {use.strip(" '\"[]") for use in re.split(r"[,;|/]", text.lower())} - {""}


def warn_of_unread(folder: Path) -> None:
    present = [name for name in UNREAD if (folder / name).is_file() and _has_rows(folder / name)]
    if present:
        warn(f"{folder}: " + "; ".join(f"{name} is not read, so {UNREAD[name]}" for name in present))


def _without_missing(row: list[str]) -> list[str]:
    return ["" if cell in MISSING else cell for cell in row]


def _has_rows(path: Path) -> bool:
    with path.open("rb") as file:
        return len(file.read(2**16).strip().splitlines()) > 1


def _dtalite_units(path: Path) -> dict[str, Stated]:
    if not path.exists():
        return {}
    import yaml

    try:
        # As text, or a time such as 0700_0800 would become a number.
        settings = yaml.load(read_text(path), yaml.BaseLoader)
    except (yaml.YAMLError, InputError, RecursionError):
        settings = None
    if not isinstance(settings, dict):
        warn(f"{path}: is not a YAML mapping, so it is not read")
        return {}
    if unread := _unread_settings(settings):
        warn(f"{path}: only its units are read, and not {' or '.join(unread)}")
    units = settings.get("unit")
    keys = {"long_length": "length_unit", "speed": "speed_unit"} if isinstance(units, dict) else {}
    texts = {name: settings["unit"].get(key) for name, key in keys.items()}
    return {name: Stated(text, str(path)) for name, text in texts.items() if text and isinstance(text, str)}


def _unread_settings(settings: dict[str, Any]) -> list[str]:
    """Those that DTALite or Path4GMNS would apply to the same links and trips."""

    def values(section: str, key: str) -> list[Any]:
        entries = settings.get(section)
        entries = entries if isinstance(entries, list) else []
        return [entry[key] for entry in entries if isinstance(entry, dict) and key in entry]

    found = {
        "scale_factor": any(v not in ("1", "1.0") for v in values("demand_files", "scale_factor")),
        "allowed_uses_p1": any(v not in ("", "null", "all") for v in values("link_types", "allowed_uses_p1")),
        "special_event": bool(values("demand_periods", "special_event")),
        "a time_period that is not an hour": not all(map(_is_hour, values("demand_periods", "time_period"))),
    }
    return [name for name, differs in found.items() if differs]


def _is_hour(period: Any) -> bool:
    times = re.fullmatch(r"(\d{4})\D(\d{4})", period) if isinstance(period, str) else None
    return times is None or int(times[2]) - int(times[1]) == 100
