"""What a feed says besides its service, which is needed to write another."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ndp_gym.service.model.lines import Stops

PLAN_DAYS = ("date", "alike")
Record = dict[str, str]
DAY = 86_400
# In seconds. A bus that leaves the area for longer than this ends there, and another begins where it comes back.
LONGEST_ABSENCE = 600
# The longest stand that a rider sits through.
LONGEST_STAND = 1800


class Leg(NamedTuple):
    """What a vehicle drives without a break, in seconds of the date, between two points in whole metres."""

    route: str
    left: float
    reached: float
    start: tuple
    end: tuple


class Piece(NamedTuple):
    """One departure of a trip, or the part of a row of headways that is in the period, cut to the area."""

    # Its number in today's plan, or -1 if lines share it.
    line: int
    route: str
    trip: str
    # Its service day, in days after the date, and the second of that day at which the whole trip first leaves.
    shift: int
    start: int
    # For so many seconds it leaves again and again; 0 for one departure.
    span: int
    stations: Stops
    platforms: tuple[str, ...]
    # Of its first and last calls. In seconds of the date, it reaches the one and leaves the other.
    sequences: tuple[int, int]
    times: tuple[float, float]

    def covers(self, start: int) -> bool:
        return self.start <= start < self.start + max(self.span, 1)


@dataclass(frozen=True, eq=False)
class Timetable:
    # Seconds from the start of the service day.
    period: tuple[int, int] = (7 * 3600, 9 * 3600)
    date: datetime.date | None = None
    station_metres: float = 80.0
    # One of `PLAN_DAYS`: on which a written feed has the plan.
    plan_days: str = "date"
    station_names: tuple[str, ...] = ()
    # By route id.
    routes: Mapping[str, Record] = field(default_factory=dict)
    # Those that the key `fixed_lines` names.
    fixed_routes: tuple[str, ...] = ()
    # The feeds, and the trips in them that today's lines are made of.
    paths: tuple[Path, ...] = ()
    pieces: tuple[Piece, ...] = ()
    # Every departure of their routes on the date, by trip and service day.
    day: Mapping[tuple[str, int], list[Leg]] = field(default_factory=dict)

    @property
    def hours(self) -> float:
        return (self.period[1] - self.period[0]) / 3600
