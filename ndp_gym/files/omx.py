"""Demand in an Open Matrix file. `trips.omx#car` names one matrix of several."""

import os
from pathlib import Path

import numpy as np

from ndp_gym.errors import InputError, some, unknown

MOST_ZONES = 10_000


def split_matrix_name(path: str | os.PathLike[str]) -> tuple[Path, str]:
    file, mark, name = str(path).rpartition("#")
    return (Path(file), name) if mark and file.lower().endswith(".omx") else (Path(path), "")


def is_omx(path: str | os.PathLike[str]) -> bool:
    return split_matrix_name(path)[0].suffix.lower() == ".omx"


def read_omx(path: str | os.PathLike[str]) -> tuple[np.ndarray, list[str] | None]:
    """The matrix, and its zones where the file names them."""
    try:
        import h5py
    except ImportError:
        raise InputError(f'{path}: reading OMX needs pip install "ndp-gym[omx]"') from None
    file, name = split_matrix_name(path)
    try:
        with h5py.File(file, "r") as omx:
            lookups = [lookup[:] for lookup in omx.get("lookup", {}).values()]
            return _matrix(file, dict(omx["data"]), name), _zones(file, lookups)
    except (OSError, KeyError):
        raise InputError(f"{file}: not a readable OMX file") from None


def _matrix(file: Path, matrices: dict, name: str) -> np.ndarray:
    if not name and len(matrices) != 1:
        raise InputError(f"{file}: has the matrices {some(matrices, 12)}; name one, as in {file.name}#NAME")
    if name and name not in matrices:
        raise unknown("matrix", name, matrices, str(file))
    stored = matrices[name or next(iter(matrices))]
    shape = tuple(map(int, stored.shape))
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] > MOST_ZONES:
        raise InputError(
            f"{file}: the matrix has shape {shape}; it must be square, of up to {MOST_ZONES:,} zones"
        )
    return np.asarray(stored[:], dtype=np.float64)


def _zones(file: Path, lookups: list[np.ndarray]) -> list[str] | None:
    named = {
        tuple(zone.decode() if isinstance(zone, bytes) else str(zone) for zone in lookup)
        for lookup in lookups
    }
    distinct = [zones for zones in named if len(set(zones)) == len(zones)]
    if named and len(distinct) != 1:
        raise InputError(
            f"{file}: cannot tell which of its lookups names the zones; keep one, with each zone once"
        )
    return list(distinct[0]) if named else None
