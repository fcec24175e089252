"""Moves, agents and methods for road design."""

from ndp_gym.families import import_named

__all__ = ["RoadGNNPolicy"]  # noqa: F822


def __getattr__(name: str) -> object:
    # The policy needs torch, which the searches without an agent must not pay for.
    if name in __all__:
        return import_named(f"ndp_agents.road.policy:{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
