"""Moves, agents and methods for road design."""

from ndp_gym.families import import_named

__all__ = ["RoadGNNPolicy", "load_surrogate"]

_MODULES = {
    "RoadGNNPolicy": "ndp_agents.road.agents.policy",
    "load_surrogate": "ndp_agents.road.surrogates.surrogate",
}


def __getattr__(name: str) -> object:
    # These need torch, which the searches without an agent must not pay for.
    if name in _MODULES:
        return import_named(f"{_MODULES[name]}:{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
