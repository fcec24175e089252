"""Junctions split into a node for each link that enters them, so that turns become arcs."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from ndp_gym.equilibrium.graph import NO_ROW
from ndp_gym.equilibrium.traffic.terms import BANNED, Period, Turn, VehicleClass
from ndp_gym.files.cells import Id


class Arcs(NamedTuple):
    """The links, then the turns of split junctions, then arcs that end trips at those junctions.

    A turn's arc drives the link that it turns into. `turn[layer, arc]` is the index of its `Turn`, or the number
    of turns if it is banned. Both are `NO_ROW` for an arc that has none.
    """

    tail: np.ndarray
    head: np.ndarray
    blocked: np.ndarray
    link: np.ndarray
    turn: np.ndarray


class Junctions:
    """`layers` are the pairs of a period and a class."""

    def __init__(
        self,
        node_ids: Sequence[Id],
        ends: tuple[np.ndarray, np.ndarray],
        blocked: np.ndarray,
        turns: Sequence[Turn],
        layers: Sequence[tuple[Period, VehicleClass]],
    ):
        self.tail, self.head = ends
        self.blocked = blocked
        # The engines' own, by the junctions that are split.
        self.layouts: dict[bytes, Any] = {}
        self.has_turns = np.zeros(len(blocked), bool)
        if turns:
            links = np.arange(len(self.tail))
            shape = len(blocked), len(links)
            entering, leaving = (
                scipy.sparse.csr_array((links + 1.0, (end, links)), shape) for end in (self.head, self.tail)
            )
            self._into, self._onto = (entering.T @ leaving).nonzero()
            self._turn = self._matched(node_ids, turns, layers)
        else:
            self._into = self._onto = np.zeros(0, int)
            self._turn = np.zeros((len(layers), 0), int)

    def with_neighbours(self, nodes: np.ndarray) -> np.ndarray:
        grown = nodes.copy()
        grown[self.head[nodes[self.tail]]] = True
        return grown

    def arcs(self, is_split: np.ndarray) -> Arcs:
        """A split junction keeps its own node, blocked, for the trips that start or end there."""
        tail, head = self.tail, self.head
        is_split = is_split & ~self.blocked
        entries = np.flatnonzero(is_split[head])
        reached = head.copy()
        reached[entries] = len(is_split) + np.arange(len(entries))
        kept = is_split[head[self._into]]
        into, onto = self._into[kept], self._onto[kept]
        return Arcs(
            np.r_[tail, reached[into], reached[entries]],
            np.r_[reached, reached[onto], head[entries]],
            np.pad(self.blocked | is_split, (0, len(entries))),
            np.r_[np.arange(len(tail)), onto, np.full(len(entries), NO_ROW)],
            np.pad(self._turn[:, kept], [(0, 0), (len(tail), len(entries))], constant_values=NO_ROW),
        )

    def _matched(
        self, node_ids: Sequence[Id], turns: Sequence[Turn], layers: Sequence[tuple[Period, VehicleClass]]
    ) -> np.ndarray:
        into, onto = self._into, self._onto
        start, via, end = self.tail[into], self.head[into], self.head[onto]
        through = defaultdict(list)
        for index, nodes in enumerate(zip(start.tolist(), via.tolist(), end.tolist(), strict=True)):
            through[tuple(node_ids[node] for node in nodes)].append(index)
        matched = np.tile(np.where(start == end, len(turns), NO_ROW), (len(layers), 1))
        for number, turn in sorted(enumerate(turns), key=lambda item: item[1].penalty):
            applies = [turn.applies(*layer) for layer in layers]
            for index in through.get(turn.nodes, ()):
                is_meant = turn.links in ((), (into[index], onto[index]))
                if is_meant and (turn.penalty or start[index] == end[index]):
                    matched[applies, index] = len(turns) if turn.penalty == BANNED else number
                    self.has_turns[via[index]] = True
        return matched
