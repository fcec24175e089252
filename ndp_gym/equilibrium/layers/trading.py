"""Of all equilibria, the one with the least total time.

Two classes that weigh tolls alike can trade a quick tolled path for a slow free one. No link's flow changes, but total
time does if one class counts for more. The best trades are a linear program, which is solved by column generation.
"""

import numpy as np
import scipy

from ndp_gym.equilibrium.layers.layout import Layers
from ndp_gym.equilibrium.links import COST, FLOW, PRELOAD, SLOPE, load_paths
from ndp_gym.equilibrium.segments import PairedSegments, paired_segments

# Time counts this little beside the travellers' own costs, so that it only breaks their ties.
TIE_BREAK = 1e-4
# The share of the total that trades may leave unsaved.
UNSAVED = 1e-8
MOST_STEPS = 100
# The program needs the paths that it has tried, and those with no flow at all would be dropped.
TRACE = 1e-200


def trade_paths(layers: Layers, table: np.ndarray, paths: tuple, is_open: np.ndarray) -> tuple[tuple, bool]:
    """Returns the paths, and whether no trade is left."""
    # A pair's paths all cost the same, so the more of that is toll, the less is time.
    cost = table[:, COST] / TIE_BREAK - layers.counted_tolls / layers.worth.max()
    slows = table[:, SLOPE] > 0
    for _ in range(MOST_STEPS):
        pairs = PairedSegments(*paired_segments(paths, len(table)))
        price = cost.copy()
        if len(pairs.movable):
            moves = pairs.moves(len(table))
            best = scipy.optimize.linprog(
                cost @ moves, A_eq=moves[slows], b_eq=0 * cost[slows], bounds=pairs.limits.T
            )
            if not best.success:
                break
            pairs.shift(best.x, paths[1])
            load_paths(table, paths)
            price[slows] -= best.eqlin.marginals
        paths[1].clip(TRACE, out=paths[1])
        paths, least = layers.finder.add_shortest(paths, np.where(is_open, price, np.inf))
        total = price @ (table[:, FLOW] - table[:, PRELOAD])
        if total - least @ layers.graph.trips <= UNSAVED * TIE_BREAK * total:
            return paths, True
    return paths, False
