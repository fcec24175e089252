"""Adding a line to a feed: its route, shapes, trips and blocks."""

from collections import Counter
from itertools import groupby, pairwise

from ndp_gym.service.files.gtfs.archive import Row
from ndp_gym.service.files.gtfs.trips import clock
from ndp_gym.service.files.new_feed.draft import Draft
from ndp_gym.service.files.new_feed.ways import Way, points_of, ways_of
from ndp_gym.service.model.lines import BARS, Hop, Line, Stops
from ndp_gym.service.model.operations.schedule import Schedule
from ndp_gym.service.model.problem import ServiceProblem
from ndp_gym.service.model.timetable import Piece

# What is taken from the most alike of today's.
OF_ROUTE = ("agency_id", "route_type", "network_id")
OF_TRIP = ("wheelchair_accessible", "bikes_allowed", "cars_allowed")
OF_OWN_TRIP = (*OF_TRIP, "trip_id", "trip_headsign")
OF_CALL = ("stop_id", "pickup_type", "drop_off_type")


class NewTrips:
    def __init__(self, draft: Draft, problem: ServiceProblem, schedule: Schedule):
        self.draft = draft
        self.schedule = schedule
        # By the schedule's key.
        self.names: dict[tuple, str] = {}
        self.problem = problem
        # By new route, the one that it is made from.
        self.models: dict[str, str] = {}
        self._ways = ways_of(draft, problem)
        latest_first = sorted(problem.timetable.pieces, key=lambda piece: -piece.times[0])
        self._patterns = {(piece.route, piece.stations): piece for piece in latest_first}
        uses = Counter(
            (key, platform)
            for piece in latest_first
            for keys, platform in zip(_surroundings(piece.stations), piece.platforms, strict=True)
            for key in keys
        )
        self._usual_platforms = dict(sorted(uses, key=uses.__getitem__))
        self._has_timepoints = any("timepoint" in calls[0] for calls in draft.calls.values())

    def add(self, at: int) -> None:
        """That line of the schedule."""
        problem = self.problem
        line = self.schedule.plan.lines[at]
        models = [self._model(line.name, run) for run in line.runs]
        olds = [self.draft.trips[model.trip] if model else Row() for model in models]
        platforms = list(map(self._platforms, line.runs))
        if line.name not in problem.timetable.routes and line.name not in self.models:
            self._add_route(line.name, olds[0]["route_id"], platforms[0])
        trips = []
        for run, old in enumerate(olds):
            trip = _only(old, OF_OWN_TRIP if old["route_id"] == line.name else OF_TRIP)
            direction = str(run ^ (olds[0]["direction_id"] == "1"))
            trip.update(route_id=line.name, service_id=self.draft.service_on(0), direction_id=direction)
            if any(own["shape_id"] for own in olds):
                trip["shape_id"] = self._add_shape(line.name, line.runs[run], platforms[run])
            trips.append(trip)
        through = (one.off for one in problem.riders.connections if not one.is_timed)
        seated = {off.line.hops[off.hop] for off in through if off.line == line}
        # Those that cross the edge of the area are run by the vehicle that comes from beyond it, or goes on there.
        linked = {*self.schedule.links, *self.schedule.links.values()}
        for _, group in groupby(self.schedule.departures[at], lambda one: one.vehicle):
            block = self.draft.new_id(line.name)
            duty = [(at, one) for one in group]
            for key in duty:
                _, second, run = key[1]
                trip = Row(trips[run] | {"block_id": block * (key not in linked)})
                self.names[key] = self.draft.add_trip(trip, self._calls(line, run, platforms[run], second))
            # A block alone would leave it to each journey planner whether riders may stay on.
            for key, then in filter(linked.isdisjoint, pairwise(duty)):
                self.draft.link(self.names[key], self.names[then], line.runs[key[1].run][-2:] in seated)

    def _model(self, route: str, run: Stops) -> Piece | None:
        """The first departure of the most alike of today's runs."""
        hops = set(pairwise(run))

        def likeness(piece: Piece) -> tuple:
            shared = len(hops.intersection(pairwise(piece.stations)))
            return piece.route == route and shared > 0, shared, -len(piece.stations)

        return max(self._patterns.values(), key=likeness, default=None)

    def _platforms(self, run: Stops) -> list[str]:
        known, ids = self._usual_platforms.get, self.problem.network.ids
        return [next(filter(None, map(known, keys)), str(ids[keys[0][1]])) for keys in _surroundings(run)]

    def _add_route(self, name: str, model: str, platforms: list[str]) -> None:
        self.models[name] = model
        ends = dict.fromkeys(self.draft.stops[platforms[at]]["stop_name"] for at in (0, -1))
        route = {
            "route_id": name,
            "route_short_name": name,
            "route_long_name": " - ".join(ends),
            "route_type": "3",
        }
        self.draft.added["routes"].append(route | _only(self.draft.routes.get(model, Row()), OF_ROUTE))

    def _add_shape(self, route: str, run: Stops, platforms: list[str]) -> str:
        name = self.draft.new_id(route)
        points = []
        for hop, ends in zip(pairwise(run), pairwise(platforms), strict=True):
            way = self._way(route, hop)
            own = way.points if way else points_of([self.draft.stops[end] for end in ends], "stop")
            points += own.round(6).tolist()
        self.draft.added["shapes"] += [
            {
                "shape_id": name,
                "shape_pt_lat": f"{lat:f}",
                "shape_pt_lon": f"{lon:f}",
                "shape_pt_sequence": str(at),
            }
            for at, ((lon, lat), _) in enumerate(groupby(points), 1)
        ]
        return name

    def _calls(self, line: Line, run: int, platforms: list[str], start: int) -> list[Row]:
        """Where a hop leaves the area for a moment, it still calls at the stops out there."""
        no_pickup, no_drop_off = (line.barred(key)[run * len(line.run_times[0]) :] for key in BARS)
        calls = [_call(platforms[0], start, start)]
        time = float(start)
        for at, hop in enumerate(pairwise(line.runs[run])):
            way = self._way(line.name, hop)
            first, *between, last = way.calls if way else [Row()] * 2
            calls[-1]["pickup_type"] = _kind(no_pickup[at], first["pickup_type"])
            calls += [_only(call, OF_CALL) for call in between]
            arrival = time + 60 * line.run_times[run][at]
            time = arrival + 60 * line.run_dwells[run][at]
            calls.append(_call(platforms[at + 1], arrival, time))
            calls[-1]["drop_off_type"] = _kind(no_drop_off[at], last["drop_off_type"])
        for at, call in enumerate(calls, 1):
            call["stop_sequence"] = str(at)
            if self._has_timepoints:
                call["timepoint"] = str(int("arrival_time" in call))
        return calls

    def _way(self, route: str, hop: Hop) -> Way | None:
        return self._ways.get((route, hop)) or self._ways.get(("", hop))


def _surroundings(run: Stops) -> list[list[Stops]]:
    """Each station with those before and after it, then with the one after, then with the one before."""
    around = zip((-1, *run), run, (*run[1:], -1), strict=False)
    return [[(before, at, after), (-1, at, after), (before, at, -1)] for before, at, after in around]


def _kind(is_barred: bool, today: str) -> str:
    """Of picking up or setting down. A stop on request stays so."""
    return "1" if is_barred else today if today in ("2", "3") else "0"


def _call(stop: str, arrival: float, departure: float) -> Row:
    return Row(
        {"stop_id": stop, "arrival_time": clock(round(arrival)), "departure_time": clock(round(departure))}
    )


def _only(row: Row, columns: tuple[str, ...]) -> Row:
    return Row({column: row[column] for column in columns if row[column]})
