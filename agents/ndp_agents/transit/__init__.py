"""The transit family: its moves, its compiled annealer and the learned planner."""

from ndp_agents.transit.searches.front import Front, trade_off

__all__ = ["Front", "trade_off"]
