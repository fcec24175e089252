"""`ndp-gym bench classes`: what classes and turns add to a solve, and the same classes in tap-b."""

import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.harness import Bench
from benchmarks.roads import peers
from benchmarks.roads.lanes import chosen_problems
from benchmarks.timing import one_thread
from ndp_cli.tables import Table
from ndp_gym import DataWarning
from ndp_gym.files.demand import Demand
from ndp_gym.road import Engine, Network, Turn, VehicleClass, assign, read_network
from ndp_gym.road.files.named import network_files

# Each network, and how often to repeat its timings.
REPEATS = {"siouxfalls": 31, "anaheim": 15, "chicago-sketch": 3}
COLD_GAP, WARM_GAP = 1e-10, 1e-8
RESOLVES, WIDENING = 8, 1.5


def suite(bench: Bench, *, tap_b: str = "", only: str = "") -> list[Table]:
    """`tap_b` is the path of its serial binary."""
    runs = bench.grid(time_cases, [{"name": name, "tap_b": tap_b} for name in chosen_problems(only, REPEATS)])
    rows = [
        [case, *("{:.2f}, {:.2f}".format(*run["ratios"][case]) for run in runs)] for case in runs[0]["ratios"]
    ]
    tables = [
        Table("Time against one class: cold, and a re-solve", ["case", *(run["name"] for run in runs)], rows)
    ]
    if tap_b:
        header = ["network", "our Beckmann objective", "tap-b's", "tap-b's gap", "times faster"]
        rows = [run["beside"] for run in runs]
        tables.append(Table("Lorries that mind distance, beside tap-b", header, rows))
    return tables


@one_thread
def time_cases(name: str, tap_b: str) -> dict[str, Any]:
    files = network_files(name)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        network = read_network(files["network"], files["demand"])
    lorries, by_distance = _with_lorries(network, 0.0), _with_lorries(network, 0.5)
    cases = {
        "one class": network,
        "cars and lorries": lorries,
        "lorries banned from 1% of links": _with_bans(lorries, max(4, network.link_count // 100)),
        "lorries that mind distance": by_distance,
        "both mind distance alike": by_distance.replace(
            classes=[replace(each, distance_weight=0.5) for each in by_distance.classes]
        ),
        "4 turns": _with_turns(network, 4),
        "a turn at 10% of nodes": _with_turns(network, network.node_count // 10),
    }
    # In turns, so that a busy moment slows all alike.
    seconds = np.min([[_seconds(case) for case in cases.values()] for _ in range(REPEATS[name])], axis=0)
    found: dict[str, Any] = {
        "ratios": dict(zip(list(cases)[1:], (seconds[1:] / seconds[0]).tolist(), strict=True))
    }
    if tap_b:
        theirs = peers.tap_b_runs(tap_b, by_distance, COLD_GAP, 1)[0]
        ours = seconds[list(cases).index("lorries that mind distance"), 0]
        objectives = (f"{value:,.3f}" for value in (assign(by_distance).beckmann, theirs.beckmann))
        found["beside"] = [
            name,
            *objectives,
            f"{theirs.gap:.0e}",
            f"{theirs.seconds / ours:.0f}×" * (theirs.gap <= COLD_GAP),
        ]
    return found


def _seconds(network: Network) -> tuple[float, float]:
    """Of processor time: from cold, and for random links that are each widened from there."""
    began = time.process_time()
    engine = Engine(network)
    before = engine.solve(gap=COLD_GAP)
    solved = time.process_time()
    for link in np.random.default_rng(0).integers(network.link_count, size=RESOLVES):
        engine.restore(before)
        capacity = network.capacity * np.where(np.arange(network.link_count) == link, WIDENING, 1.0)
        assert engine.solve(capacity=capacity, gap=WARM_GAP).total_time > 0
    return solved - began, time.process_time() - solved


def _with_lorries(network: Network, distance_weight: float) -> Network:
    """They are 10 to 30% of each pair's PCE. The mean length is the mean free-flow time."""
    origin, destination, trips = network.demand
    share = np.random.default_rng(0).uniform(0.1, 0.3, len(trips))
    length = network.link_columns.get("length", network.free_flow_time)
    return network.replace(
        demand=Demand(
            np.tile(origin, 2), np.tile(destination, 2), np.r_[1 - share, share / 2] * np.tile(trips, 2)
        ),
        classes=[VehicleClass("car"), VehicleClass("lorry", pce=2, distance_weight=distance_weight)],
        pair_class=np.repeat([0, 1], len(trips)),
        length=length * network.free_flow_time.mean() / length.mean(),
    )


def _with_bans(network: Network, tries: int) -> Network:
    banned = network.banned.copy()
    for link in np.random.default_rng(0).permutation(network.link_count)[:tries]:
        banned[link, 1] = True
        banned[link, 1] = not len(network.variant(banned=banned).stranded_pairs())
    return network.replace(banned=banned)


def _with_turns(network: Network, count: int) -> Network:
    """At junctions of four or more streets. Every second one is banned."""
    rng = np.random.default_rng(0)
    turns: list[Turn] = []
    for link in rng.permutation(network.link_count):
        start, via = network.tail[link], network.head[link]
        ends = network.head[(network.tail == via) & (network.head != start)]
        if len(ends) > 2 and not network.blocked[via] and len(turns) < count:
            nodes = tuple(network.node_ids[node] for node in (start, via, rng.choice(ends)))
            turns.append(Turn(nodes, np.inf if len(turns) % 2 else 0.5))
    return network.replace(turns=turns)
