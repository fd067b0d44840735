"""Takes free mechanisms out of a problem, exactly.

A mechanism at p = 1/2 costs nothing, so a sweep would have to keep every combination of them. Instead
each gives up one detector, its *pivot*, and all else is reduced modulo the free mechanisms. On a
graph this shrinks each erased cluster to a point.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import bit_of, is_rival, scrambled
from dstrellis.core.jit.lanes import lowest_bit
from dstrellis.core.jit.short_loops import helper, inlined, kernel
from dstrellis.core.problem import Columns


class FreeBasis(NamedTuple):
    """A basis of what the free mechanisms can flip together. No vector has another's pivot."""

    vectors: np.ndarray  # uint64 (vectors, words + more): its detectors, then the free mechanisms that make it
    labels: np.ndarray  # int64
    of_pivot: np.ndarray  # int64 by detector, or -1
    mechanisms: np.ndarray  # int64: what each bit of that second part stands for
    words: int  # of a set of detectors


@inlined
def _add(target: np.ndarray, row: int, basis: FreeBasis, vector: int) -> None:
    for word in range(target.shape[1]):
        target[row, word] ^= basis.vectors[vector, word]


@inlined
def _reduce(columns: Columns, index: int, basis: FreeBasis, target: np.ndarray, row: int) -> int:
    """Writes a column modulo the basis, and returns its label."""
    label = columns.labels[index]
    for word in range(target.shape[1]):
        target[row, word] = 0
    for entry in range(columns.starts[index], columns.starts[index + 1]):
        detector = columns.rows[entry]
        target[row, detector >> 6] ^= bit_of(detector)
        if basis.of_pivot[detector] >= 0:
            _add(target, row, basis, basis.of_pivot[detector])
            label ^= basis.labels[basis.of_pivot[detector]]
    return label


@inlined
def _choose_pivot(basis: FreeBasis, vector: int, degrees: np.ndarray) -> int:
    """Picks the vector's detector with the fewest mechanisms, which disturbs the fewest. Returns -1 if it has none."""
    pivot = -1
    for word in range(basis.words):
        bits = basis.vectors[vector, word]
        while bits:
            detector = 64 * word + lowest_bit(bits)
            bits &= bits - np.uint64(1)
            if pivot < 0 or degrees[detector] <= degrees[pivot]:
                pivot = detector
    return pivot


@helper
def _basis(columns: Columns, free: np.ndarray, count: int) -> FreeBasis:
    """Gaussian elimination on the free mechanisms, in the order given."""
    words = (count + 63) // 64
    most_vectors = min(len(free), count) + 1
    vectors = np.zeros((most_vectors, words + most_vectors // 64 + 1), np.uint64)
    labels = np.zeros(most_vectors, np.int64)
    basis = FreeBasis(vectors, labels, np.full(count, -1), np.zeros(most_vectors, np.int64), words)
    degrees = np.zeros(count, np.int64)
    for detector in columns.rows:
        degrees[detector] += 1
    size = 0
    for index in free:
        label = _reduce(columns, index, basis, vectors, size)
        pivot = _choose_pivot(basis, size, degrees)
        if pivot < 0:
            continue
        vectors[size, words + (size >> 6)] ^= bit_of(size)
        labels[size] = label
        basis.mechanisms[size] = index
        basis.of_pivot[pivot] = size
        for other in range(size):
            if vectors[other, pivot >> 6] & bit_of(pivot):
                _add(vectors, other, basis, size)
                labels[other] ^= label
        size += 1
    return basis


@kernel
def eliminate(columns: Columns, free: np.ndarray, count: int) -> tuple[Columns, np.ndarray, FreeBasis, float]:
    """Reduces every column modulo the free ones, and merges the columns that become equal.

    Returns the reduced columns, the likeliest original of each, the basis, and the cost of the cheapest column that
    changes the class and no longer flips any detector.
    """
    basis = _basis(columns, free, count)
    total = len(columns.costs)
    # These have an entry for each reduced column.
    starts = np.zeros(total + 1, np.int64)
    labels = np.empty(total, np.int64)
    odds = np.zeros(total)
    origins = np.empty(total, np.int64)
    keys = np.empty(total, np.int64)
    rows = np.empty(len(columns.rows) + count, np.int64)
    by_key = np.full(2 * total + 1, -1)  # A hash table of them.
    reduced = np.empty((1, basis.words), np.uint64)
    size = 0
    unseen_gap = np.inf
    for index in range(total):
        cost = columns.costs[index]
        label = _reduce(columns, index, basis, reduced, np.int64(0))

        # Its detectors are written after those of the last column, and stay there only if it turns out to be new.
        key = label
        end = starts[size]
        if end + count > len(rows):
            rows = np.concatenate((rows, rows))
        for word in range(basis.words):
            bits = reduced[0, word]
            while bits:
                rows[end] = 64 * word + lowest_bit(bits)
                bits &= bits - np.uint64(1)
                key = scrambled(key ^ rows[end])
                end += 1
        if end == starts[size]:
            unseen_gap = min(unseen_gap, cost if is_rival(label) else np.inf)
            continue

        slot = key % len(by_key)
        while by_key[slot] >= 0 and keys[by_key[slot]] != key:
            slot = (slot + 1) % len(by_key)
        if by_key[slot] < 0:
            by_key[slot] = size
            keys[size] = key
            labels[size] = label
            origins[size] = index
            size += 1
            starts[size] = end
        merged = by_key[slot]
        own_odds = np.exp(-cost)
        odds[merged] = (odds[merged] + own_odds) / (1 + odds[merged] * own_odds)  # That just one of the two occurs.
        if cost < columns.costs[origins[merged]]:
            origins[merged] = index
    costs = np.empty(size)
    for merged in range(size):
        costs[merged] = -np.log(odds[merged])
    return Columns(starts[: size + 1], rows[: starts[size]], labels[:size], costs), origins[:size], basis, unseen_gap


@inlined
def _add_for_pivots(basis: FreeBasis, events: np.ndarray, row: int, target: np.ndarray, target_row: int) -> None:
    """Adds to the target the vector of each pivot that is among a shot's events."""
    for word in range(basis.words):
        bits = events[row, word]
        while bits:
            vector = basis.of_pivot[64 * word + lowest_bit(bits)]
            if vector >= 0:
                _add(target, target_row, basis, vector)
            bits &= bits - np.uint64(1)


@kernel
def reduce_events(basis: FreeBasis, events: np.ndarray) -> np.ndarray:
    """The events that the reduced columns have to explain."""
    reduced = events.copy()
    for row in range(len(events)):
        _add_for_pivots(basis, events, row, reduced, row)
    return reduced


@kernel
def restore(
    columns: Columns, origins: np.ndarray, basis: FreeBasis, events: np.ndarray, found: np.ndarray
) -> np.ndarray:
    """Turns errors of the reduced problem into errors of the original. It overwrites `events`.

    Each reduced column becomes its origin. The free mechanisms then explain whatever events remain.
    """
    errors = np.zeros((len(events), len(columns.costs) // 64 + 1), np.uint64)
    used = np.zeros((len(events), basis.vectors.shape[1]), np.uint64)
    for row in range(len(events)):
        for merged in range(len(origins)):
            if found[row, merged >> 6] & bit_of(merged):
                index = origins[merged]
                errors[row, index >> 6] ^= bit_of(index)
                for entry in range(columns.starts[index], columns.starts[index + 1]):
                    events[row, columns.rows[entry] >> 6] ^= bit_of(columns.rows[entry])
        _add_for_pivots(basis, events, row, used, row)
        for vector in range(len(basis.mechanisms)):
            if used[row, basis.words + (vector >> 6)] & bit_of(vector):
                errors[row, basis.mechanisms[vector] >> 6] ^= bit_of(basis.mechanisms[vector])
    return errors
