"""`ndp-gym bench learned-search`: what an agent adds to a search, beside its rollout, the rule, no agent and `auto`.

An *arm* is a method and who takes part in it, such as "ga with agent". Seconds are CPU seconds.
"""

import time
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np

import ndp_gym
import ndp_train
from benchmarks.harness import Bench, chosen_parts, lead
from benchmarks.leaderboard import scored_runs
from benchmarks.transit import records
from ndp_agents import Agent, load_agent, solve
from ndp_agents.policies.storage import shipped_agents
from ndp_agents.search.random_graph import RandomGraph
from ndp_agents.search.registry import rule_for
from ndp_cli.tables import Table, mean_with_interval
from ndp_gym import Problem, Task
from ndp_gym.errors import checked_integer, checked_number, unknown
from ndp_gym.tasks.references import Reference
from ndp_train.scoring.references import references_for
from ndp_train.scoring.summaries import scores_by_problem

TASKS = (
    *("road-swap", "road-corridor", "road-widen", "capacity", "cycling", "transit-routes", "transit-service"),
    *("road-filter", "road-swap-raw", "road-corridor-raw", "cycling-raw", "transit-routes-raw"),
)
METHODS = ("ga", "bco")
ROLLOUT, AUTO = "policy with agent", "auto"
ARMS = (AUTO, *(method + who for method in METHODS for who in ("", " with rule", " with agent")))
# Each run's time limit, unless one is given.
SECONDS = {"validation": 0.3, "test": 0.3, "large": 2.0, "real": 2.0}
# The first is the one that the others are controls for.
COUNTED_ARMS = ("ga with agent", "ga with agent on a random graph", "ga with rule", "ga", AUTO)
FILTER_ARMS = (*((arm, 400) for arm in COUNTED_ARMS), (AUTO, 2000))
SPREAD_ARMS = (*((arm, 100) for arm in COUNTED_ARMS), ("ga", 300), (AUTO, 300))
SPREAD = "spread"
CITY_ARMS = ((True, 300), (False, 300), (False, 900))
LEADS = "A lead is paired, with its 95% interval over the problems."


def suite(
    bench: Bench,
    *,
    part: str = "tasks",
    task: str | Sequence[str] = TASKS,
    split: str = "large",
    seeds: int = 5,
    seconds: float | None = None,
    first: int | None = None,
    minutes: float = 10,
) -> list[Table]:
    """A later call with more seeds or tasks keeps the runs that are done.

    Args:
        part: `tasks` gives every arm equal time. `filters` and `spread` count solves: on `road-filter`, and under an
            objective that no shipped agent knows. The others are `porto-alegre`, `mumford` and `all`.
        first: Only so many problems of the split.
        minutes: Of training on the spread of trip times.
    """
    seeds = checked_integer("seeds", seeds, 1)
    if split not in SECONDS:
        raise unknown("split", split, SECONDS)
    seconds = checked_number("seconds", seconds or SECONDS[split], positive=True)
    tasks = [task] if isinstance(task, str) else task
    scope = {"split": split, "seeds": seeds, "first": first}
    parts = {
        "tasks": lambda: [_at_equal_time(bench, tasks, seconds, scope)],
        "filters": lambda: [_by_solves(bench, "road-filter", FILTER_ARMS, scope)],
        "spread": lambda: [_by_solves(bench, SPREAD, SPREAD_ARMS, scope, _trained(bench, minutes))],
        "porto-alegre": lambda: [_porto_alegre(bench, seeds)],
        "mumford": lambda: records.suite(bench, part="long", seeds=seeds),
    }
    return [table for make in chosen_parts(parts, part) for table in make()]


def spread_of_trip_times(outcome: Any) -> float:
    trips = outcome.trips
    return float(np.sqrt(np.cov(trips.time, aweights=trips.count, ddof=0)))


def race(task: str, split: str, key: str, arm: str, agent: str, seed: int, limit: dict) -> dict[str, Any]:
    problem = _problem(task, split, key)
    method, _, who = arm.partition(" with ")
    heuristics: list[Agent] = []
    if who == "rule":
        heuristics.append(rule_for(problem, _task(task).environment_id))
    elif who:
        heuristics.append(_agent(agent) if who == "agent" else RandomGraph(_agent(agent), seed=seed))
    return _timed(
        problem, method, heuristics=heuristics, seed=seed, **{"rollouts": 1} if arm == ROLLOUT else limit
    )


def search_city(learned: bool, seconds: float, seed: int) -> dict[str, Any]:
    return _timed(ndp_gym.load("porto-alegre"), AUTO, learned=learned, seconds=seconds, seed=seed)


def _timed(problem: Problem, method: str, **settings: Any) -> dict[str, Any]:
    with patch("time.perf_counter", time.process_time), patch("numba.core.event.timer", time.process_time):
        result = solve(problem, method, **settings)
    return {
        "objective": result.objective,
        "feasible": result.feasible,
        "solves": result.evaluations,
        "elapsed": result.seconds,
        "stopped_by": result.stopped_by,
    }


def _at_equal_time(bench: Bench, tasks: Sequence[str], seconds: float, scope: dict[str, Any]) -> Table:
    rows = []
    for task in tasks:
        scores, _ = _raced(bench, task, [(arm, {"seconds": seconds}) for arm in ARMS], **scope)
        by_arm = dict(zip(ARMS, scores, strict=True))
        by_arm[ROLLOUT] = _rollouts(task, scope["split"])[: scope["first"]]
        for method in METHODS:
            agent = by_arm[f"{method} with agent"]
            controls = [by_arm[arm] for arm in (ROLLOUT, method, f"{method} with rule", AUTO)]
            means = (f"{one.mean():.1f}" for one in (*controls, agent))
            rows.append([task, method, *means, *(lead(agent - control) for control in controls)])
    controls = ["one rollout", "no agent", "rule", "auto"]
    header = ["task", "search", *controls, "agent", *(f"agent over {control}" for control in controls)]
    return Table(
        f"Scores on {scope['split']} in {seconds:g} s", header, rows, f"Seeds: {scope['seeds']}. {LEADS}"
    )


def _rollouts(task: str, split: str) -> np.ndarray:
    """The leaderboard has them, and a large raw one takes a minute."""
    scores = scores_by_problem(scored_runs(_task(task), split))[_shipped(task)]
    return np.array([scores[key] for key in _task(task).keys(split)])


def _shipped(task: str) -> str:
    return next(name for name, plays in shipped_agents().items() if plays == _task(task).environment_id)


def _by_solves(
    bench: Bench, task: str, arms: Sequence[tuple[str, int]], scope: dict[str, Any], agent: str = ""
) -> Table:
    limited = [*((arm, {"evaluations": solves}) for arm, solves in arms), (ROLLOUT, {})]
    scores, efforts = _raced(bench, task, limited, agent=agent, **scope)
    rows = [
        [arm, f"{solves:,.0f}", f"{seconds:.2f}", f"{own.mean():.1f}", lead(scores[0] - own)]
        for (arm, _), own, (solves, seconds) in zip(limited, scores, efforts, strict=True)
    ]
    header = ["arm", "solves", "seconds", "score", "the first row's lead"]
    return Table(f"{task} on {scope['split']}", header, rows, f"Seeds: {scope['seeds']}. {LEADS}")


def _raced(
    bench: Bench,
    task: str,
    arms: Sequence[tuple[str, dict]],
    *,
    split: str,
    seeds: int,
    first: int | None,
    agent: str = "",
) -> tuple[np.ndarray, np.ndarray]:
    """For each arm: its score on each problem, and its mean solves and seconds."""
    chosen = _task(task)
    keys = chosen.keys(split)[:first]
    cells = []
    for key, seed, (arm, limit) in product(keys, range(seeds), arms):
        # A raw task has its guided twin's problems, so the two share the runs in which nobody plays.
        who = {"task": task, "agent": agent or _shipped(task)}
        who = who if " with " in arm else {"task": task.removesuffix("-raw"), "agent": ""}
        cells.append({**who, "split": split, "key": key, "arm": arm, "seed": seed, "limit": limit})
    runs = bench.grid(race, cells)
    references = _best_of(runs, split) if task == SPREAD else references_for(chosen, split, keys)
    figures = [
        (references[run["key"]].score(run["objective"], run["feasible"]), run["solves"], run["elapsed"])
        for run in runs
    ]
    by_problem = np.reshape(figures, (len(keys), seeds, len(arms), 3)).mean(1)
    return by_problem[..., 0].T, by_problem[..., 1:].mean(0)


def _best_of(runs: list[dict[str, Any]], split: str) -> dict[str, Reference]:
    """The best that any of these runs found scores 100."""
    return {
        key: Reference(
            naive=_task(SPREAD).problem(split, key).evaluate({}).objective,
            objective=min(run["objective"] for run in runs if run["key"] == key),
            found_by="",
            design=None,
        )
        for key in {run["key"] for run in runs}
    }


def _trained(bench: Bench, minutes: float) -> str:
    """The shipped raw agent, trained on under the new objective."""
    folder = bench.folder / f"spread-agent-{minutes:g}"
    if not (done := folder / "done").exists():
        keys = {"agent": "road-raw-gnn"}
        ndp_train.train("labels", folder, task=_task(SPREAD), minutes=minutes, overwrite=True, overrides=keys)
        done.touch()
    return str(folder)


def _porto_alegre(bench: Bench, seeds: int) -> Table:
    today = ndp_gym.load("porto-alegre").evaluate("today").objective
    rows = []
    for learned, seconds in CITY_ARMS:
        cells = [{"learned": learned, "seconds": seconds, "seed": seed} for seed in range(seeds)]
        gains = [100 * (1 - run["objective"] / today) for run in bench.grid(search_city, cells)]
        rows.append([f"learned={str(learned).lower()}", seconds, mean_with_interval(gains)])
    return Table(
        "`auto` on Porto Alegre", ["option", "seconds", "percent saved on today"], rows, f"Seeds: {seeds}."
    )


_agent = cache(load_agent)


@cache
def _task(name: str) -> Task:
    if name == SPREAD:
        return ndp_gym.task("road-swap-raw").replace(name=SPREAD, objective=spread_of_trip_times)
    return ndp_gym.task(name)


@lru_cache(maxsize=2)
def _problem(task: str, split: str, key: str) -> Problem:
    """A short search with the rule fills its caches, so that no arm pays for them."""
    problem = _task(task).problem(split, key)
    solve(problem, "policy", heuristics=[rule_for(problem, None)], evaluations=3, seconds=0.05)
    return problem
