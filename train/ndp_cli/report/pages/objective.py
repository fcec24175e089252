"""A problem's objective, in full and in words."""

import math
from typing import Any

from ndp_cli.report.comparison import Comparison
from ndp_gym.core.rounding import for_people, told_apart

CAPS = {"budget": "a budget of {}", "signal_budget": "{} for signals", "fleet": "a fleet of {}"}


def objective_in_words(comparison: Comparison) -> str:
    problem = comparison.problem
    goal = problem.goal
    aim = "Maximise" if problem.maximise else "Minimise"
    caps = [
        words.format(for_people(cap))
        for key, words in CAPS.items()
        if 0 < (cap := getattr(problem, key, 0)) < math.inf
    ]
    caps += [f"{name} of at most {for_people(most)}" for name, most in goal.limits.items()]
    scores = [comparison.score]
    if comparison.before_name and comparison.before_score:
        scores.append(comparison.before_score)
    values = ", against ".join(told_apart(*(score.objective for score in scores)))
    return (
        f"{aim} {goal.objective_name if goal.objective else _stock(problem)}"
        + f", with {' and '.join(caps)}" * bool(caps)
        + f". This design has {values}{f' for {comparison.before_name}' * (len(scores) - 1)}."
    )


def _stock(problem: Any) -> str:
    if problem.kind == "road":
        time = "the simulated total time" if problem.is_simulated else "total travel time at user equilibrium"
        return time + f" + {problem.cost_weight:g} × cost" * bool(problem.cost_weight)
    if problem.kind == "transit":
        return (
            f"{problem.trip_weight:.4g} × mean trip time + {problem.route_weight:.4g} × route time one way "
            f"+ 5 × violations, at alpha {problem.alpha:g} and {problem.transfer_penalty:g} min a transfer"
        )
    if problem.kind == "service":
        equity = problem.riders.equity
        shared = f"{1 - equity:g} × the mean trip time + {equity:g} × that of the worst-off fifth"
        return (
            f"{shared if equity else 'the mean trip time'}, in minutes of walking, waiting and riding, "
            f"plus {problem.riders.transfer_penalty:g} for each transfer"
        )
    if problem.kind == "cycling":
        return (
            f"the gain in accessibility on low-stress streets, by the measure {problem.measure} "
            f"with a cut-off of {problem.cutoff:g} min"
        )
    return "the objective of its family"
