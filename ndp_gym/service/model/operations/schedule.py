"""A plan's trips among the rest of the day's: when each leaves, which run through, and the vehicles that all need."""

import math
from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np

from ndp_gym.service.model.changes import KEPT, Changes
from ndp_gym.service.model.city import StationNetwork
from ndp_gym.service.model.operations.departures import Departure, phases
from ndp_gym.service.model.operations.rules import Rules
from ndp_gym.service.model.operations.vehicles import fewest_vehicles
from ndp_gym.service.model.timetable import DAY, LONGEST_ABSENCE, LONGEST_STAND, Leg, Piece, Timetable

# So many other phases are tried at most, and fewer where they would come to more than so many trips.
MOST_TRIES, MOST_TRIPS = 200, 40_000
Legs = dict[tuple, Leg]


class Schedule:
    """A new trip is known by its line's number and its `Departure`.

    One of the `stretches`, which are what replaced trips drive outside the area, is known by its trip, service day,
    start, and its place in that trip. `vehicles` can run the designed routes all day, also outside the area.
    """

    def __init__(
        self, network: StationNetwork, rules: Rules, timetable: Timetable, changes: Changes, today_needs: int
    ):
        self._network = network
        self._rules = rules
        self._timetable = timetable
        self.plan = changes.after
        untouched = self._untouched(changes)
        # By trip and service day, in the trip's order.
        self.replaced: dict[tuple[str, int], list[Piece]] = defaultdict(list)
        stay = set(untouched.values())
        for piece in sorted(timetable.pieces, key=lambda piece: piece.sequences):
            if piece.line not in stay and len(stay) < len(changes.before.lines):
                self.replaced[piece.trip, piece.shift].append(piece)
        latest_first = sorted(timetable.pieces, key=lambda piece: -piece.times[0])
        begins = {(piece.route, piece.stations[0]): piece.times[0] // 60 * 60 for piece in latest_first}
        self._phases = {
            at: phases(rules, line, frequency, timetable.period, begins.get((line.name, line.stops[0]), 0))
            for at, (line, frequency) in enumerate(self.plan.pairs())
            if at not in untouched
        }
        # For each line that gets new trips.
        self.departures = {at: own[0] for at, own in self._phases.items()}
        self._others: list[Leg] = []
        self.stretches: Legs = {}
        for (trip, shift), legs in timetable.day.items():
            for leg in legs:
                self._add(leg, trip, shift)
        self.today_needs = self.vehicles = today_needs
        # For each stretch or new trip whose vehicle and riders go on across the edge of the area, the next.
        self.links: dict[tuple, tuple] = {}
        # How many of the stretches are linked to none.
        self.cut = 0
        if timetable.day and (self.replaced or self._phases):
            self._phase()

    def _phase(self) -> None:
        """Shift the new trips, a line at a time, until today's vehicles or the plan's will do and no trip is cut."""
        rng = np.random.default_rng(0)
        trips = 1 + len(self._others) + sum(map(len, self.departures.values()))
        enough = max(self.today_needs, self._rules.vehicles(self.plan).sum())
        least = (math.inf, 0)
        current = tried = self.departures
        for _ in range(1 + min(MOST_TRIES, MOST_TRIPS // trips)):
            vehicles, links = self._counted(tried)
            cut = len(self.stretches.keys() - {*links, *links.values()})
            if (fault := (max(vehicles, enough), cut)) <= least:
                current = tried
            if fault < least:
                least = fault
                self.departures, self.vehicles, self.links, self.cut = tried, vehicles, links, cut
            if least == (enough, 0) or not tried:
                return
            at = int(rng.choice(list(tried)))
            tried = current | {at: self._phases[at][rng.integers(len(self._phases[at]))]}

    def _untouched(self, changes: Changes) -> dict[int, int]:
        """The lines that keep their own trips, with their numbers today. Others might need more than their vehicles."""
        before, after, parents = changes
        kinds = changes.kinds
        kept = {
            at: old
            for at, old in parents.items()
            if kinds[at] == KEPT and after.lines[at].name == before.lines[old].name
        }
        if len(kept) == len(kinds) and self._timetable.paths:
            return kept
        own_trips = {(line, frequency) for line, (frequency, _) in self._rules.timetabled.items()}
        return {at: old for at, old in kept.items() if before.pairs()[old] in own_trips}

    def _add(self, leg: Leg, trip: str, shift: int) -> None:
        """One of today's departures, or what is left of it."""
        start = round(leg.left) - DAY * shift
        pieces = [piece for piece in self.replaced.get((trip, shift), ()) if piece.covers(start)]
        if not pieces:
            self._others.append(leg)
            return
        times = [leg.left, *(time + start - own.start for own in pieces for time in own.times), leg.reached]
        places = [leg.start, *(self._place(own.stations[at]) for own in pieces for at in (0, -1)), leg.end]
        for at in range(0, len(times), 2):
            stretch = Leg(leg.route, times[at], times[at + 1], places[at], places[at + 1])
            if stretch.start != stretch.end or stretch.reached - stretch.left > LONGEST_ABSENCE:
                self.stretches[trip, shift, start, at // 2] = stretch

    def _place(self, station: int) -> Any:
        return tuple(self._network.metres[station].round().tolist())

    def _counted(self, departures: dict[int, list[Departure]]) -> tuple[int, dict[tuple, tuple]]:
        """The day's vehicles, and the links."""
        legs: Legs = {}
        for at, own in departures.items():
            line = self.plan.lines[at]
            ends = [(self._place(run[0]), self._place(run[-1])) for run in line.runs]
            for one in own:
                reached = one.second + 60 * line.run_minutes(one.run)
                legs[at, one] = Leg(line.name, one.second, reached, *ends[one.run])
        links = _meetings(self.stretches, legs) | _meetings(legs, self.stretches)
        legs |= self.stretches
        for key in sorted(links, key=lambda key: -legs[key].left):
            onward = legs.pop(links[key])
            legs[key] = legs[key]._replace(reached=onward.reached, end=onward.end)
        return fewest_vehicles([*self._others, *legs.values()], self._rules), links


def _meetings(arriving: Legs, leaving: Legs) -> dict[tuple, tuple]:
    """Each departure takes the last free arrival at its station: of its own route, or failing that of any."""
    waiting = defaultdict(list)
    for key in sorted(arriving, key=lambda key: -arriving[key].reached):
        waiting[arriving[key].end].append(key)
    arrival_of: dict[tuple, tuple] = {}
    for any_route, key in product((False, True), sorted(leaving, key=lambda key: leaving[key].left)):
        leg = leaving[key]
        for own in () if key in arrival_of else waiting[leg.start]:
            stand = round(leg.left - arriving[own].reached)
            if 0 <= stand <= LONGEST_STAND and (any_route or arriving[own].route == leg.route):
                waiting[leg.start].remove(own)
                arrival_of[key] = own
                break
    return {own: key for key, own in arrival_of.items()}
