"""Timing one call."""

import os
import time
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

# A decorator or a context in which an equilibrium is solved on one thread.
one_thread = patch.dict(os.environ, OMP_NUM_THREADS="1")


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> float:
    began = time.perf_counter()
    function(*arguments, **keywords)
    return time.perf_counter() - began
