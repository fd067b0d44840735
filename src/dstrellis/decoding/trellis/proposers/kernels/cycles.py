"""Looks for a light cycle that flips an observable, by Dijkstra's search.

The search grows a tree of shortest paths, and labels each detector with the observables that its path flips. An edge
between two detectors whose labels do not agree with its own closes such a cycle.

This runs for every matched shot, so it gives up exactness for speed. Its queue rounds distances, and the negative costs
of matched edges can hide the very lightest cycle. It returns only a cost. For an exact cycle, see `core/distance`.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.short_loops import helper, inlined, kernel
from dstrellis.core.jit.views import unchecked

# The queue has a bucket for each half unit of distance, from the least on. Distances beyond either end share a bucket.
_BUCKETS = 2048
_BUCKETS_PER_UNIT = 2
_LEAST_DISTANCE = -64
_FAR = np.float32(1e30)  # The distance of a detector that has not been reached.
# `turn` counts the visits, and is 0 before one.
VISIT = np.dtype([("label", np.int64), ("distance", np.float32), ("parent", np.int32), ("turn", np.int32)], align=True)


class CycleGraph(NamedTuple):
    """Each detector's neighbours. A *ring* is a cycle that flips an observable without the boundary, as on a torus."""

    starts: np.ndarray  # int64 by detector, into the next
    steps: np.ndarray  # int32 (entries, 2): a neighbour, and the edge to it
    labels: np.ndarray  # int64 by edge
    exits: np.ndarray  # int64 (exits, 2): a detector, and its edge to the boundary
    on_ring: np.ndarray  # bool by detector: its component has a ring


class BucketQueue(NamedTuple):
    """The detectors that wait for a visit, in a linked list for each bucket of distances."""

    visits: np.ndarray  # VISIT by detector
    heads: np.ndarray  # int32 by bucket, and -1 between searches
    entries: np.ndarray  # int32 (entries, 2): a detector, and the next entry in its bucket


@helper
def new_queue(graph: CycleGraph) -> BucketQueue:
    entries = np.empty((len(graph.steps) + len(graph.exits) + 1, 2), np.int32)
    return BucketQueue(np.empty(len(graph.on_ring), VISIT), np.full(_BUCKETS, -1, np.int32), entries)


@inlined
def _reach(queue: BucketQueue, size: int, detector: int, distance: float, label: int, parent: int) -> int:
    """Records a shorter path to a detector, and queues it as entry number `size`. Returns its bucket."""
    bucket = min(max(np.int64((distance - _LEAST_DISTANCE) * _BUCKETS_PER_UNIT), 0), _BUCKETS - 1)
    visit = queue.visits[detector]
    visit.distance = distance
    visit.label = label
    visit.parent = parent
    queue.entries[size, 0] = detector
    queue.entries[size, 1] = queue.heads[bucket]
    queue.heads[bucket] = size
    return bucket


@inlined
def _shared_distance(queue: BucketQueue, first: int, second: int) -> float:
    """The distance at which the paths to two visited detectors part."""
    while first != second and min(first, second) >= 0:
        if queue.visits[first].turn > queue.visits[second].turn:
            first = np.int64(queue.visits[first].parent)
        else:
            second = np.int64(queue.visits[second].parent)
    return queue.visits[first].distance if first == second else np.float32(0)


@helper
def _grow(arrays: CycleGraph, room: BucketQueue, costs: np.ndarray, depth: float, root: int) -> tuple[float, int]:
    """Grows the tree from a detector, or from the boundary if `root` is -1, as far as `depth`.

    Returns the cost of the lightest cycle that it closed, and the detector at which that cycle's two arms met.
    """
    graph = unchecked(arrays)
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
            edge = graph.exits[size, 1]
            placed = _reach(queue, size, graph.exits[size, 0], costs[edge], graph.labels[edge], np.int64(-1))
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
        turn += 1
        here.turn = turn
        for entry in range(graph.starts[detector], graph.starts[detector + 1]):
            other = np.int64(graph.steps[entry, 0])
            edge = np.uint32(graph.steps[entry, 1])
            there = queue.visits[other]
            further = here.distance + costs[edge]
            label = here.label ^ graph.labels[edge]
            if (label != there.label) & (there.distance < _FAR):
                cost = further + there.distance
                if root >= 0:  # The part that both arms share is not on the cycle.
                    cost = cost - 2 * _shared_distance(queue, detector, other) if there.turn else _FAR
                if cost < best:
                    best = cost
                    meeting = other
            if (further < there.distance) & (there.turn == 0):
                size += 1
                placed = _reach(queue, size, other, further, label, detector)
                bucket = min(bucket, placed)
                last = max(last, placed)
    return (best if best < _FAR / 2 else np.inf), meeting


@helper
def lightest_cycle(graph: CycleGraph, queue: BucketQueue, costs: np.ndarray, depth: float, root: int) -> float:
    """Finds the cost of a light cycle through the boundary, or round the ring that `root` is on unless that is -1."""
    best = _grow(graph, queue, costs, depth, np.int64(-1))[0]
    for _ in range(2 * (root >= 0)):  # Far from its root a cycle runs where it likes, so that makes a better root.
        cost, root = _grow(graph, queue, costs, np.inf, root)
        best = min(best, cost)
    return best


@kernel
def lightest_of_all(graph: CycleGraph, costs: np.ndarray, root: int) -> float:
    """The same for Python to call, with no limit on the depth."""
    return lightest_cycle(graph, new_queue(graph), costs, np.inf, root)
