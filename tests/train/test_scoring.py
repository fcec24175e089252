import csv
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import ndp_agents
import ndp_gym
import ndp_train
from benchmarks import leaderboard, references
from benchmarks.harness import Bench, markdown
from ndp_cli.app import main
from ndp_cli.tables import Table
from ndp_gym import InputError
from ndp_gym.tasks import pins
from ndp_gym.tasks.definition import numbered
from ndp_gym.tasks.references import read_references
from ndp_train.scoring.statistics import bootstrap_interval


class Idle(ndp_agents.Agent):
    def act(self, observation, mask, rng=None):
        return 0


class Copyist(Idle):
    def finish(self, problem, evaluator, start, rng):
        return problem.encode(read_references("cycling")[problem.name.partition("/")[2]].design)


class Spendthrift(Idle):
    def finish(self, problem, evaluator, start, rng):
        return problem.everything()


def command(capsys, *words, code=0):
    with pytest.raises(SystemExit) as ended:
        main(["score", *map(str, words)])
    out, errors = capsys.readouterr()
    assert ended.value.code == code, errors
    return errors if code else out


def test_nothing_scores_0_the_reference_100_and_an_infeasible_design_the_floor():
    report = ndp_train.score({"best": Copyist(), "idle": Idle(), "over": Spendthrift()}, "cycling", first=3)
    assert [agent.score for agent in report.agents] == pytest.approx([100, 0, -100])
    assert [agent.infeasible for agent in report.agents] == [0, 0, 3]
    leads = [(lead.first, lead.second, round(lead.mean), lead.wins) for lead in report.differences]
    assert leads == [("best", "idle", 100, 3), ("best", "over", 200, 3), ("idle", "over", 100, 3)]


def test_seeds_are_averaged_within_a_problem_and_any_executor_agrees():
    heard = []
    settings = {"split": "validation", "first": 3, "seeds": 2}
    report = ndp_train.score(
        ["rule", "random"], "road-widen", callback=lambda *at: heard.append(at), **settings
    )
    with ThreadPoolExecutor(2) as executor:
        again = ndp_train.score(["rule", "random"], "road-widen", executor=executor, **settings)
    assert [run.score for run in again.runs] == [run.score for run in report.runs]
    assert heard == [(done, 9) for done in range(1, 10)]
    chance = np.reshape([run.score for run in report.runs if run.agent == "random"], (3, 2))
    assert (chance[:, 0] != chance[:, 1]).any()
    assert (report.agents[1].score, report.agents[1].worst) == pytest.approx(
        (chance.mean(), chance.mean(1).min())
    )
    assert report.differences[0].interval[0] > 0


def test_the_interval_is_scipy_s():
    values = np.random.default_rng(1).exponential(10, 50)
    theirs = stats.bootstrap((values,), np.mean, method="percentile", random_state=0).confidence_interval
    assert bootstrap_interval(values) == pytest.approx(tuple(theirs), rel=0.02)


@pytest.mark.parametrize("method", ["ga", "bco"])
def test_a_search_is_scored_beside_the_same_one_without_the_agent(method):
    def forget(design, rng):
        return dict(list(design.items())[1:])

    report = ndp_train.score(["rule", forget], "cycling", method=method, evaluations=60, first=1)
    assert [(agent.name, agent.solves) for agent in report.agents] == [
        ("rule", 60),
        ("forget", 60),
        ("no agent", 60),
    ]
    alone = ndp_agents.solve(ndp_gym.task("cycling").problems("test")[0], method, evaluations=60)
    assert report.runs[-1].objective == alone.objective


def test_the_command_writes_json_csv_and_a_plot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scored_agents.py").write_text(
        "import ndp_agents\nclass Last(ndp_agents.Agent):\n"
        "    def act(self, observation, mask, rng=None):\n        return mask.nonzero()[0][-1]\n"
    )
    names = ["rule", "scored_agents:Last", "rule"]
    files = ["--out", "s.json", "--out", "s.csv", "--plot", "s.svg"]
    printed = json.loads(command(capsys, *names, "--task", "cycling", "--first", 2, "--json", *files))
    assert printed == json.loads((tmp_path / "s.json").read_text())
    assert (printed["format"], printed["task"], printed["split"]) == (1, "cycling", "test")
    assert [agent["name"] for agent in printed["agents"]] == ["rule", "scored_agents:Last", "rule (2)"]
    rule = printed["agents"][0]
    assert (
        rule["worst"] <= rule["interval"][0] <= rule["score"] <= rule["interval"][1] and rule["problems"] == 2
    )
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert np.mean([float(row["score"]) for row in rows if row["agent"] == "rule"]) == pytest.approx(
        rule["score"]
    )
    assert "scored_agents:Last" in (tmp_path / "s.svg").read_text()
    assert f"{rule['score']:.1f}" in command(capsys, "rule", "--task", "cycling", "--first", 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "at least one agent"),
        ("rulle", "did you mean 'rule'"),
        ("rule --split train", "unknown split 'train'"),
        ("rule --method greedy", "unknown method 'greedy'"),
        ("rule --method ga --seconds 1 --evaluations 5", "not both"),
        ("rule --method ga --option seed=3", "seed is not an option"),
        ("rule --method ga --option populace=3", "did you mean 'population'"),
        ("rule --seeds 0", "seeds must be at least 1"),
        ("rule --out scores.txt", "must end in .json or .csv"),
    ],
)
def test_bad_input_is_explained(words, message, capsys):
    assert message in command(capsys, *words.split(), "--task", "cycling", code=2)


def test_a_function_is_no_policy():
    with pytest.raises(InputError, match="is a function, not an agent"):
        ndp_train.score(lambda design, rng: design, "cycling")


def test_references_are_made_and_the_leaderboard_improves_them(tmp_path, monkeypatch):
    monkeypatch.setattr(pins, "STORED", tmp_path)
    task = ndp_gym.task("cycling")
    monkeypatch.setitem(vars(task), "splits", {"test": numbered(task.generator, 2)})
    monkeypatch.setitem(vars(task), "search_evaluations", {"test": 50})
    monkeypatch.setattr(leaderboard, "RESULTS", tmp_path)
    monkeypatch.setattr(leaderboard, "shipped_agents", dict)
    bench, page = Bench(tmp_path / "runs"), tmp_path / "page.md"
    assert references.suite(bench, task="cycling", method="random", evaluations=20)[0].rows[0][1:3] == [2, 2]
    assert references.suite(bench, task="cycling", method="random", evaluations=5)[0].rows[0][1:3] == [2, 0]
    assert ndp_train.score("rule", task).agents[0].worst > 100

    page.write_text("# Tasks\n\n### cycling\n\nold\n\n## After\n")
    (table,) = leaderboard.suite(bench, task="cycling", improve=True, page=str(page))
    runs = leaderboard.scored_runs(task, "test")
    for key in task.keys("test"):
        assert max(run.score for run in runs if run.problem == key) == pytest.approx(100)
    assert table.rows[1][1].startswith(f"**{ndp_train.score('rule', task).agents[0].score:.1f}**")
    assert page.read_text() == f"# Tasks\n\n{markdown(table)}\n## After\n"
    assert leaderboard.suite(Bench(tmp_path / "none"), task="cycling", measure=False) == [table]


def test_a_table_that_a_page_lacks_goes_at_its_end():
    table = Table("new", ["a"], [[1]])
    once = leaderboard.with_table("# Tasks\n", table)
    assert once == leaderboard.with_table(once, table) == f"# Tasks\n\n{markdown(table)}"
