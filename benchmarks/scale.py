"""`ndp-gym bench scale`: time and memory at ten times the usual size, start-up, steps a second, and two workers."""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from benchmarks.goals import weights_table
from benchmarks.harness import Bench, chosen_parts
from benchmarks.memory import peak_megabytes
from benchmarks.runs import search
from benchmarks.stepping import cloning_table, raw_steps_table, steps_table
from benchmarks.timing import timed
from ndp_agents import Agent, load_agent, solve
from ndp_agents.search.registry import toolkit_for
from ndp_agents.threads import one_torch_thread
from ndp_cli.tables import Table
from ndp_gym import load
from ndp_gym.core.registry import ENVIRONMENTS
from ndp_gym.environments.episode import episode_type
from ndp_train.executors import executor_for

# For each family, a usual problem and one of about ten times its size, as keys to load.
SIZES: dict[str, tuple[str, dict[str, Any]]] = {
    "Chicago Sketch, 2,950 links": ("chicago-sketch-add-25-50", {}),
    "Berlin Center, 28,376 links": ("berlin-center-add-25-50", {}),
    "transit, 127 stops": ("generated-city", {"stops": 127, "routes": 60, "max_stops": 25}),
    "transit, 1,270 stops": ("generated-city", {"stops": 1270, "routes": 300, "max_stops": 25}),
    "cycling grid, 6 by 6": ("cycling-grid", {}),
    "cycling grid, 20 by 20": ("cycling-grid", {"cells": 20}),
}
COMMANDS = (
    "--help",
    "solve siouxfalls-projects --evaluations 1",
    "solve siouxfalls-projects --evaluations 1 --method policy",
)
GRID_RUNS, ACTIONS_TIMED = 16, 200
# A shared machine only ever slows a timing, so the best of several is the steadiest figure.
TIMINGS = 10


def suite(bench: Bench, *, part: str = "all") -> list[Table]:
    parts = {
        "sizes": _sizes,
        "steps": steps_table,
        "raw": raw_steps_table,
        "cloning": cloning_table,
        "weights": weights_table,
        "actions": _actions,
        "start-up": _start_up,
        "workers": _workers,
    }
    return [run(bench) for run in chosen_parts(parts, part)]


def _sizes(bench: Bench) -> Table:
    runs = bench.grid(measure_size, [{"label": label} for label in SIZES])
    rows = [
        [run["label"], f"{run['load']:.2f}", f"{run['evaluate']:.3g}", f"{run['megabytes']:,.0f}"]
        for run in runs
    ]
    return Table("Size", ["problem", "seconds to load", "seconds to evaluate", "peak MB"], rows)


def _actions(bench: Bench) -> Table:
    # One environment of each kind of design.
    of_kind = {episode_type(env_id).plays: env_id for env_id in ENVIRONMENTS}
    runs = bench.grid(time_action, [{"env_id": env_id} for env_id in of_kind.values()])
    rows = [[run["agent"], run["plays"], f"{1e3 * run['seconds']:.1f}"] for run in runs if run["agent"]]
    return Table("A shipped agent's action", ["agent", "environment", "ms"], rows)


def _start_up(bench: Bench) -> Table:
    runs = bench.grid(time_command, [{"words": words} for words in COMMANDS])
    rows = [[f"`ndp-gym {run['words']}`", f"{run['seconds']:.2f}"] for run in runs]
    return Table("Start-up, once the kernels are compiled", ["command", "seconds"], rows)


def _workers(bench: Bench) -> Table:
    one, two = (bench.grid(time_grid, [{"workers": workers}])[0]["seconds"] for workers in (1, 2))
    rows = [[f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}×"]]
    return Table(
        f"Seconds for a grid of {GRID_RUNS} runs, start-up included", ["one worker", "two", "speed-up"], rows
    )


def measure_size(label: str) -> dict[str, float]:
    # The smaller of its family loads the kernels.
    _load_and_evaluate(list(SIZES)[list(SIZES).index(label) // 2 * 2])
    return {**_load_and_evaluate(label), "megabytes": peak_megabytes(_load_and_evaluate, label)}


def time_action(env_id: str) -> dict[str, Any]:
    """That of the agent that searches use on the default problem of `env_id`."""
    problem = gymnasium.make(env_id).get_wrapper_attr("problem")
    if not (name := toolkit_for(problem).shipped_agent):
        return {"agent": None}
    agent = load_agent(name)
    plays = agent.environment_id or env_id
    env = gymnasium.make(plays, problem=problem).unwrapped
    with one_torch_thread():
        seconds = min(_median_action_seconds(env, agent) for _ in range(TIMINGS))
    return {"agent": name, "plays": plays, "seconds": seconds}


def time_command(words: str) -> dict[str, float]:
    command = [sys.executable, "-m", "ndp_cli", *words.split()]
    times = [timed(subprocess.run, command, capture_output=True, check=True) for _ in range(TIMINGS)]
    return {"seconds": min(times)}


def time_grid(workers: int) -> dict[str, float]:
    cells = [
        {"problem": "siouxfalls-add-25-50", "method": "ga", "sharing": "even", "evaluations": 8000, "seed": s}
        for s in range(GRID_RUNS)
    ]
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, executor_for(workers) as executor:
        Bench(Path(folder), executor).grid(search, cells)
    return {"seconds": time.perf_counter() - began}


def _load_and_evaluate(label: str) -> dict[str, float]:
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        problem = load(SIZES[label][0], **SIZES[label][1])
    loaded = time.perf_counter()
    design = solve(problem, "random", samples=1).design if problem.kind != "road" else {}
    began_evaluating = time.perf_counter()
    problem.evaluate(design)
    return {"load": loaded - began, "evaluate": time.perf_counter() - began_evaluating}


def _median_action_seconds(env: Any, agent: Agent) -> float:
    """Over the steps of the agent's own episodes."""
    (observation, _), times = env.reset(seed=0), []
    for _ in range(ACTIONS_TIMED):
        began = time.perf_counter()
        action = agent.act(observation, env.episode.mask())
        times.append(time.perf_counter() - began)
        observation, _, has_ended, _, _ = env.step(action)
        if has_ended:
            observation, _ = env.reset()
    return float(np.median(times))
