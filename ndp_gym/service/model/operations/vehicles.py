"""The fewest vehicles that can run a day's trips."""

from collections.abc import Sequence

import numpy as np
import scipy

from ndp_gym.service.model.city import EMPTY_METRES_A_MINUTE
from ndp_gym.service.model.operations.rules import Rules
from ndp_gym.service.model.timetable import Leg

# Where trips times termini come to more, a vehicle drives empty only to so many nearest. That can only add some.
MOST_DRIVES, NEAREST = 3_000_000, 24
# More seconds than any two trips are apart.
APART = 1e7


def fewest_vehicles(legs: Sequence[Leg], rules: Rules) -> int:
    """Any vehicle may take any trip that it can reach after its layover. A maximum flow finds the most that do."""
    if not legs:
        return 0
    _, left, reached, starts, ends = map(np.array, zip(*legs, strict=True))
    count = len(left)
    # A feed rounds its times to the second.
    ready = reached + rules.layover_share * (reached - left) + 30 * rules.layover - 1
    termini, terminus = np.unique(starts, axis=0, return_inverse=True)
    tried = len(termini) if count * len(termini) <= MOST_DRIVES else min(NEAREST, len(termini))
    metres, near = scipy.spatial.KDTree(termini).query(ends, range(1, 1 + tried))
    # The departures are in order of terminus and time, and a vehicle that misses one waits for the next.
    departures = np.append(np.sort(APART * terminus.ravel() + left), np.inf)
    arrivals = APART * near + np.maximum(ready, left + 1)[:, None] + 60 * metres / EMPTY_METRES_A_MINUTE
    first = departures.searchsorted(arrivals)
    is_caught = departures[first] < arrivals + APART / 2
    waits = np.flatnonzero(np.diff(departures) < APART / 2)
    trips = np.arange(count)
    source, sink = 2 * count, 2 * count + 1
    # From the source to each arrival, on to the departures that it catches, along those of a terminus, and to the sink.
    tails = np.hstack([np.full(count, source), count + is_caught.nonzero()[0], waits, trips])
    heads = np.hstack([count + trips, first[is_caught], waits + 1, np.full(count, sink)])
    room = np.where((tails == source) | (heads == sink), 1, count)
    graph = scipy.sparse.csr_array((room, (tails, heads)), (sink + 1, sink + 1), np.int32)
    return count - int(scipy.sparse.csgraph.maximum_flow(graph, source, sink).flow_value)
