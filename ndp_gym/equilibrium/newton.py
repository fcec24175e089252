"""A Newton step for all paired segments at once, for an assignment that has stalled.

Shifting one pair at a time zigzags where pairs share a steep link and differ in flat ones, such as parallel roads with
little traffic: the steep link keeps each shift tiny, though together they would leave its flow as it is.
"""

from collections.abc import Callable

import numpy as np
import scipy

from ndp_gym.equilibrium.links import BASE, COST, FLOW, PER_CAPACITY, POWER, SCALE, SLOPE, load_paths
from ndp_gym.equilibrium.segments import PairedSegments, paired_segments

MOST_STEPS = 300


def newton_step(table: np.ndarray, paths: tuple, excess: float, give_up: Callable[[], bool] | None) -> None:
    """Change the flows in place. `excess` is their cost over that of shortest paths, which serves as the unit."""
    pairs = PairedSegments(*paired_segments(paths, len(table)))
    if not len(pairs.movable):
        return
    moves = pairs.moves(len(table))
    differences = moves.T
    gradient = differences @ table[:, COST]
    unit = np.sqrt(excess / (abs(differences) @ table[:, SLOPE] + excess / pairs.movable.max() ** 2))

    def quadratic(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        rise = differences @ (table[:, SLOPE] * (moves @ (unit * scaled)))
        return unit * scaled @ (gradient + rise / 2) / excess, unit * (gradient + rise) / excess

    def derivative(share: float) -> float:
        load = np.maximum(table[:, FLOW] + share * change, 0) * table[:, PER_CAPACITY]
        return change @ (table[:, BASE] + table[:, SCALE] * load ** table[:, POWER])

    def end_if_told(_: np.ndarray) -> None:
        if give_up is not None and give_up():
            raise StopIteration

    bounds = scipy.optimize.Bounds(*pairs.limits / unit)
    options = {"maxiter": MOST_STEPS, "ftol": 0, "gtol": 0}
    found = scipy.optimize.minimize(
        quadratic, 0 * unit, jac=True, bounds=bounds, options=options, callback=end_if_told
    )
    shift = unit * found.x
    change = moves @ shift
    if derivative(0) < 0:
        shift *= 1 if derivative(1) <= 0 else scipy.optimize.brentq(derivative, 0, 1, disp=False)
        pairs.shift(shift, paths[1])
        load_paths(table, paths)
