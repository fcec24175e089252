"""`ndp-gym bench`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ndp_train.bench import SUITES
from ndp_train.cli.options import Options, Scheduler, Workers, key_values
from ndp_train.cli.terminal import progress_bar


def bench(
    name: Annotated[str, Argument(metavar="SUITE", help=f"One of {', '.join(SUITES)}.")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keeps finished runs and the tables. Default: bench-results/SUITE."),
    ] = None,
    options: Options = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
) -> None:
    """Run a benchmark and print its tables. Run it again to resume; empty DIR to measure afresh."""
    from ndp_gym.errors import check_options, unknown
    from ndp_gym.families import import_named
    from ndp_gym.files.writing import check_writable, make_folder, write_bytes
    from ndp_train.bench.harness import Bench
    from ndp_train.executors import executor_for

    if name not in SUITES:
        raise unknown("suite", name, SUITES)
    suite, chosen = import_named(SUITES[name]), key_values("--option", options)
    check_options(suite, chosen, name)
    report = make_folder(out or Path("bench-results", name)) / "tables.md"
    check_writable(report)
    with executor_for(workers, scheduler) as executor, progress_bar(name) as update:
        grids = Bench(report.parent, executor, lambda done, total: update(completed=done, total=total))
        text = "\n".join(table.markdown() for table in suite(grids, **chosen))
    write_bytes(report, text.encode())
    print(text)
