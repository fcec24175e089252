"""Sending messages along edges and summing them, in one compiled pass each way."""

import numpy as np

from ndp_gym.compiling import kernel


@kernel(inline="always")
def _row(index: int, count: int) -> np.uint64:
    if not 0 <= index < count:
        raise IndexError("an index of the observation points outside its graph")
    return np.uint64(index)


@kernel(inline="always")
def _add_sources(rows: tuple, indices: tuple, message: int, total: np.ndarray) -> None:
    for column in range(len(total)):
        total[column] = 0.0
    for source in range(len(rows)):
        values, row = rows[source], _row(indices[source][message], len(rows[source]))
        for column in range(np.uint64(len(total))):
            total[column] += values[row, column]


@kernel
def send(rows: tuple, indices: tuple, to: np.ndarray, out: np.ndarray) -> None:
    total = np.empty(out.shape[1], np.float32)
    for message in range(len(to)):
        _add_sources(rows, indices, message, total)
        receiver = _row(to[message], len(out))
        for column in range(np.uint64(len(total))):
            out[receiver, column] += max(total[column], np.float32(0.0))


@kernel
def send_back(rows: tuple, indices: tuple, to: np.ndarray, gradient: np.ndarray, gradients: tuple) -> None:
    total = np.empty(gradient.shape[1], np.float32)
    for message in range(len(to)):
        _add_sources(rows, indices, message, total)
        receiver = np.uint64(to[message])
        for column in range(np.uint64(len(total))):
            passed = gradient[receiver, column]
            total[column] = passed if total[column] > np.float32(0.0) else np.float32(0.0)
        for source in range(len(rows)):
            out, row = gradients[source], np.uint64(indices[source][message])
            for column in range(np.uint64(len(total))):
                out[row, column] += total[column]
