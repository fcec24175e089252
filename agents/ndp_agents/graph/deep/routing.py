"""Kernels that find the streets along which messages pass: those of each trip's path, and of each street's detours."""

from typing import NamedTuple

import numpy as np

from ndp_gym.kernels.compiling import INNER, kernel


class Streets(NamedTuple):
    """The streets out of node n are `out[out_start[n] : out_start[n + 1]]`, and likewise those into it."""

    tail: np.ndarray
    head: np.ndarray
    out_start: np.ndarray
    out: np.ndarray
    into_start: np.ndarray
    into: np.ndarray
    # No path passes through such a node.
    blocked: np.ndarray


class Tree(NamedTuple):
    """For each node: its distance from the origin, the last street of its path or -1, and the trips that end there."""

    distance: np.ndarray
    last: np.ndarray
    arriving: np.ndarray
    # Room for a search.
    is_queued: np.ndarray
    queue: np.ndarray


@kernel
def route(
    arrays: tuple, length: np.ndarray, ends: np.ndarray, flow: np.ndarray, is_asked: np.ndarray
) -> tuple:
    """For trips whose `ends` are sorted by origin: where each one's path starts in a list of streets, and that list.

    Then the detours of the streets that are asked for: rows of that street, another, and the flow that it would get.
    """
    streets = Streets(*arrays)
    count = len(streets.blocked)
    room = np.empty((4, count + 1), np.int64)
    queue, reached, behind, last_before = room[0], room[1], room[2], room[3]
    tree = Tree(
        np.full(count, np.inf),
        np.full(count, -1, np.int64),
        np.zeros(count),
        np.zeros(count, np.bool_),
        queue,
    )
    distance_before = np.empty(count)
    moved = np.zeros(len(length))
    asked_from = np.full(len(length), -1)
    start = np.zeros(len(flow) + 1, np.int32)
    paths = np.empty(0, np.int32)
    detours = np.empty(0)
    written = first = 0
    while first < len(flow):
        origin = ends[0, first]
        end = np.searchsorted(ends[0], origin, "right")
        tree.distance[origin] = 0.0
        _settle(streets, length, tree, origin, _queued(tree, origin, 0))
        nodes = reached[: _below(streets, tree, origin, reached)]
        _copy(tree.distance, tree.last, distance_before, last_before, nodes)
        paths = _with_room(paths, start[first] + (end - first) * len(nodes))
        for trip in range(first, end):
            tree.arriving[ends[1, trip]] += flow[trip]
            start[trip + 1] = _walk(streets.tail, tree.last, ends[1, trip], paths, start[trip])
        for street in paths[start[first] : start[end]]:
            if is_asked[street] and asked_from[street] != origin:
                asked_from[street] = origin
                lost = behind[: _below(streets, tree, streets.head[street], behind)]
                _regrow_without(streets, length, tree, origin, street, lost)
                _load(streets.tail, last_before, tree.arriving, lost, -1.0, moved)
                _load(streets.tail, tree.last, tree.arriving, lost, 1.0, moved)
                detours = _with_room(detours, written + 6 * len(nodes))
                for last in (last_before, tree.last):
                    written = _unload(
                        streets.tail, last, tree.arriving, lost, moved, street, detours, written
                    )
                _copy(distance_before, last_before, tree.distance, tree.last, lost)
        tree.arriving[ends[1, first:end]] = 0.0
        _forget(tree, nodes)
        first = end
    return start, paths[: start[-1]], detours[:written].reshape(-1, 3)


@kernel(inline="always")
def _with_room(array: np.ndarray, size: int) -> np.ndarray:
    return array if size <= len(array) else np.concatenate((array, np.empty(size, array.dtype)))


@kernel(**INNER)
def _queued(tree: Tree, node: int, end: int) -> int:
    """The queue is a ring. Returns its new end."""
    if tree.is_queued[node]:
        return end
    tree.is_queued[node] = True
    tree.queue[end] = node
    return end + 1 if end + 1 < len(tree.queue) else 0


@kernel(**INNER)
def _settle(streets: Streets, length: np.ndarray, tree: Tree, origin: int, end: int) -> None:
    front = 0
    while front != end:
        node = tree.queue[front]
        front = front + 1 if front + 1 < len(tree.queue) else 0
        tree.is_queued[node] = False
        if streets.blocked[node] and node != origin:
            continue
        for position in range(streets.out_start[node], streets.out_start[node + 1]):
            street = streets.out[position]
            head = streets.head[street]
            through = tree.distance[node] + length[street]
            if through < tree.distance[head]:
                tree.distance[head] = through
                tree.last[head] = street
                end = _queued(tree, head, end)


@kernel(**INNER)
def _below(streets: Streets, tree: Tree, root: int, nodes: np.ndarray) -> int:
    """Write the nodes whose path passes `root`, and count them."""
    nodes[0] = root
    done = 0
    count = 1
    while done < count:
        for position in range(streets.out_start[nodes[done]], streets.out_start[nodes[done] + 1]):
            street = streets.out[position]
            nodes[count] = streets.head[street]
            count += tree.last[nodes[count]] == street
        done += 1
    return count


@kernel(**INNER)
def _regrow_without(
    streets: Streets, length: np.ndarray, tree: Tree, origin: int, street: int, lost: np.ndarray
) -> None:
    _forget(tree, lost)
    end = 0
    for node in lost:
        for position in range(streets.into_start[node], streets.into_start[node + 1]):
            tail = streets.tail[streets.into[position]]
            if tree.distance[tail] < np.inf:
                end = _queued(tree, tail, end)
    own_length = length[street]
    length[street] = np.inf
    _settle(streets, length, tree, origin, end)
    length[street] = own_length


@kernel(**INNER)
def _walk(tail: np.ndarray, last: np.ndarray, node: int, paths: np.ndarray, end: int) -> int:
    while last[node] >= 0:
        paths[end] = last[node]
        node = tail[last[node]]
        end += 1
    return end


@kernel(**INNER)
def _load(
    tail: np.ndarray, last: np.ndarray, arriving: np.ndarray, nodes: np.ndarray, sign: float, flow: np.ndarray
) -> None:
    for node in nodes:
        street = last[node] if arriving[node] else -1
        while street >= 0:
            flow[street] += sign * arriving[node]
            street = last[tail[street]]


@kernel(**INNER)
def _unload(
    tail: np.ndarray,
    last: np.ndarray,
    arriving: np.ndarray,
    nodes: np.ndarray,
    flow: np.ndarray,
    gone: int,
    detours: np.ndarray,
    end: int,
) -> int:
    """Move what `_load` left on these paths into rows of `detours`. Returns where those end."""
    for node in nodes:
        street = last[node] if arriving[node] else -1
        while street >= 0:
            if abs(flow[street]) > 1e-9 * arriving[node]:
                detours[end], detours[end + 1], detours[end + 2] = gone, street, flow[street]
                end += 3
            flow[street] = 0.0
            street = last[tail[street]]
    return end


@kernel(**INNER)
def _copy(
    distance: np.ndarray, last: np.ndarray, to_distance: np.ndarray, to_last: np.ndarray, nodes: np.ndarray
) -> None:
    for node in nodes:
        to_distance[node] = distance[node]
        to_last[node] = last[node]


@kernel(**INNER)
def _forget(tree: Tree, nodes: np.ndarray) -> None:
    for node in nodes:
        tree.distance[node] = np.inf
        tree.last[node] = -1
