"""The default search against the best published route sets that we know of."""

from typing import Any, NamedTuple

import ndp_agents
import ndp_gym
from benchmarks.harness import Bench
from ndp_cli.tables import Table, mean_with_interval
from ndp_gym.errors import checked_integer, checked_number, unknown
from ndp_gym.files.writing import make_folder, write_json


class Record(NamedTuple):
    city: str
    routes: int
    published: float


class Part(NamedTuple):
    title: str
    alpha: int
    seconds: float
    cores: int
    records: list[Record]
    distinct_routes: bool = False


MUMFORD = (("mumford0", 12), ("mumford1", 15), ("mumford2", 56), ("mumford3", 60))


def _mumford(*published: float) -> list[Record]:
    return [Record(*city, best) for city, best in zip(MUMFORD, published, strict=True)]


# docs/benchmarks/transit-records.md gives the sources.
MANDL = [Record("mandl", routes, best) for routes, best in ((4, 10.48), (6, 10.18), (7, 10.10), (8, 10.08))]
PARTS = {
    "quick": Part(
        "Mean trip time against the journals", 1, 30, 1, MANDL + _mumford(14.09, 21.69, 24.92, 27.60)
    ),
    "long": Part(
        "Mean trip time against the 2026 preprint",
        1,
        600,
        2,
        _mumford(13.80, 21.21, 24.00, 26.74),
    ),
    "operator": Part(
        "One-way route time", 0, 300, 1, [Record("mandl", 6, 63), *_mumford(94, 408, 1330, 1746)]
    ),
    "distinct": Part(
        "One-way route time with distinct routes", 0, 60, 1, _mumford(94, 408, 1330, 1746)[1:], True
    ),
}
HISTORY_POINTS = 20


def suite(
    bench: Bench,
    *,
    part: str = "all",
    city: str | None = None,
    seeds: int = 1,
    time_share: float = 1.0,
    cores: int | None = None,
) -> list[Table]:
    """`part` is quick, long, operator or distinct. `time_share` multiplies every time limit, and `cores`
    replaces each part's own.

    Each record's best design is left in the folder `designs`.
    """
    if part not in ("all", *PARTS):
        raise unknown("part", part, ["all", *PARTS])
    if city not in (None, "mandl", *dict(MUMFORD)):
        raise unknown("city", city, ["mandl", *dict(MUMFORD)])
    seeds, share = checked_integer("seeds", seeds, 1), checked_number("time_share", time_share, positive=True)
    cores = None if cores is None else checked_integer("cores", cores, 1)
    return [_records(bench, name, city, seeds, share, cores) for name in PARTS if part in ("all", name)]


def search_city(
    city: str,
    routes: int,
    alpha: float,
    seconds: float,
    workers: int,
    seed: int,
    **rules: bool,
) -> dict[str, Any]:
    problem = ndp_gym.load(city, routes=routes, alpha=alpha, **rules)
    result = ndp_agents.solve(problem, seconds=seconds, seed=seed, workers=workers).to_dict()
    history = result["history"]
    result["history"] = history[:: -(len(history) // HISTORY_POINTS + 1)][::-1]
    return {"result": result, "stopped_by": result["stopped_by"]}


def _records(bench: Bench, name: str, only: str | None, seeds: int, share: float, cores: int | None) -> Table:
    part, rows, workers = PARTS[name], [], cores or PARTS[name].cores
    metric, digits = ("mean_trip_time", 4) if part.alpha else ("route_time", 0)
    records = [record for record in part.records if only in (None, record.city)]
    limits = {"alpha": part.alpha, "seconds": part.seconds * share}
    if part.distinct_routes:
        limits["distinct_routes"] = True
    cells = [
        {"city": city, "routes": routes, **limits, "workers": workers, "seed": seed}
        for city, routes, _ in records
        for seed in range(seeds)
    ]
    runs = [run["result"] for run in bench.grid(search_city, cells)]
    for index, (city, routes, published) in enumerate(records):
        results = runs[index * seeds : (index + 1) * seeds]
        best = min(results, key=lambda result: (not result["feasible"], result["objective"]))
        write_json(make_folder(bench.folder / "designs") / f"{city}-{routes}-routes-{name}.json", best)
        found = mean_with_interval([result["metrics"][metric] for result in results], digits)
        remark = "proved optimal" if best["details"].get("proved_optimal") else ""
        remark = remark if all(result["feasible"] for result in results) else "NOT FEASIBLE"
        effort = [workers, f"{best['seconds']:.1f}", f"{best['evaluations']:,}"]
        rows.append([city, routes, f"{published:.{digits // 2}f}", found, *effort, remark])
    header = ["city", "routes", "published", "ours", "cores", "seconds", "evaluations", "remark"]
    note = f"alpha = {part.alpha}; a limit of {part.seconds * share:g} s; seeds: {seeds}."
    return Table(part.title, header, rows, note)
