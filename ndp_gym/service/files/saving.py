"""A service problem as files that can be edited and loaded again."""

import json
import math
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ndp_gym.files.writing import make_folder, write_bytes, write_csv, write_json
from ndp_gym.service.files.gtfs.trips import clock
from ndp_gym.service.files.gtfs.writing import write_feed
from ndp_gym.service.model.designs import write_line
from ndp_gym.service.model.problem import ServiceProblem

RIDER_KEYS = ("wait_factor", "transfer_penalty", "vehicle_capacity", "equity")
RULE_KEYS = (
    "fleet",
    "lines",
    "max_stops",
    "min_frequency",
    "max_frequency",
    "layover",
    "whole_vehicles",
    "max_changes",
)


def save_problem(problem: ServiceProblem, folder: str | os.PathLike[str]) -> None:
    """Write `problem.toml` and its tables. A feed is written as it was cut, and modelled demand as a table."""
    path, riders, rules, timetable = make_folder(folder), problem.riders, problem.rules, problem.timetable
    keys: dict[str, Any] = {"kind": "service", **(_feed if timetable.stops else _tables)(problem, path)}
    keys |= {"period": "-".join(clock(time)[:-3] for time in timetable.period), **_demand(problem, path)}
    keys |= {"date": timetable.date.isoformat()} if timetable.date else {}
    keys |= asdict(problem.city.walking) if problem.city.walking else {}
    keys |= {key: getattr(riders, key) for key in RIDER_KEYS} | {
        key: getattr(rules, key) for key in RULE_KEYS
    }
    keys |= {"gap": riders.gap} if riders.vehicle_capacity < math.inf else {}
    keys |= {"max_detour": problem.max_detour, "serve_all": bool(rules.must_serve)}
    keys |= {"keep_lines": [write_line(problem.network, line) for line in rules.keep]} if rules.keep else {}
    lines = [f"{key} = {_toml(value)}\n" for key, value in keys.items() if value != math.inf]
    write_bytes(path / "problem.toml", "".join(lines).encode())


def _feed(problem: ServiceProblem, path: Path) -> dict[str, Any]:
    write_feed(problem, problem.named_designs["today"], path / "feed.zip")
    buses = {line.name for line in problem.riders.fixed.lines} - problem.riders.roomy
    return {
        "gtfs": "feed.zip",
        "station_metres": problem.timetable.station_metres,
        "fixed_lines": sorted(buses),
    }


def _tables(problem: ServiceProblem, path: Path) -> dict[str, Any]:
    network, ids, known = problem.network, problem.network.ids, problem.coordinates
    links = ((ids[tail], ids[head], time) for (tail, head), time in network.hops.items())
    write_csv(path / "links.csv", ["from", "to", "travel_time"], links)
    nodes = {
        "id": ids,
        "terminal": [int(stop not in problem.rules.not_terminals) for stop in range(len(ids))],
    }
    if known is not None:
        nodes |= dict(
            zip(("lon", "lat") if known.geographic else ("x", "y"), known.points.T.tolist(), strict=True)
        )
    write_csv(path / "nodes.csv", list(nodes), zip(*nodes.values(), strict=True))
    keys = {"network": "links.csv", "nodes": "nodes.csv", "one_way": True}
    for key, plan in (("today", problem.rules.today), ("fixed_lines", problem.riders.fixed)):
        if plan is not None and plan.lines:
            write_json(path / f"{key}.json", problem.decode(plan))
            keys[key] = f"{key}.json"
    return keys


def _demand(problem: ServiceProblem, path: Path) -> dict[str, Any]:
    places, ids = problem.city.places, problem.city.places.ids
    origins, destinations = (ends.tolist() for ends in places.trips.nonzero())
    pairs = zip(origins, destinations, places.trips[origins, destinations].tolist(), strict=True)
    write_csv(
        path / "demand.csv", ["from", "to", "demand"], ((ids[a], ids[b], trips) for a, b, trips in pairs)
    )
    if not places.are_zones or places.points is None:
        return {"demand": "demand.csv"}
    rows = zip(ids, *places.points.T.tolist(), *places.groups.values(), strict=True)
    write_csv(path / "zones.csv", ["id", "lon", "lat", *places.groups], rows)
    return {"demand": "demand.csv", "zones": "zones.csv", "groups": list(places.groups)}


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return (
        "[" + ", ".join(map(_toml, value)) + "]"
        if isinstance(value, list)
        else json.dumps(value, ensure_ascii=False)
    )
