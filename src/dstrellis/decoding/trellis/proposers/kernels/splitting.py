"""Writes each mechanism as a few edges of a graph, from the mechanisms alone."""

import numpy as np

from dstrellis.core.jit.short_loops import helper, kernel

MOST_DETECTORS = 6  # Of a mechanism that can be split. The work doubles with each.


@helper
def edge_between(starts: np.ndarray, ends: np.ndarray, low: int, high: int) -> int:
    """Finds the edge with these ends by bisection, or returns -1. `starts` says where each detector's edges begin."""
    first = starts[low]
    last = starts[low + 1]
    while first < last:
        middle = (first + last) // 2
        if ends[middle, 1] < high:
            first = middle + 1
        else:
            last = middle
    return first if first < starts[low + 1] and ends[first, 1] == high else -1


@kernel
def split(
    column_starts: np.ndarray, rows: np.ndarray, starts: np.ndarray, ends: np.ndarray, costs: np.ndarray
) -> np.ndarray:
    """Finds for each mechanism the cheapest edges that cover each of its detectors once, padded with -1.

    It is a dynamic program over the subsets of those detectors. A subset's lowest detector, a, is paired with another
    one, b, or with the boundary, which is written b = a. The rest is a smaller subset, and has been solved already.
    """
    boundary = len(starts) - 1
    parts = np.full((len(column_starts) - 1, MOST_DETECTORS), -1, np.int32)
    # By subset of the detectors: the least cost, its first edge, and the rest.
    least = np.zeros(1 << MOST_DETECTORS)
    edges = np.zeros(1 << MOST_DETECTORS, np.int64)
    rests = np.zeros(1 << MOST_DETECTORS, np.int64)
    between = np.empty((MOST_DETECTORS, MOST_DETECTORS), np.int64)
    for column in range(len(parts)):
        begin = column_starts[column]
        size = column_starts[column + 1] - column_starts[column]
        if size > MOST_DETECTORS:
            continue
        for a in range(size):
            for b in range(a, size):
                between[a, b] = edge_between(starts, ends, rows[begin + a], rows[begin + b] if b > a else boundary)
        for subset in range(1, 1 << size):
            a = 0
            least[subset] = np.inf
            while not (subset >> a) & 1:
                a += 1
            for b in range(a, size):
                rest = subset & ~((1 << a) | (1 << b))
                edge = between[a, b]
                if (subset >> b) & 1 and edge >= 0 and costs[edge] + least[rest] < least[subset]:
                    least[subset] = costs[edge] + least[rest]
                    edges[subset] = edge
                    rests[subset] = rest
        subset = (1 << size) - 1
        count = 0
        if size == 2 and between[0, 1] >= 0:  # An edge stays itself, even if two to the boundary are cheaper.
            parts[column, 0] = between[0, 1]
        elif least[subset] < np.inf:
            while subset:
                parts[column, count] = edges[subset]
                subset = rests[subset]
                count += 1
    return parts
