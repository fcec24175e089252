"""A map of a cycling design: low-stress islands in colours, the stressful streets between, and what was built."""

import numpy as np
from matplotlib.figure import Figure

from ndp_gym.core.levels import Levels
from ndp_gym.core.rounding import for_people, percent_change
from ndp_gym.cycling.model.islands import is_built, islands
from ndp_gym.cycling.model.problem import CyclingProblem
from ndp_gym.cycling.model.streets import Streets
from ndp_gym.drawing.layout import is_one_way, link_ends, node_positions
from ndp_gym.drawing.still_map import StillMap

ISLAND_COLOURS = np.array(
    ["#2c7fb8", "#41ab5d", "#e6a117", "#9e6bc2", "#1fb5ad", "#a6761d", "#e07bb5", "#8c9b2f"]
)
STRESSFUL, BUILT, CUT_OFF = "#bdbdbd", "#c8102e", "#dcdcdc"
MOST_WITH_ARROWS = 500


def draw_design(problem: CyclingProblem, design: Levels) -> Figure:
    streets = problem.streets
    chosen = problem.encode(design)
    points = street_positions(streets)
    drawn = StillMap(f"{problem.name}\n{_outcome(problem, design)}", points, problem, streets.credit)
    ends = link_ends(streets)
    lines = drawn.courses(ends)
    width = min(1.0, (3000 / len(ends)) ** 0.3)
    colour = island_colours(streets, chosen)
    built = is_built(streets, chosen)
    calm = (colour >= 0) & ~built
    # What is cut off lies under the rest, since the other direction of such a street is usually part of an island.
    drawn.links(lines[(colour < 0) & ~streets.is_stressful], width, CUT_OFF)
    drawn.links(lines[streets.is_stressful & ~built], 2 * width, STRESSFUL)
    drawn.links(lines[calm], width, ISLAND_COLOURS[colour[calm]].tolist())
    drawn.links(lines[built], 4.5 * width, BUILT, capstyle="round")
    drawn.arrows(lines[is_one_way(ends) & (built | (len(ends) <= MOST_WITH_ARROWS))], 0.012 * width)
    drawn.explain("a low-stress island", 1.5, ISLAND_COLOURS[0])
    drawn.explain("cut off", 1.5, CUT_OFF)
    drawn.explain("high stress", 2, STRESSFUL)
    drawn.explain("built", 4, BUILT)
    if len(signals := points[streets.crossings[chosen[len(streets.project_ids) :]]]):
        dots = drawn.axes.scatter(
            *signals.T, 60 * width, "white", edgecolors=BUILT, zorder=3, label="new signal"
        )
        drawn.legend.append(dots)
    return drawn.finished(5)


def street_positions(streets: Streets) -> np.ndarray:
    return node_positions(streets.coordinates, len(streets.node_ids), link_ends(streets), streets.time)


def island_colours(streets: Streets, chosen: np.ndarray) -> np.ndarray:
    """Each arc's place in `ISLAND_COLOURS`, or -1 if it cannot be used.

    An island has the colour of the longest one with nothing built that it holds, so only joining changes a colour.
    """
    island, before = islands(streets, chosen), islands(streets, np.zeros_like(chosen))
    oldest = before.max() + 1 + np.arange(island.max() + 2)
    np.minimum.at(oldest, island[before >= 0], before[before >= 0])
    # The longest island keeps the first colour to itself.
    colour = np.where(oldest == 0, 0, 1 + (oldest - 1) % (len(ISLAND_COLOURS) - 1))
    return np.where(island >= 0, colour[island], -1)


def _outcome(problem: CyclingProblem, design: Levels) -> str:
    score = problem.evaluate(design)
    total = f"accessibility {for_people(score.metrics['accessibility'])}"
    if not problem.encode(design).any():
        return f"{total} (as it is)"
    share = percent_change(problem.do_nothing, problem.do_nothing + score.objective)
    return f"{total}, a gain of {for_people(score.objective)}" + f" ({share})" * bool(share)
