"""The agents that a benchmark compares, loaded once in each process."""

from functools import cache

from ndp_agents import Agent, load_agent

ARMS = ("no agent", "untrained", "trained")


@cache
def agents_for(arm: str, agent: str) -> list[Agent]:
    if arm == "no agent":
        return []
    return [load_agent(agent) if arm == "trained" else load_agent(agent).untrained()]
