"""Transit service design: lines and their frequencies, within a fleet."""

from typing import Any

from ndp_gym.families import import_named

# Listing the named problems imports this package, and should not pay for the compiler.
_HOMES = {"ServiceGenerator": "generators.towns", "save_problem": "files.saving"}
__all__ = ["ServiceGenerator", "save_problem"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_named(f"{__name__}.{_HOMES[name]}:{name}")
