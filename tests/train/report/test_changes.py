"""What a report says has changed, and how it words and draws that."""

import csv
import json
import re
import shlex
from collections import Counter

import numpy as np
import pytest

import ndp_gym
import transit_support
from cycling_support import FILE, write_cycling_problem
from ndp_cli.report.content import changed
from ndp_gym.core.rounding import told_apart
from report_support import markup, report, run, table_with, text_of
from support import LINKS, ROAD_FILE, write_road_problem

QUICK = ("--report-seconds", 0)
TODAY = [
    {"name": "kept", "stops": [1, 2, 6], "frequency": 2},
    {"name": "same way", "stops": [1, 2, 6], "frequency": 3},
    {"name": "slower", "stops": [3, 12, 13], "frequency": 6},
    {"name": "N1", "stops": [10, 16, 17, 19], "frequency": 4},
    {"name": "gone", "stops": [7, 18, 20], "frequency": 4},
]
PLAN = [
    {"stops": [4, 5, 9], "frequency": 2},
    {"stops": [10, 16, 17, 19, 15], "frequency": 4},
    {"stops": [13, 12, 3], "frequency": 3},
    {"stops": [6, 2, 1], "frequency": 3},
    {"stops": [1, 2, 6], "frequency": 2},
]


def test_lines_have_one_name_and_one_kind_of_change_everywhere(tmp_path, capsys):
    (tmp_path / "today.json").write_text(json.dumps(TODAY))
    words = (
        "siouxfalls-service",
        f"--set=today={tmp_path}/today.json",
        *QUICK,
        f"--export={tmp_path}/plan.csv",
    )
    page = report(tmp_path, "evaluate", *words, design=PLAN)
    running = {"N2": "new", "N1": "rerouted", "slower": "retimed", "same way": "kept", "kept": "kept"}
    rows = table_with(page, "Before (0 if new)")
    assert {row["Line"]: row["Change"] for row in rows} == running
    assert Counter(row["Before (0 if new)"] for row in rows) == Counter([0, 4, 6, 3, 2])
    rows = csv.DictReader((tmp_path / "plan.csv").read_text(encoding="utf-8-sig").splitlines())
    assert {row["name"]: row["change"] for row in rows} == running
    counts = "2 kept, 1 retimed, 1 rerouted, 1 new, 1 withdrawn"
    # The three stations of the withdrawn line, and the three of the one that runs half as often.
    assert f"{counts}; 6 of 13 stations lose half their service" in capsys.readouterr().out
    words = text_of(markup(page))
    assert counts in words and counts.replace(",", "") in words and "half their service 6 of 13" in words
    problem = ndp_gym.load("siouxfalls-service", today=TODAY)
    assert [line["name"] for line in problem.decode(problem.encode(PLAN))] == list(running)
    assert problem.changes("today").kinds == ["kept"] * 5


def test_a_change_too_small_to_show_has_no_colour_and_close_figures_get_more_digits():
    assert changed("Unserved", 2.301, 2.304, "% of trips")[3:] == ("about the same", None)
    assert changed("Unserved", 2.3, 2.4, "% of trips")[3:] == ("up from 2.3", False)
    assert told_apart(4_832_599.64, 7_480_225.3) == ["4.833 million", "7.48 million"]
    assert told_apart(4_832_599.64, 4_832_700.1) == ["4,832,600", "4,832,700"]


@pytest.mark.parametrize(
    ("write", "keys", "before", "design", "objective", "dropped"),
    [
        (
            write_road_problem,
            ["cost_weight=2"],
            {"lane": 1},
            {},
            "Minimise total travel time at user equilibrium + 2 × cost, with a budget of 4. This design has 96,",
            "lane",
        ),
        (
            write_road_problem,
            ["objective={total_time = 1, cost = 3}", "limits={total_time = 99}"],
            {"swap": 1},
            {"swap": -1},
            "Minimise total_time + 3 × cost, with a budget of 4 and total_time of at most 99.",
            "swap (from 1 to -1)",
        ),
        (
            transit_support.write_problem,
            ["alpha=1"],
            [[1, 4, 3], [3, 2, 1]],
            [[1, 2, 3], [5, 4, 3]],
            "× mean trip time + 0 × route time one way + 5 × violations, at alpha 1",
            "1 - 4 - 3",
        ),
        (
            lambda folder: write_cycling_problem(folder, toml=FILE + "signal_budget = 9\n"),
            [],
            {"bridge": 1, "signal:y": 1},
            {"bridge": 1},
            "Maximise the gain in accessibility on low-stress streets, by the measure count",
            "signal:y",
        ),
    ],
)
def test_the_objective_is_stated_and_what_was_dropped_is_listed(
    write, keys, before, design, objective, dropped, tmp_path, capsys
):
    (tmp_path / "old.json").write_text(json.dumps(before))
    words = write(tmp_path), "--before", tmp_path / "old.json", *(f"--set={key}" for key in keys)
    page = report(tmp_path, "evaluate", *words, *QUICK, design=design)
    assert objective in text_of(markup(page))
    assert table_with(page, "From the design in old.json") == [{"From the design in old.json": dropped}]
    assert f"Dropped from the design in old.json: {dropped}." in capsys.readouterr().out


@pytest.mark.parametrize(("level", "words"), [(1, "more for 1 → 3"), (-1, "more for 3 → 1")])
def test_a_swap_says_which_direction_gains(level, words, tmp_path, capsys):
    page = report(tmp_path, "evaluate", write_road_problem(tmp_path), *QUICK, design={"swap": level})
    assert table_with(page, "Type")[0]["Type"] == f"swap, {words}"
    printed = capsys.readouterr().out
    assert f"swap ({words})" in printed and not re.search(r"\d\.\d{3}", printed)


def test_the_command_that_repeats_a_run_replaces_none_of_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = "solve", write_road_problem(tmp_path), "--method", "greedy", "--out=best.json", *QUICK
    page = report(tmp_path, *words)
    page.write_text(text := page.read_text(encoding="utf-8") + "<!-- the first -->", encoding="utf-8")
    (tmp_path / "best.json").write_text("the first")
    run(*shlex.split(text_of(re.search("<pre>(.*?)</pre>", text)[1]))[1:])
    assert (page.read_text(encoding="utf-8"), (tmp_path / "best.json").read_text()) == (text, "the first")
    assert (tmp_path / "repeat-page.html").exists() and (tmp_path / "repeat-best.json").exists()


def bends_of(page):
    """By the labels or numbers of their ends, in the map's units."""
    drawn = json.loads(re.search('id="data">(.*?)</script>', page.read_text(encoding="utf-8"))[1])["map"]
    starts = np.array(drawn["points"]).T
    return {
        ends: (starts[int(ends.split()[0])] + np.array(steps)) * drawn["step"] + drawn["corner"]
        for ends, steps in drawn["bends"].items()
    }


@pytest.mark.parametrize("network", ["links.csv", "links.geojson"])
def test_a_link_follows_the_line_that_its_file_gives_it(network, tmp_path):
    """That of the link from 1 to 3 misses its nodes by a little."""
    courses = [
        [[0, 0], [50, 80]],
        [[50, 80], [100, 0]],
        [[1, 0], [30, -20], [70, -20], [99, 1]],
        [[100, 0], [0, 0]],
    ]
    header, *rows = LINKS.split()
    texts = (", ".join(f"{x} {y}" for x, y in course) for course in courses)
    table = [
        f"{header},geometry",
        *(f'{row},"LINESTRING ({text})"' for row, text in zip(rows, texts, strict=True)),
    ]
    features = [
        {"properties": row, "geometry": {"type": "LineString", "coordinates": course}}
        for row, course in zip(csv.DictReader(LINKS.split()), courses, strict=True)
    ]
    plane = {"properties": {"name": "LOCAL_CS"}}
    (tmp_path / "links.geojson").write_text(json.dumps({"crs": plane, "features": features}))
    (tmp_path / "nodes.csv").write_text("id,x,y\n1,0,0\n2,50,80\n3,100,0\n")
    toml = ROAD_FILE.replace("links.csv", network) + 'nodes = "nodes.csv"\n'
    page = report(tmp_path, "evaluate", write_road_problem(tmp_path, "\n".join(table), toml=toml), design={})
    ((ends, points),) = bends_of(page).items()
    assert ends == "0 2" and points == pytest.approx(np.array([[30, -20], [70, -20]]), abs=0.001)
    problem = ndp_gym.load(next(tmp_path.glob("*.toml")))
    ndp_gym.export(problem, {}, tmp_path / "out.geojson")
    written = [
        own["geometry"]["coordinates"]
        for own in json.loads((tmp_path / "out.geojson").read_text())["features"]
    ]
    assert written[:4] == [*courses[:2], [[0, 0], [30, -20], [70, -20], [100, 0]], courses[3]]
    drawn = problem.draw({}).axes[0].collections
    assert (
        min(line[:, 1].min() for own in drawn if hasattr(own, "get_segments") for line in own.get_segments())
        < -19
    )


def test_a_street_follows_its_way_from_junction_to_junction(tmp_path):
    places = {1: (0, 0), 2: (1, 1), 3: (2, 0), 4: (3, -1), 5: (4, 0), 6: (2, 3)}
    nodes = "".join(
        f'<node id="{node}" lon="{x / 1000}" lat="{y / 1000}"/>' for node, (x, y) in places.items()
    )
    ways = "".join(
        f'<way id="{way}">{"".join(f"<nd ref={str(node)!r}/>" for node in own)}<tag k="highway" v="primary"/></way>'
        for way, own in enumerate(([1, 2, 3, 4, 5], [3, 6]), 1)
    )
    (tmp_path / "town.osm").write_text(f'<osm version="0.6">{nodes}{ways}</osm>')
    (tmp_path / "pairs.csv").write_text("from,to,weight\n1,5,1\n")
    keys = f"osm={tmp_path}/town.osm", f"pairs={tmp_path}/pairs.csv", "budget=500"
    bends = bends_of(report(tmp_path, "evaluate", "cycling", *(f"--set={key}" for key in keys), design={}))
    # A thousandth of a degree is 111.3 m at the equator.
    assert {ends: points.round().tolist() for ends, points in bends.items()} == {
        "0 1": [[111, 111]],
        "1 2": [[334, -111]],
    }
