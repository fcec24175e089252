"""Moves, the rule and methods for transit route design."""

from ndp_agents.search.registry import register_rule
from ndp_agents.search.solving import register_toolkit
from ndp_agents.transit.methods import anneal
from ndp_agents.transit.methods.front import Front, trade_off
from ndp_agents.transit.raw_rule import DirectRides
from ndp_agents.transit.toolkit import TransitToolkit

__all__ = ["Front", "trade_off"]

register_toolkit(
    TransitToolkit,
    local_search=anneal.RouteSearch,
    auto=anneal.anneal,
    anneal=anneal.anneal,
    greedy=anneal.greedy,
)
register_rule(DirectRides)
