"""A service design hop by hop or as a feed, and back; and its riders' gains and losses."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from ndp_gym.core.exporting import Format, Lines, as_written, ids_in, read_exported
from ndp_gym.core.registry import resolved
from ndp_gym.errors import InputError
from ndp_gym.files.tables import Table
from ndp_gym.files.text import FilePath, format_of
from ndp_gym.files.writing import write_csv
from ndp_gym.service.files.new_feed.writing import check_feed, stored_design, write_feed
from ndp_gym.service.model import designs
from ndp_gym.service.model.lines import BARS, bars_of
from ndp_gym.service.model.names import route_name, station_names
from ndp_gym.service.model.problem import ServiceProblem

# The key of a design's line for each direction.
RUNS = {"out": "stops", "back": "back"}


def design_lines(problem: ServiceProblem, design: designs.Lines) -> Lines:
    """A row for each hop of each line, the fixed ones last."""
    outcome = problem.outcome(design)
    segments = outcome.segments
    line_of = outcome.line_of
    found = outcome.assignment
    changes = problem.changes(design)
    running = changes.after.joined(problem.riders.fixed)
    entries = problem.decode(outcome.plan) + [{"name": line.name} for line in problem.riders.fixed.lines]
    routes = [route_name(problem, line) for line in running.lines]
    kinds = changes.kinds[: len(changes.after.lines)] + [""] * len(problem.riders.fixed.lines)
    frequency = np.array(running.frequencies)[line_of]
    is_back = [at >= len(line.stops) - 1 for line in running.lines for at in range(len(line.times))]
    names = np.array(station_names(problem), object)
    columns = {
        "line": line_of + 1,
        "name": [entries[line].get("name", "") for line in line_of],
        "direction": np.where(is_back, "back", "out"),
        "fixed": line_of >= len(outcome.plan.lines),
        "frequency": frequency,
        "time": segments.time,
        "boardings": found.boardings,
        "load": found.load,
        "load_per_vehicle": found.load / frequency,
        "hop": [at for line in running.lines for at in range(1, len(line.times) + 1)],
        "route": np.take(routes, line_of),
        "change": np.take(kinds, line_of),
        "mean_times": ["mean_times" in entries[line] for line in line_of],
        "from_name": names[segments.tail],
        "to_name": names[segments.head],
        **{key: [flag for line in running.lines for flag in line.barred(key)] for key in BARS},
    }
    return Lines(
        problem.network.ids, problem.coordinates, np.column_stack([segments.tail, segments.head]), columns
    )


def _write_winners(by: str, problem: ServiceProblem, design: designs.Lines, path: FilePath) -> None:
    rows = problem.winners(design, by=by)
    write_csv(path, list(rows[0]), (list(row.values()) for row in rows))


FORMATS = {
    ".zip": Format(write_feed, check_feed),
    ".zones.csv": Format(partial(_write_winners, "zone")),
    ".groups.csv": Format(partial(_write_winners, "group")),
}


def read_export(problem: ServiceProblem, path: FilePath) -> designs.Lines:
    if format_of(path) == ".zip":
        stored = stored_design(path)
        return (
            resolved("ndp_gym.legacy.service_feed:read_written_feed")(problem, path)
            if stored is None
            else stored
        )
    table = read_exported(
        path, ["line", "direction", "from", "to", "frequency"], ["name", "fixed", "hop", "mean_times", *BARS]
    )
    table = table.rows_where(~table.flags("fixed", default=False))
    numbers = table.numbers("line")
    rows_of = defaultdict(list)
    for row in np.lexsort((table.numbers("hop", default=None if "hop" in table else 0), numbers)):
        rows_of[numbers[row]].append(row)
    return [_line(problem, table.take(rows)) for rows in rows_of.values()]


def _line(problem: ServiceProblem, hops: Table) -> dict[str, Any]:
    frequencies = hops.numbers("frequency", positive=True)
    for row in np.flatnonzero(frequencies != frequencies[0])[:1]:
        raise hops.error(row, f"frequency is not that of line {hops.lines[0]}; change all rows of a bus line")
    line: dict[str, Any] = {"name": as_written(hops.texts("name")[0]), "stops": [], "back": []}
    line["mean_times"] = bool(hops.flags("mean_times", default=False)[0])
    tails, heads = (ids_in(hops, end, problem.network.index_of) for end in ("from", "to"))
    for row, (direction, tail, head) in enumerate(zip(hops.texts("direction"), tails, heads, strict=True)):
        if direction.lower() not in RUNS:
            raise hops.error(row, f"direction must be out or back, not {direction!r:.80}")
        run = line[RUNS[direction.lower()]]
        if run and run[-1] != tail:
            raise hops.error(row, f"the hop begins at {tail}, but the one before it ends at {run[-1]}")
        run += [head] if run else [tail, head]
    for key in BARS:
        line[key] = list(
            bars_of(list(zip(tails, heads, strict=True)), hops.flags(key, default=False).tolist())
        )
    try:
        designs.read_line(problem.network, line)
    except InputError as error:
        raise hops.error(0, str(error)) from None
    return line | {"frequency": float(frequencies[0])}
