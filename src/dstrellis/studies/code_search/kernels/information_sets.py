"""Finds light logical operators on a ring, by information-set decoding.

A basis of all the operators that commute with the stabilizers is reduced on qubits in a random order. Each row is then
the identity on nearly all of those qubits, so the rows and the sums of two of them are often light.

A row of the basis has six words of X bits and six of Z bits, each with two streams of up to 31 frames. A last word is a
hash of its logical class, which is zero for a stabilizer.
"""

import numpy as np

from dstrellis.core.jit.compiling import helper, kernel
from dstrellis.core.jit.hashing import scrambled
from dstrellis.core.jit.lanes import count_bits
from dstrellis.studies.code_search.kernels.gates import below
from dstrellis.studies.code_search.kernels.streams import rotated, weight_at

WEIGHT_SHIFT = 50  # A sort key has the weight from this bit on.
_WORDS = 6
_CLASS = 2 * _WORDS
_STREAM_MASK = (1 << 31) - 1


@helper
def _all_shifts(operators: np.ndarray, stabilizers: int, ring: int) -> np.ndarray:
    """Makes the basis, of every operator at every shift. Its second half is zeros, as room for sums."""
    basis = np.zeros((2 * len(operators) * ring, _CLASS + 1), np.int64)
    for row in range(len(operators) * ring):
        for plane in range(2):
            for stream in range(operators.shape[2]):
                word = rotated(operators[row // ring, plane, stream], row % ring, ring)
                basis[row, plane * _WORDS + stream // 2] |= word << (32 * (stream % 2))
        basis[row, _CLASS] = scrambled(row) * (row >= stabilizers * ring)
    return basis


@helper
def _reduce(basis: np.ndarray, frame: int, ring: int, chance: np.ndarray) -> int:
    """Reduces the basis on qubits in a random order, and returns the number of rows to combine.

    Where a qubit has a pivot for X and one for Z, their sum is its Y, and is added as a row. So is the identity, which
    lets a single row count as a sum of two.
    """
    size = len(basis) // 2
    spare = size  # The row that holds each pivot while it is added to the others.
    qubits = np.arange(frame * ring)
    rank = 0
    pairs = 0
    for index in range(len(qubits)):
        drawn = index + below(chance, len(qubits) - index)
        qubit = qubits[drawn]
        qubits[drawn] = qubits[index]
        stream = qubit // ring
        bit = qubit % ring + 32 * (stream % 2)
        rank_before = rank
        for plane in range(2):
            word = plane * _WORDS + stream // 2
            pivot = rank
            while pivot < size and not (basis[pivot, word] >> bit) & 1:
                pivot += 1
            if pivot < size:
                for place in range(_CLASS + 1):
                    basis[spare, place] = basis[pivot, place]
                    basis[pivot, place] = basis[rank, place]
                for row in range(size):
                    mask = -((basis[row, word] >> bit) & 1)
                    for place in range(_CLASS + 1):
                        basis[row, place] ^= basis[spare, place] & mask
                for place in range(_CLASS + 1):
                    basis[rank, place] = basis[spare, place]
                rank += 1
        if rank == rank_before + 2:
            qubits[pairs] = rank_before  # That part of the order is spent, and now lists the pairs of pivots.
            pairs += 1
    for index, first in enumerate(qubits[:pairs]):
        for place in range(_CLASS + 1):
            basis[size + index, place] = basis[first, place] ^ basis[first + 1, place]
    return size + pairs + 1


@kernel
def light_logicals(
    operators: np.ndarray, stabilizers: int, ring: int, most_weight: int, room: int, chance: np.ndarray
) -> np.ndarray:
    """Returns up to `room` light logical operators. `operators` has so many stabilizers, and then the logical ones."""
    frame = operators.shape[2]
    basis = _all_shifts(operators, stabilizers, ring)
    count = _reduce(basis, frame, ring, chance)
    found = np.empty((room, 2, frame), np.int64)
    size = 0
    for a in range(count):
        for b in range(a):
            weight = 0
            for word in range(_WORDS):
                if word == _WORDS // 2 and weight > most_weight:  # Most sums are too heavy by half way.
                    break
                x = basis[a, word] ^ basis[b, word]
                z = basis[a, _WORDS + word] ^ basis[b, _WORDS + word]
                weight += count_bits(x | z)
            if weight <= most_weight and basis[a, _CLASS] != basis[b, _CLASS] and size < room:
                for plane in range(2):
                    for stream in range(frame):
                        word = plane * _WORDS + stream // 2
                        two_streams = basis[a, word] ^ basis[b, word]
                        found[size, plane, stream] = (two_streams >> (32 * (stream % 2))) & _STREAM_MASK
                size += 1
    return found[:size]


@kernel
def sort_keys(operators: np.ndarray, ring: int) -> np.ndarray:
    """Gives each operator a key that sorts by weight, and that all its shifts share. Below the weight it is a hash."""
    keys = np.empty(len(operators), np.int64)
    for index in range(len(operators)):
        # These two mix the streams by rotations alone, so shifting the operator only rotates them.
        low = 0
        high = 0
        for stream in range(operators.shape[2]):
            x = operators[index, 0, stream]
            z = operators[index, 1, stream]
            low = rotated(low, 1, ring) ^ x ^ rotated(z, 7, ring)
            high = rotated(high, 5, ring) ^ z ^ rotated(x, 3, ring) ^ rotated(low, 11, ring)
        least = 1 << 62
        for shift in range(ring):
            least = min(least, (rotated(low, shift, ring) << ring) | rotated(high, shift, ring))
        keys[index] = (weight_at(operators, index) << WEIGHT_SHIFT) | (scrambled(least) & ((1 << WEIGHT_SHIFT) - 1))
    return keys
