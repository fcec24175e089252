"""The report of `score`: the agents side by side, and each problem's result."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ndp_cli.report.content import Chart, Column, Findings, Headline, Sections, Table
from ndp_cli.report.figures import scores_figure
from ndp_cli.report.page import write_page
from ndp_cli.report.pages.provenance import provenance
from ndp_gym.core.rounding import counted, with_decimals
from ndp_train.scoring.report import ScoreReport
from ndp_train.scoring.summaries import AgentScore, Difference, ScoredRun, scores_by_problem

# With fewer, a bootstrap's interval is much too narrow.
FEWEST_PROBLEMS = 10


def write_scores_report(path: Path, report: ScoreReport, words: Sequence[str]) -> None:
    by_problem = scores_by_problem(report.runs)
    ranked = sorted(report.agents, key=lambda agent: -agent.score)
    headlines = [
        Headline(agent.name, with_decimals(agent.score, 1), "points", f"95% interval {_span(agent.interval)}")
        for agent in ranked
    ]
    meaning = (
        "0 is the naive design, and 100 the best design known. A dot is one problem's mean over its seeds. "
        "Red is the mean over the problems, with its 95% bootstrap interval."
    )
    keys = list(by_problem[ranked[0].name])
    means = (
        Column(agent.name, [by_problem[agent.name][key] for key in keys], decimals=1) for agent in ranked
    )
    settings = {"Task": report.task, "Split": report.split, "Method": report.method}
    settings |= {name.capitalize(): str(value) for name, value in report.settings.items() if value}
    sections: Sections = {
        "Scores": [meaning, Chart("scores", scores_figure(ranked, by_problem)), _agents(ranked)],
        "Paired differences": [_differences(report.differences)] if report.differences else [],
        "Each problem": [
            Table([Column("Problem", keys), *means], "Scores, as means over the seeds"),
            _runs(report.runs),
        ],
        **provenance(words, settings),
    }
    few = [f"These intervals rest on {counted(len(keys), 'problem')}, which is too few to trust them."]
    findings = Findings(headlines, sections, cautions=few * (len(keys) < FEWEST_PROBLEMS))
    write_page(path, f"Scores on {report.task}", report.title, findings)


def _span(interval: tuple[float, float], *, signed: bool = False) -> str:
    return " to ".join(with_decimals(end, 1, signed=signed) for end in interval)


def _agents(agents: Sequence[AgentScore]) -> Table:
    column = partial(Column.of, agents)
    columns = [
        column("name", "Agent"),
        column("score", decimals=1),
        Column("95% interval", [_span(agent.interval) for agent in agents]),
        column("worst", "Worst score", decimals=1),
        column("worst_problem", "Worst problem"),
        column("harmful", "Harmful runs"),
        column("infeasible", "Infeasible runs"),
        column("seconds", "Seconds a run"),
        column("solves", "Solves a run"),
    ]
    return Table(columns)


def _differences(leads: Sequence[Difference]) -> Table:
    column = partial(Column.of, leads)
    columns = [
        column("first", "Agent"),
        column("second", "Against"),
        column("mean", "Lead", decimals=1, signed=True),
        Column("95% interval", [_span(lead.interval, signed=True) for lead in leads]),
        *map(column, ("wins", "ties", "losses")),
        Column("By the interval", [_verdict(lead) for lead in leads]),
    ]
    return Table(columns, "Problem by problem")


def _verdict(lead: Difference) -> str:
    low, high = lead.interval
    return f"{lead.first} leads" if low > 0 else f"{lead.second} leads" if high < 0 else "no clear lead"


def _runs(runs: Sequence[ScoredRun]) -> Table:
    column = partial(Column.of, runs)
    columns = [
        *map(column, ("problem", "agent")),
        Column("Seed", [str(run.seed) for run in runs]),
        column("score", decimals=1),
        column("objective", decimals=3),
        *map(column, ("feasible", "seconds", "solves")),
    ]
    return Table(columns, "Every run")
