"""Coordinate reference systems. Any but longitude and latitude needs pyproj, from the `gis` extra."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from ndp_gym.errors import InputError

INSTALL = 'pip install "ndp-gym[gis]"'
LON_LAT = re.compile(r"(.*epsg:+)?4326|wgs ?84|.*crs84", re.IGNORECASE)
EARTH_RADIUS = 6_371_000.0


def is_lon_lat(crs: str) -> bool:
    return bool(LON_LAT.fullmatch(crs))


@lru_cache(maxsize=8)
def parsed(crs: str) -> Any:
    """As a `pyproj.CRS`, or None without pyproj. Raises ValueError unless it places points on the earth."""
    try:
        import pyproj
    except ImportError:
        return None
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        system = None
    if system is None or not (system.is_geographic or system.is_projected):
        raise ValueError(f"{crs[:60]!r} is not a known coordinate system, such as EPSG:32619")
    return system


def to_lon_lat(points: np.ndarray, crs: str) -> np.ndarray | None:
    """None without pyproj."""
    if (system := parsed(crs)) is None:
        return None
    import pyproj

    convert = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    converted = np.column_stack(convert.transform(points[:, 0].tolist(), points[:, 1].tolist()))
    if not on_globe(converted):
        raise InputError(f"some nodes lie outside the coordinate system {crs[:60]!r}")
    return converted


def on_globe(points: np.ndarray) -> bool:
    return bool((np.abs(points) <= [180, 90]).all())


def metres_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Between longitudes and latitudes that are near each other."""
    east, north = np.radians(end - start).T
    return EARTH_RADIUS * np.hypot(east * np.cos(np.radians(start[:, 1])), north)
