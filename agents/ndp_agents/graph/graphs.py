"""Observations without their padding, and the constants that a network of either kind shares."""

from typing import Any, NamedTuple

# Good scores are near the logarithm of gain over cost, which has a far wider range than a fresh layer's output.
SCORE_SCALE = 4.0
# Untrained messages are noise. At full strength they drown a choice's own features, and PPO learns far more slowly.
GRAPH_SCALE = 0.2
# Torch's or numpy's.
Array = Any


class Graphs(NamedTuple):
    """Only legal choices are here. `batch` and `choice_batch` give the observation of each node and choice."""

    x: Array
    edge_index: Array
    edge_attr: Array
    batch: Array
    choice_attr: Array
    choice_action: Array
    choice_batch: Array
    # Three rows: a choice, and the tail and head of what it would change.
    target_index: Array
    target_attr: Array
    state: Array
    # The size of the action space that the observations are padded for.
    action_count: int

    def widths(self) -> list[int]:
        return [
            part.shape[1] for part in (self.x, self.edge_attr, self.choice_attr, self.target_attr, self.state)
        ]
