"""`ndp-gym evaluate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from ndp_cli.options import (
    REPORT_SECONDS,
    Before,
    Compare,
    Exports,
    Json,
    Overrides,
    Overwrite,
    Plot,
    ProblemName,
    Report,
    ReportSeconds,
    Seed,
    key_values,
)
from ndp_cli.terminal import print_json, progress_bar


def evaluate(
    context: Context,
    name: ProblemName,
    design: Annotated[
        Path | None, Option(metavar="FILE", help="A result, an export, a bare design as JSON, or today.")
    ] = None,
    agent: Annotated[
        list[str] | None,
        Option(metavar="A", help="A shipped agent, an agent's folder, or module:name. Repeat it to compare."),
    ] = None,
    episodes: Annotated[int, Option(help="Sampled episodes for each policy.")] = 10,
    seed: Seed = 0,
    overrides: Overrides = None,
    plot: Plot = None,
    compare: Compare = None,
    exports: Exports = None,
    report: Report = None,
    report_seconds: ReportSeconds = REPORT_SECONDS,
    before: Before = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Score a design exactly, or agents beside a random policy and a hand-written rule."""
    import ndp_gym
    from ndp_agents.search.result import FORMAT, problem_for, read_design
    from ndp_cli.outputs import DesignFiles
    from ndp_gym.files.paths import without_folders
    from ndp_train.scoring.evaluation import evaluate_agent

    if (design is None) == (not agent):
        raise ndp_gym.InputError("give either --design FILE or --agent A")
    problem = problem_for(ndp_gym.load(name, **key_values("--set", overrides)), design, before)
    designs = design, before
    files = DesignFiles(
        problem, plot, compare, exports or [], report, report_seconds, overwrite, before, designs, context.obj
    )
    reports = []
    if design is not None:
        chosen = read_design(design, problem)
    else:
        with progress_bar("playing episodes"):
            reports = evaluate_agent(problem, agent, episodes=episodes, seed=seed)
        chosen = reports[0].design
    score = problem.evaluate(chosen)
    files.write(chosen, score, agents=reports)
    if as_json:
        scored = {"format": FORMAT, "problem": problem.name, "feasible": score.feasible, **asdict(score)}
        scored |= {"design": chosen, "assumptions": without_folders(list(problem.assumptions))}
        scored["details"] = problem.details(chosen)
        if reports:
            scored["policies"] = list(map(asdict, reports))
        print_json(scored)
        return
    if reports:
        print(_comparison(problem.name, reports))
    files.print_summary()


def _comparison(name: str, reports: list[Any]) -> str:
    from ndp_cli.tables import Table, mean_with_interval
    from ndp_gym.core.rounding import decimals_for

    digits = decimals_for(reports[0].objective / 10)
    rows = [
        [
            report.name,
            f"{report.objective:,.{digits}f}",
            mean_with_interval(report.sampled, digits),
            f"{report.feasible_episodes} of {len(report.sampled)}",
        ]
        for report in reports
    ]
    header = ["policy", "likeliest actions", "sampled, with 95% interval", "feasible"]
    return Table(f"Objective on {name}", header, rows, f"With the likeliest actions of {rows[0][0]}:").text()
