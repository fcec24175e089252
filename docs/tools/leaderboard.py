"""The leaderboard's tables, from its stored runs. `python -m docs.tools.leaderboard` renews the README's summary."""

import re

import ndp_gym
from benchmarks import leaderboard
from benchmarks.harness import markdown
from docs.tools import ROOT
from ndp_gym.core.registry import TASKS
from ndp_gym.tasks.definition import Task
from ndp_train.scoring.entries import RANDOM_GRAPH, RULE
from ndp_train.scoring.summaries import agent_scores

SUMMARY = re.compile(r"(?<=<!-- scores -->\n\n)(?:\|.*\n)+")


def measured_tasks() -> list[Task]:
    return list(filter(leaderboard.stored_runs, map(ndp_gym.task, sorted(TASKS))))


def with_leaderboard(page: str) -> str:
    if "<!-- leaderboard -->" not in page:
        return page
    return page.replace("<!-- leaderboard -->", "\n".join(map(_section, measured_tasks())))


def _section(task: Task) -> str:
    """With the note above the table, and each interval on a line of its own."""
    heading, table, note = markdown(leaderboard.table_of(task)).split("\n\n")
    table = re.sub(r" (\(\S+ to \S+\))(?:, (\S+ s))?", r"<br><small>\1 \2</small>", table)
    return f"{heading.removeprefix('#')}\n\n{note}\n{table}\n"


def with_summary(readme: str) -> str:
    rows = [
        "| Task | Shipped agent | Its score | On a random graph | Rule | `auto` |",
        "|---|---|--:|--:|--:|--:|",
    ]
    for task in measured_tasks():
        runs = leaderboard.scored_runs(task, leaderboard.MAIN_SPLIT)
        scores = {row.name: f"{row.score:.1f}" for row in agent_scores(runs)}
        for agent in filter(scores.__contains__, leaderboard.shipped_for(task)):
            cells = [scores.get(name, "") for name in (agent, RANDOM_GRAPH + agent, RULE, leaderboard.SEARCH)]
            rows.append("| " + " | ".join([f"`{task.name}`", f"`{agent}`", *cells]) + " |")
    return SUMMARY.sub("\n".join(rows) + "\n", readme)


if __name__ == "__main__":
    path = ROOT / "README.md"
    path.write_text(with_summary(path.read_text("utf-8")), "utf-8")
