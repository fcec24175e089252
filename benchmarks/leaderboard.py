"""`ndp-gym bench leaderboard`: the shipped agents, their controls and the default search on every task and split.

Each task's runs are kept in `stored/leaderboard`, and its table is made from those and today's references.
"""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import ndp_gym
from benchmarks.harness import Bench, lead, markdown
from benchmarks.task_files import offer
from ndp_agents.policies.storage import PRETRAINED, SETTINGS, shipped_agents
from ndp_agents.search.registry import RULES
from ndp_cli.tables import Table
from ndp_gym.core.registry import TASKS
from ndp_gym.files.stored import read_json
from ndp_gym.files.text import read_text
from ndp_gym.files.writing import make_folder, write_bytes, write_csv
from ndp_gym.tasks.definition import Task
from ndp_gym.tasks.pins import read_pins
from ndp_train.scoring.entries import GUIDED_RULE, RANDOM, RANDOM_GRAPH, RULE, entrant
from ndp_train.scoring.playing import play
from ndp_train.scoring.references import references_for
from ndp_train.scoring.summaries import AgentScore, ScoredRun, agent_scores, scores_by_problem

SEARCH, STOCK = "auto", "stock PPO"
# The split whose worst problem and solves are shown.
MAIN_SPLIT = "test"
RESULTS = Path(__file__).parent / "stored" / "leaderboard"
COLUMNS = ("row", "weights", "split", "key", "objective", "feasible", "cpu_seconds", "solves")


def suite(
    bench: Bench,
    *,
    task: str = "all",
    agents: Sequence[str] = (),
    stock: str = "",
    only: str = "",
    measure: bool = True,
    improve: bool = False,
    page: str = "",
) -> list[Table]:
    """`agents` are more rows, and `stock` is the folder of `bench stock-ppo`, whose seeds make one.

    `only` measures just the rows with this in their name, and the others stay as they are stored.
    `improve` stores any design that beats its reference, in the package's own folder.
    `page` is a Markdown file, in which each task's table replaces the one under the same heading.
    """
    chosen = [ndp_gym.task(name) for name in (TASKS if task == "all" else [task])]
    extra = [agents] if isinstance(agents, str) else list(agents)
    if page:
        read_text(page)  # refuse a bad path before the work
    tables = []
    for one in chosen:
        for row, names in _entries(one, extra, stock).items():
            if measure and only in row:
                _store(one, row, [run for name in names for run in _measured(bench, one, name, improve)])
        if not stored_runs(one):
            continue
        tables.append(table_of(one))
        if page:
            write_bytes(page, with_table(read_text(page), tables[-1]).encode())
    return tables


def entry(task: str, split: str, key: str, name: str, weights: str, problem: str) -> dict[str, Any]:
    """`weights` and `problem` keep a stored run from being read back for others."""
    return play(task, split, key, entrant(name, "policy", weights)[1], "policy", 0, {}, {}, weights)


def with_table(text: str, table: Table) -> str:
    """A table's section ends at the next heading. One that the page lacks goes at its end."""
    section = re.search(rf"^### {re.escape(table.title)}\n.*?(?=^#|\Z)", text, re.MULTILINE | re.DOTALL)
    before, after = (text[: section.start()], text[section.end() :]) if section else (text + "\n", "")
    return before + markdown(table) + "\n" * bool(after) + after


def shipped_for(task: Task) -> list[str]:
    return [
        name for name, environment_id in shipped_agents().items() if environment_id == task.environment_id
    ]


def _entries(task: Task, extra: list[str], stock: str) -> dict[str, list[str]]:
    """Each row's agents, in the table's order."""
    rules = [RULE, GUIDED_RULE] if task.environment_id in RULES else [RULE]
    shipped = [name for agent in shipped_for(task) for name in (RANDOM_GRAPH + agent, agent)]
    entries = {Path(name).name: [name] for name in (RANDOM, *rules, *extra, *shipped, SEARCH)}
    seeds = [str(path.parent) for path in sorted(Path(stock).glob(f"{task.name}-?/{SETTINGS}")) if stock]
    return entries | ({STOCK: seeds} if seeds else {})


def _measured(bench: Bench, task: Task, name: str, improve: bool) -> list[dict[str, Any]]:
    pins, runs = read_pins(task.origin), []
    for split in task.splits:
        shared = {"task": task.name, "split": split, "name": name, "weights": weights_of(name)}
        cells = [{**shared, "key": key, "problem": pins[f"{split}/{key}"]} for key in task.keys(split)]
        runs += (own := bench.grid(entry, cells))
        if improve:
            known = references_for(task, split, task.keys(split))
            better = [run for run in own if known[run["key"]].score(run["objective"], run["feasible"]) > 100]
            offer(task, split, {run["key"]: run["design"] for run in better}, f"{name}, on the leaderboard")
    return runs


def stored_runs(task: Task) -> list[dict[str, Any]]:
    path = RESULTS / f"{task.name}.csv"
    return list(csv.DictReader(read_text(path).splitlines())) if path.exists() else []


def _store(task: Task, row: str, runs: list[dict[str, Any]]) -> None:
    kept = [run for run in stored_runs(task) if run["row"] != row]
    for run in runs:
        figures = {
            "objective": float(f"{run['objective']:.10g}"),
            "cpu_seconds": round(run["cpu_seconds"], 3),
        }
        kept.append(
            {**run, **figures, "row": row, "weights": run["weights"][:8], "feasible": int(run["feasible"])}
        )
    write_csv(
        make_folder(RESULTS) / f"{task.name}.csv", COLUMNS, ([run[key] for key in COLUMNS] for run in kept)
    )


def scored_runs(task: Task, split: str) -> list[ScoredRun]:
    """Rows of other agents come after the rules."""
    references = references_for(task, split, task.keys(split))
    order = list(_entries(task, [""], ""))
    runs = []
    for run in stored_runs(task):
        if run["split"] == split:
            figures = {name: float(run[name]) for name in COLUMNS[4:]}
            outcome = {**figures, "seconds": figures["cpu_seconds"], "design": None}
            runs.append(
                ScoredRun.of(run["row"], run["weights"], run["key"], 0, outcome, references[run["key"]])
            )
    return sorted(runs, key=lambda run: order.index(run.agent if run.agent in order else ""))


def table_of(task: Task) -> Table:
    runs = {split: scored_runs(task, split) for split in task.splits}
    scores = {split: agent_scores(own) for split, own in runs.items()}
    rows = [
        [
            _label(main.name),
            *(_cell(own[row]) for own in scores.values()),
            f"{main.worst:.1f}",
            f"{main.solves:,.0f}",
        ]
        for row, main in enumerate(scores[MAIN_SPLIT])
    ]
    names = [agent.name for agent in scores[MAIN_SPLIT]]
    for agent in filter(names.__contains__, shipped_for(task)):
        for control in names:
            if control not in (agent, RANDOM, SEARCH, STOCK):
                leads = (_lead(own, agent, control) for own in runs.values())
                rows.append(
                    [f"`{agent}` over {_label(control)}".replace(f"`{agent}` on ", ""), *leads, "", ""]
                )
    splits = [f"{split} ({len(task.keys(split))})" for split in scores]
    limits = ", ".join(f"{task.search_evaluations[split]:,} on {split}" for split in scores)
    note = f"{task.summary} The environment is `{task.environment_id}`.\nThe evaluations of `{SEARCH}`: {limits}."
    return Table(task.name, ["", *splits, f"worst on {MAIN_SPLIT}", f"solves on {MAIN_SPLIT}"], rows, note)


def _label(row: str) -> str:
    if row.startswith(RANDOM_GRAPH):
        return f"`{row.removeprefix(RANDOM_GRAPH)}` on a random graph"
    return row if row == STOCK else f"`{row}`"


def _lead(runs: list[ScoredRun], first: str, second: str) -> str:
    scores = scores_by_problem(runs)
    return lead(np.array([score - scores[second][key] for key, score in scores[first].items()]))


def weights_of(name: str) -> str:
    name = name.removeprefix(RANDOM_GRAPH)
    for settings in (PRETRAINED / name / SETTINGS, Path(name, SETTINGS)):
        if settings.is_file():
            return str(read_json(settings).get("weights_sha256"))
    return ""


def _cell(agent: AgentScore) -> str:
    (low, high), infeasible = agent.interval, f", {agent.infeasible} infeasible" * bool(agent.infeasible)
    return f"**{agent.score:.1f}** ({low:.1f} to {high:.1f}), {agent.cpu_seconds:.2f} s{infeasible}"
