"""`ndp-gym score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from ndp_cli.options import Json, Options, Report, Scheduler, Workers, key_values
from ndp_cli.terminal import print_json, print_written, printed_if_unsaved, printing_notes, progress_bar

if TYPE_CHECKING:
    from ndp_train.scoring.report import ScoreReport


def score(
    context: Context,
    task: Annotated[
        str, Option("--task", metavar="TASK", help="A task from `ndp-gym list`, or module:name.")
    ],
    agents: Annotated[
        list[str] | None,
        Argument(
            metavar="AGENT...", help="rule, random, a method, a shipped agent, a folder or module:name."
        ),
    ] = None,
    split: Annotated[str, Option(metavar="S", help="validation, test, large or real.")] = "test",
    method: Annotated[
        str, Option(metavar="M", help="policy plays each agent; ga, bco or auto takes it as a heuristic.")
    ] = "policy",
    seconds: Annotated[float | None, Option(help="A time limit for each run.")] = None,
    evaluations: Annotated[int | None, Option(help="A limit on each run's solves.")] = None,
    seeds: Annotated[int, Option(help="Runs on each problem, of whatever is random.")] = 1,
    first: Annotated[
        int | None, Option(metavar="N", help="Only the first N problems, for a quick look.")
    ] = None,
    options: Options = None,
    references: Annotated[Path | None, Option(metavar="DIR", help="Keeps those of your own task.")] = None,
    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Write the scores as .json, or each run as .csv. Repeat it for both."),
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Plot the scores (.png, .svg or .pdf).")] = None,
    page: Report = None,
    resume: Annotated[
        bool, Option("--resume", help="Keep the finished runs of the same command, cut short.")
    ] = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Score agents on a task's fixed problems: 0 is doing nothing, and 100 the best design known."""
    from ndp_cli.checks import check_outputs
    from ndp_train.executors import executor_for
    from ndp_train.scoring import protocol
    from ndp_train.scoring.report import check_report_path

    chosen = key_values("--option", options)
    for path in out or []:
        check_report_path(path)
    written = check_outputs(out or [], [plot], page)
    with printing_notes(), executor_for(workers, scheduler) as executor, progress_bar(task) as update:
        report = protocol.score(
            agents or [],
            task,
            split,
            method=method,
            seconds=seconds,
            evaluations=evaluations,
            seeds=seeds,
            first=first,
            options=chosen,
            references=references,
            executor=executor,
            resume=resume,
            callback=lambda done, total: update(
                completed=done, total=total, description=f"{done} of {total} runs"
            ),
        )
    with printed_if_unsaved(report.to_dict()):
        for path in out or []:
            report.save(path)
        if plot:
            from ndp_cli.plots import scores
            from ndp_gym.drawing.pictures import save_picture

            save_picture(scores(report), plot)
        if page:
            from ndp_cli.report.pages.scores import write_scores_report

            write_scores_report(page, report, context.obj)
    if as_json:
        print_json(report.to_dict())
        return
    _print_tables(report)
    print_written(written)


def _print_tables(report: "ScoreReport") -> None:
    from ndp_cli.tables import Table

    rows = [
        [
            agent.name,
            f"{agent.score:.1f}",
            "{:.1f} to {:.1f}".format(*agent.interval),
            f"{agent.worst:.1f} ({agent.worst_problem})",
            agent.harmful,
            agent.infeasible,
            f"{agent.seconds:.2f}",
            f"{agent.solves:,.0f}",
        ]
        for agent in report.agents
    ]
    header = [
        "agent",
        "score",
        "95% interval",
        "worst (problem)",
        "harmful",
        "infeasible",
        "seconds",
        "solves",
    ]
    print(Table(report.title, header, rows).text())
    leads = [
        [
            f"{lead.first} over {lead.second}",
            f"{lead.mean:+.1f}",
            "{:+.1f} to {:+.1f}".format(*lead.interval),
            f"{lead.wins}-{lead.ties}-{lead.losses}",
        ]
        for lead in report.differences
    ]
    if leads:
        print(Table("Paired differences", ["", "lead", "95% interval", "wins-ties-losses"], leads).text())
