"""Transit service design: lines and their frequencies, within a fleet."""

from typing import Any

from ndp_gym.families import import_named

__all__ = ["ServiceGenerator"]


def __getattr__(name: str) -> Any:
    # Listing the named problems imports this package, and must not wait for numba.
    if name in __all__:
        return import_named(f"ndp_gym.service.generators.towns:{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
