"""The `ndp-gym` command: its subcommands, and how errors and warnings reach the user."""

import sys
import warnings

import typer

from ndp_train.cli import assign, bench, catalogue, evaluate, front, solve, train

BAD_INPUT = 2

app = typer.Typer(
    help="Design road, transit and cycling networks with learned and classical searches.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(catalogue.list_all)
app.command()(solve.solve)
app.command()(evaluate.evaluate)
app.command()(front.front)
app.command()(assign.assign)
app.command()(train.train)
app.command()(bench.bench)
app.command()(catalogue.download)


def main(arguments: list[str] | None = None) -> None:
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="ndp-gym")
        except (ValueError, OSError, RuntimeError) as error:
            from envs_data.downloads import DownloadError
            from ndp_gym import InputError, SimulatorError

            if not isinstance(error, InputError | DownloadError | SimulatorError):
                raise
            print(f"error: {error}", file=sys.stderr)
            sys.exit(BAD_INPUT)


def _show_warning(message: Warning | str, *where: object, **how: object) -> None:
    print(f"warning: {message}", file=sys.stderr)
