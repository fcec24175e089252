"""`ndp-gym assign`."""

import time
import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from ndp_cli.options import Json, Overrides, Report, key_values
from ndp_cli.terminal import print_json, print_written, progress_bar


def assign(
    context: Context,
    network: Annotated[
        Path,
        Argument(
            metavar="NETWORK",
            help="Links, as a table, a map layer, TNTP or a GMNS folder; or a problem file.",
        ),
    ],
    demand: Annotated[
        Path | None, Argument(metavar="[DEMAND]", help="Trips, as TNTP, a table or a matrix.")
    ] = None,
    gap: Annotated[float, Option(help="The relative gap to reach.")] = 1e-10,
    optimum: Annotated[str, Option(help="user or system.")] = "user",
    max_iterations: Annotated[int, Option(help="Give up after this many rounds of shortest paths.")] = 200,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write each link's flow and time as CSV.")
    ] = None,
    times: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the times between zones, loaded and free-flow, as CSV."),
    ] = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Solve the traffic equilibrium of a road network."""
    import numpy as np

    from ndp_cli.checks import check_outputs
    from ndp_gym import road
    from ndp_gym.core.goal import GOAL_KEYS
    from ndp_gym.core.rounding import for_people
    from ndp_gym.files.paths import without_folders
    from ndp_gym.files.settings import Settings
    from ndp_gym.files.writing import check_not_input, check_writable, write_csv
    from ndp_gym.kernels.compiling import seconds_compiling
    from ndp_gym.road.files.network_file import NETWORK_KEYS, lone_network
    from ndp_gym.road.files.problem_file import KEYS
    from ndp_gym.road.model.outcome import part_columns

    is_problem = network.suffix == ".toml"
    settings = Settings.from_file(network) if is_problem else Settings("--set", {})
    has_projects = settings.path("projects", None, must_exist=False) is not None
    for key in {"kind", *KEYS, *GOAL_KEYS} - {"network", "demand", *NETWORK_KEYS}:
        settings.values.pop(key, None)
    files = {"network": None if is_problem else network, "demand": demand}
    settings.override({key: path for key, path in files.items() if path} | key_values("--set", overrides))
    outputs = check_outputs([out, times], [], report)
    for path in outputs:
        check_writable(path)
    with progress_bar("assigning"):
        with warnings.catch_warnings(record=True) as warned:
            read = lone_network(settings, has_projects=has_projects)
        inputs = settings.paths
        for path in outputs:
            check_not_input(path, inputs)
        doubts = [str(warning.message) for warning in warned]
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=1)
        began = time.perf_counter() - seconds_compiling()
        flows = road.assign(read, gap=gap, optimum=optimum, max_iterations=max_iterations)
        seconds = time.perf_counter() - seconds_compiling() - began
    if out:
        ends = ([read.node_ids[node] for node in end] for end in (read.tail, read.head))
        columns = {"flow": flows.flow, "time": flows.time, **read.link_labels, **part_columns(flows)}
        cells = (own.tolist() if isinstance(own, np.ndarray) else own for own in columns.values())
        write_csv(out, ["from", "to", *columns], zip(*ends, *cells, strict=True))
    if times:
        from ndp_gym.road.files.time_table import write_zone_times

        write_zone_times(flows, times)
    if report:
        from ndp_cli.report.pages.assignment import write_assignment_report

        write_assignment_report(report, flows, context.obj, inputs)
    parts = [part for part in flows.parts if part.labels]
    if as_json:
        totals = {name: getattr(flows, name) for name in ("total_time", "beckmann", "gap", "converged")}
        if parts:
            totals["parts"] = [
                {**part.labels, "trips": part.trips, "total_time": part.total_time} for part in parts
            ]
        print_json({**totals, "seconds": seconds, "assumptions": without_folders(read.assumptions)})
        return
    print(
        f"Total travel time {for_people(flows.total_time)}; Beckmann objective {for_people(flows.beckmann)}."
    )
    for part in parts:
        name = ", ".join(part.labels.values())
        print(f"  {name}: {for_people(part.trips)} trips take {for_people(part.total_time)}.")
    print(f"Relative gap {flows.gap:.2g} after {flows.iterations} iterations in {seconds:.3g} s.")
    for assumption in read.assumptions:
        if assumption not in doubts:
            print(f"Assumed: {assumption}")
    print_written(outputs)
