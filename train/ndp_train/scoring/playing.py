"""One entry on one problem of a task. Workers run this, and build the problem themselves."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import ndp_gym
from ndp_agents.search.adapters import as_agent, heuristics_for
from ndp_agents.search.registry import toolkit_for
from ndp_agents.search.result import Result
from ndp_agents.search.run import Run
from ndp_agents.search.solving import solve
from ndp_agents.threads import one_torch_thread
from ndp_gym import InputError, Task
from ndp_gym.environments.episode import episode_type
from ndp_gym.kernels.compiling import seconds_compiling
from ndp_train.scoring.entries import RANDOM, Search, heuristic_for
from ndp_train.scoring.solvers import Meter, Solver

# For a search whose limit neither the user nor the task gives.
DEFAULT_EVALUATIONS = 1000


def search_limit(task: Task, split: str, method: str = "auto") -> int:
    usual = task.search_evaluations.get(split, DEFAULT_EVALUATIONS)
    return usual if method == "auto" else DEFAULT_EVALUATIONS


def play(
    task: str | Task,
    split: str,
    key: str,
    agent: Any,
    method: str,
    seed: int,
    limit: dict[str, Any],
    options: dict[str, Any],
    occasion: str = "",
) -> dict[str, Any]:
    """`agent` is None for a search without one. A worker loads a named agent once for each `occasion`."""
    task = ndp_gym.task(task)
    problem = task.problem(split, key)
    if isinstance(agent, Search):
        method, options, agent = agent.method, {}, None
        limit = limit or {"evaluations": search_limit(task, split, method)}
    if isinstance(agent, Solver):
        # This fills the problem's caches, such as its cost as it is, which no agent or search pays for either.
        episode_type(task.environment_id)(problem, problem.evaluator()).value()
        meter = Meter(problem, **limit)
        return _timed(meter, partial(meter.design_by, agent, seed, task.naive(problem)))
    if agent is None:  # the control has none to be given
        options = {name: value for name, value in options.items() if name != "only_given"}
    given: Any = [] if agent is None else heuristic_for(agent, problem, task.environment_id, occasion)
    heuristics = heuristics_for(problem, given)
    if method != "policy" or limit or options:
        began = _cpu_clock()
        result = solve(problem, method, heuristics=heuristics, seed=seed, **limit, **options)
        return outcome_of(result) | {"cpu_seconds": max(0.0, _cpu_clock() - began)}
    run = Run(toolkit_for(problem))
    rng = np.random.default_rng([seed, *key.encode()]) if agent == RANDOM else None
    with one_torch_thread():
        return _timed(run, lambda: problem.decode(as_agent(given).finish(problem, run.evaluator, None, rng)))


def _timed(run: Run, find: Callable[[], Any]) -> dict[str, Any]:
    run.restart_clock()
    began = _cpu_clock()
    design = find()
    effort = {
        "seconds": run.seconds,
        "cpu_seconds": max(0.0, _cpu_clock() - began),
        "solves": run.evaluations,
    }
    score = run.problem.evaluate(design)
    return {"objective": float(score.objective), "feasible": score.feasible, "design": design, **effort}


def _cpu_clock() -> float:
    """Like a search's clock, it leaves out the compiling of kernels."""
    return time.process_time() - seconds_compiling()


def outcome_of(result: Result) -> dict[str, Any]:
    if result.stopped_by == "interrupt":
        raise KeyboardInterrupt
    if result.stopped_by == "failure":
        raise InputError(f"{result.problem} cannot be scored: {result.details['failure']}")
    kept = ("objective", "feasible", "seconds", "design")
    return {name: getattr(result, name) for name in kept} | {"solves": result.evaluations}
