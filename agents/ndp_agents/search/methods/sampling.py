"""The best of many independent designs."""

import math

from ndp_agents.policies.storage import load_agent
from ndp_agents.search.heuristic import blaming
from ndp_agents.search.run import Run
from ndp_gym.errors import InputError

# Where only solves are limited, so many rollouts in a row that come to known designs end the search.
STALE_ROLLOUTS = 200


def random(run: Run, *, samples: int | None = None) -> None:
    """Random designs: `samples` of them, or 1,000 if there is no other limit. Doing nothing is tried first."""
    rounds = run.rounds("samples", samples, 1000)
    if (unchanged := run.toolkit.do_nothing()) is not None:
        run.cost(unchanged)
    for _ in rounds:
        run.cost(run.toolkit.random(run.rng))


def policy(run: Run, *, rollouts: int | None = None) -> None:
    """Rollouts of the given agents, or of the shipped one: 100 if there is no other limit.

    Each agent's first rollout takes its likeliest actions, and the rest are sampled.
    """
    agents = run.agents
    if len(agents) < len(run.heuristics):
        raise InputError("policy plays agents, and cannot use other heuristics; ga, bco and anneal can")
    if not agents:
        if run.toolkit.shipped_agent is None:
            raise InputError(f"policy needs an agent, and none is shipped for {run.toolkit.serves}")
        agents = [load_agent(run.toolkit.shipped_agent)]
        agents[0].check_problem(run.problem)
        run.restart_clock()
    last_new = 0
    is_open_ended = rollouts is None and run.max_seconds == math.inf
    for rollout in run.rounds("rollouts", rollouts, 100):
        agent = agents[rollout % len(agents)]
        best_cost = run.best_cost
        solves = run.evaluations
        rng = run.rng if rollout >= len(agents) else None
        with blaming(f"the agent {agent.name}"):
            solution = agent.finish(run.problem, run.evaluator, run.start, rng)
        run.tally(agent.name, 1, int(run.cost(solution) < best_cost))
        if run.evaluations > solves:
            last_new = rollout
        elif is_open_ended and rollout - last_new >= STALE_ROLLOUTS:
            return
