"""Transit route design: choose a set of routes over a street graph."""

from typing import Any

from ndp_gym.families import import_named

__all__ = ["CityGenerator"]


def __getattr__(name: str) -> Any:
    # Listing the named problems imports this package, and must not wait for numba.
    if name == "CityGenerator":
        return import_named("ndp_gym.transit.generators.cities:CityGenerator")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
