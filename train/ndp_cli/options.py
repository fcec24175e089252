"""The arguments that several commands share."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

REPORT_SECONDS = 20.0

ProblemName = Annotated[
    str, Argument(metavar="PROBLEM", help="A name from `ndp-gym list`, or a problem file.")
]
Overrides = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override one key.")]
Options = Annotated[list[str] | None, Option("--option", metavar="KEY=VALUE", help="Set one option.")]
Seed = Annotated[int, Option(help="The random seed.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Write a map of the design (.png, .svg or .pdf).")]
Compare = Annotated[
    Path | None, Option(metavar="FILE", help="Write maps from before and after, side by side.")
]
Exports = Annotated[
    list[Path] | None,
    Option(
        "--export",
        metavar="FILE",
        help="Write the links or routes as .csv or .geojson; "
        "a service also as GTFS (.zip), .zones.csv or .groups.csv.",
    ),
]
Report = Annotated[
    Path | None,
    Option("--report", metavar="FILE", help="Write a report as one .html page, which opens with no network."),
]
ReportSeconds = Annotated[
    float,
    Option(metavar="S", help="The most that a report spends on leaving out each project or line in turn."),
]
Before = Annotated[
    Path | None,
    Option(metavar="FILE", help="The design to compare with, in place of today's."),
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace files that would be refused as already there.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Workers = Annotated[int, Option(help="Run in this many processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


def key_values(flag: str, pairs: list[str] | None) -> dict[str, Any]:
    """Each value as TOML reads it, or as text where it is not TOML."""
    from ndp_gym import InputError

    values = {}
    for pair in pairs or []:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals and text):
            raise InputError(f"{flag} takes key=value, not {pair!r}")
        if key in values:
            raise InputError(f"{flag} gives {key} twice")
        try:
            values[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            if text.startswith("["):
                raise InputError(
                    f"{flag} {key}: {text} is not a TOML list; put each name in quotes"
                ) from None
            values[key] = {"True": True, "False": False}.get(text, text)
        if flag == "--set" and key in ("objective", "constraints"):
            from ndp_agents.users_code import with_code

            values[key] = with_code(
                values[key]
            )  # what the user types may name code, as a problem file may not
    return values
