"""Agents, heuristics and searches for the problems of `ndp_gym`."""

from ndp_agents.agent import Agent
from ndp_agents.heuristics import as_heuristic
from ndp_agents.restarts import solve_seeds
from ndp_agents.result import Progress, Result
from ndp_agents.solving import solve
from ndp_agents.storage import load_agent, save_agent

__all__ = ["Agent", "Progress", "Result", "as_heuristic", "load_agent", "save_agent", "solve", "solve_seeds"]
