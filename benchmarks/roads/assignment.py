"""`ndp-gym bench assignment`: the equilibrium engine's speed, beside tap-b and AequilibraE."""

import importlib.util
import warnings
from typing import Any

import numpy as np

from benchmarks.harness import Bench
from benchmarks.memory import peak_megabytes
from benchmarks.roads import peers
from benchmarks.roads.lanes import chosen_problems
from benchmarks.timing import one_thread, timed
from ndp_cli.tables import Table
from ndp_gym import DataWarning
from ndp_gym.road import Engine, Network, assign, read_network
from ndp_gym.road.files.named import network_files
from ndp_gym.road.model.problem import WORKING_GAP

# Each network, and how often to repeat its timings.
REPEATS = {
    "siouxfalls": 51,
    "ema": 31,
    "anaheim": 21,
    "barcelona": 7,
    "chicago-sketch": 3,
    "berlin-center": 1,
    "austin": 1,
}
AEQUILIBRAE_NETWORKS = ("siouxfalls", "ema", "anaheim")
LOOSE, TIGHT = 1e-6, 1e-10
# tap-b takes minutes even to the loose gap.
LOOSE_ONLY = ("austin",)
RESOLVES, WIDENING = 100, 1.5


def suite(bench: Bench, *, tap_b: str = "", only: str = "") -> list[Table]:
    """`tap_b` is the path of its serial binary. AequilibraE is timed where it is installed."""
    has_aequilibrae = importlib.util.find_spec("aequilibrae") is not None
    names = chosen_problems(only, REPEATS)
    cells = [
        {"name": name, "tap_b": tap_b, "aequilibrae": has_aequilibrae and name in AEQUILIBRAE_NETWORKS}
        for name in names
    ]
    rows = [
        [
            run["name"],
            _against(run["loose"], run.get("tap_b_loose")),
            _against(run["tight"], run.get("tap_b_tight")),
            _against(run["warm"], run.get("tap_b_loose")),
            _against(run["all_cores"], None),
            f"{run['aequilibrae_loose'] / run['loose']:,.0f}×" if run["aequilibrae"] else "",
            f"{run['megabytes']:,.0f}",
        ]
        for run in bench.grid(time_network, cells)
    ]
    header = [
        "network",
        "cold to 1e-6",
        "cold to 1e-10",
        "re-solve to 1e-8",
        "cold to 1e-6, all cores",
        "against AequilibraE",
        "peak MB",
    ]
    note = (
        "In brackets, how many times faster than tap-b from cold."
        if tap_b
        else "Add --option tap_b=PATH to compare."
    )
    return [Table("Milliseconds to solve", header, rows, note)]


def time_network(name: str, tap_b: str, aequilibrae: bool) -> dict[str, Any]:
    files, repeats = network_files(name), REPEATS[name]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        network = read_network(files["network"], files["demand"])
    assign(read_network(**network_files("siouxfalls")))  # it loads the kernels
    times = {}
    with one_thread:
        for key, gap in (("loose", LOOSE), ("tight", TIGHT)):
            times[key] = _cold_seconds(network, gap, repeats)
            if tap_b and (gap == LOOSE or name not in LOOSE_ONLY):
                times[f"tap_b_{key}"] = _typical(peers.tap_b_seconds(tap_b, network, gap, repeats))
        times["warm"] = _resolve_seconds(network, min(RESOLVES, 10 * repeats))
    times["all_cores"] = _cold_seconds(network, LOOSE, repeats)
    if aequilibrae:
        times["aequilibrae_loose"] = peers.aequilibrae_seconds(network, LOOSE)
    return {**times, "megabytes": peak_megabytes(_read_and_assign, name)}


def _cold_seconds(network: Network, gap: float, repeats: int) -> float:
    return _typical([timed(assign, network.replace(), gap=gap) for _ in range(repeats)])


def _resolve_seconds(network: Network, count: int) -> float:
    """The mean over links that are drawn by their delay, each widened by half from the same equilibrium."""
    engine, rng, times = Engine(network), np.random.default_rng(0), []
    before = engine.solve(gap=WORKING_GAP)
    delay = before.flow * (before.time - network.free_flow_time)
    for link in rng.choice(network.link_count, count, p=delay / delay.sum()):
        capacity = network.capacity.copy()
        capacity[link] *= WIDENING
        engine.restore(before)
        times.append(timed(engine.solve, capacity=capacity, gap=WORKING_GAP))
    return float(np.mean(times))


def _read_and_assign(name: str) -> None:
    files = network_files(name)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        assign(read_network(files["network"], files["demand"]), gap=LOOSE)


def _typical(times: list[float]) -> float:
    """The mean without the slowest quarter. A median would keep tap-b's rounding to milliseconds."""
    return float(np.mean(sorted(times)[: len(times) - len(times) // 4]))


def _against(ours: float, theirs: float | None) -> str:
    shown = f"{ours * 1e3:,.0f}" if ours > 0.1 else f"{ours * 1e3:.3g}"
    return shown + (f" ({theirs / ours:.1f}×)" if theirs else "")
