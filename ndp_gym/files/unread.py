"""Columns that would change the answer, in tables whose reader does not take them."""

from ndp_gym.files.headings import matching_columns
from ndp_gym.files.table import Table
from ndp_gym.files.warning import warn

DIRECTION_COLUMNS = ("directed", "dir_flag", "direction", "dir", "two_way", "bidirectional", "one_way")


def warn_of_direction(table: Table, advice: str) -> None:
    for column in (at for name in DIRECTION_COLUMNS for at in matching_columns(table.header, name)):
        warn(f"{table.path}: the column {table.header[column]!r} is not read; {advice}")
