"""Linear algebra over GF(2), on vectors that are Python integers.

A library's null space would do for the algebra, but its basis spreads over the whole code. The bases here stay
local, and so do the logical operators that are made of them.

A *packed operator* is a Pauli operator in this form. Qubit q has its X part in bit 2q, and its Z part in bit 2q + 1.
"""

import functools
from typing import NamedTuple


def lowest_bit(vector: int) -> int:
    """The place of a vector's first 1."""
    return (vector & -vector).bit_length() - 1


@functools.lru_cache(maxsize=4096)
def _even_bits(length: int) -> int:
    """The number ...010101, with at least so many bits."""
    return (1 << 2 * (length // 2 + 1)) // 3


def support(operator: int) -> int:
    """A packed operator with an X on each qubit that this one acts on."""
    return (operator | operator >> 1) & _even_bits(operator.bit_length())


def weight_of(operator: int) -> int:
    """The number of qubits that a packed operator acts on."""
    return support(operator).bit_count()


def anticommute(a: int, b: int) -> bool:
    """Whether two packed operators anticommute."""
    clashes = (a & b >> 1) ^ (a >> 1 & b)
    return (clashes & _even_bits(clashes.bit_length())).bit_count() % 2 == 1


class _Sum(NamedTuple):
    """A vector, and the given vectors that it is the sum of."""

    vector: int
    terms: int  # Bit i is set if the i-th given vector is a term.


class Span:
    """A growing subspace, which remembers how each of its members was made from the vectors that were added."""

    def __init__(self) -> None:
        self._by_highest_bit: dict[int, _Sum] = {}

    def add(self, vector: int) -> int | None:
        """Adds the vector, and returns None, if it is independent of those before it.

        Otherwise it returns the earlier independent vectors that sum to it, as a mask with a bit for each.
        """
        terms = 0
        while vector:
            pivot = self._by_highest_bit.get(vector.bit_length())
            if pivot is None:
                own_bit = 1 << len(self._by_highest_bit)
                self._by_highest_bit[vector.bit_length()] = _Sum(vector, terms | own_bit)
                return None
            vector ^= pivot.vector
            terms ^= pivot.terms
        return terms

    def add_if_independent(self, vector: int) -> bool:
        """Adds the vector unless it is in the span already, and says whether it did."""
        return self.add(vector) is None


def dependencies(vectors: list[int]) -> list[int]:
    """A basis of the subsets of these vectors that sum to zero. Each is a mask with a bit for each vector.

    The first and the last vector of each subset are as close together in the list as they can be.
    """
    by_highest_bit: dict[int, _Sum] = {}
    subsets = []
    for index, vector in enumerate(vectors):
        terms = 1 << index
        while vector:
            highest_bit = vector.bit_length()
            pivot = by_highest_bit.get(highest_bit)
            # The pivot to keep is the one whose terms start later, since later subsets then start later too.
            if pivot is None or lowest_bit(terms) > lowest_bit(pivot.terms):
                by_highest_bit[highest_bit] = _Sum(vector, terms)
            if pivot is None:
                break
            vector ^= pivot.vector
            terms ^= pivot.terms
        if not vector:
            subsets.append(terms)
    return subsets
