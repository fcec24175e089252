"""Options for kernels that call one another, also across modules."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from ndp_gym.compiling import kernel

# For a kernel that allocates nothing and that only other kernels call. Without reference counting, a call does
# not touch every array of the tuples that it is given; without wrappers, it compiles in half the time.
INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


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
