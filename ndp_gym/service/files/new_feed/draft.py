"""The user's feeds as one, with the rows that are added to it."""

import csv
import datetime
import io
import json
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from itertools import chain, count
from typing import NamedTuple

from ndp_gym.errors import InputError
from ndp_gym.service.files.gtfs.archive import Row, open_feeds
from ndp_gym.service.files.gtfs.transfers import IN_SEAT, NOT_IN_SEAT
from ndp_gym.service.model.timetable import Timetable

ADDED, REMOVED = "1", "2"
ZONES = "locations.geojson"


class Copy(NamedTuple):
    """A trip that is added, with the calls that it keeps of the one it is made from."""

    id: str
    headsign: str
    calls: list[Row]


class Draft:
    """It has the `calls` of the designed trips, and of one trip for each shape of `more_routes`."""

    def __init__(self, timetable: Timetable, more_routes: Container[str] = ()):
        self.feeds = [(feed, feed.files()) for feed in open_feeds(timetable.paths)]
        self.added: dict[str, list[dict[str, str]]] = defaultdict(list)
        # By trip, the service that takes the place of its own.
        self.moved: dict[str, str] = {}
        # By the trip that they are made from.
        self.copies: dict[str, list[Copy]] = defaultdict(list)
        # Those on which the plan runs.
        self.days: list[datetime.date] = []
        self.services: dict[object, str] = {}
        self.trips = {row["trip_id"]: row for row in self.rows("trips")}
        self.routes = {row["route_id"]: row for row in self.rows("routes")}
        self.stops = {row["stop_id"]: row for row in self.rows("stops")}
        designed = {piece.trip for piece in timetable.pieces}
        more = {row["shape_id"]: name for name, row in self.trips.items() if row["route_id"] in more_routes}
        self.calls = self.grouped("stop_times", "trip_id", "stop_sequence", designed.union(more.values()))
        if not designed <= self.calls.keys() & self.trips.keys():
            raise InputError(
                f"{timetable.paths[0]}: has changed since the problem was loaded; load that again"
            )
        texts = [text for _, files in self.feeds for text in files.values()]
        self._tag = next(f"plan{at}" for at in count(1) if all(b"-plan%d-" % at not in own for own in texts))
        self._serial = count(1)
        self._ends: dict[str, tuple[str, str]] = {}

    def new_id(self, stem: str) -> str:
        return f"{stem}-{self._tag}-{next(self._serial)}"

    def rows(self, table: str) -> Iterator[Row]:
        """Of the feeds. Where there are several, none can leave its only agency unnamed."""
        for feed, files in self.feeds:
            if not files.get(f"{table}.txt", b"").strip():
                continue
            agency = next(feed.rows("agency", []), Row())["agency_id"] or feed.own("agency_id", "agency")
            for row in feed.rows(table, []):
                if len(self.feeds) > 1 and table in ("agency", "routes", "fare_attributes"):
                    row["agency_id"] = row["agency_id"] or agency
                if table == "translations" and row["record_id"] and feed.suffix:
                    column = {"stops": "stop_id", "routes": "route_id"}.get(row["table_name"], "record_id")
                    row["record_id"] = feed.own(column, row["record_id"].removesuffix(feed.suffix))
                yield row

    def grouped(self, table: str, key: str, order: str, only: Container[str]) -> dict[str, list[Row]]:
        """The rows of each `key` in `only`, by the whole numbers in `order`. A repeated row counts once."""
        groups: dict[str, dict[int, Row]] = defaultdict(dict)
        for row in self.rows(table):
            if row[key] in only and row[order].isdecimal():
                groups[row[key]][int(row[order])] = row
        return {name: [rows[at] for at in sorted(rows)] for name, rows in groups.items()}

    def service_on(self, shift: int) -> str:
        """That of the plan's days, or of so many days after each."""
        if shift not in self.services:
            self.services[shift] = self.new_id("days")
            self._add_dates(self.services[shift], [shift], ADDED)
        return self.services[shift]

    def service_without(self, service: str, shifts: tuple[int, ...]) -> str:
        if (service, shifts) not in self.services:
            name = self.services[service, shifts] = self.new_id(service)
            dates = self._add_dates(name, shifts, REMOVED)
            for table in ("calendar", "calendar_dates"):
                rows = {row["date"]: row for row in self.rows(table) if row["service_id"] == service}.values()
                self.added[table] += [row | {"service_id": name} for row in rows if row["date"] not in dates]
        return self.services[service, shifts]

    def add_trip(self, trip: Row, calls: list[Row]) -> str:
        """`trip` has the id of the one that it is made from, if any. Returns its own."""
        name = self.new_id(calls[0]["trip_id"] or trip["route_id"])
        last = calls[-1]["stop_id"]
        if not trip["trip_id"] or self.calls[trip["trip_id"]][-1]["stop_id"] != last:
            trip = Row(trip | {"trip_headsign": self.stops[last]["stop_name"]})
        if trip["trip_id"]:
            kept = [row for row in calls if row["trip_id"]]
            self.copies[trip["trip_id"]].append(Copy(name, trip["trip_headsign"], kept))
        self.added["trips"].append(trip | {"trip_id": name})
        self.added["stop_times"] += [row | {"trip_id": name} for row in calls]
        self._ends[name] = calls[0]["stop_id"], last
        return name

    def link(self, name: str, then: str, may_stay_on: bool) -> None:
        """Two added trips that one vehicle makes."""
        self.added["transfers"].append(
            {
                "from_stop_id": self._ends[name][1],
                "to_stop_id": self._ends[then][0],
                "transfer_type": str(IN_SEAT if may_stay_on else NOT_IN_SEAT),
                "from_trip_id": name,
                "to_trip_id": then,
            }
        )

    def files(self) -> dict[str, bytes]:
        """A table that nothing changes keeps its bytes."""
        written = {name: text for _, files in self.feeds[::-1] for name, text in files.items()}
        changed = {table for table, rows in self.added.items() if rows} | {"trips" for _ in self.moved}
        if len(self.feeds) > 1:
            changed |= {name[:-4] for name in written if name.endswith(".txt")} - {"feed_info"}
            if ZONES in written:
                written[ZONES] = self._zones()
        return written | {f"{table}.txt": self._text(table) for table in sorted(changed)}

    def _text(self, table: str) -> bytes:
        columns = dict.fromkeys(chain.from_iterable(chain(self.rows(table), self.added[table])))
        text = io.StringIO()
        writer = csv.DictWriter(text, list(columns))
        writer.writeheader()
        for row in chain(self.rows(table), self.added[table]):
            if table == "trips" and row["trip_id"] in self.moved:
                row["service_id"] = self.moved[row["trip_id"]]
            writer.writerow(row)
        return text.getvalue().encode()

    def _zones(self) -> bytes:
        features = [
            zone | {"id": feed.own("location_id", zone["id"])}
            for feed, files in self.feeds
            if ZONES in files
            for zone in json.loads(files[ZONES])["features"]
        ]
        return json.dumps({"type": "FeatureCollection", "features": features}).encode()

    def _add_dates(self, service: str, shifts: Iterable[int], kind: str) -> list[str]:
        dates = sorted({f"{day + datetime.timedelta(shift):%Y%m%d}" for shift in shifts for day in self.days})
        rows = ({"service_id": service, "date": date, "exception_type": kind} for date in dates)
        self.added["calendar_dates"] += rows
        return dates
