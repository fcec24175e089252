"""A line's departures, evenly spaced through the period, and the vehicle that makes each."""

import math
from typing import NamedTuple

from ndp_gym.service.model.lines import Line
from ndp_gym.service.model.operations.headways import SLACK
from ndp_gym.service.model.operations.rules import Rules


class Departure(NamedTuple):
    vehicle: int
    second: int
    run: int


def phases(
    rules: Rules, line: Line, frequency: float, period: tuple[int, int], in_step_with: float
) -> list[list[Departure]]:
    """Its timetable from each minute that gives the period the right number of trips. Each run has at least one."""
    headway = 3600 / frequency
    cycle = 3600 * rules.hours([line])[0]
    vehicles = max(1, math.ceil(cycle / headway - SLACK))
    running = line.run_minutes(0) * (1 + rules.layover_share)
    turn = 60 * (running + rules.layover / 2 + line.empty[0] * rules.whole_vehicles)
    # The way back leaves on a whole minute, if there is time to spare.
    offsets = [0, turn + min(-round(turn, 3) % 60, vehicles * headway - cycle)][: len(line.runs)]
    trips = (period[1] - period[0]) / headway
    # It takes three departures to show a headway.
    wanted = max(round(trips), 3 if trips > 2 + SLACK else 1)
    by_miscount: dict[int, list] = {}
    for minute in range(math.ceil(headway / 60)):
        departures = []
        miscount = 0
        for run, offset in enumerate(offsets):
            first = in_step_with + 60 * minute + offset
            rounds = range(*(math.ceil((bound - 0.5 - first) / headway) for bound in period))
            miscount += abs(len(rounds) - wanted)
            for number in rounds or [rounds.start]:
                departures.append(Departure(number % vehicles, round(first + number * headway), run))
        by_miscount.setdefault(miscount, []).append(sorted(departures))
    return by_miscount[min(by_miscount)]
