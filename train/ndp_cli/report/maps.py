"""What a map holds: layers of links or places, each with a look for every view and figures for the pointer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ndp_gym.core.rounding import for_people
from ndp_gym.drawing.layout import has_positions, map_note
from ndp_gym.files.networks.courses import Bends
from ndp_gym.files.nodes import Coordinates

BEFORE, AFTER, DIFFERENCE = "Before", "After", "Difference"
HIDDEN = -1
QUIET = "#c9ccd1"
RISING = ("#b9d3e6", "#6aa6cf", "#2b6fb0", "#0b2f66")
# From the largest fall to the largest rise.
CHANGES = ("#01665e", "#5ab4ac", QUIET, "#e8a552", "#a8480a")
# In pixels, once links are long enough on the screen.
THINNEST, WIDEST = 1.2, 9.0
MERCATOR_RADIUS = 6_378_137.0
MERCATOR_LATITUDE = np.radians(85)


class Key(NamedTuple):
    """A colour and a label for each class. The legend leaves out a class with no label."""

    title: str
    colours: Sequence[str]
    labels: Sequence[str]


class Look(NamedTuple):
    """For each link or place: its class in `key` or `HIDDEN`, its size in pixels, and its pixels to the right."""

    key: Key
    classes: np.ndarray
    # One number, or an array.
    size: Any
    shift: Any = 0.0

    @classmethod
    def plain(cls, colour: str, size: Any, count: int, label: str = "") -> "Look":
        return cls(Key("", [colour], [label]), np.zeros(count, int), size)

    def beside(self, is_one_way: np.ndarray) -> "Look":
        """Each direction on its own side of the street."""
        return self._replace(shift=(self.size / 2 + 0.7) * ~is_one_way)


class Fact(NamedTuple):
    """Text in a list, or numbers in an array."""

    label: str
    after: list[str] | np.ndarray
    before: list[str] | np.ndarray | None = None


@dataclass
class Layer:
    """`ends` has two points for each link, or one for each place. Only a layer with `names` answers the pointer."""

    title: str
    ends: np.ndarray
    looks: dict[str, Look]
    names: list[str] | None = None
    facts: list[Fact] = field(default_factory=list)
    is_one_way: np.ndarray | None = None
    # Those with more are drawn later, and so on top.
    weight: np.ndarray | None = None
    # Each link's line, of which the reader can choose one. `names` are then those of the lines.
    lines: np.ndarray | None = None


@dataclass
class Map:
    """Later layers lie on top, and the first has every view. `labels` name the first points."""

    points: np.ndarray
    is_on_earth: bool
    note: str
    labels: Sequence[str]
    layers: list[Layer]
    bends: Bends = Bends()  # noqa: RUF009

    def follow(self, bends: Bends, coordinates: Any) -> None:
        """`bends` are in the system of those `coordinates`."""
        if self.is_on_earth:
            bends = Bends(mercator(bends.in_lon_lat(coordinates).points), bends.rows)
        self.bends = bends

    @property
    def views(self) -> list[str]:
        return list(self.layers[0].looks)

    @property
    def first_view(self) -> str:
        return AFTER if AFTER in self.views else self.views[0]


def map_of(
    coordinates: Coordinates | None,
    on_plane: np.ndarray,
    labels: Sequence[object],
    layers: list[Layer],
    credit: str = "",
) -> Map:
    """`on_plane` stands in where the points cannot be put on the earth."""
    lon_lat = coordinates.lon_lat() if has_positions(coordinates) else None
    points = on_plane if lon_lat is None else mercator(lon_lat)
    note = map_note(coordinates, credit)
    return Map(points, lon_lat is not None, note, list(map(str, labels)), layers)


def widths(values: np.ndarray, most: float) -> np.ndarray:
    return THINNEST + (WIDEST - THINNEST) * np.minimum(np.abs(values) / (most or 1.0), 1.5)


def usual_most(*values: np.ndarray) -> float:
    """The largest size but for a few, which would flatten all others."""
    sizes = np.abs(np.concatenate(values))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.percentile(sizes, 99)) if len(sizes) else 0.0


def round_edges(most: float, shares: Sequence[float]) -> list[float]:
    return sorted({float(f"{(most or 1.0) * share:.1g}") for share in shares})


def graded(title: str, values: np.ndarray, edges: Sequence[float], colours: Sequence[str], size: Any) -> Look:
    labels = [
        f"under {for_people(edges[0])}",
        *(f"{for_people(low)} to {for_people(high)}" for low, high in pairwise(edges)),
        f"{for_people(edges[-1])} or more",
    ]
    classes = np.where(np.isnan(values), HIDDEN, np.digitize(values, edges))
    return Look(Key(title, colours[: len(labels)], labels), classes, size)


def difference(title: str, change: np.ndarray, most_load: float) -> Look:
    """A change of flow or riders. Changes that are tiny beside the busiest links' load are never made to look large."""
    most = max(usual_most(change), 0.01 * most_load)
    small, large = round_edges(most, (0.05, 0.4))
    much = f"by {for_people(large)} or more"
    little = f"by {for_people(small)} to {for_people(large)}"
    labels = f"down {much}", f"down {little}", "about the same", f"up {little}", f"up {much}"
    key = Key(title, CHANGES, labels)
    return Look(key, signed_classes(change, (small, large)), widths(change, most))


def signed_classes(values: np.ndarray, edges: Sequence[float]) -> np.ndarray:
    """From 0 for the largest fall, through `len(edges)` for no change to speak of."""
    return len(edges) + np.where(values < 0, -1, 1) * np.digitize(np.abs(values), edges)


def mercator(lon_lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon_lat.T)
    lat = lat.clip(-MERCATOR_LATITUDE, MERCATOR_LATITUDE)
    return MERCATOR_RADIUS * np.column_stack([lon, np.arcsinh(np.tan(lat))])
