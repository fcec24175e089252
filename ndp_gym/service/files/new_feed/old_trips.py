"""Taking today's departures out of a feed, on the plan's days and in its area alone."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from ndp_gym.service.files.gtfs.archive import Row
from ndp_gym.service.files.gtfs.trips import clock, departure_times
from ndp_gym.service.files.new_feed.draft import Draft
from ndp_gym.service.model.operations.schedule import Schedule
from ndp_gym.service.model.timetable import DAY, Piece

TIMES = ("arrival_time", "departure_time")


def take_out(draft: Draft, schedule: Schedule) -> dict[tuple, str]:
    """A trip keeps its id, and all that refers to it, for its other days. What stays of it on these days is copied.

    Returns the ids of the schedule's `stretches`.
    """
    headways: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in draft.rows("frequencies"):
        headways[row["trip_id"]][row["start_time"]] = row
    for (name, shift), pieces in schedule.replaced.items():
        shifts = tuple(own for own in (-1, 0, 1) if (name, own) in schedule.replaced)
        draft.moved[name] = draft.service_without(draft.trips[name]["service_id"], shifts)
        if others := [own for row in headways[name].values() for own in _other_hours(row, pieces)]:
            copy = draft.add_trip(
                Row(draft.trips[name] | {"service_id": draft.service_on(shift)}), draft.calls[name]
            )
            draft.added["frequencies"] += [row | {"trip_id": copy} for row in others]
    names = {}
    for key, leg in schedule.stretches.items():
        name, shift, start, at = key
        trip = Row(draft.trips[name] | {"service_id": draft.service_on(shift), "block_id": ""})
        calls = draft.calls[name]
        edges = (
            edge
            for piece in schedule.replaced[name, shift]
            if piece.covers(start)
            for edge in piece.sequences
        )
        first, last = [0, *edges, math.inf][2 * at : 2 * at + 2]
        delay = start - calls[0].seconds("departure_time" if calls[0]["departure_time"] else "arrival_time")
        kept = [
            Row(row | {column: clock(row.seconds(column) + delay) for column in TIMES if row[column]})
            for row in calls
            if first <= row.whole("stop_sequence") <= last
        ]
        # The first and last calls of a trip must have times.
        for call, time in ((kept[0], leg.left), (kept[-1], leg.reached)):
            known = call["arrival_time"] or call["departure_time"] or clock(round(time) - DAY * shift)
            call.update({column: call[column] or known for column in TIMES})
        names[key] = draft.add_trip(trip, kept)
    return names


def _other_hours(row: Row, pieces: list[Piece]) -> Iterator[dict[str, str]]:
    """What is left of a row of headways."""

    def is_gone(time: int) -> bool:
        return any(piece.covers(time) for piece in pieces)

    times = departure_times(row)
    for has_gone, group in groupby(times, is_gone):
        run = list(group)
        if not has_gone:
            is_cut = run[-1] < times[-1] or is_gone(times.stop - 1)
            yield row | {
                "start_time": clock(run[0]),
                "end_time": clock(run[-1] + 1 if is_cut else times.stop),
            }
