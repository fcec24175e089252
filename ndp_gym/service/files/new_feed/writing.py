"""A design as a zip file, and back."""

import datetime
import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ndp_gym.errors import InputError
from ndp_gym.files.text import FilePath
from ndp_gym.files.warning import warn
from ndp_gym.service.files.gtfs.archive import Feed, Row, write_zip
from ndp_gym.service.files.gtfs.calendar import WEEKDAYS, Calendar
from ndp_gym.service.files.new_feed.draft import Draft
from ndp_gym.service.files.new_feed.new_trips import NewTrips
from ndp_gym.service.files.new_feed.old_trips import take_out
from ndp_gym.service.files.new_feed.references import add_references
from ndp_gym.service.model.designs import Lines, write_plan
from ndp_gym.service.model.problem import ServiceProblem

# A timetable cannot hold a rare line's frequency, so the design goes with it, tied to it by a checksum.
DESIGN_FILE = "ndp_gym_design.json"
TIMETABLE = ("trips", "stop_times", "frequencies", "calendar", "calendar_dates")
# For a problem that has no feed of its own.
SERVICE = "designed"
NO_AGENCY = {"agency_name": "ndp-gym", "agency_url": "https://example.org", "agency_timezone": "Etc/UTC"}
ANY_DATES = datetime.date(2020, 1, 1), datetime.date(2099, 12, 31)


def check_feed(problem: ServiceProblem, path: FilePath) -> None:
    if problem.coordinates is None or problem.coordinates.lon_lat() is None:
        raise InputError(
            f"{path}: GTFS needs longitudes and latitudes; give {problem.name} a nodes file with lon, lat"
        )


def write_feed(problem: ServiceProblem, design: Lines, path: FilePath) -> None:
    plan = problem.named(problem.encode(design))
    draft = Draft(problem.timetable)
    if problem.timetable.paths:
        draft.days = _days(problem, draft)
        schedule = problem.schedule(plan)
    else:
        _begin_feed(draft, problem)
        schedule = problem.schedule(plan.joined(problem.riders.fixed))
        if not schedule.departures:
            raise InputError(f"{path}: a feed needs at least one line")
        needed = replace(problem.rules, whole_vehicles=True).vehicles(plan).sum()
        if needed > problem.fleet and not problem.rules.whole_vehicles:
            warn(
                f"{path}: its trips need {needed:,.0f} vehicles; to stay within the fleet, set whole_vehicles"
            )
    names = take_out(draft, schedule)
    new_trips = NewTrips(draft, problem, schedule)
    for at in schedule.departures:
        new_trips.add(at)
    names |= new_trips.names
    for key, then in schedule.links.items():
        draft.link(names[key], names[then], True)
    add_references(draft, new_trips.models)
    files = draft.files()
    stored = {"timetable": _checksum(files), "design": write_plan(problem.network, plan)}
    files[DESIGN_FILE] = json.dumps(stored).encode()
    write_zip(path, files)


def stored_design(path: FilePath) -> Lines | None:
    """None, unless `write_feed` wrote its timetable."""
    files = Feed(Path(path)).files()
    with suppress(KeyError, TypeError, ValueError, RecursionError):
        stored = json.loads(files[DESIGN_FILE])
        return stored["design"] if stored["timetable"] == _checksum(files) else None
    return None


def _checksum(files: Mapping[str, bytes]) -> str:
    return hashlib.sha256(b"\0".join(files.get(f"{table}.txt", b"") for table in TIMETABLE)).hexdigest()


def _begin_feed(draft: Draft, problem: ServiceProblem) -> None:
    """For a network of tables. It runs on the date's day of the week for a year, or with no date every day."""
    points = problem.coordinates and problem.coordinates.lon_lat()
    assert points is not None
    for name, (lon, lat) in zip(map(str, problem.network.ids), points.tolist(), strict=True):
        draft.stops[name] = Row(
            {"stop_id": name, "stop_name": name, "stop_lat": f"{lat:.7f}", "stop_lon": f"{lon:.7f}"}
        )
    date = problem.timetable.date
    first, last = (date, date + datetime.timedelta(weeks=52)) if date else ANY_DATES
    week = {day: str(int(date is None or date.weekday() == at)) for at, day in enumerate(WEEKDAYS)}
    draft.services[0] = SERVICE
    calendar = {"service_id": SERVICE, **week, "start_date": f"{first:%Y%m%d}", "end_date": f"{last:%Y%m%d}"}
    draft.added |= {"agency": [NO_AGENCY], "stops": list(draft.stops.values()), "calendar": [calendar]}


def _days(problem: ServiceProblem, draft: Draft) -> list[datetime.date]:
    """The date; and if asked, all through the next year that have the same trips on the routes of the design."""
    timetable = problem.timetable
    assert timetable.date is not None
    if timetable.plan_days == "date":
        return [timetable.date]
    routes = {piece.route for piece in timetable.pieces}
    shifts = {piece.shift for piece in timetable.pieces}
    used = {trip["service_id"] for trip in draft.trips.values() if trip["route_id"] in routes}
    calendars = [Calendar(feed, used) for feed, _ in draft.feeds]
    days = [timetable.date + datetime.timedelta(later) for later in range(366)]
    services = [
        [own.services(day.toordinal() + shift) for own in calendars for shift in shifts] for day in days
    ]
    return [day for day, own in zip(days, services, strict=True) if own == services[0]]
