"""A simulator's finished runs, on disk as they end: a header line, and then one JSON line a run."""

import json
import os
import warnings
from pathlib import Path
from typing import Any

from ndp_gym.errors import DataWarning, InputError
from ndp_gym.files.stored import check_format
from ndp_gym.files.text import read_bytes
from ndp_gym.files.writing import write_bytes

FORMAT = 1
Metrics = dict[str, float]


class SimulationLog:
    """Without a path, it only remembers."""

    def __init__(self, path: Path | None, fingerprint: str):
        self.path = path
        self._runs: dict[tuple[str, int], Metrics] = {}
        if path is not None and path.exists() and (data := read_bytes(path)):
            self._read(path, data, fingerprint)
        elif path is not None:
            write_bytes(path, _line({"format": FORMAT, "fingerprint": fingerprint}))

    def get(self, design: dict[str, float], seed: int) -> Metrics | None:
        return self._runs.get(_key(design, seed))

    def add(self, design: dict[str, float], seed: int, metrics: Metrics) -> None:
        self._runs[_key(design, seed)] = metrics
        if self.path is not None:
            with self.path.open("ab") as file:
                file.write(_line({"design": design, "seed": seed, "metrics": metrics}))
                file.flush()
                os.fsync(file.fileno())

    def _read(self, path: Path, data: bytes, fingerprint: str) -> None:
        *lines, unfinished = data.split(b"\n")
        header = _parsed(path, 1, lines[0] if lines else b"", ("format", "fingerprint"))
        check_format(path, header, FORMAT)
        if header["fingerprint"] != fingerprint:
            raise InputError(f"{path}: is the log of another network, other projects or another simulator")
        for number, line in enumerate(lines[1:], 2):
            run = _parsed(path, number, line, ("design", "seed", "metrics"))
            self._runs[_key(run["design"], run["seed"])] = run["metrics"]
        if unfinished:
            warnings.warn(
                f"{path}, line {len(lines) + 1}: was cut short, so that run is made again", DataWarning, 2
            )
            os.truncate(path, len(data) - len(unfinished))


def _key(design: dict[str, float], seed: int) -> tuple[str, int]:
    return json.dumps(design, sort_keys=True), seed


def _line(value: dict[str, Any]) -> bytes:
    return json.dumps(value).encode() + b"\n"


def _parsed(path: Path, number: int, line: bytes, keys: tuple[str, ...]) -> dict[str, Any]:
    try:
        stored = json.loads(line)
        return {key: stored[key] for key in keys}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}, line {number}: not a line of a simulation log") from None
