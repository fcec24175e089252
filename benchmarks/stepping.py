"""`ndp-gym bench scale --option part=steps`: random steps a second, alone and vectorised; and cloning."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import gymnasium
import numpy as np

import ndp_gym
from benchmarks.harness import Bench
from ndp_cli.tables import Table
from ndp_gym.core.registry import ENVIRONMENTS
from ndp_gym.vector.workers import usable_cores

ENVS_A_CORE = 32
TIMINGS, SECONDS = 3, 0.5
CLONED_STEPS = 400
RAW_TASKS = ("road-filter", "road-swap-raw", "road-corridor-raw", "transit-routes-raw", "cycling-raw")
RAW_PROBLEMS, RAW_STEPS = 3, 160
LARGE_PROBLEMS = ("road-widen", "transit-routes", "cycling", "transit-service")


def steps_table(bench: Bench) -> Table:
    current = [env_id for env_id, entry in ENVIRONMENTS.items() if not isinstance(entry, str)]
    runs = bench.grid(step_rates, [{"env_id": env_id} for env_id in current])
    rows = [
        [
            run["env_id"],
            f"{run['alone']:,.0f}",
            f"{run['vectorised']:,.0f}",
            f"{run['vectorised'] / run['alone']:.2f}×",
        ]
        for run in runs
    ]
    cores = runs[0]["cores"]
    header = ["environment", "alone", f"{ENVS_A_CORE * cores} on {cores} cores", "speed-up"]
    return Table("Random steps a second, resets included", header, rows)


def step_rates(env_id: str) -> dict[str, float]:
    """The best of a few timings, taken in turns, since a shared machine only ever slows one."""
    with closing(gymnasium.make_vec(env_id, ENVS_A_CORE * usable_cores())) as envs:
        work = {"alone": _single_steps(gymnasium.make(env_id)), "vectorised": _vector_steps(envs)}
        for counts in work.values():  # kernels load, and episodes fall out of step
            for _ in range(10):
                next(counts)
        rates = [{key: _rate(counts) for key, counts in work.items()} for _ in range(TIMINGS)]
    return {key: max(each[key] for each in rates) for key in work} | {"cores": usable_cores()}


def cloning_table(bench: Bench) -> Table:
    cases = [
        {"env_id": env_id, "task": ""} for env_id, entry in ENVIRONMENTS.items() if not isinstance(entry, str)
    ]
    cases += [{"env_id": ndp_gym.task(name).environment_id, "task": name} for name in LARGE_PROBLEMS]
    rows = [
        [
            run["env_id"],
            "large" if run["task"] else "default",
            f"{1e6 * run['step']:,.0f}",
            *(f"{run[key] / run['step']:.2f}" for key in ("clone", "restore")),
        ]
        for run in bench.grid(cloning_times, cases)
    ]
    header = ["environment", "problem", "µs a step", "clone", "restore"]
    return Table("Cloning and restoring a state, in steps", header, rows)


def cloning_times(env_id: str, task: str) -> dict[str, float]:
    """Mean CPU seconds over the states of random episodes, without their resets."""
    problem = ndp_gym.task(task).problems("large")[0] if task else None
    env: Any = gymnasium.make(env_id, problem=problem).unwrapped
    draw = _random_policy(env.action_space)
    _, info = env.reset(seed=0)
    times = []
    for _ in range(CLONED_STEPS):
        action = draw(info)
        clock = [time.process_time()]
        state = env.clone_state()
        clock.append(time.process_time())
        env.restore_state(state)
        clock.append(time.process_time())
        _, _, has_ended, _, info = env.step(action)
        times.append(np.diff([*clock, time.process_time()]))
        if has_ended:
            _, info = env.reset()
    # The first steps load kernels.
    return dict(zip(("clone", "restore", "step"), np.mean(times[CLONED_STEPS // 4 :], 0), strict=True))


def raw_steps_table(bench: Bench) -> Table:
    cases = [{"task": task, "split": split} for task in RAW_TASKS for split in ("validation", "large")]
    rows = []
    for run in bench.grid(raw_step_costs, cases):
        sizes = [f"{run[key]:,.0f}" for key in ("edges", "kilobytes", "microseconds")]
        guided = f"{run['microseconds'] / run['guided']:.2f}" if run["guided"] else ""
        rows.append([run["task"], run["split"], *sizes, f"{run['solves']:.1f}", guided])
    header = ["task", "split", "edges", "kB observed", "µs a step", "in its solves", "in guided steps"]
    return Table("Random steps in the raw environments", header, rows)


def raw_step_costs(task: str, split: str) -> dict[str, float]:
    """Means over the split's first problems. A solve is the evaluator's part of a step."""
    rows = []
    own = ndp_gym.task(task)
    for key in own.keys(split)[:RAW_PROBLEMS]:
        problem = own.problem(split, key)
        step, solve, seen = _step_and_solve(own.environment_id, problem)
        guided = _step_and_solve(problem.environment_id, problem)[0] if task != "road-filter" else 0.0
        kilobytes = sum(array.nbytes for array in seen.values()) / 1000
        rows.append([seen["counts"][1], kilobytes, 1e6 * step, 1e6 * solve, 1e6 * guided])
    edges, kilobytes, step, solve, guided = np.mean(rows, 0).tolist()
    return {
        "edges": edges,
        "kilobytes": kilobytes,
        "microseconds": step,
        "solves": step / solve,
        "guided": guided,
    }


def _step_and_solve(env_id: str, problem: Any) -> tuple[float, float, dict]:
    """Mean CPU seconds over random moves, and the last observation. Last steps are scored afresh, and left out."""
    env: Any = gymnasium.make(env_id, problem=problem).unwrapped
    rng = np.random.default_rng(0)
    seen, info = env.reset(seed=0)
    evaluator = env.episode.evaluator
    cost = evaluator.cost
    solving = []

    def timed_cost(*arguments: Any) -> float:
        began = time.process_time()
        found = cost(*arguments)
        solving.append(time.process_time() - began)
        return found

    evaluator.cost = timed_cost
    times: list[list[float]] = []
    while len(times) < RAW_STEPS:
        legal = np.flatnonzero(info["action_mask"])
        action = rng.choice(legal[legal > 1] if legal[-1] > 1 else legal)
        solving.clear()
        began = time.process_time()
        seen, _, has_ended, _, info = env.step(action)
        if has_ended:
            seen, info = env.reset()
        else:
            times.append([time.process_time() - began, sum(solving)])
    return *np.mean(times[RAW_STEPS // 4 :], 0), seen


def _rate(counts: Iterator[int]) -> float:
    count, began = 0, time.perf_counter()
    while (seconds := time.perf_counter() - began) < SECONDS:
        count += next(counts)
    return count / seconds


def _single_steps(env: gymnasium.Env) -> Iterator[int]:
    (_, info), draw = env.reset(seed=0), _random_policy(env.action_space)
    while True:
        _, _, has_ended, _, info = env.step(draw(info))
        yield 1
        if has_ended:
            _, info = env.reset()


def _vector_steps(envs: Any) -> Iterator[int]:
    """A step that only resets an environment does not count."""
    (_, info), draw = envs.reset(seed=0), _random_policy(envs.action_space)
    ended = np.zeros(envs.num_envs, bool)
    while True:
        count = envs.num_envs - np.count_nonzero(ended)
        _, _, ended, _, info = envs.step(draw(info))
        yield int(count)


def _random_policy(space: Any) -> Callable[[dict[str, Any]], Any]:
    """Even among the legal actions, for one environment or many."""
    rng = np.random.default_rng(0)

    def draw(info: dict[str, Any]) -> Any:
        if "action_mask" not in info:
            return rng.uniform(-1, 1, space.shape).astype(np.float32)
        return (rng.random(info["action_mask"].shape) * info["action_mask"]).argmax(-1)

    return draw
