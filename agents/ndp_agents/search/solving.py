"""`solve`: check what was asked, run one method, and score its best design afresh."""

import math
import os
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from ndp_agents.search.adapters import heuristics_for
from ndp_agents.search.heuristic import HeuristicError
from ndp_agents.search.methods import any_goal, drivers, sampling
from ndp_agents.search.registry import (
    HEURISTIC_METHODS,
    LOCAL_SEARCHES,
    METHODS,
    TOOLKITS,
    method_named,
    toolkit_for,
)
from ndp_agents.search.result import Result, design_in, problem_for
from ndp_agents.search.run import Callback, Run, SearchOver, SolverError
from ndp_agents.search.toolkit import DEFAULT_SECONDS, Toolkit
from ndp_agents.threads import one_torch_thread
from ndp_gym import InputError, ObjectiveError, Problem, Score, SimulatorError, load
from ndp_gym.core.problem import Design
from ndp_gym.errors import check_options, checked_integer, checked_number, unknown
from ndp_gym.files.paths import without_folders

SHARED_METHODS: dict[str, Callable[..., None] | str] = {
    "policy": sampling.policy,
    "random": sampling.random,
    "ga": drivers.genetic_algorithm,
    "bco": drivers.bee_colony,
}
# Under the user's goal, these take the place of a family's own methods of their names.
UNDER_GOAL: dict[str, Callable[..., None]] = {
    "auto": any_goal.auto,
    "anneal": any_goal.anneal,
    "exact": any_goal.exact,
}
# The option that counts each one's rounds. Their usual counts would take hours on a regional network.
COUNTS = {"ga": "generations", "bco": "iterations", "random": "samples", "policy": "rollouts", "greedy": ""}
_running: set[Run] = set()


def register_toolkit(
    toolkit: type[Toolkit],
    *,
    local_search: Callable[..., Any] | None = None,
    **methods: Callable[..., None] | str,
) -> None:
    """Let `solve` search a kind of design. `ga`, `bco`, `policy` and `random` then work on it.

    Args:
        toolkit: Its moves.
        local_search: Makes a `LocalSearch` from a run. Without one, `ga` and `bco` anneal the toolkit's mutations.
        methods: Its own methods, with `_` for each `-` in a name. One whose libraries are slow to import can be
            given as "module:function".
    """
    kind = toolkit.design_kind
    if kind in TOOLKITS:
        raise InputError(f"{kind} problems already have a toolkit")
    TOOLKITS[kind] = toolkit
    METHODS[kind] = SHARED_METHODS | {name.replace("_", "-"): method for name, method in methods.items()}
    if local_search is not None:
        LOCAL_SEARCHES[kind] = local_search


def solve(
    problem: Problem | str | os.PathLike[str],
    method: str = "auto",
    *,
    heuristics: Iterable[Any] = (),
    seconds: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    start: Design | Result | str | os.PathLike[str] | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Search for a good design.

    Ctrl-C ends the search with its best design so far, and `stopped_by="interrupt"`. So does an exception from a
    heuristic, the callback, the objective, a simulator or a solver, with a warning and `stopped_by="failure"`.

    Args:
        problem: A problem, its name or its file.
        method: One that `ndp-gym list` names.
        heuristics: Anything that `as_heuristic` takes, or "rule", to use beside the method's own moves.
        seconds: A limit on the search, without loading and compiling.
        evaluations: A limit on lower-level solves. The search ends at the first limit, or at the method's own end.
        seed: Without `seconds`, the same seed gives the same result.
        start: A design, a result, or the file of either.
        callback: `callback(progress, design)` sees each new best design, and ends the search by returning True.
        **options: The method's own.

    Returns:
        The best design found, scored afresh.
    """
    problem = problem_for(load(problem), start)
    problem.check_evaluator()
    search = _method(problem, method, options)
    seed = checked_integer("seed", seed)
    seconds = None if seconds is None else checked_number("seconds", seconds, positive=True)
    evaluations = None if evaluations is None else checked_integer("evaluations", evaluations, 1)
    if (meter := getattr(problem, "meter", None)) and meter.is_counting():  # within the limits of a `Solver`
        others = {"heuristics": heuristics, "seed": seed, "start": start, "callback": callback}
        return meter.solve(problem, method, seconds, evaluations, **others, **options)
    first = None if start is None else problem.encode(design_in(start, problem))
    given = heuristics_for(problem, heuristics)
    if given and method not in HEURISTIC_METHODS:
        warnings.warn(f"{method} makes no use of agents or heuristics; ga, bco and anneal do", stacklevel=2)
    toolkit = toolkit_for(problem)
    run = Run(
        toolkit,
        heuristics=given,
        seconds=seconds,
        evaluations=evaluations,
        seed=seed,
        start=first,
        callback=callback,
    )
    if (
        method in COUNTS
        and options.get(COUNTS[method]) is None
        and toolkit.default_seconds() > DEFAULT_SECONDS
    ):
        run.limit_by_default()
    with one_torch_thread(), _keeping_best(run), _interruptible(run), suppress(SearchOver):
        if first is not None:
            run.cost(first)
        search(run, **options)
    names = [heuristic.name for heuristic in given]
    settings = {
        "seconds": seconds,
        "evaluations": evaluations,
        "heuristics": names,
        "options": _plain(options),
        **problem.goal.summary,
    }
    return _result(run, method, seed, settings)


def interrupt_searches() -> bool:
    """For a signal handler: end this process's searches at their next step. False if there were none to ask."""
    going_on = [run for run in list(_running) if run.stopped_by != "interrupt"]
    for run in going_on:
        run.stopped_by = "interrupt"
    return bool(going_on)


def _method(problem: Problem, name: str, options: dict[str, Any]) -> Callable[..., None]:
    toolkit = toolkit_for(problem)
    methods = list(filter(toolkit.suits, METHODS[problem.design_kind]))
    if name not in methods:
        if suited := [toolkit.serves for kind, toolkit in TOOLKITS.items() if name in METHODS[kind]]:
            raise InputError(
                f"{name} does not work on {problem.name}; use one of {', '.join(sorted(methods))}. "
                f"It is for {' and '.join(suited)}"
            )
        raise unknown("method", name, sorted(methods))
    following = [own for own in methods if own in SHARED_METHODS or toolkit.follows_goal(own)]
    if problem.is_stock or name in following:
        search = method_named(problem.design_kind, name)
    elif name in UNDER_GOAL:
        search = UNDER_GOAL[name]
    else:
        usable = sorted({*following, *UNDER_GOAL}.intersection(methods))
        raise InputError(
            f"{name} works only without your own objective, constraints or limits (see Toolkit.follows_goal); "
            f"on {problem.name}, use one of {', '.join(usable)}"
        )
    check_options(search, options, name, also=["seconds", "evaluations", "seed", "heuristics"])
    return search


def _plain(options: dict[str, Any]) -> dict[str, Any]:
    """The options as JSON can hold them."""
    simple = bool | int | float | str | None
    return {key: value if isinstance(value, simple) else str(value) for key, value in options.items()}


@contextmanager
def _interruptible(run: Run) -> Iterator[None]:
    _running.add(run)
    try:
        yield
    finally:
        _running.discard(run)


@contextmanager
def _keeping_best(run: Run) -> Iterator[None]:
    """Ctrl-C or a failure ends the search, but what was found before it is still returned."""
    try:
        yield
    except (
        KeyboardInterrupt,
        SystemError,
        HeuristicError,
        ObjectiveError,
        SimulatorError,
        SolverError,
    ) as error:
        if _is_ctrl_c(error):
            if not run.has_best:
                raise KeyboardInterrupt from None
            run.stopped_by = "interrupt"
        elif not run.has_best or isinstance(error, SystemError):
            raise
        elif run.stopped_by != "interrupt":  # Ctrl-C also reaches a simulator's own processes
            _note_failure(run, error)


def _is_ctrl_c(error: BaseException | None) -> bool:
    """One that arrives as a numba kernel returns is wrapped in a `SystemError`."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _is_ctrl_c(error.__cause__))


def _note_failure(run: Run, error: BaseException) -> None:
    run.stopped_by = "failure"
    run.details["failure"] = str(error)
    message = f"{error}; the result is the best design before that"
    if isinstance(error, HeuristicError | ObjectiveError) and error.__cause__:
        run.details["traceback"] = trace = "".join(traceback.format_exception(error.__cause__))
        message += f"\n{trace}"
    warnings.warn(message, RuntimeWarning, stacklevel=5)


def _final_score(run: Run, design: Design) -> Score:
    if run.stopped_by not in ("interrupt", "failure"):
        with _keeping_best(run):
            return run.problem.evaluate(design)
    with suppress(ObjectiveError):
        return run.problem.evaluate_hastily(design)
    # The objective now fails on a design that it had scored.
    score = run.problem.stock.evaluate_hastily(design)
    if not run.history:
        raise ObjectiveError(run.details.get("failure", "the search was interrupted before it had a design"))
    return replace(score, objective=run.history[-1].objective)


def _result(run: Run, method: str, seed: int, settings: dict[str, Any]) -> Result:
    seconds = run.seconds
    design = run.problem.decode(run.best)
    score = _final_score(run, design)
    # The search saw its best design at a looser gap, or summed in another order.
    seen = run.problem.signed(run.best_cost)
    for bound, tighter in (("lower_bound", min), ("upper_bound", max)):
        if bound in run.details:
            is_met = run.details.get("proved_optimal") and math.isclose(run.details[bound], seen)
            run.details[bound] = score.objective if is_met else tighter(run.details[bound], score.objective)
    return Result(
        problem=run.problem.name,
        objective=score.objective,
        feasible=score.feasible,
        design=design,
        metrics=score.metrics,
        violations=list(score.violations),
        method=method,
        seed=seed,
        evaluations=run.evaluations,
        seconds=seconds,
        stopped_by=run.stopped_by or "finished",
        heuristics=without_folders(run.tallies),
        details=without_folders(run.details | run.problem.details(design)),
        settings=without_folders(settings),
        converged=score.converged,
        assumptions=without_folders(list(run.problem.assumptions)),
        fingerprint=run.problem.fingerprint(),
        history=run.history,
    )
