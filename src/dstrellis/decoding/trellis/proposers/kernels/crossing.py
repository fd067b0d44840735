"""Looks for a light cycle that flips an observable, by Dijkstra's search. Negative costs can hide the very lightest."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.short_loops import helper, inlined, kernel
from dstrellis.core.jit.views import unchecked

_BUCKETS, _PER_UNIT, _LEAST = 2048, 2, -64  # The queue tells distances apart to within a half, from this one on.
_FAR = np.float32(1e30)
# `turn` counts the visits, and is 0 before one.
VISIT = np.dtype([("label", np.int64), ("distance", np.float32), ("parent", np.int32), ("turn", np.int32)], align=True)


class Crossing(NamedTuple):
    starts: np.ndarray  # int64 by detector, into the next
    steps: np.ndarray  # int32 (entries, 2): a neighbour, and the edge to it
    labels: np.ndarray  # int64 by edge
    exits: np.ndarray  # int64 (exits, 2): a detector, and its edge to the boundary
    on_ring: np.ndarray  # bool by detector: its part has such a cycle that needs no boundary, as a torus has


class Queue(NamedTuple):
    visits: np.ndarray  # VISIT by detector
    heads: np.ndarray  # int32 by bucket, and -1 between searches
    entries: np.ndarray  # int32 (entries, 2): a detector, and the next entry in its bucket


@helper
def new_queue(crossing: Crossing) -> Queue:
    entries = np.empty((len(crossing.steps) + len(crossing.exits) + 1, 2), np.int32)
    return Queue(np.empty(len(crossing.on_ring), VISIT), np.full(_BUCKETS, -1, np.int32), entries)


@inlined
def _reach(queue: Queue, size: int, detector: int, distance: float, label: int, parent: int) -> int:
    bucket = min(max(np.int64((distance - _LEAST) * _PER_UNIT), 0), _BUCKETS - 1)
    visit = queue.visits[detector]
    visit.distance = distance
    visit.label = label
    visit.parent = parent
    queue.entries[size, 0], queue.entries[size, 1], queue.heads[bucket] = detector, queue.heads[bucket], size
    return bucket


@inlined
def _stem(queue: Queue, first: int, second: int) -> float:
    """The distance at which the paths to two visited detectors part."""
    while first != second and min(first, second) >= 0:
        if queue.visits[first].turn > queue.visits[second].turn:
            first = np.int64(queue.visits[first].parent)
        else:
            second = np.int64(queue.visits[second].parent)
    return queue.visits[first].distance if first == second else np.float32(0)


@helper
def _grow(arrays: Crossing, room: Queue, costs: np.ndarray, depth: float, root: int) -> tuple[float, int]:
    """From a detector, or from the boundary if `root` is -1. Returns the cost, and where the two arms met."""
    crossing = unchecked(arrays)
    queue = unchecked(room)
    best = _FAR
    meeting = root
    size = 0
    turn = 0
    bucket = _BUCKETS
    last = -1
    for detector in range(len(queue.visits)):
        queue.visits[detector].distance = _FAR
        queue.visits[detector].turn = 0
    for size in range(len(arrays.exits) if root < 0 else 1):
        if root < 0:
            edge = crossing.exits[size, 1]
            placed = _reach(queue, size, crossing.exits[size, 0], costs[edge], crossing.labels[edge], np.int64(-1))
        else:
            placed = _reach(queue, size, root, np.float32(0), np.int64(0), np.int64(-1))
        bucket = min(bucket, placed)
        last = max(last, placed)
    while bucket <= last:
        if queue.heads[bucket] < 0:
            bucket += 1
            continue
        detector = np.int64(queue.entries[queue.heads[bucket], 0])
        queue.heads[bucket] = queue.entries[queue.heads[bucket], 1]
        here = queue.visits[detector]
        if here.turn or here.distance > depth:
            continue
        here.turn = turn = turn + 1
        for entry in range(crossing.starts[detector], crossing.starts[detector + 1]):
            other = np.int64(crossing.steps[entry, 0])
            edge = np.uint32(crossing.steps[entry, 1])
            there = queue.visits[other]
            further = here.distance + costs[edge]
            label = here.label ^ crossing.labels[edge]
            if (label != there.label) & (there.distance < _FAR):
                cost = further + there.distance
                if root >= 0:
                    cost = cost - 2 * _stem(queue, detector, other) if there.turn else _FAR
                best, meeting = (cost, other) if cost < best else (best, meeting)
            if (further < there.distance) & (there.turn == 0):
                size += 1
                placed = _reach(queue, size, other, further, label, detector)
                bucket = min(bucket, placed)
                last = max(last, placed)
    return best if best < _FAR / 2 else np.inf, meeting


@helper
def lightest_cycle(crossing: Crossing, queue: Queue, costs: np.ndarray, depth: float, root: int) -> float:
    """Through the boundary, up to a depth from it, or round the ring that `root` is on, unless that is -1."""
    best = _grow(crossing, queue, costs, depth, np.int64(-1))[0]
    for _ in range(2 * (root >= 0)):  # Far from its root a cycle runs where it likes, so that makes a better root.
        cost, root = _grow(crossing, queue, costs, np.inf, root)
        best = min(best, cost)
    return best


@kernel
def lightest_of_all(crossing: Crossing, costs: np.ndarray, root: int) -> float:
    return lightest_cycle(crossing, new_queue(crossing), costs, np.inf, root)
