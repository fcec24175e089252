"""The trade-off between passengers and the operator: one search for each alpha, and the designs that none beats."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ndp_agents.search.result import Result
from ndp_agents.search.solving import solve
from ndp_gym import InputError, Problem, load
from ndp_gym.errors import checked_number
from ndp_gym.files.writing import check_new, check_writable, make_folder, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALPHAS = tuple(step / 10 for step in range(11))
COLUMNS = ("mean_trip_time", "route_time", "d0", "d1", "d2", "dun")


class Point(NamedTuple):
    alpha: float
    result: Result

    @property
    def costs(self) -> tuple[float, float]:
        return self.result.metrics["mean_trip_time"], self.result.metrics["route_time"]


@dataclass(frozen=True)
class Front:
    """What `trade_off` found. Its `points` are the feasible ones that no other beats on both costs.

    Attributes:
        searched: An `alpha` and its `result`, for each alpha.
    """

    searched: list[Point]

    @property
    def points(self) -> list[Point]:
        """From the passengers' best to the operator's."""
        points: list[Point] = []
        for point in sorted(self.searched, key=lambda point: point.costs):
            if point.result.feasible and (not points or point.costs[1] < points[-1].costs[1]):
                points.append(point)
        return points

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write front.csv, front.png and a result file for each row. Only with `overwrite` are files replaced."""
        from ndp_gym.drawing.pictures import save_picture

        check_front_folder(folder, overwrite)
        path = Path(folder)
        rows = []
        for alpha, result in self.points:
            name = f"alpha-{alpha!r}.json"
            result.save(path / name)
            rows.append([alpha, *(round(result.metrics[column], 6) for column in COLUMNS), name])
        write_csv(path / "front.csv", ["alpha", *COLUMNS, "design"], rows)
        save_picture(self.draw(), path / "front.png")

    def draw(self) -> Figure:
        """A plot of the trade-off between trip time and route time."""
        from matplotlib.figure import Figure

        points = self.points
        figure = Figure(figsize=(7, 5), dpi=120, layout="constrained")
        axes = figure.add_subplot(xlabel="mean trip time (minutes)", ylabel="route time, one way (minutes)")
        axes.set_title(
            f"{self.searched[0].result.problem}: passengers against the operator", parse_math=False
        )
        axes.plot(*zip(*(point.costs for point in points), strict=True), "o-", color="#1668c7")
        axes.margins(0.13, 0.06)
        axes.grid(alpha=0.3)
        axes.autoscale_view()
        last = None
        for point in points:
            place = axes.transLimits.transform(point.costs)
            if last is None or abs(place - last).max() > 0.04:  # leave out a label that would overlap
                axes.annotate(
                    f"alpha {point.alpha:g}", point.costs, (6, 4), textcoords="offset points", size=8
                )
                last = place
        return figure


def check_front_folder(folder: str | os.PathLike[str], overwrite: bool) -> None:
    path = make_folder(folder)
    check_writable(path / "front.csv")
    check_new([path / "front.csv", path / "front.png", *path.glob("alpha-*.json")], overwrite)


def trade_off(
    problem: Problem | str | os.PathLike[str],
    method: str = "auto",
    *,
    alphas: Iterable[float] = ALPHAS,
    report: Callable[[Point], None] | None = None,
    **settings: Any,
) -> Front:
    """Solve a transit problem at each alpha. Ctrl-C ends the whole call, with the points so far.

    Args:
        problem: A transit problem, its name or its file.
        method: The search to run at each alpha.
        alphas: The weights of the passengers' cost, each from 0 to 1.
        report: Sees each point as it is found.
        **settings: For `solve`, so a limit is for each search.
    """
    loaded: Any = load(problem)
    if loaded.kind != "transit":
        raise InputError(
            f"a trade-off front needs a transit problem, and {loaded.name} is a {loaded.kind} one"
        )
    if loaded.goal.objective:
        raise InputError(
            f"alpha is no part of the objective of {loaded.name}; vary its weights or limits instead"
        )
    weights = list(dict.fromkeys(checked_number("alpha", alpha, 0, 1) for alpha in alphas))
    if not weights:
        raise InputError("alphas must hold at least one number")
    searched = []
    for alpha in weights:
        searched.append(Point(alpha, solve(loaded.with_alpha(alpha), method, **settings)))
        if report is not None:
            report(searched[-1])
        if searched[-1].result.stopped_by == "interrupt":
            break
    return Front(searched)
