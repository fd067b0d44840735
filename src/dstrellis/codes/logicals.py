"""Finds a code's logical operators, and keeps them local where the code allows it.

The observables of every circuit are made of these. Released circuits keep their observables, so a change here must
not change which operators are found.
"""

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.bit_vectors import Span, anticommute, dependencies, lowest_bit, support, weight_of


def commuting_operators(rows: np.ndarray) -> np.ndarray:
    """A basis of all the operators that commute with these rows. Each spans as few qubits as it can."""
    syndromes = f4.single_qubit_syndromes(rows)
    del syndromes[2::3]  # Y is the product of X and Z.
    return f4.from_packed(dependencies(syndromes), rows.shape[1])


class _Stabilizers:
    """Multiplies a packed operator by stabilizers, which changes its shape and not its logical action."""

    def __init__(self, generators: np.ndarray) -> None:
        self.generators = f4.to_packed(generators)
        self._on_qubit = [np.flatnonzero(column).tolist() for column in generators.T]
        self._by_first_bit: dict[int, int] = {}
        for stabilizer in sorted(self.generators):
            while lowest_bit(stabilizer) in self._by_first_bit:
                stabilizer ^= self._by_first_bit[lowest_bit(stabilizer)]
            self._by_first_bit[lowest_bit(stabilizer)] = stabilizer

    def shortened(self, operator: int) -> int:
        """Moves the operator's first qubit to the right, as far as that leaves its last qubit where it is."""
        last_qubit = (operator.bit_length() - 1) // 2
        while True:
            stabilizer = self._by_first_bit.get(lowest_bit(operator))
            if stabilizer is None or (stabilizer.bit_length() - 1) // 2 > last_qubit:
                return operator
            operator ^= stabilizer

    def lightened(self, operator: int) -> int:
        """Goes once over the operator's qubits, and applies each generator there that lowers its weight."""
        qubits_left = support(operator)
        while qubits_left:
            qubit = lowest_bit(qubits_left) // 2
            for row in self._on_qubit[qubit]:
                product = operator ^ self.generators[row]
                if weight_of(product) < weight_of(operator):
                    operator = product
            qubits_left &= qubits_left - 1
        return operator


def _unpaired_logicals(generators: np.ndarray) -> list[int]:
    """2k packed operators that commute with the generators, and are independent of them and of each other."""
    span = Span()
    for stabilizer in f4.to_packed(generators):
        span.add(stabilizer)
    candidates = f4.to_packed(commuting_operators(generators))
    return [candidate for candidate in candidates if span.add_if_independent(candidate)]


def logical_operators(generators: np.ndarray) -> np.ndarray:
    """Returns 2k rows. Rows 2i and 2i + 1 anticommute with each other, and commute with all the others.

    This is the symplectic Gram-Schmidt process. It takes an operator and the first one that anticommutes with it,
    and then multiplies each of the others by what makes it commute with that pair.
    """
    stabilizers = _Stabilizers(generators)
    unpaired = _unpaired_logicals(generators)
    pairs = []
    while unpaired:
        first = unpaired.pop(0)
        partner = next(index for index, other in enumerate(unpaired) if anticommute(first, other))
        second = unpaired.pop(partner)
        pairs += [stabilizers.lightened(first), stabilizers.lightened(second)]

        bits_of_pair = f4.Y * support(first | second)
        for index, other in enumerate(unpaired):
            if not other & bits_of_pair:
                continue
            correction = 0
            if anticommute(other, second):
                correction ^= first
            if anticommute(other, first):
                correction ^= second
            if correction:
                # Without the shortening, each pair would grow a tail that reaches back along the whole code.
                unpaired[index] = stabilizers.shortened(other ^ correction)
    return f4.from_packed(pairs, generators.shape[1])
