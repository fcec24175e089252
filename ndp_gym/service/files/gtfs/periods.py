"""How often trips run in a period, within an area."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ndp_gym.service.files.gtfs.trips import Call, Pattern
from ndp_gym.service.model.timetable import LONGEST_ABSENCE

# Vehicles under way count where a station has over this many times the calls of those that begin in the period.
UNDERCOUNT = 1.5
# A row of headways that barely reaches into the period does not count.
FEWEST_DEPARTURES = 0.25


def stopping(pattern: Pattern) -> Pattern:
    """Without the stops that it passes."""
    return pattern._replace(calls=[call for call in pattern.calls if call.pickup or call.drop_off])


def cut(pattern: Pattern, inside: np.ndarray, *, whole: bool = False) -> Iterator[Pattern]:
    """Its pieces in the area, each with one call for a stay at a station. `whole` keeps it in one piece."""
    pieces: list[list[Call]] = [[]]
    was_outside = False
    for call in pattern.calls:
        calls = pieces[-1]
        if not inside[call.station]:
            was_outside = True
            continue
        if calls and was_outside and not whole and (call.reached - calls[-1].left).mean() > LONGEST_ABSENCE:
            pieces.append([call])
        elif calls and calls[-1].station == call.station:
            calls[-1] = call._replace(
                reached=calls[-1].reached,
                pickup=call.pickup or calls[-1].pickup,
                drop_off=call.drop_off or calls[-1].drop_off,
            )
        else:
            calls.append(call)
        was_outside = False
    return (pattern._replace(calls=calls) for calls in pieces if len(calls) > 1)


def departures_in(pattern: Pattern, period: tuple[int, int]) -> np.ndarray:
    """For each call and each departure, how many vehicles leave there in the period."""
    left = np.array([call.left for call in pattern.calls])
    span, headway = np.array([(one.span, one.headway or 1) for one in pattern.departures]).T
    flow = (np.clip(left + span, *period) - np.clip(left, *period)) / headway
    return np.where(span, flow, (period[0] <= left) & (left < period[1]))


def counted(patterns: Iterable[Pattern], period: tuple[int, int]) -> tuple[list[Pattern], list[Pattern]]:
    """With their weights: the trips that begin in the period, and those under way that count as well.

    Where service is steady, those under way at the start only make up for those that are so at the end.
    """
    hours = (period[1] - period[0]) / 3600
    runs = defaultdict(list)
    counts = [(pattern, departures_in(pattern, period)) for pattern in patterns]
    made: Counter[int] = Counter()
    modelled: Counter[int] = Counter()
    for pattern, leaving in counts:
        runs[pattern.route, pattern.stops].append(pattern._replace(weights=leaving[0] / hours))
        for station, vehicles in zip(pattern.stops, leaving.sum(axis=1).tolist(), strict=True):
            made[station] += vehicles
            modelled[station] += leaving[0].sum()
    under_way = []
    for pattern, leaving in counts:
        surplus = leaving[:-1].sum(axis=1) - leaving[0].sum()
        if not len(more := np.flatnonzero(surplus > FEWEST_DEPARTURES)):
            continue
        if any(made[stop] > UNDERCOUNT * modelled[stop] for stop in pattern.stops[more[0] :]):
            early = np.maximum(leaving[more] - leaving[0], 0).max(axis=0)
            weights = early / early.sum() * np.median(surplus[more]) / hours
            under_way.append(pattern._replace(calls=pattern.calls[more[0] :], weights=weights))
    begun = [
        [pattern for pattern in run if pattern.frequency]
        for run in runs.values()
        if sum(pattern.frequency for pattern in run) * hours >= FEWEST_DEPARTURES
    ]
    return list(_at_their_headways(begun, *period)), under_way


def _at_their_headways(runs: list[list[Pattern]], start: int, end: int) -> Iterator[Pattern]:
    """Departures that keep one headway all through the period run at that, however many of them fall in it.

    It takes three to show a headway, or two where another run of the route shows it.
    """
    departures = [np.sort(np.hstack([one.calls[0].left[one.weights > 0] for one in run])) for run in runs]
    shown = set()
    for run, times in sorted(zip(runs, departures, strict=True), key=lambda pair: len(pair[1]) < 3):
        gap, *others = set(np.diff(times)) or [0]
        is_uneven = others or gap % 60 or any(one.span for pattern in run for one in pattern.departures)
        fills = not is_uneven and times[0] - gap < start and times[-1] + gap >= end
        if fills and len(times) > 2:
            shown.add((run[0].route, gap))
        scale = (end - start) / gap / len(times) if fills and (run[0].route, gap) in shown else 1
        yield from (pattern._replace(weights=pattern.weights * scale) for pattern in run)
