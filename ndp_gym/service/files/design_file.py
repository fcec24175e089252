"""A service design from its export: a table of hops, or a feed."""

from collections import defaultdict
from pathlib import Path as FilePath
from typing import Any

import numpy as np

from ndp_gym.errors import InputError
from ndp_gym.files.exported import Path, as_written, ids_in, read_exported
from ndp_gym.files.table import Table
from ndp_gym.files.text import format_of
from ndp_gym.service.files.gtfs.written import read_written_feed
from ndp_gym.service.model.designs import BARS, Lines, read_line
from ndp_gym.service.model.problem import ServiceProblem

# The key of a design's line for each direction.
RUNS = {"out": "stops", "back": "back"}


def read_export(problem: ServiceProblem, path: Path) -> Lines:
    if format_of(path) == ".zip":
        return read_written_feed(problem, FilePath(path))
    table = read_exported(
        path, ["line", "direction", "from", "to", "frequency"], ["name", "fixed", "hop", *BARS]
    )
    table = table.take(np.flatnonzero(~table.flags("fixed", default=False)))
    numbers, rows_of = table.numbers("line"), defaultdict(list)
    for row in np.lexsort((table.numbers("hop", default=None if "hop" in table else 0), numbers)):
        rows_of[numbers[row]].append(row)
    return [_line(problem, table.take(rows)) for rows in rows_of.values()]


def _line(problem: ServiceProblem, hops: Table) -> dict[str, Any]:
    frequencies = hops.numbers("frequency", positive=True)
    for row in np.flatnonzero(frequencies != frequencies[0])[:1]:
        raise hops.error(row, f"frequency is not that of line {hops.lines[0]}; change all rows of a bus line")
    line: dict[str, Any] = {"name": as_written(hops.texts("name")[0]), "stops": [], "back": []}
    tails, heads = (ids_in(hops, end, problem.network.index_of) for end in ("from", "to"))
    for row, (direction, tail, head) in enumerate(zip(hops.texts("direction"), tails, heads, strict=True)):
        if direction.lower() not in RUNS:
            raise hops.error(row, f"direction must be out or back, not {direction!r:.80}")
        run = line[RUNS[direction.lower()]]
        if run and run[-1] != tail:
            raise hops.error(row, f"the hop begins at {tail}, but the one before it ends at {run[-1]}")
        run += [head] if run else [tail, head]
    for key in BARS:
        line[key] = [[tails[row], heads[row]] for row in np.flatnonzero(hops.flags(key, default=False))]
    try:
        read_line(problem.network, line)
    except InputError as error:
        raise hops.error(0, str(error)) from None
    return line | {"frequency": float(frequencies[0])}
