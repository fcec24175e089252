"""Sharing torch with the rest of a program: its threads, and its global generator."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_GLOBAL_GENERATORS = threading.RLock()


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Small graphs run faster so, and results stop depending on the number of cores."""
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def seeded_globally(seed: int) -> Iterator[None]:
    """For code that draws from torch's or numpy's global generator: one thread at a time, and they are put back."""
    import torch

    with _GLOBAL_GENERATORS, torch.random.fork_rng(devices=[]):
        numpy_state = np.random.get_state()
        torch.default_generator.manual_seed(seed)
        np.random.seed(seed % 2**32)
        try:
            yield
        finally:
            np.random.set_state(numpy_state)
