"""Moves, the rule and methods for bus service design."""

from ndp_agents.search.solving import register_toolkit
from ndp_agents.service.methods import anneal, auto, greedy
from ndp_agents.service.toolkit import ServiceToolkit

register_toolkit(
    ServiceToolkit,
    local_search=auto.ServiceSearch,
    auto=auto.auto,
    anneal=anneal.anneal,
    greedy=greedy.greedy,
)
