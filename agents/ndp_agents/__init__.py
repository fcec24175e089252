"""Agents, heuristics and searches for the problems of `ndp_gym`."""

from ndp_agents.agent import Agent
from ndp_agents.heuristics import as_heuristic
from ndp_agents.registry import FORMER_MODULES
from ndp_agents.restarts import solve_seeds
from ndp_agents.result import Progress, Result
from ndp_agents.solving import solve
from ndp_agents.storage import load_agent, save_agent
from ndp_gym.former_names import keep_importable

__all__ = ["Agent", "Progress", "Result", "as_heuristic", "load_agent", "save_agent", "solve", "solve_seeds"]

keep_importable(FORMER_MODULES)
