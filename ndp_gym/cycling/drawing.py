"""A map of a cycling design: low-stress islands in colours, the stressful streets between, and what was built."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ndp_gym.cycling.model.islands import is_built, islands
from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.levels import Levels
from ndp_gym.pictures import layout, new_map

ISLAND_COLOURS = np.array(
    ["#2c7fb8", "#41ab5d", "#e6a117", "#9e6bc2", "#1fb5ad", "#a6761d", "#e07bb5", "#8c9b2f"]
)
STRESSFUL, BUILT, CUT_OFF = "#bdbdbd", "#c8102e", "#dcdcdc"


def draw_design(problem: CyclingProblem, design: Levels) -> Figure:
    streets, chosen, gain = problem.streets, problem.encode(design), problem.evaluate(design).objective
    figure, axes = new_map(f"{problem.name}\ngain in accessibility {gain:,.9g}")
    known = streets.coordinates
    points = (
        known.on_plane() if known else layout(len(streets.node_ids), streets.tail, streets.head, streets.time)
    )
    ends, width = (
        np.stack([points[streets.tail], points[streets.head]], axis=1),
        min(1.0, (3000 / len(streets.tail)) ** 0.3),
    )
    island, built = islands(streets, chosen), is_built(streets, chosen)
    calm = (island >= 0) & ~built
    # The longest island keeps the first colour to itself.
    colour = np.where(island == 0, 0, 1 + (island - 1) % (len(ISLAND_COLOURS) - 1))
    # Under the rest, since the other direction of such a street is usually part of an island.
    cut_off = (island < 0) & ~streets.is_stressful
    axes.add_collection(LineCollection(list(ends[cut_off]), colors=CUT_OFF, linewidths=width))
    axes.add_collection(
        LineCollection(list(ends[streets.is_stressful & ~built]), colors=STRESSFUL, linewidths=2 * width)
    )
    axes.add_collection(
        LineCollection(list(ends[calm]), colors=ISLAND_COLOURS[colour[calm]].tolist(), linewidths=width)
    )
    axes.add_collection(
        LineCollection(list(ends[built]), colors=BUILT, linewidths=4.5 * width, capstyle="round")
    )
    styles = [
        ("a low-stress island", ISLAND_COLOURS[0], 1.5),
        ("cut off", CUT_OFF, 1.5),
        ("high stress", STRESSFUL, 2),
        ("built", BUILT, 4),
    ]
    legend: list = [
        Line2D([], [], color=colour, linewidth=size, label=label) for label, colour, size in styles
    ]
    if len(signals := streets.crossings[chosen[len(streets.project_ids) :]]):
        legend.append(
            axes.scatter(
                *points[signals].T,
                s=60 * width,
                color="white",
                edgecolors=BUILT,
                zorder=3,
                label="new signal",
            )
        )
    axes.autoscale_view()
    figure.legend(handles=legend, loc="outside lower center", ncols=5, frameon=False)
    return figure
