"""Moves, the rule and methods for cycling network design."""

from ndp_agents.cycling.methods import anneal, greedy
from ndp_agents.cycling.raw_rule import JoinIslands
from ndp_agents.cycling.toolkit import CyclingToolkit
from ndp_agents.search.registry import register_rule
from ndp_agents.search.solving import register_toolkit

register_toolkit(
    CyclingToolkit,
    local_search=anneal.local_search,
    auto=anneal.auto,
    anneal=anneal.anneal,
    greedy=greedy.greedy,
    ml_augmented=f"{__name__}.methods.ml_augmented:ml_augmented",
    benders=f"{__name__}.methods.benders:benders",
)
register_rule(JoinIslands)
