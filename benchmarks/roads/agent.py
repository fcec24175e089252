"""`ndp-gym bench road-agent`: one greedy rollout on each of the 36 lane problems."""

import time
from typing import Any

import numpy as np

from benchmarks.controls import agents_for
from benchmarks.harness import Bench
from benchmarks.roads.lanes import LANES, chosen_problems, share_of_best
from ndp_agents.policies.agent import RandomAgent
from ndp_agents.road.rule import TryAndRevise
from ndp_cli.tables import Table
from ndp_gym import load
from ndp_train.scoring.evaluation import rollout

RULES = {"rule": TryAndRevise(), "random": RandomAgent()}
POLICIES = ("trained", "untrained", *RULES)


def suite(bench: Bench, *, agent: str = "road-gnn", only: str = "") -> list[Table]:
    problems = chosen_problems(only)
    runs = bench.grid(play, [{"problem": p, "policy": a, "agent": agent} for a in POLICIES for p in problems])
    for run in runs:
        run["share"] = share_of_best(run["problem"], run["objective"])
    rows = [_summary(policy, [run for run in runs if run["policy"] == policy]) for policy in POLICIES]
    header = ["policy", "beats GIN-GA", "add: % of best saving", "swap: % of best saving", "mean seconds"]
    each = [
        [
            p,
            f"{share_of_best(p, LANES[p]['gin_ga']):.1f}",
            *(f"{r['share']:.1f}" for r in runs if r["problem"] == p),
        ]
        for p in problems
    ]
    return [
        Table(f"One rollout of {agent}", header, rows),
        Table("Percent of the best known saving", ["problem", "GIN-GA paper", *POLICIES], each),
    ]


def play(problem: str, policy: str, agent: str) -> dict[str, Any]:
    loaded, player = load(problem), RULES.get(policy) or agents_for(policy, agent)[0]
    rollout(load("siouxfalls-projects"), player, None)  # it loads the kernels
    began = time.perf_counter()
    design = rollout(loaded, player, np.random.default_rng(0) if policy == "random" else None)
    return {"seconds": time.perf_counter() - began, "objective": loaded.evaluate(design).objective}


def _summary(policy: str, runs: list[dict[str, Any]]) -> list[str]:
    wins = sum(run["objective"] < LANES[run["problem"]]["gin_ga"] for run in runs)
    shares = ([run["share"] for run in runs if kind in run["problem"]] for kind in ("-add-", "-swap-"))
    means = [f"{np.mean(values):.1f}" if values else "" for values in shares]
    return [policy, f"{wins} of {len(runs)}", *means, f"{np.mean([run['seconds'] for run in runs]):.2f}"]
