"""A design that release 0.1 made from an OpenStreetMap extract keeps its streets under the corrected rules."""

import csv
from pathlib import Path

import pytest

from ndp_agents import Result, solve
from ndp_gym import DataWarning, InputError, load, to_networkx

FOLDER = Path(__file__).parent / "stored/0.1/osm"
# One is private, and riders must use the sidepath of the other.
NOW_CLOSED = {(4, 5), (5, 4), (3, 6), (6, 3)}


@pytest.fixture(scope="module")
def problem():
    with pytest.warns(
        DataWarning, match=r"zones.csv, line 5: 3 of 8 zones are stranded \(at node 5, 6, 10\)"
    ):
        return load(FOLDER / "problem.toml")


def built(problem, design):
    return {
        (tail, head) for tail, head, is_built in to_networkx(problem, design).edges(data="built") if is_built
    }


def test_the_first_rules_score_it_as_they_did():
    problem, result = load(FOLDER / "problem.toml", osm_rules=1), Result.load(FOLDER / "result.json")
    assert problem.fingerprint() == result.fingerprint
    assert problem.evaluate(result.design).objective == pytest.approx(result.objective)


def test_the_present_rules_build_the_same_streets_but_for_those_now_closed(problem):
    with (FOLDER / "built.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["built"].lower() in ("1", "true")]
    then, design = (
        {(int(row["from"]), int(row["to"])) for row in rows},
        Result.load(FOLDER / "result.json").design,
    )
    with pytest.warns(DataWarning, match="all or part of 1, 2, signal:6 is left out.* osm_rules = 1"):
        assert built(problem, design) == then - NOW_CLOSED and then > NOW_CLOSED
        assert solve(problem, evaluations=1, start=FOLDER / "result.json").feasible


def test_a_project_that_was_split_stands_for_its_parts(problem):
    parts = problem.decode(problem.encode({0: True}))
    assert len(parts) == 2 and built(problem, parts) == {(1, 2), (2, 1), (2, 3), (3, 2)}
    with pytest.raises(InputError, match="twice, since '0' includes it"):
        problem.evaluate({"0": 1, **parts})
    with pytest.raises(InputError, match="the level of project '2'"):
        problem.evaluate({"2": 3})
