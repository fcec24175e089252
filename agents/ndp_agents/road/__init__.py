"""Moves, rules and methods for road design."""

from typing import Any

from ndp_agents.road.capacity_toolkit import CapacityToolkit
from ndp_agents.road.methods import anneal, auto, gradient, greedy
from ndp_agents.road.methods.exact.branching import exact
from ndp_agents.road.raw_rule import TryAndUndo
from ndp_agents.road.toolkit import RoadToolkit
from ndp_agents.search.registry import register_rule
from ndp_agents.search.solving import register_toolkit

__all__ = ["load_surrogate"]

# The methods given by name need scikit-learn, HiGHS or torch.
_BLACK_BOX = f"{__name__}.methods.blackbox"
_ANY_ROAD: dict[str, Any] = {
    "local_search": auto.local_search,
    "auto": auto.auto,
    "greedy": greedy.greedy,
    "anneal": anneal.anneal,
    "sbo": f"{_BLACK_BOX}.sbo:sbo",
    "bo_bnb": f"{_BLACK_BOX}.bo_bnb:bo_bnb",
} | {name: f"{_BLACK_BOX}.baselines:{name}" for name in ("rounded_bo", "smac", "tpe")}

register_toolkit(
    RoadToolkit,
    **_ANY_ROAD,
    exact=exact,
    sorb=f"{__name__}.methods.exact.sorb:sorb",
    gin_ga=f"{__name__}.methods.gin_ga:gin_ga",
)
register_toolkit(CapacityToolkit, **_ANY_ROAD, gradient=gradient.gradient)
register_rule(TryAndUndo)


def __getattr__(name: str) -> object:
    if name == "load_surrogate":
        # It needs torch, which the searches without an agent must not pay for.
        from ndp_agents.road.surrogates.surrogate import load_surrogate

        return load_surrogate
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
