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
    """Of the free mechanisms' span. No vector has another's pivot."""

    vectors: np.ndarray  # uint64 (vectors, words + more): its detectors, then the free mechanisms that make it
    labels: np.ndarray  # int64
    of_pivot: np.ndarray  # int64 by detector, or -1
    mechanisms: np.ndarray  # int64: what each bit of that second part stands for
    words: int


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


@helper
def _basis(columns: Columns, free: np.ndarray, count: int) -> FreeBasis:
    words, most, degrees, size = (count + 63) // 64, min(len(free), count) + 1, np.zeros(count, np.int64), 0
    vectors, of_pivot = np.zeros((most, words + most // 64 + 1), np.uint64), np.full(count, -1)
    basis = FreeBasis(vectors, np.zeros(most, np.int64), of_pivot, np.zeros(most, np.int64), words)
    for detector in columns.rows:
        degrees[detector] += 1
    for index in free:
        label, pivot = _reduce(columns, index, basis, vectors, size), -1
        for word in range(words):  # The detector with the fewest mechanisms disturbs the fewest.
            bits = vectors[size, word]
            while bits:
                detector = 64 * word + lowest_bit(bits)
                pivot = detector if pivot < 0 or degrees[detector] <= degrees[pivot] else pivot
                bits &= bits - np.uint64(1)
        if pivot >= 0:
            vectors[size, words + (size >> 6)] ^= bit_of(size)
            basis.labels[size], basis.mechanisms[size], of_pivot[pivot] = label, index, size
            for other in range(size):
                if vectors[other, pivot >> 6] & bit_of(pivot):
                    _add(vectors, other, basis, size)
                    basis.labels[other] ^= label
            size += 1
    return basis


@kernel
def eliminate(columns: Columns, free: np.ndarray, count: int) -> tuple[Columns, np.ndarray, FreeBasis, float]:
    """Returns the reduced columns, the likeliest original of each, the basis, and the cheapest unseen change of class.

    Columns that become equal are merged.
    """
    basis, total = _basis(columns, free, count), len(columns.costs)
    starts, rows, labels = (
        np.zeros(total + 1, np.int64),
        np.empty(len(columns.rows) + count, np.int64),
        columns.labels.copy(),
    )
    odds, origins, keys = np.empty(total), np.empty(total, np.int64), np.empty(total, np.int64)
    table, scratch, size, unseen = (
        np.full(2 * total + 1, -1),
        np.empty((1, basis.words), np.uint64),
        0,
        np.inf,
    )
    for index in range(total):
        key = label = _reduce(columns, index, basis, scratch, np.int64(0))
        end, cost = starts[size], columns.costs[index]
        if end + count > len(rows):
            rows = np.concatenate((rows, rows))
        for word in range(basis.words):
            bits = scratch[0, word]
            while bits:
                rows[end] = 64 * word + lowest_bit(bits)
                key, end, bits = scrambled(key ^ rows[end]), end + 1, bits & bits - np.uint64(1)
        if end == starts[size]:
            unseen = min(unseen, cost if is_rival(label) else np.inf)
            continue
        slot = key % len(table)
        while table[slot] >= 0 and keys[table[slot]] != key:
            slot = (slot + 1) % len(table)
        if table[slot] < 0:
            table[slot], keys[size], labels[size], odds[size], origins[size] = size, key, label, 0, index
            size += 1
            starts[size] = end
        merged, more = table[slot], np.exp(-cost)
        odds[merged] = (odds[merged] + more) / (1 + odds[merged] * more)
        origins[merged] = index if cost < columns.costs[origins[merged]] else origins[merged]
    for merged in range(size):
        odds[merged] = -np.log(odds[merged])
    return Columns(starts[: size + 1], rows[: starts[size]], labels[:size], odds[:size]), origins[:size], basis, unseen


@inlined
def _add_for_pivots(basis: FreeBasis, events: np.ndarray, row: int, target: np.ndarray, target_row: int) -> None:
    for word in range(basis.words):
        bits = events[row, word]
        while bits:
            vector = basis.of_pivot[64 * word + lowest_bit(bits)]
            if vector >= 0:
                _add(target, target_row, basis, vector)
            bits &= bits - np.uint64(1)


@kernel
def reduce_events(basis: FreeBasis, events: np.ndarray) -> np.ndarray:
    reduced = events.copy()
    for row in range(len(events)):
        _add_for_pivots(basis, events, row, reduced, row)
    return reduced


@kernel
def restore(
    columns: Columns, origins: np.ndarray, basis: FreeBasis, events: np.ndarray, found: np.ndarray
) -> np.ndarray:
    """From errors of the reduced problem to the original's. `events` is used up."""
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
