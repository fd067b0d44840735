"""Logical operators that are local where the code allows it.

Operators are integers here, two bits a qubit. A library's null space would do for the algebra,
but its basis spreads over the whole code.
"""

import numpy as np

from dstrellis.codes import f4


def _lowest(value: int) -> int:
    return value & -value


def dependencies(vectors: list[int]) -> list[int]:
    """A basis of the subsets, as bit masks, whose vectors sum to zero, each as short as can be."""
    pivots: dict[int, tuple[int, int]] = {}
    found = []
    for index, vector in enumerate(vectors):
        subset = 1 << index
        while vector:
            top = vector.bit_length()
            if top not in pivots:
                pivots[top] = vector, subset
                break
            other, other_subset = pivots[top]
            if _lowest(subset) > _lowest(other_subset):  # Keep the pivot that starts later.
                pivots[top] = vector, subset
            vector = vector ^ other
            subset = subset ^ other_subset
        else:
            found.append(subset)
    return found


class Span:
    """A growing subspace of bit vectors, which remembers how each member was made."""

    def __init__(self) -> None:
        self._pivots: dict[int, tuple[int, int]] = {}

    def add(self, vector: int) -> int | None:
        """Adds an independent vector and returns None, or returns the mask of added vectors that sum to it."""
        subset = 0
        while vector and (pivot := self._pivots.get(vector.bit_length())):
            vector = vector ^ pivot[0]
            subset = subset ^ pivot[1]
        if not vector:
            return subset
        self._pivots[vector.bit_length()] = vector, subset | 1 << len(self._pivots)
        return None


def commuting_operators(rows: np.ndarray) -> np.ndarray:
    """A basis, of short span, of all operators that commute with the rows."""
    syndromes = f4.single_qubit_syndromes(rows)
    del syndromes[2::3]
    return f4.from_binary(f4.from_integers(dependencies(syndromes), len(syndromes)))


def logical_operators(generators: np.ndarray) -> np.ndarray:
    """Shape (2k, n): rows 2i and 2i + 1 anticommute with each other, and with nothing else."""
    n = generators.shape[1]
    x_bits = (4**n - 1) // 3
    stabilizers = f4.as_integers(f4.to_binary(generators))
    on_qubit = [np.flatnonzero(column).tolist() for column in generators.T]

    def support(operator: int) -> int:
        return (operator | operator >> 1) & x_bits

    def anticommute(a: int, b: int) -> int:
        return ((a & b >> 1 ^ a >> 1 & b) & x_bits).bit_count() & 1

    by_start: dict[int, int] = {}
    for stabilizer in sorted(stabilizers):
        while _lowest(stabilizer) in by_start:
            stabilizer ^= by_start[_lowest(stabilizer)]
        by_start[_lowest(stabilizer)] = stabilizer

    def trimmed(operator: int) -> int:
        """Pushes the start rightwards, which keeps pairing from growing a tail along the code."""
        end = operator.bit_length() + 1 & ~1
        while (stabilizer := by_start.get(_lowest(operator))) and stabilizer.bit_length() <= end:
            operator ^= stabilizer
        return operator

    def lightened(operator: int) -> int:
        qubits = support(operator)
        while qubits:
            for row in on_qubit[_lowest(qubits).bit_length() // 2]:
                if support(operator ^ stabilizers[row]).bit_count() < support(operator).bit_count():
                    operator ^= stabilizers[row]
            qubits &= qubits - 1
        return operator

    span = Span()
    for stabilizer in stabilizers:
        span.add(stabilizer)
    candidates = f4.as_integers(f4.to_binary(commuting_operators(generators)))
    unpaired = [candidate for candidate in candidates if span.add(candidate) is None]
    pairs = []
    while unpaired:
        a = unpaired.pop(0)
        b = unpaired.pop(next(index for index, other in enumerate(unpaired) if anticommute(a, other)))
        pairs += [lightened(a), lightened(b)]
        reach = 3 * support(a | b)
        for index, other in enumerate(unpaired):
            if other & reach and (change := a * anticommute(other, b) ^ b * anticommute(other, a)):
                unpaired[index] = trimmed(other ^ change)
    return f4.from_binary(f4.from_integers(pairs, 2 * n))
