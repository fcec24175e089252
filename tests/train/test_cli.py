import csv
import json
import os
import subprocess
import sys

import pytest

from ndp_cli.app import main
from support import DEMAND, LINKS, PROJECTS, ROAD_FILE, run_command, write_road_problem


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and returns its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        return (ended.value.code, *capsys.readouterr())

    return run


def test_help_imports_nothing_heavy():
    code = "import sys, ndp_cli.app; print({'numpy', 'gymnasium', 'torch', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
    assert "solve" in run_command("--help").stdout


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    problem = write_road_problem(tmp_path, projects=PROJECTS.replace("lane", "東"))
    done = run_command(
        "solve", problem, "--method", "greedy", env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0 and r"\u6771" in done.stdout


def test_list_shows_problems_environments_methods_and_agents(command):
    _, out, _ = command("list")
    assert all(name in out for name in ("rey-20-10", "ndp/RoadDesign-v0", "gin-ga", "road-gnn"))


def test_the_demo_prints_the_saving_and_writes_a_map(command, tmp_path):
    status, out, _ = command(
        "solve siouxfalls-add-25-50 --method ga --agent road-gnn --evaluations 60 --plot map.png"
    )
    assert status == 0 and "a saving of" in out and "road-gnn: tried" in out
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_result_can_be_scored_again_and_continued(command, tmp_path):
    _, out, _ = command(
        "solve siouxfalls-projects --method ga --evaluations 30 --set budget=6 --out r.json --json"
    )
    solved = json.loads(out)
    assert solved == json.loads((tmp_path / "r.json").read_text())
    assert (solved["format"], solved["method"], solved["seed"], solved["evaluations"]) == (1, "ga", 0, 30)
    assert solved["metrics"]["cost"] <= 6 and set(solved["metrics"]) > {"total_time", "cost", "gap"}
    (tmp_path / "bare.json").write_text(json.dumps(solved["design"]))
    for file in ("r.json", "bare.json"):
        scored = json.loads(command(f"evaluate siouxfalls-projects --design {file} --json")[1])
        assert all(
            scored[key] == solved[key] for key in ("format", "problem", "objective", "feasible", "design")
        )
    assert (
        json.loads(command("solve siouxfalls-projects --start r.json --evaluations 1 --json")[1])["design"]
        == solved["design"]
    )
    assert "NOT FEASIBLE" in command("evaluate siouxfalls-projects --design r.json --set budget=1")[1]


def test_evaluate_sets_an_agent_beside_the_rule_and_chance(command):
    _, out, _ = command("evaluate siouxfalls-projects --agent road-gnn --episodes 2")
    assert all(f"\n  {name} " in out for name in ("road-gnn", "try and revise", "random"))


def test_assign_writes_flows_in_the_input_s_order_and_warns_plainly(command, tmp_path):
    write_road_problem(tmp_path, links=LINKS + "=A1,1,10,1,1,1\n", demand=DEMAND + "2,2,5\n")
    _, out, err = command("assign links.csv demand.csv --out flows.csv --json --set ignore=['toll']")
    assert json.loads(out).keys() == {"total_time", "beckmann", "gap", "converged", "seconds", "assumptions"}
    assert any(text.startswith("demand.csv, line 3: 5 trips") for text in json.loads(out)["assumptions"])
    assert err.startswith("warning: ") and "no effect on 'toll'" in err and err.count("\n") == 1
    rows = list(csv.DictReader((tmp_path / "flows.csv").read_text().splitlines()))
    assert [row["from"] for row in rows] == ["1", "2", "1", "3", "'=A1"]
    assert [float(row["flow"]) for row in rows] == pytest.approx([14, 14, 6, 0, 0])


def test_assign_lists_what_it_assumed_once(command, tmp_path):
    write_road_problem(tmp_path, demand="from,to,trips,gates\n1,3,20,a\n2,2,5,b\n")
    _, out, err = command("assign links.csv demand.csv --report r.html --set ignore=['toll']")
    for text in (out + err, (tmp_path / "r.html").read_text(encoding="utf-8").partition("<script")[0]):
        assert text.count("line 3: 5 trips") == text.count("gates") == text.count("has no effect") == 1


def test_assign_writes_the_times_between_zones(command, tmp_path):
    write_road_problem(tmp_path)
    assert command("assign links.csv demand.csv --times times.csv")[0] == 0
    header, *rows = csv.reader((tmp_path / "times.csv").read_text().splitlines())
    assert header == ["from", "to", "trips", "time", "free_flow_time"]
    assert [list(map(float, row)) for row in rows] == [pytest.approx([1, 3, 20, 4.8, 2]), [3, 1, 0, 3, 3]]


def test_assign_takes_a_problem_file_and_splits_its_results_by_class_and_period(command, tmp_path):
    (tmp_path / "turns.csv").write_text("from,via,to,penalty,class\n1,2,3,banned,lorry\n")
    demand = "from,to,class,period,trips\n1,3,car,am,20\n1,3,lorry,pm,10\n"
    write_road_problem(tmp_path, demand=demand, toml=ROAD_FILE + 'turns = "turns.csv"')
    _, out, _ = command("assign problem.toml --out flows.csv --times times.csv --report r.html --json")
    assert [list(part.values()) for part in json.loads(out)["parts"]] == [
        ["am", "car", 20, pytest.approx(96)],
        ["pm", "lorry", 10, 60],
    ]
    flows, times = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("flows.csv", "times.csv")
    )
    assert [float(row["flow_pm_lorry"]) for row in flows] == [0, 0, 10, 0]
    assert [(row["class"], float(row["free_flow_time"])) for row in times if row["to"] == "3"] == [
        ("car", 2),
        ("lorry", 3),
    ]
    assert "Classes and periods" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert command("assign problem.toml --out turns.csv")[0] != 0


def test_restarts_are_mentioned_with_the_seed_that_won(command, tmp_path):
    _, out, _ = command("solve siouxfalls-projects --method random --evaluations 3 --restarts 3 --out r.json")
    best = json.loads((tmp_path / "r.json").read_text())
    assert (
        f"seed {best['seed']}, the best of 3 restarts: objectives from {best['objective'] / 1e6:.4g} million to"
        in out
    )


def test_a_benchmark_writes_its_tables_and_resumes(command, tmp_path):
    line = "bench learned-search --out b --option task=road-widen --option split=validation"
    line += " --option first=2 --option seeds=1 --option seconds=0.01"
    status, out, _ = command(line)
    assert status == 0 and "| road-widen | bco |" in out
    stored = {path: path.stat().st_mtime_ns for path in (tmp_path / "b/runs").iterdir()}
    assert command(line)[1] == out == (tmp_path / "b/tables.md").read_text() + "\n"
    assert len(stored) == 14 and all(path.stat().st_mtime_ns == then for path, then in stored.items())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve siouxfals-projects", "did you mean 'siouxfalls-projects'"),
        ("solve missing.toml", "missing.toml: cannot be read"),
        ("solve braess --set budgt=1", "did you mean 'budget'"),
        ("solve braess --set budget", "--set takes key=value"),
        ("solve braess --method ga --option populaton=4", "did you mean 'population'"),
        ("solve braess --option seed=4", "not an option of a method"),
        ("solve braess --agent road-gn", "did you mean 'road-gnn'"),
        ("solve braess --method ga --seconds 1e6 --out no/folder/r.json", "cannot be written"),
        ("solve braess --plot map.txt", "must end in one of"),
        ("solve braess --method ga --seconds 1e6 --report r.pdf", "must end in .html"),
        ("solve braess --report r.html --report-seconds -1", "must be at least 0"),
        ("evaluate braess", "either --design FILE or --agent A"),
        ("train road-gn --out x", "did you mean 'road-gnn'"),
        ("train road-gnn --out x --resume", "no checkpoint"),
        ("bench leaderbord", "did you mean 'leaderboard'"),
        ("bench learned-search --option seed=1", "did you mean 'seeds'"),
        ("download mandle", "did you mean 'mandl'"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(command, line, cause):
    status, out, err = command(line)
    assert (status, out) == (2, "")
    assert cause in err and err.startswith("error: ") and err.count("\n") == 1


def test_a_design_is_exported_and_pictured_with_its_text_kept_as_text(command, tmp_path):
    write_road_problem(tmp_path, projects=PROJECTS.replace("lane", "=lane"))
    (tmp_path / "nodes.csv").write_text("id,lon,lat\n1,24.9,60.1\n2,25,60.2\n3,25.1,60.1\n")
    outputs = "--export d.csv --export d.geojson --compare c.png --convergence h.svg"
    assert command(f"solve problem.toml --set nodes=nodes.csv {outputs}")[0] == 0
    first = next(csv.DictReader((tmp_path / "d.csv").read_text().splitlines()))
    assert (first["project"], float(first["capacity"]), float(first["flow"])) == (
        "'=lane",
        20,
        pytest.approx(140 / 9),
    )
    feature = json.loads((tmp_path / "d.geojson").read_text())["features"][0]
    assert (
        feature["geometry"]["coordinates"] == [[24.9, 60.1], [25, 60.2]]
        and feature["properties"]["project"] == "=lane"
    )
    assert (tmp_path / "c.png").stat().st_size > 10_000 and "<svg" in (tmp_path / "h.svg").read_text()
    assert "GeoJSON needs coordinates" in command("solve problem.toml --export d.geojson")[2]


@pytest.mark.parametrize(
    "line",
    [
        "solve problem.toml --export links.csv",
        "solve problem.toml --out ./problem.toml",
        "solve problem.toml --export alias.csv",
        "assign links.csv demand.csv --out demand.csv",
        "assign links.csv demand.csv --times links.csv",
    ],
)
def test_an_output_never_replaces_an_input(command, tmp_path, line):
    write_road_problem(tmp_path)
    (tmp_path / "alias.csv").symlink_to("projects.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, errors = command(line)
    assert status == 2 and "is an input" in errors
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_agents_are_compared_on_the_same_seeds(command):
    _, out, _ = command("evaluate braess --agent road-gnn --agent road-gnn --episodes 2 --json")
    first, second, *controls = json.loads(out)["policies"]
    assert second == {**first, "name": "road-gnn (2)"} and len(controls) == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("evaluate siouxfalls-transit --design today", "has no design named today"),
        ("solve braess --start new.zip", "the design of a service problem"),
        ("solve siouxfalls-transit --set fixed_routes=[[A,B]]", "put each name in quotes"),
    ],
)
def test_a_natural_mistake_is_told_the_way(command, line, cause):
    status, _, errors = command(line)
    assert status == 2 and cause in errors
