import csv
import json

import pytest

import ndp_gym
from ndp_agents.search.result import read_design
from ndp_cli.app import main
from ndp_gym import InputError
from ndp_gym.road import long_list
from scheme_support import every_design, loaded, scheme_town

MONEY = {"value_of_time": 12, "days_per_year": 250, "horizon": 2, "discount_rate": 0.25, "time_unit": "min"}


def street(folder, **keys):
    links = "from,to,capacity,free_flow_time,b,power A,B,1000,10,1,1"
    projects = (
        "project,type,from,to,capacity,cost,excludes "
        "large,widen,A,B,3000,600000,small small,widen,A,B,1000,180000, shut,close,A,B,,0, diet,narrow,A,B,500,0,"
    )
    return loaded(folder, links, "from,to,demand A,B,1000", projects, **keys)


def test_benefit_cost_ratios_by_hand(tmp_path):
    problem = ndp_gym.load(ndp_gym.save_problem(street(tmp_path, **MONEY), tmp_path / "copy"))
    ndp_gym.export(problem, {"large": 1}, tmp_path / "long-list.csv")
    rows = list(csv.DictReader((tmp_path / "long-list.csv").read_text().splitlines()))
    assert [(row["rank"], row["project"], row["chosen"]) for row in rows] == [
        ("1", "small", "0"),
        ("2", "large", "1"),
        ("3", "diet", "0"),
        ("4", "shut", "0"),
    ]
    # 5,000 minutes a day are 250,000 a year, and two years count 0.8 + 0.64.
    small = [
        float(rows[0][name]) for name in ("time_saved", "benefit", "net_present_value", "benefit_cost_ratio")
    ]
    assert small == pytest.approx([5000, 360_000, 180_000, 2])
    assert float(rows[1]["benefit_cost_ratio"]) == pytest.approx(0.9)
    assert (rows[3]["time_saved"], rows[3]["note"]) == ("", "it leaves a trip with no path")


def test_the_terminal_gives_a_design_s_benefit_cost_ratio(tmp_path, capsys):
    path = ndp_gym.save_problem(street(tmp_path, **MONEY), tmp_path / "copy")
    (tmp_path / "design.json").write_text('{"small": 1}')
    with pytest.raises(SystemExit, match="0"):
        main(["evaluate", str(path), "--design", str(tmp_path / "design.json")])
    assert "Benefit-cost ratio: 2.00, with time worth 360,000 over 2 years." in capsys.readouterr().out


def test_savings_are_those_of_designs_made_by_hand(tmp_path):
    problem = scheme_town(tmp_path, 0)
    times = every_design(tmp_path, budget=99)
    least = times[frozenset(["diet"])]
    rows = {row["project"]: row for row in long_list(problem, {"diet": 1})}
    assert rows.pop("diet")["time_saved"] == pytest.approx(problem.do_nothing - least, abs=1e-2)
    assert (rows["large"]["with"], rows["charge"]["with"]) == ("land", "dual")
    for name, row in rows.items():
        design = frozenset({"diet", name, row["with"]} - {""})
        assert row["time_saved"] == pytest.approx(least - times[design], abs=1e-2)
        assert row["cost"] == problem.price(dict.fromkeys(design - {"diet"}, 1))
    ratios = [row["saved_per_cost"] for row in rows.values()]
    assert ratios == sorted(ratios, reverse=True)


def test_with_no_time_savings_are_marked_as_estimates(tmp_path):
    rows = long_list(street(tmp_path), {}, seconds=0)
    assert [row["estimated"] for row in rows] == [1, 1, 1, 0]
    assert rows[0]["time_saved"] == pytest.approx(5000, rel=0.2)


def test_an_own_objective_ranks_the_list(tmp_path):
    rows = long_list(street(tmp_path, objective={"total_time": -1}), {})
    assert (rows[0]["project"], rows[0]["objective_saved"]) == ("diet", pytest.approx(10_000))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"time_unit": None}, "set time_unit"),
        ({"horizon": None}, "'horizon' is missing"),
        ({"discount_rate": 3.5}, "discount_rate"),
        ({"value_of_time": None}, "needs a value_of_time"),
    ],
)
def test_money_needs_all_its_terms(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        street(tmp_path, **MONEY | change)


def test_the_report_has_the_ratios(tmp_path):
    pytest.importorskip("bokeh")
    path = ndp_gym.save_problem(street(tmp_path, **MONEY), tmp_path / "copy")
    with pytest.raises(SystemExit, match="0"):
        main(["solve", str(path), "--report", str(tmp_path / "report.html")])
    page = (tmp_path / "report.html").read_text()
    assert "time worth 540,000 over 2 years" in page and 'data-n="360000.0"' in page


def test_the_designs_ratio_leaves_out_what_is_committed(tmp_path):
    pytest.importorskip("bokeh")
    links = "from,to,capacity,free_flow_time,b,power A,B,1000,10,1,1"
    projects = (
        "project,type,from,to,capacity,cost,committed funded,widen,A,B,1000,0,1 more,widen,A,B,2000,90000,"
    )
    problem = loaded(tmp_path, links, "from,to,demand A,B,1000", projects, **MONEY)
    path = ndp_gym.save_problem(problem, tmp_path / "copy")
    with pytest.raises(SystemExit, match="0"):
        main(["solve", str(path), "--report", str(tmp_path / "report.html")])
    # From 15,000 minutes to 12,500, and not from 20,000.
    assert "time worth 180,000 over 2 years, beyond" in (tmp_path / "report.html").read_text()


def test_a_design_with_no_flows_can_be_printed_as_json(tmp_path, capsys):
    street(tmp_path)
    (tmp_path / "design.json").write_text('{"shut": 1}')
    with pytest.raises(SystemExit):
        main(["evaluate", str(tmp_path / "p.toml"), "--design", str(tmp_path / "design.json"), "--json"])
    scored = json.loads(capsys.readouterr().out)
    assert (scored["objective"], scored["feasible"], scored["metrics"]["total_time"]) == (None, False, None)


@pytest.mark.parametrize("design", [{}, {"large": 1}, {"small": 1, "diet": 1}])
def test_a_long_list_reads_back_as_its_chosen_projects(tmp_path, design):
    problem = street(tmp_path)
    ndp_gym.export(problem, design, tmp_path / "long-list.csv")
    assert read_design(tmp_path / "long-list.csv", problem) == design
