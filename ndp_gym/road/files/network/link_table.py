"""The columns of a table of road links, and the rows that cars may use."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from ndp_gym.errors import InputError, some
from ndp_gym.files.cells import Id, is_number, parse_id, parse_number
from ndp_gym.files.gmns import uses_in
from ndp_gym.files.grid import Grid
from ndp_gym.files.headings import matching_columns, plain
from ndp_gym.files.table import Table, closest_header, table_in
from ndp_gym.files.warning import warn

OPTIONAL = ("b", "power", "length", "toll", "lanes", "allowed_uses")
LABELS = ("link_id", "name")
# DTALite and Path4GMNS number these by period, and they overrule the plain columns.
PERIOD_COLUMNS = ("vdf_fftt", "vdf_cap", "vdf_alpha", "vdf_beta")
NUMBERED = re.compile(r"vdf(?:fftt|cap|alpha|beta)(\d{1,6})")
# The single letters are DTALite's and Path4GMNS's.
CAR_USES = {
    "all",
    "auto",
    "car",
    "cars",
    "sov",
    "drive",
    "passenger",
    "vehicle",
    "motor_vehicle",
    "a",
    "c",
    "d",
    "p",
}
NOT_ROADS = {"sidewalk", "crosswalk", "walkway", "footway", "steps", "bikeway", "cycleway", "cycletrack"}
NOT_ROADS |= {"rail", "railway", "light_rail", "tram", "subway", "aeroway"}
# Columns that other programs apply and we do not, each with the value that changes nothing.
UNREAD: dict[str, float | str] = {
    r"(vdf)?preload\d*|(vdf)?penalty.*|restrictedturnnodes": 0,
    r"(vdf)?(plf|phf|peakloadfactor)\d*": 1,
    r"vdf(type|function)?": "bpr",
    r"modes?|allowedusesp?\d+|vdfalloweduses\d*": "all",
}


def link_table(grid: Grid, *, is_gmns: bool, period: int | None) -> Table:
    header = grid.rows[closest_header(grid, ["from", "to", "capacity", "free_flow_time"])]
    number = period or 1

    def has(*names: str) -> bool:
        return any(matching_columns(header, name) for name in names)

    # In GMNS, empty cells and missing columns have defaults.
    required = ["from", "to"]
    if not is_gmns and not has("vdf_cap", f"vdf_cap{number}"):
        required.append("capacity")
    if not (is_gmns or has("vdf_fftt", f"vdf_fftt{number}") or (has("length") and has("free_speed"))):
        required.append("free_flow_time")
    values = ["capacity", "free_speed" if is_gmns else "free_flow_time"]
    table = table_in(grid, required, [*(name for name in values if name not in required), *OPTIONAL])
    if not len(table):
        raise InputError(f"{table.path}: has no links")
    _check_period(table, period)
    for name in PERIOD_COLUMNS:
        table.find(name, f"{name}{number}", *([name] if name in ("vdf_fftt", "vdf_cap") else []))
    if "toll" not in table or not any(table.texts("toll")):
        names = ("vdf_toll", "vdf_toll_auto", "toll_auto")
        table.find("toll", *(f"{name}{number}" for name in names), *names, *(["cost"] if is_gmns else []))
    for name in ("free_speed", *LABELS):
        if name not in table:
            table.find(name)
    for heading in ("facility_type", "link_type_name"):
        if not any(table.texts("facility_type")):
            table.find("facility_type", heading)
    _warn_of_unread(table)
    return table


def open_to_cars(
    links: Table, groups: Mapping[str, set[str]], car_uses: Iterable[str], *, is_gmns: bool
) -> Table:
    """`allowed_uses` lists all who may use a link, and an empty list excludes no one."""
    wanted, texts = CAR_USES | {use.lower() for use in car_uses}, links.texts("allowed_uses")
    refusing = {text for text in set(texts) if uses_in(text) and not _members(text, groups) & wanted}
    closed = np.array([text in refusing for text in texts], bool)
    if is_gmns:
        kinds = zip(texts, links.texts("facility_type"), strict=True)
        closed |= [not text and kind.lower() in NOT_ROADS for text, kind in kinds]
        whole = links.numbers("vdf_cap", default=np.nan)
        none = (links.numbers("capacity", default=1.0) == 0) & np.isnan(whole)
        closed |= none | (whole == 0) | (links.numbers("lanes", default=1.0) == 0)
    others = sorted({use for text in refusing for use in uses_in(text)})
    hint = f" (allowed_uses has {some(others, 8)}; car_uses names those that count)" if others else ""
    if closed.all():
        raise InputError(f"{links.path}: has no links for cars{hint}")
    if closed.any():
        count = len({links.lines[row] for row in np.flatnonzero(closed)})
        where = links.where(int(closed.argmax()))
        warn(f"{where}: {count:,} links like this have no lane for cars, and are left out{hint}")
    return links.take(np.flatnonzero(~closed))


def link_labels(links: Table) -> dict[str, list[Id]]:
    texts = {name: links.texts(name) for name in LABELS if any(links.texts(name))}
    return {
        name: [parse_id(text) if name == "link_id" else text for text in own] for name, own in texts.items()
    }


def overruled(links: Table, by: str, values: np.ndarray) -> np.ndarray:
    """`values`, except where the column `by` has one."""
    own = links.numbers(by, default=np.nan, positive=by == "vdf_cap")
    return np.where(np.isnan(own), values, own)


def _members(text: str, groups: Mapping[str, set[str]]) -> set[str]:
    """The uses in a list, and those of its groups, however deep."""
    found: set[str] = set()
    waiting = uses_in(text)
    while waiting:
        found |= waiting
        waiting = {use for group in waiting for use in groups.get(group) or group.split()} - found
    return found


def _check_period(table: Table, period: int | None) -> None:
    numbers = sorted({int(found[1]) for cell in table.header if (found := NUMBERED.fullmatch(plain(cell)))})
    if period is not None and period not in (numbers or [1]):
        raise InputError(f"{table.path}: has no VDF columns for period {period}, such as VDF_cap{period}")
    if period is None and set(numbers) - {1}:
        warn(f"{table.path}: has VDF columns for the periods {some(numbers)}, and only 1 is read; set period")


def _warn_of_unread(table: Table) -> None:
    unread = []
    for cell in table.header:
        for pattern, neutral in UNREAD.items():
            if re.fullmatch(pattern, plain(cell)) and table.find("unread", cell):
                texts = set(table.texts("unread")) - {""}
                if {parse_number(text) if is_number(text) else text.lower() for text in texts} - {neutral}:
                    unread.append(repr(cell))
    if unread:
        warn(f"{table.path}: the model has no place for {some(unread, 8)}, whose values are not used")
