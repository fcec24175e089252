"""`ndp-gym bench scale --option part=weights`: what an objective of weights adds to a solve."""

import time
from typing import Any

import numpy as np

import ndp_gym
from benchmarks.harness import Bench
from ndp_agents.search.registry import toolkit_for
from ndp_cli.tables import Table

WEIGHTS = [
    ("siouxfalls-add-25-50", {"total_time": 1, "vehicle_distance": 1, "cost": 1}),
    ("siouxfalls-add-25-50", {"worst_off_time": 1}),
    ("anaheim-add-25-50", {"total_time": 1, "vehicle_distance": 1, "cost": 1}),
    ("anaheim-add-25-50", {"worst_off_time": 1}),
    ("chicago-sketch-add-25-50", {"total_time": 1, "worst_off_time": 1}),
    ("mandl", {"mean_trip_time": 1, "route_time": 0.1}),
    ("mumford3", {"mean_trip_time": 1, "route_time": 0.1}),
    ("mumford3", {"worst_off_time": 1}),
    ("siouxfalls-service", {"mean_trip_time": 1, "vehicles": 0.1}),
    ("siouxfalls-service", {"worst_off_time": 1}),
    ("cycling-grid", {"accessibility": -1, "cost": 1}),
    ("helsinki-cycling", {"accessibility": -1, "cost": 1}),
]
STEPS = 200
ROUNDS = 7


def weights_table(bench: Bench) -> Table:
    runs = bench.grid(added_share, [{"name": name, "weights": weights} for name, weights in WEIGHTS])
    rows = [
        [run["name"], ", ".join(run["weights"]), f"{1e6 * run['seconds']:,.0f}", f"{run['added']:.1%}"]
        for run in runs
    ]
    return Table("Solves along a random walk", ["problem", "weights on", "µs a solve", "added"], rows)


def added_share(name: str, weights: dict[str, float]) -> dict[str, float]:
    """The seconds of a solve along a random walk, and the share that the weights add."""
    problem = ndp_gym.load(name)
    toolkit = toolkit_for(problem)
    rng = np.random.default_rng(0)
    move: Any = toolkit.mutations()[-1]
    walk = [toolkit.random(rng)]
    while len(walk) < STEPS:
        moved = move.function(walk[-1], rng)
        walk.append(moved if problem.is_feasible(moved) else walk[-1].copy())
    problems = problem, ndp_gym.load(problem, objective=weights)
    stock, weighted = np.min([[_seconds(own, walk) for own in problems] for _ in range(ROUNDS)], axis=0)
    return {"seconds": stock / STEPS, "added": weighted / stock - 1}


def _seconds(problem: ndp_gym.Problem, walk: list[Any]) -> float:
    evaluator = problem.evaluator()
    began = time.process_time()
    for solution in walk:
        evaluator.cost(solution)
    return time.process_time() - began
