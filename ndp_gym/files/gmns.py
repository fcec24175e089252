"""A GMNS folder (github.com/zephyr-data-specs/GMNS) as a table of directed links, with times in minutes."""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ndp_gym.errors import DataWarning, InputError, unknown
from ndp_gym.files.cells import Id, parse_id
from ndp_gym.files.grid import Grid
from ndp_gym.files.table import Table, read_table
from ndp_gym.files.units import METRES

FILES = ("link.csv", "node.csv", "config.csv")
METRES_AN_HOUR = {
    "mph": 1609.344,
    "mi/h": 1609.344,
    "kph": 1000.0,
    "kmh": 1000.0,
    "km/h": 1000.0,
    "kmph": 1000.0,
}
METRES_AN_HOUR |= {"m/s": 3600.0, "mps": 3600.0}
PASSED_ON = ("b", "power", "length", "toll")
NOT_FOR_CARS = {"walk", "bike", "bicycle", "pedestrian", "rail"}


def is_gmns(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).is_dir()


def read_links(folder: str | os.PathLike[str]) -> Table:
    """Capacity is for each lane, and lanes are for each direction. Links that are closed to cars are left out."""
    optional = ["directed", "lanes", "free_speed", "vdf_fftt", "allowed_uses", *PASSED_ON]
    links = _open_to_cars(read_table(Path(folder, "link.csv"), ["from", "to", "capacity"], optional))
    lanes = links.numbers("lanes", positive=True) if "lanes" in links else 1.0
    numbers = {
        "capacity": links.numbers("capacity", positive=True) * lanes,
        "free_flow_time": _minutes(folder, links),
    }
    numbers |= {name: links.numbers(name, default=np.nan) for name in PASSED_ON if name in links}
    cells = zip(
        *(
            ["" if np.isnan(value) else repr(value) for value in column.tolist()]
            for column in numbers.values()
        ),
        strict=True,
    )
    directed = links.flags("directed") if "directed" in links else np.ones(len(links), bool)
    grid = Grid(links.path, [], [], "")
    for tail, head, values, one_way, line in zip(
        links.texts("from"), links.texts("to"), cells, directed, links.lines, strict=True
    ):
        for ends in [[tail, head]] if one_way else [[tail, head], [head, tail]]:
            grid.rows.append([*ends, *values])
            grid.lines.append(line)
    return Table(grid, {name: index for index, name in enumerate(["from", "to", *numbers])})


def zone_nodes(folder: str | os.PathLike[str], index_of: Mapping[Id, int]) -> dict[Id, int] | None:
    """The node that stands for each zone: its only one, or its centroid. None if no node names a zone."""
    nodes = read_table(Path(folder, "node.csv"), ["id"], ["zone_id", "node_type"])
    members = defaultdict(list)
    for row, (zone, node) in enumerate(zip(nodes.texts("zone_id"), nodes.ids("id"), strict=True)):
        if zone and node in index_of:
            members[parse_id(zone)].append((row, index_of[node]))
    types, zones = [text.lower() for text in nodes.texts("node_type")], {}
    for name, own in members.items():
        centroids = [member for member in own if types[member[0]] == "centroid"] or own
        if len(centroids) == 1:
            zones[name] = centroids[0][1]
        elif name != 0:  # some exporters write 0 for no zone
            raise nodes.error(
                centroids[1][0], f"zone {name} has several nodes; give one the node_type centroid"
            )
    return zones or None


def _open_to_cars(links: Table) -> Table:
    uses = (set(re.findall(r"\w+", text.lower())) for text in links.texts("allowed_uses"))
    closed = np.array([bool(own) and own <= NOT_FOR_CARS for own in uses], bool)
    closed |= links.numbers("lanes", default=1.0) == 0
    if closed.all():
        raise InputError(f"{links.path}: has no links for cars")
    if closed.any():
        first = links.where(int(closed.argmax()))
        warnings.warn(
            f"{first}: {closed.sum():,} links like this have no lane for cars, and are left out",
            DataWarning,
            2,
        )
    return links.take(np.flatnonzero(~closed))


def _minutes(folder: str | os.PathLike[str], links: Table) -> np.ndarray:
    if "vdf_fftt" in links and all(links.texts("vdf_fftt")):
        return links.numbers("vdf_fftt")
    if "length" not in links or "free_speed" not in links:
        raise InputError(f"{links.path}: needs the columns length and free_speed, or vdf_fftt")
    return (
        60
        * _hours_a_unit(Path(folder, "config.csv"))
        * links.numbers("length")
        / links.numbers("free_speed", positive=True)
    )


def _hours_a_unit(path: Path) -> float:
    """The hours that one unit of length takes at one unit of speed."""
    if not path.exists():
        warnings.warn(f"{path}: is missing, so free_speed is read as units of length an hour", DataWarning, 2)
        return 1.0
    config, scales = read_table(path, ["long_length", "speed"]), []
    if len(config) != 1:
        raise InputError(f"{path}: needs one row under its header")
    for column, known in (("long_length", METRES), ("speed", METRES_AN_HOUR)):
        unit = config.texts(column)[0].lower()
        if unit not in known and (unit := unit.removesuffix("s")) not in known:
            raise unknown(f"unit of {column}", config.texts(column)[0], known, config.where(0))
        scales.append(known[unit])
    return scales[0] / scales[1]
