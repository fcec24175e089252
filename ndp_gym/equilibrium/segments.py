"""Paired segments: where two paths of one pair differ.

Many pairs choose between the same two segments. Merging them leaves a far smaller problem than one shift a
path, and the difference of two path keys finds the merges without looking at a link.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ndp_gym.equilibrium.graph import INDEX, INNER_ALLOCATING, ONE
from ndp_gym.equilibrium.paths.columns import Paths
from ndp_gym.kernels.compiling import kernel

# The columns of `members`, and of `shares`.
PATH, BUSIEST, SIDE = range(3)


class PairedSegments(NamedTuple):
    """Choice c has the sides 2c and 2c + 1. Side s is links[start[s] : start[s + 1]].

    `movable[s]` is the flow that may leave side s. Each row of `members` is a path, the busiest path of its pair
    and the side that the first is on; `shares` has how much of the flow of each is movable by that row.
    """

    start: np.ndarray
    links: np.ndarray
    movable: np.ndarray
    members: np.ndarray
    shares: np.ndarray

    def moves(self, link_count: int) -> "scipy.sparse.csr_array":
        """From the flow that each choice shifts off its first side, to the change in each link's flow."""
        side = np.arange(len(self.movable)).repeat(np.diff(self.start))
        return scipy.sparse.csr_array(
            (2.0 * (side % 2) - 1, (self.links, side // 2)), (link_count, len(self.movable) // 2)
        )

    @property
    def limits(self) -> np.ndarray:
        """The least and the most that each choice can shift."""
        return np.array([-self.movable[1::2], self.movable[::2]])

    def shift(self, shifts: np.ndarray, path_flow: np.ndarray) -> None:
        left = self.movable + np.outer(shifts, [-1, 1]).ravel()
        share_out(tuple(self), np.maximum(left, 0), path_flow)


@kernel
def paired_segments(path_arrays: tuple, link_count: int) -> tuple:
    paths = Paths(*path_arrays)
    members, shares = _pair_with_busiest(paths)
    examples = _merge_choices(paths.key, members)
    movable = np.zeros(len(examples))
    for row in range(len(members)):
        side = members[row, SIDE]
        movable[side] += shares[row, PATH]
        movable[side ^ ONE] += shares[row, BUSIEST]
    start, links = _differing_links(paths, examples, link_count)
    return start, links, movable, members, shares


@kernel(**INNER_ALLOCATING)
def _pair_with_busiest(paths: Paths) -> tuple[np.ndarray, np.ndarray]:
    first, flow = paths.first, paths.flow
    most = max(0, len(flow) - len(first) + 1)
    members, shares = np.empty((most, 3), INDEX), np.empty((most, 2))
    row = np.uint64(0)
    for pair in range(len(first) - 1):
        begin, end = first[pair], first[pair + 1]
        if end - begin < 2:
            continue
        busiest = begin
        for path in range(begin, end):
            if flow[path] > flow[busiest]:
                busiest = INDEX(path)
        for path in range(begin, end):
            if path != busiest:
                # An equal share of the busiest path for each other one keeps the choices independent.
                shares[row, PATH] = flow[path]
                shares[row, BUSIEST] = flow[busiest] / (end - begin - ONE)
                members[row, PATH], members[row, BUSIEST] = path, busiest
                row += ONE
    return members, shares


@kernel(**INNER_ALLOCATING)
def _merge_choices(key: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Fill in each member's side, through a hash table. Returns a path on each side."""
    size = 16
    while size < 2 * len(members):
        size *= 2
    wrap = np.uint64(size - 1)
    choice_at = np.full(size, -1, np.int32)
    differences, examples = np.empty(len(members), np.uint64), np.empty(2 * len(members), INDEX)
    count = 0
    for row in range(len(members)):
        path, busiest = members[row, PATH], members[row, BUSIEST]
        forward, backward = key[path] - key[busiest], key[busiest] - key[path]
        difference = min(forward, backward)
        side = int(backward < forward)
        slot = difference & wrap
        while choice_at[slot] >= 0 and differences[choice_at[slot]] != difference:
            slot = (slot + ONE) & wrap
        if choice_at[slot] < 0:
            choice_at[slot] = count
            differences[count] = difference
            examples[2 * count + side], examples[2 * count + 1 - side] = path, busiest
            count += 1
        members[row, SIDE] = 2 * choice_at[slot] + side
    return examples[: 2 * count]


@kernel(**INNER_ALLOCATING)
def _differing_links(paths: Paths, examples: np.ndarray, link_count: int) -> tuple[np.ndarray, np.ndarray]:
    pool = paths.pool
    most = 1
    for side in range(len(examples)):
        most += pool[paths.offset[examples[side]]]
    start = np.zeros(len(examples) + 1, INDEX)
    links = np.empty(most, INDEX)
    on_other_side = np.full(link_count, -1, np.int32)
    count = np.uint64(0)
    for side in range(len(examples)):
        own, other = paths.offset[examples[side]], paths.offset[examples[side ^ 1]]
        for position in range(other + ONE, other + ONE + pool[other]):
            on_other_side[pool[position]] = side
        for position in range(own + ONE, own + ONE + pool[own]):
            links[count] = pool[position]
            count += np.uint64(on_other_side[pool[position]] != side)
        start[side + 1] = count
    return start, links[:count]


@kernel
def share_out(segment_arrays: tuple, left: np.ndarray, flow: np.ndarray) -> None:
    """Move each member's part of what left its side, where `left` is what remains movable."""
    segments = PairedSegments(*segment_arrays)
    for row in range(len(segments.members)):
        path = segments.members[row, PATH]
        busiest = segments.members[row, BUSIEST]
        side = segments.members[row, SIDE]
        moved = segments.shares[row, PATH] * _part_gone(segments.movable[side], left[side])
        moved -= segments.shares[row, BUSIEST] * _part_gone(segments.movable[side ^ ONE], left[side ^ ONE])
        flow[path] -= moved
        flow[busiest] = max(0.0, flow[busiest] + moved)


@kernel(inline="always")
def _part_gone(before: float, after: float) -> float:
    return 1.0 - after / before if after < before else 0.0
