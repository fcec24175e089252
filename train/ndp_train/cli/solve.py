"""`ndp-gym solve`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ndp_train.cli.options import Json, Options, Overrides, Plot, ProblemName, Seed, key_values
from ndp_train.cli.outputs import DesignFiles, print_written, summary
from ndp_train.cli.terminal import print_json, progress_bar

if TYPE_CHECKING:
    from ndp_agents import Result

OWN_FLAGS = ("method", "seconds", "evaluations", "seed", "start", "heuristics", "callback", "problem")


def solve(
    name: ProblemName,
    method: Annotated[str, Option(help="A method from `ndp-gym list`.")] = "auto",
    agent: Annotated[
        list[str] | None,
        Option(metavar="A", help="Add a shipped agent, or an agent's folder, as a heuristic."),
    ] = None,
    seconds: Annotated[float | None, Option(help="Stop after this long.")] = None,
    evaluations: Annotated[int | None, Option(help="Stop after this many lower-level solves.")] = None,
    seed: Seed = 0,
    start: Annotated[Path | None, Option(metavar="FILE", help="Begin from this result or design.")] = None,
    overrides: Overrides = None,
    options: Options = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the result as JSON.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Search for a good design. Ctrl-C ends the search with the best so far."""
    import ndp_agents
    import ndp_gym
    from ndp_agents.result import read_design
    from ndp_gym.files.writing import check_writable

    files = DesignFiles(plot)
    files.check()
    if out:
        check_writable(out)
    method_options = _method_options(options)
    problem = ndp_gym.load(name, **key_values("--set", overrides))
    first = read_design(start, problem) if start else None
    heuristics = [ndp_agents.as_heuristic(source) for source in agent or []]
    with progress_bar(method, seconds=seconds) as update:

        def show(progress: ndp_agents.Progress, design: Any) -> None:
            counted = {"completed": progress.evaluations, "total": evaluations} if not seconds else {}
            update(description=f"best {progress.objective:,.8g}", **counted)

        result = ndp_agents.solve(
            problem,
            method,
            heuristics=heuristics,
            seconds=seconds,
            evaluations=evaluations,
            seed=seed,
            start=first,
            callback=show,
            **method_options,
        )
    if out:
        result.save(out)
    written = [*filter(None, [out]), *files.write(problem, result.design)]
    if as_json:
        print_json(result.to_dict())
        return
    print(_heading(result))
    print(summary(problem, result.design, result.score))
    for heuristic, tally in result.heuristics.items():
        print(f"  {heuristic}: tried {tally['tried']:,}, improved {tally['improved']:,}")
    print_written(written)


def _method_options(pairs: list[str] | None) -> dict[str, Any]:
    from ndp_gym import InputError

    options = key_values("--option", pairs)
    for key in options.keys() & OWN_FLAGS:
        raise InputError(f"{key} is not an option of a method; see `ndp-gym solve --help`")
    return options


def _heading(result: Result) -> str:
    effort = f"{result.evaluations:,} evaluations in {result.seconds:.1f} s"
    interrupted = ", then interrupted" * (result.stopped_by == "interrupt")
    heading = f"{result.problem} by {result.method}: {effort}{interrupted}."
    if result.details.get("proved_optimal"):
        return f"{heading} Proved optimal."
    if "lower_bound" in result.details:
        return f"{heading} Not proved optimal; no design is below {result.details['lower_bound']:,.9g}."
    return heading
