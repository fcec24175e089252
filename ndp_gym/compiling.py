"""The decorators for numba kernels, and the time that goes on compiling them."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core import event

# For a kernel that allocates nothing and that only other kernels call. Without reference counting, a call does
# not touch every array of the tuples that it is given; without wrappers, it compiles in half the time.
INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_TIMER = event.TimingListener()
event.register("numba:compiler_lock", _TIMER)


def seconds_compiling() -> float:
    """In this process so far, reading the cache included."""
    return _TIMER.duration if _TIMER.done else 0.0


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached on disk where any cache folder can be written.

    The cache does not notice edits to a callee in another module; `kernel_calling` does.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def kernel_calling(*modules: ModuleType) -> Callable[..., Any]:
    """`kernel`, with a cache that also goes stale when one of `modules` changes. Numba's own does not."""
    sources = hashlib.sha256(b"".join(Path(str(module.__file__)).read_bytes() for module in modules)).digest()

    def decorate(function: Callable[..., Any] | None = None, **options: Any) -> Any:
        if function is None:
            return lambda function: decorate(function, **options)
        compiled = kernel(function, **options)
        with suppress(AttributeError):  # it has no cache
            index = compiled._cache._cache_file
            index._source_stamp = index._source_stamp, sources
        return compiled

    return decorate
