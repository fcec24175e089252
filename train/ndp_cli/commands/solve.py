"""`ndp-gym solve`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Exit, Option

from ndp_cli.interrupts import stopping_searches
from ndp_cli.options import (
    REPORT_SECONDS,
    Before,
    Compare,
    Exports,
    Json,
    Options,
    Overrides,
    Overwrite,
    Plot,
    ProblemName,
    Report,
    ReportSeconds,
    Scheduler,
    Seed,
    Workers,
    key_values,
)
from ndp_cli.terminal import print_json, printed_if_unsaved, progress_bar

if TYPE_CHECKING:
    from ndp_agents import Progress, Result

OWN_FLAGS = (
    "method",
    "seconds",
    "evaluations",
    "seed",
    "start",
    "heuristics",
    "callback",
    "problem",
    "seeds",
    "executor",
)


def solve(
    context: Context,
    name: ProblemName,
    method: Annotated[str, Option(help="A method from `ndp-gym list`.")] = "auto",
    agent: Annotated[
        list[str] | None,
        Option(
            metavar="A",
            help="Add a heuristic: a shipped agent, rule, an agent's folder, or module:name in your code.",
        ),
    ] = None,
    seconds: Annotated[float | None, Option(help="Stop after this long.")] = None,
    evaluations: Annotated[int | None, Option(help="Stop after this many lower-level solves.")] = None,
    seed: Seed = 0,
    start: Annotated[
        Path | None, Option(metavar="FILE", help="Begin from this result, export or design.")
    ] = None,
    overrides: Overrides = None,
    options: Options = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the result as JSON.")] = None,
    plot: Plot = None,
    compare: Compare = None,
    convergence: Annotated[
        Path | None, Option(metavar="FILE", help="Plot the best objective so far.")
    ] = None,
    exports: Exports = None,
    report: Report = None,
    report_seconds: ReportSeconds = REPORT_SECONDS,
    before: Before = None,
    restarts: Annotated[
        int, Option(help="Search from this many seeds, each to the limit, and keep the best.")
    ] = 1,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Search for a good design. Ctrl-C ends the search with the best so far."""
    from ndp_agents import solve_seeds
    from ndp_agents.search.adapters import heuristics_for
    from ndp_agents.search.result import problem_for, read_design
    from ndp_cli.outputs import DesignFiles
    from ndp_gym import load
    from ndp_gym.errors import InputError, checked_integer
    from ndp_train.executors import executor_for

    settings = key_values("--option", options)
    for key in settings.keys() & OWN_FLAGS:
        raise InputError(f"{key} is not an option of a method; see `ndp-gym solve --help`")
    settings |= {"seconds": seconds, "evaluations": evaluations}
    seeds = range(seed, seed + checked_integer("restarts", restarts, 1))
    if restarts == 1 and (workers > 1 or scheduler):
        raise InputError("--workers and --scheduler share out seeds, so give --restarts too")
    keys = key_values("--set", overrides)
    if "simulator" in keys and out:
        keys.setdefault("log", out.with_suffix(".log.jsonl"))
    problem = problem_for(load(name, **keys), start, before)
    designs = start, before
    files = DesignFiles(
        problem,
        plot,
        compare,
        exports or [],
        report,
        report_seconds,
        overwrite,
        before or start,
        designs,
        context.obj,
        out,
        convergence,
    )
    settings["start"] = read_design(start, problem) if start else None
    settings["heuristics"] = heuristics_for(problem, agent or [])
    with (
        stopping_searches(),
        executor_for(workers, scheduler) as executor,
        progress_bar(method, seconds=seconds if restarts == 1 else None) as update,
    ):
        watch = (
            partial(_show_progress, update, None if seconds else evaluations) if executor is None else None
        )
        results = solve_seeds(problem, method, seeds=seeds, executor=executor, callback=watch, **settings)
    result = results[0]
    with printed_if_unsaved(result.to_dict()):
        files.write(result.design, result.score, results)
    if as_json:
        print_json(result.to_dict())
    else:
        print(_heading(result))
        if restarts > 1:
            print(_restarts(results, restarts))
        tallies = result.heuristics.items()
        files.print_summary(
            *(f"  {name}: tried {own['tried']:,}, improved {own['improved']:,}" for name, own in tallies)
        )
    if result.stopped_by == "failure":
        raise Exit(1)


def _show_progress(
    update: Callable[..., None], evaluations: int | None, progress: Progress, design: Any
) -> None:
    from ndp_gym.core.rounding import for_people

    counted = {"completed": progress.evaluations, "total": evaluations} if evaluations else {}
    update(description=f"best {for_people(progress.objective)}", **counted)


def _restarts(results: list[Result], asked: int) -> str:
    from ndp_gym.core.rounding import told_apart

    count = f"{len(results)} of the {asked}" if len(results) < asked else asked
    objectives = [result.objective for result in results if result.feasible]
    span = "none feasible"
    if objectives:
        span = "objectives from " + " to ".join(told_apart(min(objectives), max(objectives)))
    others = f", and {len(results) - len(objectives)} not feasible" * (0 < len(objectives) < len(results))
    evaluations = sum(result.evaluations for result in results)
    best = f"That is seed {results[0].seed}, the best of {count} restarts"
    return f"{best}: {span}{others}; {evaluations:,} evaluations in all."


def _heading(result: Result) -> str:
    from ndp_gym.core.rounding import told_apart

    effort = f"{result.evaluations:,} evaluations in {result.seconds:.1f} s"
    interrupted = ", then interrupted" * (result.stopped_by == "interrupt")
    heading = f"{result.problem} by {result.method}: {effort}{interrupted}."
    if result.stopped_by == "seconds" and result.settings["seconds"] is None:
        heading += " That is the default time for a problem of this size; --seconds gives another."
    if result.details.get("proved_optimal"):
        return f"{heading} Proved optimal."
    for bound, side in (("lower_bound", "below"), ("upper_bound", "above")):
        if bound in result.details:
            figure, _ = told_apart(result.details[bound], result.objective)
            return f"{heading} Not proved optimal; no design is {side} {figure}."
    return heading
