"""The feed that is written, read here without the project's own reader."""

import csv
import datetime
import io
import math
import zipfile
from collections import Counter, defaultdict
from itertools import pairwise, product
from typing import NamedTuple

import networkx
import numpy as np
import pytest

import ndp_gym
from ndp_agents.search.result import read_design
from ndp_gym import DataWarning, InputError
from service_support import grid_town, timed, write_feed

DATE = datetime.date(2024, 1, 10)
PERIOD = range(7 * 3600, 9 * 3600)
# P, Q and X are outside the zones.
STOPS = {"P": (-6000, 0), "Q": (-3000, 0), "X": (7500, 1500)}
STOPS |= {name: (3000 * at, 0) for at, name in enumerate("ABCD")}
METRE = 1 / 111_194.93


class Trip(NamedTuple):
    row: dict
    stops: list[str]
    # Of arriving and leaving at each stop, or None.
    times: list


def table(path, name):
    with zipfile.ZipFile(path) as archive:
        text = archive.read(f"{name}.txt").decode() if f"{name}.txt" in archive.namelist() else ""
    return list(csv.DictReader(io.StringIO(text)))


def seconds(text):
    return sum(int(part) * unit for part, unit in zip(text.split(":"), (3600, 60, 1), strict=True))


def trips_on(path, date=DATE):
    """Each departure of that service day."""
    day, weekday = f"{date:%Y%m%d}", f"{date:%A}".lower()
    weekly = table(path, "calendar")
    runs = {
        row["service_id"]: row["start_date"] <= day <= row["end_date"] and row[weekday] == "1"
        for row in weekly
    }
    runs |= {
        row["service_id"]: row["exception_type"] == "1"
        for row in table(path, "calendar_dates")
        if row["date"] == day
    }
    calls, starts = defaultdict(list), defaultdict(list)
    for row in sorted(table(path, "stop_times"), key=lambda row: int(row["stop_sequence"])):
        calls[row["trip_id"]].append(row)
    for row in table(path, "frequencies"):
        starts[row["trip_id"]] += range(
            seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"])
        )
    trips = []
    for row in table(path, "trips"):
        own = calls[row["trip_id"]]
        first = seconds(own[0]["departure_time"])
        for start in (starts[row["trip_id"]] or [first]) if runs.get(row["service_id"]) else ():
            stated = ([call["arrival_time"], call["departure_time"]] for call in own)
            times = [[seconds(text) + start - first for text in pair] if pair[0] else None for pair in stated]
            trips.append(Trip(row, [call["stop_id"] for call in own], times))
    return trips


def calls_on(path, date=DATE):
    return Counter(
        (trip.row["route_id"], stop, time and time[1])
        for trip in trips_on(path, date)
        for stop, time in zip(trip.stops, trip.times, strict=True)
    )


def errors_in(path):
    return [
        error.code for error in pytest.importorskip("gtfs_guru").validate(str(path), date=str(DATE)).errors()
    ]


def town_feed(path, east=0, **more):
    """Route 1 comes in from the west, 2 runs to headways, 3 goes round by X, and the railway's number is N1."""
    trips = {}
    for start in range(-60, 180, 30):
        trips |= timed(
            "1", "P Q A B C", [start - 20, start - 10, None, start + 10, start + 20], 1, f"e{start}"
        )
        trips |= timed("1", "C B A Q P", range(start, start + 41, 10), 1, f"w{start}")
    trips |= timed("2", "Q A B", [0, 5, 15], 1, "e") | timed("2", "B A Q", [0, 10, 15], 1, "w")
    trips |= timed("3", "C X D", [5, 9, 13], 2, "e") | timed("3", "D X C", [20, 24, 28], 2, "w")
    trips |= timed("RAIL", "A D", [11, 17], 3)
    bend = [(-6000, 0), (0, 0), (1500, 700), (3000, 0), (6000, 0)]
    tables = {
        "agency": [
            "agency_id,agency_name,agency_url,agency_timezone",
            "rail,Trains,https://example.org,Europe/London",
            "bus,Buses,https://example.org,Europe/London",
        ],
        "routes": [
            "route_id,agency_id,route_short_name,route_type",
            "RAIL,rail,N1,2",
            *(f"{n},bus,{n},3" for n in "123"),
        ],
        "trips": ["route_id,service_id,trip_id,shape_id,wheelchair_accessible,trip_headsign"]
        + [f"{route},week,{name},{name[:2] * (route == '1')},1,Town" for name, (route, _) in trips.items()],
        "frequencies": [
            "trip_id,start_time,end_time,headway_secs,exact_times",
            "2e-0,06:00:00,10:00:00,900,0",
            "2w-0,06:05:00,10:00:00,900,1",
        ],
        "shapes": ["shape_id,shape_pt_lon,shape_pt_lat,shape_pt_sequence"]
        + [
            f"{name},{3 + (x + east) * METRE:.6f},{3 + y * METRE:.6f},{at}"
            for name, points in (("1e", bend), ("1w", bend[::-1]))
            for at, (x, y) in enumerate(points)
        ],
        "fare_attributes": [
            "fare_id,price,currency_type,payment_method,transfers,agency_id",
            "flat,2,EUR,0,,bus",
        ],
        "fare_rules": ["fare_id,route_id", *(f"flat,{route}" for route in "123")],
        "transfers": [
            "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type",
            "Q,Q,1e30-0,1w0-0,1",
            "B,B,1e30-0,1w30-0,3",
        ],
        "attributions": ["attribution_id,organization_name,is_operator,trip_id", "a,Coaches,1,1e30-0"],
        "feed_info": ["feed_publisher_name,feed_publisher_url,feed_lang", "Town,https://example.org,en"],
        "translations": [
            "table_name,field_name,language,translation,record_id",
            "trips,trip_headsign,de,Stadt,1w30-0",
            "stops,stop_name,de,Halt,X",
        ],
    }
    write_feed(path, {name: (x + east, y) for name, (x, y) in STOPS.items()}, trips, **tables | more)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("licence.html", "<p>Ours</p>")
    return path


def town(folder, **keys):
    rows = [f"{name},{3 + STOPS[name][0] * METRE},3,100,100" for name in "ABCD"]
    (folder / "zones.csv").write_text("\n".join(["id,lon,lat,population,jobs", *rows]))
    keys = {"gtfs": folder / "feed.zip", "zones": folder / "zones.csv", "date": DATE} | keys
    return ndp_gym.load("service", **keys)


PLAN = [
    {"stops": ["A", "B", "C"], "frequency": 60 / 7},
    {"stops": ["C", "D"], "frequency": 3},
    {"stops": ["B", "C", "D"], "frequency": 2},
]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Routes 1 and 3 run more often, 2 is withdrawn, and there is a new line."""
    folder = tmp_path_factory.mktemp("town")
    old = town_feed(folder / "feed.zip")
    ndp_gym.export(problem := town(folder), PLAN, folder / "new.zip")
    return problem, old, folder / "new.zip"


def test_other_days_hours_areas_and_fixed_lines_stay(written):
    _, old, new = written
    for later in (-7, 1, 3, 7):
        date = DATE + datetime.timedelta(later)
        assert calls_on(new, date) == calls_on(old, date)
    was, now = calls_on(old), calls_on(new)
    assert {(route, stop) for route, stop, _ in was - now} == {
        (route, stop) for route, stops in (("1", "ABC"), ("2", "B"), ("3", "CXD")) for stop in stops
    }
    assert {stop for _, stop, _ in now - was} == set("ABCDX")
    assert all(PERIOD.start <= time < PERIOD.stop + 25 * 60 for *_, time in (was - now) + (now - was) if time)
    assert not [
        time for route, stop, time in now if (route, stop) == ("2", "B") and time - 900 in PERIOD[:-900]
    ]
    for name in ("agency.txt", "stops.txt", "fare_attributes.txt", "feed_info.txt", "licence.html"):
        assert zipfile.ZipFile(new).read(name) == zipfile.ZipFile(old).read(name)
    assert errors_in(new) == []


def test_a_new_line_is_a_bus_company_s_with_a_free_number_and_today_s_fare_and_streets(written):
    _, old, new = written
    (route,) = table(new, "routes")[len(table(old, "routes")) :]
    assert (route["route_id"], route["route_short_name"], route["agency_id"]) == ("N2", "N2", "bus")
    assert {"fare_id": "flat", "route_id": "N2"} in table(new, "fare_rules")
    planned = [trip for trip in trips_on(new) if trip.row["block_id"]]
    assert {(trip.row["route_id"], "".join(trip.stops)) for trip in planned} == {
        (route, way)
        for route, stops in (("1", "ABC"), ("3", "CXD"), ("N2", "BCXD"))
        for way in (stops, stops[::-1])
    }
    assert {trip.row["wheelchair_accessible"] for trip in planned} == {"1"}
    (shape,) = {trip.row["shape_id"] for trip in planned if trip.stops == ["C", "B", "A"]}
    points = [
        [row["shape_pt_lon"], row["shape_pt_lat"]] for row in table(new, "shapes") if row["shape_id"] == shape
    ]
    metres = (np.array(points, float) - 3) / METRE
    assert metres == pytest.approx(np.array([(6000, 0), (3000, 0), (1500, 700), (0, 0)]), abs=1)


def test_what_is_said_of_a_trip_goes_with_its_part_outside_the_area(written):
    new = written[2]
    running = {trip.row["trip_id"]: trip for trip in trips_on(new)}

    parts = {name for name, trip in running.items() if not trip.row["block_id"]}
    (credit,) = (row for row in table(new, "attributions") if row["trip_id"] in parts)
    timed_ones = (row for row in table(new, "transfers") if row["transfer_type"] < "4")
    (transfer,) = (row for row in timed_ones if {row["from_trip_id"], row["to_trip_id"]} <= parts)
    (translation,) = (row for row in table(new, "translations") if row["record_id"] in parts)
    arriving = running[credit["trip_id"]]
    assert (arriving.stops, arriving.times[-1][0], arriving.row["trip_headsign"]) == (
        list("PQA"),
        27_000,
        "Stop A",
    )
    assert (transfer["from_stop_id"], transfer["from_trip_id"]) == ("Q", credit["trip_id"])
    assert running[translation["record_id"]].stops == list("AQP")


def test_the_feed_reads_back_to_the_plan_s_score_unless_it_was_edited(written, tmp_path):
    problem, _, new = written
    score = problem.evaluate(PLAN)
    assert problem.evaluate(read_design(new, problem)) == score
    again = town(tmp_path, gtfs=new).evaluate("today")
    assert again.metrics == pytest.approx(score.metrics, rel=1e-9)
    zipfile.ZipFile(new).extractall(tmp_path / "new")
    with zipfile.ZipFile(tmp_path / "edited.zip", "w") as archive:
        for file in (tmp_path / "new").iterdir():
            archive.writestr(file.name, file.read_bytes().replace(b",07:", b",06:"))
    with pytest.raises(InputError, match="--set gtfs="):
        read_design(tmp_path / "edited.zip", problem)


def test_today_s_service_and_its_kept_lines_keep_their_own_trips(written, tmp_path):
    problem, old, _ = written
    ndp_gym.export(problem, "today", tmp_path / "same.zip")
    with zipfile.ZipFile(old) as was, zipfile.ZipFile(tmp_path / "same.zip") as now:
        assert all(now.read(name) == was.read(name) for name in was.namelist())
    design = [line for line in problem.named_designs["today"] if line["name"] != "3"]
    ndp_gym.export(problem, design, tmp_path / "less.zip")
    was, now = (
        [(trip.row["trip_id"], *trip[1:]) for trip in trips_on(path) if trip.row["route_id"] in routes]
        for path, routes in ((old, "1"), (tmp_path / "less.zip", "13"))
    )
    assert now == was


def test_on_request_the_plan_runs_on_all_later_days_that_are_alike(tmp_path):
    holiday = ["service_id,date,exception_type", "week,20240112,2"]
    old = town_feed(tmp_path / "feed.zip", calendar_dates=holiday)
    ndp_gym.export(town(tmp_path, plan_days="alike"), PLAN, new := tmp_path / "new.zip")
    for later, is_planned in {-1: False, 1: True, 2: False, 3: False, 79: True, 82: False}.items():
        date = DATE + datetime.timedelta(later)
        assert calls_on(new, date) == (calls_on(new) if is_planned else calls_on(old, date))
    assert calls_on(new) != calls_on(old)


def test_the_night_s_trips_are_taken_from_the_day_before(tmp_path):
    write_feed(tmp_path / "feed.zip", STOPS, timed("L", "A B", [1030, 1040], 4))
    problem = town(tmp_path, period="00:00-01:00")
    ndp_gym.export(problem, [{"stops": ["A", "B"], "back": [], "frequency": 4}], new := tmp_path / "new.zip")
    minutes = [
        [trip.times[0][0] / 60 for trip in trips_on(new, DATE + datetime.timedelta(at))] for at in (-1, 0)
    ]
    assert minutes[0] == [1510, 1540] and sorted(minutes[1]) == [10, 25, 40, 55, 1450, 1480, 1510, 1540]


def test_several_feeds_become_one(tmp_path):
    """The second has the same ids, far to the east, and leaves its only agency unnamed."""
    plain = {
        "agency": ["agency_name,agency_url,agency_timezone", "Others,https://example.org,Europe/London"],
        "routes": [
            "route_id,route_short_name,route_type",
            *(f"{name},x{name},3" for name in (*"123", "RAIL")),
        ],
        "fare_attributes": ["fare_id,price,currency_type,payment_method,transfers", "flat,3,EUR,0,"],
    }
    feeds = [town_feed(tmp_path / "far.zip", 50_000, **plain), town_feed(tmp_path / "feed.zip")]
    design = [line | {"stops": [f"{stop}@2" for stop in line["stops"]]} for line in PLAN]
    ndp_gym.export(problem := town(tmp_path, gtfs=feeds), design, new := tmp_path / "new.zip")
    assert not calls_on(feeds[0]) - calls_on(new) and errors_in(new) == []
    assert {"X", "X@2", "1w30-0", "1w30-0@2"} < {row["record_id"] for row in table(new, "translations")}
    assert town(tmp_path, gtfs=new).evaluate("today").objective == pytest.approx(
        problem.evaluate(design).objective
    )


def can_follow(place, trip, then, rest=0.1):
    """A bus rests for a tenth of a trip, and drives empty at 24 km/h."""
    metres = math.dist(place[trip.stops[-1]], place[then.stops[0]])
    left, reached = trip.times[0][1], trip.times[-1][0]
    return reached + rest * (reached - left) + 0.15 * metres <= then.times[0][1] + 1


def fewest_buses(path, place):
    """For the whole date. Trips that are linked in their seats are one."""
    trips = [trip for trip in trips_on(path) if trip.row["route_id"] != "RAIL"]
    for row in table(path, "transfers"):
        if row["transfer_type"] == "4":
            first, then = (
                next(trip for trip in trips if row[key] in (trip.row["trip_id"], trip.row.get("on")))
                for key in ("from_trip_id", "to_trip_id")
            )
            assert first.stops[-1] == then.stops[0] and 0 <= then.times[0][1] - first.times[-1][0] <= 1800
            trips = [trip for trip in trips if trip is not first and trip is not then]
            row = first.row | {"on": then.row.get("on", then.row["trip_id"])}
            trips.append(Trip(row, first.stops + then.stops, first.times + then.times))
    pairs = product(enumerate(trips), repeat=2)
    graph = networkx.Graph((a, ~b) for (a, trip), (b, then) in pairs if can_follow(place, trip, then))
    tops = [node for node in graph if node >= 0]
    return len(trips) - len(networkx.bipartite.maximum_matching(graph, tops)) // 2


@pytest.mark.parametrize("seed", range(4))
def test_the_period_s_trips_can_be_run_by_the_stated_vehicles(seed, tmp_path):
    problem, rng = grid_town(tmp_path), np.random.default_rng(seed)
    design = problem.named_designs["today"] + list(rng.choice(problem.action_ids, 3))
    for line in design:
        if "frequency" not in line or rng.random() < 0.6:
            line["frequency"] = 60 / rng.integers(4, 130)
    ndp_gym.export(problem, design, new := tmp_path / "new.zip")
    place = {row["stop_id"]: [700 * int(at) for at in row["stop_id"][:2]] for row in table(new, "stops")}
    stated = problem.evaluate(design).metrics["vehicles"]
    assert 0.4 * stated < fewest_buses(new, place) <= stated
    blocks = defaultdict(list)
    for trip in sorted(trips_on(new), key=lambda trip: trip.times[0]):
        blocks[trip.row["block_id"]].append(trip)
    del blocks[""]
    assert 0 < len(blocks) <= stated
    assert all(can_follow(place, *pair) for own in blocks.values() for pair in pairwise(own))


@pytest.mark.parametrize("seed", range(4))
def test_the_day_s_vehicles_are_the_fewest_that_run_the_written_feed_and_today_s(seed, written, tmp_path):
    problem, old, _ = written
    rng = np.random.default_rng(seed)
    design = [line | {"frequency": 60 / rng.integers(8, 61)} for line in PLAN[seed % 2 :]]
    design += [line for line in problem.named_designs["today"] if line["name"] == "2"] * (seed > 1)
    ndp_gym.export(problem, design, new := tmp_path / "new.zip")
    stated = problem.details(design)
    assert [stated["day_vehicles"], stated["day_vehicles_today"]] == [
        fewest_buses(own, STOPS) for own in (new, old)
    ]
    assert f"takes {stated['day_vehicles']} vehicles" in problem.describe(design, problem.evaluate(design))


def test_buses_from_outside_the_area_run_through_on_a_changed_line(written, tmp_path):
    """Route 1 comes in at A four times in the period, and leaves there four times."""
    problem = written[0]
    design = [line | {"frequency": 4} for line in problem.named_designs["today"]]
    ndp_gym.export(problem, design, new := tmp_path / "new.zip")
    ways = {trip.row["trip_id"]: trip.row["route_id"] + "".join(trip.stops) for trip in trips_on(new)}
    seated = (row for row in table(new, "transfers") if row["transfer_type"] == "4")
    through = Counter((ways[row["from_trip_id"]], ways[row["to_trip_id"]]) for row in seated)
    assert through == {("1PQA", "1ABC"): 4, ("1CBA", "1AQP"): 4} and errors_in(new) == []
    assert [problem.details(own)["trips_cut_at_edge"] for own in (design, design[1:])] == [0, 8]


def test_a_bus_that_runs_through_never_leaves_before_it_has_come(tmp_path):
    """The feed has B and A at the same minute, so the model has A later than the trip that goes on from it."""
    write_feed(tmp_path / "feed.zip", STOPS, timed("1", "C B A Q", [0, 10, 10, 20], 8))
    problem = town(tmp_path)
    design = [problem.named_designs["today"][0] | {"frequency": 3}]
    ndp_gym.export(problem, design, new := tmp_path / "new.zip")
    assert "4" in {row["transfer_type"] for row in table(new, "transfers")}
    assert problem.details(design)["day_vehicles"] == fewest_buses(new, STOPS)


def test_a_kept_line_whose_peak_needs_more_than_its_vehicles_is_evened_out(tmp_path):
    """Every 5 minutes and then every 30 is 7 an hour. A round trip in the area takes 22 minutes, so that is 3 buses."""
    rows = ("07:00:00,08:00:00,300", "08:00:00,09:00:00,1800")
    headways = [
        "trip_id,start_time,end_time,headway_secs",
        *(f"2{way}-0,{row}" for way in "ew" for row in rows),
    ]
    problem = town(tmp_path, gtfs=town_feed(tmp_path / "peak.zip", frequencies=headways))
    design = [line for line in problem.named_designs["today"] if line["name"] == "2"]
    ndp_gym.export(problem, design, new := tmp_path / "new.zip")
    trips = [trip for trip in trips_on(new) if trip.row["route_id"] == "2" and "B" in trip.stops]
    on_the_road = max(
        sum(one.times[0][1] <= trip.times[0][1] < one.times[-1][0] for one in trips) for trip in trips
    )
    assert on_the_road <= problem.evaluate(design).metrics["vehicles"] == 3


def test_a_stop_on_request_stays_so_on_a_changed_line(tmp_path):
    calls = ["trip_id,stop_sequence,stop_id,arrival_time,departure_time,pickup_type,drop_off_type"]
    calls += [
        f"1-0,{at},{stop},07:{at}0:00,07:{at}0:00,{kind},{kind}"
        for at, (stop, kind) in enumerate(["A0", "B3", "C0"])
    ]
    write_feed(path := tmp_path / "feed.zip", STOPS, timed("1", "A B C", [0, 10, 20], 1), stop_times=calls)
    problem = ndp_gym.load("service", gtfs=path, date=DATE, demand={("A", "C"): 10})
    ndp_gym.export(
        problem, [problem.named_designs["today"][0] | {"frequency": 2}], new := tmp_path / "new.zip"
    )
    kinds = [
        row["pickup_type"] + row["drop_off_type"] for row in table(new, "stop_times") if row["stop_id"] == "B"
    ]
    assert kinds == ["33"] * 5


def test_a_fleet_in_fractions_is_warned_of(tmp_path):
    problem = ndp_gym.load("siouxfalls-service", fleet=1.5)
    design = [{"stops": stops, "frequency": 3} for stops in ([1, 3], [3, 4], [4, 5])]
    with pytest.warns(DataWarning, match="need 3 vehicles.*whole_vehicles"):
        ndp_gym.export(problem, design, tmp_path / "new.zip")
    assert problem.evaluate(design).feasible and errors_in(tmp_path / "new.zip") == []
