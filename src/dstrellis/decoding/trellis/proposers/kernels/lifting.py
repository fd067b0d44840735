"""Turns a shot's matched edges into an error, and estimates how close another class is.

Any other explanation of the shot is the matching plus some cycles. If each matched edge costs minus its weight, then a
cycle's cost is what that change adds. So the gap is about the cost of the lightest cycle that flips an observable.
"""

import heapq
from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import bit_of
from dstrellis.core.jit.short_loops import helper, kernel
from dstrellis.decoding.trellis.proposers.kernels.cycles import CycleGraph, lightest_cycle, new_queue
from dstrellis.decoding.trellis.proposers.kernels.splitting import MOST_DETECTORS, edge_between


class GraphEdges(NamedTuple):
    """The edges of a model's graph, sorted by their ends. The boundary is one more detector, after the others."""

    starts: np.ndarray  # int64 by detector: where the edges whose lower end it is begin
    ends: np.ndarray  # int64 (edges, 2)
    mechanisms: np.ndarray  # int64: the likeliest that is this edge alone
    costs: np.ndarray  # float64: of all the mechanisms that have it, together
    # The *joint* mechanisms, which are several edges:
    joint_starts: np.ndarray  # int64 by edge, into the next two
    joints: np.ndarray  # int64
    implied: np.ndarray  # float64: the cost of its other edges, given this one
    parts: np.ndarray  # int32 (mechanisms, MOST_DETECTORS): the edges of each, padded with -1
    savings: np.ndarray  # float64 by mechanism: over its edges' own mechanisms


@helper
def _write_error(edges: GraphEdges, matched: np.ndarray, marks: np.ndarray, error: np.ndarray) -> None:
    """Covers the matched edges with mechanisms: greedily with the joint ones that save most, and then one by one.

    `marks` says which edges are still to be covered, and ends up all false.
    """
    options = [(0.0, 0)]  # This entry gives numba the type. It sorts last, and is never taken.
    for edge in matched:
        for joint in edges.joints[edges.joint_starts[edge] : edges.joint_starts[edge + 1]]:
            if edges.parts[joint, 0] == edge and marks[edges.parts[joint, 1]] and edges.savings[joint] > 0:
                heapq.heappush(options, (-edges.savings[joint], joint))
    while len(options) > 1:
        joint = heapq.heappop(options)[1]
        all_marked = True
        for place in range(MOST_DETECTORS):
            all_marked &= edges.parts[joint, place] < 0 or marks[edges.parts[joint, place]]
        if all_marked:
            error[joint >> 6] ^= bit_of(joint)
            for place in range(MOST_DETECTORS):
                marks[edges.parts[joint, place]] = False
    for edge in matched:
        if marks[edge]:
            error[edges.mechanisms[edge] >> 6] ^= bit_of(edges.mechanisms[edge])
            marks[edge] = False


@helper
def _reweigh(edges: GraphEdges, matched: np.ndarray, costs: np.ndarray, undo: bool) -> None:
    """Sets `costs` to what each edge adds to this matching, or with `undo`, back to what they were.

    An edge is cheaper if it may be part of a joint mechanism with a matched one. Dropping a matched one gains.
    """
    for edge in matched:
        for entry in range(edges.joint_starts[edge], edges.joint_starts[edge + 1]):
            for place in range(MOST_DETECTORS):
                other = edges.parts[edges.joints[entry], place]
                if other < 0:
                    break
                if other != edge:
                    costs[other] = edges.costs[other] if undo else min(costs[other], edges.implied[entry])
    for edge in matched:
        costs[edge] = edges.costs[edge] if undo else -costs[edge]


@helper
def _in_longest_chain(edges: GraphEdges, graph: CycleGraph, matched: np.ndarray) -> int:
    """Picks a root for the search round a ring: a detector in the heaviest matched chain that is on one, or -1.

    PyMatching lists the edges of a chain one after another.
    """
    best = -1
    most = 0.0
    length = 0.0
    last_low = -1
    last_high = -1
    for edge in matched:
        low = edges.ends[edge, 0]
        high = edges.ends[edge, 1]
        goes_on = low in (last_low, last_high) or high in (last_low, last_high)
        length = edges.costs[edge] + length * goes_on
        if graph.on_ring[low] and length > most:
            best = low
            most = length
        last_low = low
        last_high = high
    return best


@kernel
def lift(
    edges: GraphEdges, graph: CycleGraph, pairs: np.ndarray, bounds: np.ndarray, depth: float, errors: np.ndarray
) -> np.ndarray:
    """Shot i was matched by `pairs[bounds[i] : bounds[i + 1]]`. Writes the errors, and returns the gaps."""
    gaps = np.full(len(errors), np.inf)
    boundary = len(edges.starts) - 1
    queue = new_queue(graph)
    costs = edges.costs.astype(np.float32)
    marks = np.zeros(len(edges.costs) + 1, np.bool_)
    for shot in range(len(errors)):
        matched = np.empty(bounds[shot + 1] - bounds[shot], np.int64)
        for index in range(len(matched)):
            # PyMatching calls the boundary -1.
            low = pairs[bounds[shot] + index, 0] % (boundary + 1)
            high = pairs[bounds[shot] + index, 1] % (boundary + 1)
            matched[index] = edge_between(edges.starts, edges.ends, min(low, high), max(low, high))
            marks[matched[index]] ^= True
        if depth > 0:
            _reweigh(edges, matched, costs, False)
            root = _in_longest_chain(edges, graph, matched)
            gaps[shot] = lightest_cycle(graph, queue, costs, depth, root)
            _reweigh(edges, matched, costs, True)
        _write_error(edges, matched, marks, errors[shot])
    return gaps
