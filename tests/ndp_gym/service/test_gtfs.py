"""GTFS in and out."""

import csv
import datetime
import io
import zipfile

import numpy as np
import pytest

import ndp_gym
from ndp_gym import DataWarning, InputError
from ndp_gym.service.files.gtfs.archive import Feed
from ndp_gym.service.files.gtfs.periods import departures_in
from ndp_gym.service.files.gtfs.stations import read_stations
from ndp_gym.service.files.gtfs.trips import DayTrips
from service_support import grid_town, timed, write_feed

STOPS = {"A": (0, 0), "B": (3000, 0), "C": (12_000, 0)}
TRIPS = timed("L", "A B C", [0, None, 20], 4)
HEADWAYS = "trip_id,start_time,end_time,headway_secs,exact_times"


def load(folder, trips=TRIPS, stops=STOPS, keys=(), **tables):
    keys = {"date": "2024-01-10", "demand": {("A", "C"): 10}, **dict(keys)}
    return ndp_gym.load("service", gtfs=write_feed(folder / "feed.zip", stops, trips, **tables), **keys)


def table(path, name):
    return list(csv.DictReader(io.StringIO(zipfile.ZipFile(path).read(f"{name}.txt").decode())))


@pytest.mark.parametrize(
    ("name", "date", "routes", "departures", "hours"),
    [
        ("gtfs_kit/data/cairns_gtfs.zip", "2014-06-04", 16, 92, 70.10),
        ("gtfspy/examples/data/gtfs_kuopio_finland.zip", "2017-03-15", 42, 181, 122.05),
        ("r5r/r-package/inst/extdata/spo/spo.zip", "2019-10-02", 19, 1124, 1048.90),
        ("r5r/r-package/inst/extdata/poa/poa.zip", "2019-05-15", 135, 1534, 1254.10),
    ],
)
def test_real_feeds_have_the_trips_and_hours_that_gtfs_kit_counts(
    name, date, routes, departures, hours, public_data
):
    if not (public_data / name).exists():
        pytest.skip(f"needs {name} in NDP_GYM_DATA")
    feed, day, period = Feed(public_data / name), datetime.date.fromisoformat(date), (25_200, 32_400)
    stations = read_stations([feed], 80)
    patterns = DayTrips(feed, stations, day, "").patterns(period, np.ones(len(stations.ids), bool))
    begun = [(one, departures_in(one, period)[0]) for one in patterns]
    assert len({one.route for one, counts in begun if counts.any()}) == routes
    # It rounds each row of headways up.
    close = {"rel": 0.03} if "frequencies" in feed else {"abs": 0.005}
    assert sum(counts.sum() for _, counts in begun) == pytest.approx(departures, **close)
    seconds = sum(counts @ (one.calls[-1].reached - one.calls[0].left) for one, counts in begun)
    assert seconds / 3600 == pytest.approx(hours, **close)


def test_blank_times_are_filled_in_by_distance(tmp_path):
    problem = load(tmp_path)
    assert problem.named_designs["today"] == [
        {"name": "L", "stops": ["A", "B", "C"], "back": [], "frequency": 2}
    ]
    assert problem.encode("today").lines[0].times == (5, 15) and problem.rules.service_hours == pytest.approx(
        2 * 20 / 60
    )


def test_stated_times_stay_with_their_line_and_filled_in_ones_are_shared(tmp_path):
    trips = TRIPS | timed("M", "A B C", [0, None, 28], 4) | timed("N", "A B C", [0, 1, 2], 8)
    assert [line.minutes for line in load(tmp_path, trips).encode("today").lines] == [24, 24, 2]


def test_the_night_s_trips_belong_to_the_day_before(tmp_path):
    night = {"late": ("L", [("A", "24:30:00"), ("C", "24:50:00")])}
    for date, period in (("2024-01-13", "00:00-01:00"), ("2024-01-12", "24:00-25:00")):
        assert load(tmp_path, night, keys={"date": date, "period": period}).encode("today").frequencies == (
            1,
        )


@pytest.mark.parametrize(
    ("rows", "frequency"),
    [
        (["06:00:00,10:00:00,700,0"], 3600 / 700),
        (["06:00:00,10:00:00,700,1"], 5),
        (["07:00:00,08:00:00,600,"] * 2 + ["08:00:00,08:59:00,1800,"], 4),
    ],
)
def test_frequencies_are_followed(rows, frequency, tmp_path):
    problem = load(
        tmp_path, timed("L", "A C", [300, 320], 1), frequencies=[HEADWAYS, *(f"L-0,{row}" for row in rows)]
    )
    assert problem.encode("today").frequencies == pytest.approx([frequency])


def test_nobody_boards_where_there_is_no_pickup_in_either_feed(tmp_path):
    trips = {"t": ("L", [("A", "07:00:00"), ("B", "07:05:00", "1", "0"), ("C", "07:10:00")])}
    keys = {"date": "2024-01-10", "demand": {("B", "C"): 1, ("A", "B"): 3}, "walk_metres": 0}
    ndp_gym.export(problem := load(tmp_path, trips, keys=keys), "today", tmp_path / "new.zip")
    for read in (problem, ndp_gym.load("service", gtfs=tmp_path / "new.zip", **keys)):
        assert read.evaluate("today").metrics["unserved"] == 25


def test_platforms_merge_by_parent_or_by_distance_and_a_street_does_not_chain_up(tmp_path):
    places = [("P", 0, 1, ""), ("A", 0, 0, "P"), ("A2", 300, 0, "P"), ("C", 5000, 0, "gone")]
    places += [("C2", 5050, "", ""), ("C3", 5110, "", "")]
    rows = [f"{name},{3 + east / 111_195},3,{kind},{parent}" for name, east, kind, parent in places]
    feed = write_feed(tmp_path / "f.zip", {}, {})
    with zipfile.ZipFile(feed) as old, zipfile.ZipFile(tmp_path / "g.zip", "w") as new:
        new.writestr("feed/stop_times.txt", old.read("stop_times.txt"))
        new.writestr(
            "feed/stops.txt",
            "\r\n".join(["\ufeffstop_id,stop_lon,stop_lat,location_type,parent_station", *rows]),
        )
    with pytest.warns(DataWarning, match="line 5: parent_station is not a station"):
        stations = read_stations([Feed(tmp_path / "g.zip")], 80)
    merged = {name: stations.ids[at] for name, at in stations.station_of.items()}
    assert merged == {"P": "P", "A": "P", "A2": "P", "C": "C", "C2": "C", "C3": "C3"}


def test_a_folder_with_only_calendar_dates_and_an_extended_route_type(tmp_path):
    dates = ["service_id,date,exception_type", "week,20240113,1"]
    write_feed(
        tmp_path / "f.zip",
        STOPS,
        TRIPS,
        calendar=None,
        calendar_dates=dates,
        routes=["route_id,route_type", "L,700"],
    )
    zipfile.ZipFile(tmp_path / "f.zip").extractall(tmp_path / "feed")
    keys = {"gtfs": tmp_path / "feed", "demand": {("A", "C"): 1}}
    assert ndp_gym.load("service", date=datetime.date(2024, 1, 13), **keys).evaluate("today").objective == 35
    with pytest.raises(InputError, match=r"nothing runs on 2024-01-10; the feed has service on 2024-01-13$"):
        ndp_gym.load("service", date="2024-01-10", **keys)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"keys": {"date": "2024-01-13"}}, "on Mondays, .* Fridays from 2024-01-01 to 2024-03-29"),
        ({"keys": {"date": None}}, "'date' is missing; the feed has service"),
        ({"keys": {"date": "10/01/2024"}}, "date must be written as 2019-05-15"),
        ({"keys": {"period": "12:00-13:00"}}, "they begin from 07:00:00 to 08:30:00"),
        ({"keys": {"demand": None}}, "give the key zones or demand"),
        ({"keys": {"fixed_lines": ["L"]}}, "nothing to design"),
        ({"keys": {"fixed_lines": ["X"]}}, "fixed_lines: unknown route 'X'"),
        ({"calendar_dates": ["service_id,date,exception_type", "week,20240110,2"]}, "except 2024-01-10"),
        ({"routes": None}, "has no routes.txt"),
        ({"routes": ["route_id;route_type", "L;3"]}, "routes.txt, line 1: no column 'route_id'"),
        ({"routes": ["route_id,route_type", "L,3", "L,2"]}, "line 3: route_id 'L' is already on line 2"),
        ({"routes": ["route_id,route_type", 'L,"3']}, "line 2: a misplaced quotation mark"),
        ({"trips": timed("L", "A Z", [0, 5], 1)}, "stop_times.txt, line 3: stop_id 'Z' is not a stop"),
        ({"trips": timed("L", "A C", [5, 0], 1)}, "line 3: the time is before"),
        ({"trips": timed("L", "A C", [0, None], 1)}, "line 3: a trip's first and last stops must have times"),
        ({"frequencies": [HEADWAYS, "L-0,07:00:00,08:00:00,0"]}, "line 2: headway_secs must be"),
        ({"frequencies": [HEADWAYS, "L-0,07:00:00,08:00:00,60", "L-0,07:30:00,09:00:00,60"]}, "overlap"),
    ],
)
def test_bad_feeds_and_dates_are_refused(changes, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, **changes)


def test_a_damaged_or_huge_archive_is_refused(tmp_path, monkeypatch):
    feed = write_feed(tmp_path / "feed.zip", STOPS, TRIPS)
    (tmp_path / "cut.zip").write_bytes(feed.read_bytes()[:-40])
    with pytest.raises(InputError, match="not a readable zip"):
        Feed(tmp_path / "cut.zip")
    monkeypatch.setattr("ndp_gym.service.files.gtfs.archive.LARGEST_UNPACKED", 500)
    with pytest.raises(InputError, match="over the limit"):
        Feed(feed)


def test_a_feed_is_cut_to_its_zones_and_so_is_its_fleet(tmp_path):
    stops = {name: (3000 * at, 0) for at, name in enumerate("OABXCYDE")}
    rows = [f"{name},{3 + stops[name][0] / 111_195},3,10,10" for name in "ABCDE"]
    (tmp_path / "zones.csv").write_text("\n".join(["id,lon,lat,population,jobs", *rows]))
    trips = timed("L", "O A B X C Y D E", [0, 5, 10, 14, 18, 30, 40, 45], 12)
    problem = load(tmp_path, trips, stops, {"demand": None, "zones": tmp_path / "zones.csv"})
    assert [line["stops"] for line in problem.named_designs["today"]] == [["A", "B", "C"], ["D", "E"]]
    assert problem.rules.service_hours == pytest.approx((6 * 13 + 4 * 5) / 60)  # four reach D too late


def test_runs_pair_up_into_lines_and_rail_stays_out_of_the_fleet(tmp_path):
    problem = grid_town(tmp_path)
    own = [
        (line["frequency"], line.get("back"))
        for line in problem.named_designs["today"]
        if line["name"] == "R0"
    ]
    assert own == [(1.5, None), (2, [])] and len(problem.network) == 25
    assert problem.rules.service_hours == pytest.approx(
        sum((10 + at) * (9 + at) for at in (0, 1, 2, 3, 4, 0, 2, 4)) / 120
    )
    assert problem.evaluate([]).metrics["mean_wait"] > 0


@pytest.fixture
def new_feed(tmp_path):
    problem = grid_town(tmp_path)
    corner = {"stops": ["00e", "10e", "20e", "21e", "22e"], "frequency": 60 / 7}
    design = [*problem.named_designs["today"], corner]
    ndp_gym.export(problem, design, tmp_path / "new.zip")
    return problem, design, tmp_path / "new.zip"


def test_a_new_feed_has_each_direction_s_platforms_and_reads_back_to_the_same_score(new_feed, tmp_path):
    problem, design, path = new_feed
    trips = [trip["trip_id"] for trip in table(path, "trips") if trip["route_id"] == "N1"]
    runs = [
        [call["stop_id"] for call in table(path, "stop_times") if call["trip_id"] == trip] for trip in trips
    ]
    assert runs[:2] == [["00e", "10e", "20n", "21n", "22n"], ["22s", "21s", "20w", "10w", "00w"]]
    again = ndp_gym.load("service", gtfs=path, zones=tmp_path / "zones.csv", date="2024-01-10")
    assert again.evaluate("today").metrics == pytest.approx(problem.evaluate(design).metrics, rel=1e-9)


def test_a_network_of_tables_can_be_written_as_a_feed_too(tmp_path):
    problem, design = ndp_gym.load("siouxfalls-service"), [{"stops": [1, 3, 12, 13], "frequency": 6}]
    ndp_gym.export(problem, design, tmp_path / "new.zip")
    again = ndp_gym.load("service", gtfs=tmp_path / "new.zip", date="2030-01-01", demand={(13, 1): 1})
    assert again.evaluate("today").objective == 5 + 11


def test_gtfs_guru_finds_no_error_in_a_new_feed(new_feed):
    validate = pytest.importorskip("gtfs_guru").validate
    assert [error.code for error in validate(str(new_feed[2]), date="2024-01-10").errors()] == []


def test_gtfs_kit_finds_the_designed_trips_in_a_new_feed(new_feed):
    gtfs_kit, (problem, design, path) = pytest.importorskip("gtfs_kit"), new_feed
    trips = gtfs_kit.read_feed(path, dist_units="km").expand_frequencies().get_trips("20240110")
    runs = problem.encode(design).joined(problem.riders.fixed).pairs()
    assert len(trips) == sum(round(2 * frequency) * len(line.runs) for line, frequency in runs)


def test_a_row_of_totals_is_no_zone_and_a_service_needs_a_calendar(tmp_path):
    (tmp_path / "zones.csv").write_text(
        "id,lon,lat,population,jobs\na,3,3,5,1\nb,3.1,3,2,9\nTotal,6.1,6,70,10\n"
    )
    with pytest.raises(InputError, match="line 4: 'Total' is not the sum"):
        load(tmp_path, keys={"zones": tmp_path / "zones.csv", "demand": None})
    rows = ["route_id,service_id,trip_id", *(f"L,week,{name}" for name in TRIPS), "L,wek,extra"]
    feed = write_feed(tmp_path / "feed.zip", STOPS, TRIPS)
    zipfile.ZipFile(feed).extractall(tmp_path / "feed")
    (tmp_path / "feed" / "trips.txt").write_text("\n".join(rows))
    with pytest.warns(DataWarning, match="line 6: these service_ids are in no calendar, so never run: wek"):
        ndp_gym.load("service", gtfs=tmp_path / "feed", date="2024-01-10", demand={("A", "C"): 1})


def test_a_route_that_no_zone_reaches_is_named(tmp_path):
    (tmp_path / "zones.csv").write_text("id,lon,lat,population,jobs\na,3,3,900,90\nb,3.027,3,90,900")
    trips = timed("L", "A B", [0, 6], 4) | timed("FAR", "B C", [0, 20], 4)
    problem = load(tmp_path, trips, keys={"demand": None, "zones": tmp_path / "zones.csv"})
    assert [line["name"] for line in problem.named_designs["today"]] == ["L"]
    assert any(one.endswith("are left out: FAR") for one in problem.assumptions)


def test_headways_of_a_mistyped_trip_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: trip_id 'l-0' is not in trips\.txt"):
        load(tmp_path, frequencies=[HEADWAYS, "l-0,07:00:00,09:00:00,600"])
