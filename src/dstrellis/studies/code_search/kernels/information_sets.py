"""Finds light logical operators on a ring, as sums of two rows of a basis that is reduced on random qubits."""

import numpy as np

from dstrellis.core.jit.compiling import helper, kernel
from dstrellis.core.jit.hashing import scrambled
from dstrellis.core.jit.lanes import count_bits
from dstrellis.studies.code_search.kernels.gates import below
from dstrellis.studies.code_search.kernels.streams import turned, weight_at

_WORDS = 6  # of a plane, with two streams of up to 31 frames in each. A last one names the logical class.
_CLASS = 2 * _WORDS


@helper
def _shifts(operators: np.ndarray, stabilizers: int, ring: int) -> np.ndarray:
    basis = np.zeros((2 * len(operators) * ring, _CLASS + 1), np.int64)  # with room for sums
    for row in range(len(operators) * ring):
        for plane in range(2):
            for stream in range(operators.shape[2]):
                word = turned(operators[row // ring, plane, stream], row % ring, ring)
                basis[row, plane * _WORDS + stream // 2] |= word << 32 * (stream % 2)
        basis[row, _CLASS] = scrambled(row) * (row >= stabilizers * ring)
    return basis


@helper
def _reduce(basis: np.ndarray, frame: int, ring: int, chance: np.ndarray) -> int:
    """Where a qubit has two pivots, their sum is added as a row. Returns the number of rows."""
    size = len(basis) // 2
    qubits = np.arange(frame * ring)
    rank = 0
    pairs = 0
    for index in range(len(qubits)):
        other = index + below(chance, len(qubits) - index)
        qubit = qubits[other]
        qubits[other] = qubits[index]
        before = rank
        for plane in range(2):
            word = plane * _WORDS + qubit // ring // 2
            bit = qubit % ring + 32 * (qubit // ring % 2)
            pivot = rank
            while pivot < size and not basis[pivot, word] >> bit & 1:
                pivot += 1
            if pivot < size:
                for place in range(_CLASS + 1):
                    basis[size, place], basis[pivot, place] = basis[pivot, place], basis[rank, place]
                for row in range(size):
                    mask = -(basis[row, word] >> bit & 1)
                    for place in range(_CLASS + 1):
                        basis[row, place] ^= basis[size, place] & mask
                for place in range(_CLASS + 1):
                    basis[rank, place] = basis[size, place]
                rank += 1
        if rank == before + 2:
            qubits[pairs], pairs = before, pairs + 1  # That part of the order is spent.
    for index, first in enumerate(qubits[:pairs]):
        for place in range(_CLASS + 1):
            basis[size + index, place] = basis[first, place] ^ basis[first + 1, place]
    return size + pairs + 1  # The last is the identity.


@kernel
def light_logicals(
    operators: np.ndarray, stabilizers: int, ring: int, most: int, room: int, chance: np.ndarray
) -> np.ndarray:
    """`operators` are the stabilizers and then the logical operators, on the ring."""
    frame = operators.shape[2]
    basis = _shifts(operators, stabilizers, ring)
    count = _reduce(basis, frame, ring, chance)
    found = np.empty((room, 2, frame), np.int64)
    size = 0
    for a in range(count):
        for b in range(a):
            weight = 0
            for word in range(_WORDS):
                if word == _WORDS // 2 and weight > most:
                    break
                weight += count_bits(
                    basis[a, word] ^ basis[b, word] | basis[a, _WORDS + word] ^ basis[b, _WORDS + word]
                )
            if weight <= most and basis[a, _CLASS] != basis[b, _CLASS] and size < room:
                for plane in range(2):
                    for stream in range(frame):
                        word = plane * _WORDS + stream // 2
                        found[size, plane, stream] = (basis[a, word] ^ basis[b, word]) >> 32 * (stream % 2) & 0x7FFFFFFF
                size += 1
    return found[:size]


@kernel
def ranks(operators: np.ndarray, ring: int) -> np.ndarray:
    """The weight in the top bits, over a hash that no shift changes."""
    result = np.empty(len(operators), np.int64)
    for index in range(len(operators)):
        low = high = 0
        for stream in range(operators.shape[2]):
            x = operators[index, 0, stream]
            z = operators[index, 1, stream]
            low = turned(low, 1, ring) ^ x ^ turned(z, 7, ring)
            high = turned(high, 5, ring) ^ z ^ turned(x, 3, ring) ^ turned(low, 11, ring)
        least = 1 << 62
        for shift in range(ring):
            least = min(least, turned(low, shift, ring) << ring | turned(high, shift, ring))
        result[index] = weight_at(operators, index) << 50 | scrambled(least) & (1 << 50) - 1
    return result
