"""Scoring one cycling design after another, each from the most similar of the last few."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ndp_gym.core.problem import count_solve
from ndp_gym.cycling.model import reach
from ndp_gym.cycling.model.core import Core
from ndp_gym.cycling.model.measures import Decay
from ndp_gym.cycling.model.pairs import Pairs
from ndp_gym.kernels.compiling import kernel

REMEMBERED = 4
# A changed arc's tail costs two searches and a pass over the pairs nearby: about this many origins' worth.
ORIGINS_A_TAIL = 3


class Scored(NamedTuple):
    chosen: np.ndarray
    arc_times: np.ndarray
    # Infinite beyond the cut-off.
    pair_times: np.ndarray
    by_origin: np.ndarray


@dataclass(eq=False)
class Accessibility:
    """An arc that opens is tried for each pair nearby. One that closes has its riders' ways searched again."""

    shared_by_clones = ("_recent",)
    core: Core
    pairs: Pairs
    decay: Decay
    _recent: list[Scored] = field(default_factory=list)

    def scored(self, chosen: np.ndarray) -> Scored:
        if self._recent and self._recent[-1].chosen is chosen:
            return self._recent[-1]
        count_solve()
        core = self.core
        limit = self.decay.limit
        arc_times = core.times_under(chosen)
        origin_count = len(self.pairs.origins)
        nearest = self._nearest(chosen)
        changed = np.flatnonzero(nearest.arc_times != arc_times if nearest else [])
        if nearest is None or ORIGINS_A_TAIL * len(set(core.tail[changed].tolist())) > origin_count:
            is_changed = np.ones(origin_count, bool)
            by_origin = np.empty(origin_count)
            times = reach.pair_times(core.forward, arc_times, limit, core.pairs, np.arange(origin_count))
        else:
            times = nearest.pair_times.copy()
            by_origin = nearest.by_origin.copy()
            changed = changed[core.tail[changed].argsort()]
            ends = core.tail[changed], core.head[changed], changed
            is_changed = reach.update_pair_times(
                (core.forward, core.backward), ends, nearest.arc_times, arc_times, limit, core.pairs, times
            )
        _score_origins(times, self.pairs.start, self.pairs.weight, tuple(self.decay), is_changed, by_origin)
        self._recent = [*self._recent[1 - REMEMBERED :], Scored(chosen, arc_times, times, by_origin)]
        return self._recent[-1]

    def _nearest(self, chosen: np.ndarray) -> Scored | None:
        """It becomes the most recent, so that the design that a search stands on is not forgotten."""
        if not self._recent:
            return None
        # Taking a choice away is the dearer change.
        work = [
            np.count_nonzero(s.chosen != chosen) + 3 * np.count_nonzero(s.chosen > chosen)
            for s in self._recent
        ]
        nearest = self._recent[work.index(min(work))]
        self._recent = sorted(self._recent, key=lambda scored: scored is nearest)
        return nearest


@kernel(fastmath={"reassoc", "nsz", "contract"})
def _score_origins(
    times: np.ndarray,
    start: np.ndarray,
    weight: np.ndarray,
    decay: tuple,
    is_changed: np.ndarray,
    scores: np.ndarray,
) -> None:
    slope, late_slope, bend, limit = decay
    for o in range(len(scores)):
        if is_changed[o]:
            total = 0.0
            for pair in range(np.uint64(start[o]), np.uint64(start[o + 1])):
                time = min(times[pair], limit)
                value = max(0.0, 1.0 - slope * min(time, bend) - late_slope * max(time - bend, 0.0))
                total += weight[pair] * value * (times[pair] <= limit)
            scores[o] = total
