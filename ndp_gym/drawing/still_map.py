"""A still map of a network, whose nodes and arrows hide no link."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ndp_gym.drawing.layout import extent, map_note

# About the width of a map, in the unit of line widths.
MAP_POINTS = 500
LONGEST_LABEL = 16
TURNS = np.radians(45 + 30 * np.arange(12))


class StillMap:
    """Marks are drawn on `points`, which are the nodes' positions, and gather their entries in `legend`."""

    def __init__(self, title: str, points: np.ndarray, problem: Any, credit: str = ""):
        self.points = points
        coordinates, bends = problem.coordinates, problem.bends
        self.bends = bends._replace(points=coordinates.on_plane(bends.points)) if bends.rows else bends
        self.extent = extent(points)
        self.legend: list = []
        self.figure = Figure(figsize=(8, 8), dpi=100, layout="constrained")
        self.axes = axes = self.figure.add_subplot()
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
        axes.set_title(title, parse_math=False)
        note = map_note(coordinates, credit)
        axes.text(
            1, 0, note, transform=axes.transAxes, ha="right", va="top", size=8, c="#555", parse_math=False
        )

    def courses(self, ends: np.ndarray) -> np.ndarray:
        """The points of each link, in an array of objects. `ends` has two nodes a row."""
        return np.fromiter((self.bends.along(link, self.points) for link in ends.tolist()), object)

    def links(self, lines: Any, width: Any, colour: Any = None, **style: Any) -> LineCollection:
        """`lines` has the points of each, and `style` is that of a `LineCollection`."""
        return self.axes.add_collection(LineCollection(list(lines), linewidths=width, colors=colour, **style))

    def arrows(self, lines: Any, share: float) -> None:
        """A head on each of these one-way links, unless it is too short for one. Its size is a `share` of the map."""
        size = share * self.extent
        heads = []
        for line in lines:
            if math.dist(line[0], line[-1]) > 2.5 * size:
                tail, head = line[len(line) // 2 - 1 :][:2]
                side = size * left_of(np.array([tail, head]))[0]
                middle, ahead = tail + 0.6 * (head - tail), side[::-1] * [1, -1]
                heads.append(middle + np.array([[0.7, 0], [-0.6, 0.55], [-0.6, -0.55]]) @ [ahead, side])
        self.axes.add_collection(
            PolyCollection(heads, facecolors="#333", edgecolors="white", lw=0.4, zorder=3)
        )

    def nodes(self, names: Sequence[object], links: np.ndarray, is_square: np.ndarray | bool = False) -> None:
        """Small dots, each with its name on the side that has most room. `links` has two nodes a row."""
        points = self.points
        scale = min(1.0, (30 / len(points)) ** 0.25)
        is_square = np.full(len(points), is_square)
        for marker, dots in (("s", points[is_square]), ("o", points[~is_square])):
            self.axes.scatter(
                *dots.T, 22 * scale**2, "white", marker=marker, edgecolors="#333", lw=0.8, zorder=4
            )
        size = 9 * scale
        halo = [withStroke(linewidth=2.2, foreground="white")]
        style = {"ha": "center", "va": "center", "size": size, "path_effects": halo, "parse_math": False}
        labels = [
            name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"
            for name in map(str, names)
        ]
        offsets = _offsets(points * MAP_POINTS / (self.extent or 1.0), links, labels, size)
        for label, point, offset in zip(labels, points, offsets, strict=False):
            self.axes.annotate(
                label, point, offset, textcoords="offset points", zorder=5, in_layout=False, **style
            )

    def explain(self, label: str, width: float, colour: str, **style: Any) -> None:
        """Add a line to the legend."""
        self.legend.append(Line2D([], [], color=colour, linewidth=width, label=label, **style))

    def finished(self, columns: int = 4, **style: Any) -> Figure:
        """With its legend, in so many columns and in this style."""
        self.axes.autoscale_view()
        if self.legend:
            legend = self.figure.legend(
                handles=self.legend, loc="outside lower center", ncols=columns, frameon=False, **style
            )
            for text in legend.get_texts():
                text.set_parse_math(False)
        return self.figure


def line_colours(count: int) -> list[str]:
    """They repeat after eighteen. Grey is left for streets."""
    palette = colormaps["tab20"].colors
    coloured = [to_hex(colour) for colour in palette[::2] + palette[1::2] if len(set(colour)) > 1]
    return np.resize(coloured, count).tolist()


def left_of(line: np.ndarray) -> np.ndarray:
    """A unit step to the left at each of its points."""
    along = np.gradient(line, axis=0)
    return along[:, ::-1] * [-1, 1] / np.maximum(np.hypot(*along.T), 1e-300)[:, None]


def side_of(line: np.ndarray) -> np.ndarray:
    """Unit steps across a street. They are the same whichever way a line runs, so that lines seldom cross."""
    return left_of(line) * (1 if tuple(line[-1]) > tuple(line[0]) else -1)


def _offsets(points: np.ndarray, links: np.ndarray, labels: list[str], size: float) -> list[np.ndarray]:
    """Each label goes where its edge is farthest from the links, the nodes and the labels before it."""
    tails, heads = points[links.T]
    taken = np.vstack([points, *(tails * share + heads * (1 - share) for share in np.linspace(0, 1, 15))])
    offsets = []
    for point, label in zip(points, labels, strict=False):
        half = size * np.array([0.3 * len(label), 0.45])
        tried = np.column_stack([np.cos(TURNS), np.sin(TURNS)]) * (half + size)
        near = taken[(np.abs(taken - point) < 2 * half + 4 * size).all(1)]
        gaps = np.linalg.norm(np.maximum(np.abs(near - (point + tried)[:, None]) - half, 0), axis=2)
        offsets.append(tried[(1 / (1 + gaps) ** 3).sum(1).argmin()])
        taken = np.vstack([taken, point + offsets[-1] + half * [[-1, -1], [-1, 1], [1, -1], [1, 1], [0, 0]]])
    return offsets
