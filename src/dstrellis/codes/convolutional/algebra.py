"""The linear algebra of all the shifts of some rows. A row is a packed operator, as in `bit_vectors.py`.

The delay D shifts a row by one frame. So a row is a vector of polynomials in D, and the stabilizers are a module
over those polynomials. Each function takes `frame`, the number of qubits in a frame.
"""

import itertools
from collections.abc import Iterable, Sequence

from dstrellis.codes.bit_vectors import lowest_bit
from dstrellis.core.distance.exact import set_bits

Polynomials = list[int]  # Bit i of each integer is its coefficient of D^i.


def from_first_frame(row: int, frame: int) -> int:
    """The shift of a row that starts in the first frame."""
    bits_a_frame = 2 * frame
    empty_frames = lowest_bit(row) // bits_a_frame
    return row >> (empty_frames * bits_a_frame)


def _extent(row: int) -> int:
    """The number of bits from a row's first 1 to its last."""
    return row.bit_length() - lowest_bit(row)


def minimal_basis(rows: Iterable[int], frame: int) -> list[int]:
    """Independent rows with the same span, of which no two start or end at the same place in a frame.

    So a product of their shifts starts where one of them starts, and ends where one of them ends. Such a basis gives
    the smallest trellis.
    """

    def end_of(row: int) -> int:
        return (row.bit_length() - 1) % (2 * frame)

    waiting = list(rows)
    by_start: dict[int, int] = {}
    by_end: dict[int, int] = {}
    while waiting:
        row = waiting.pop()
        if not row:
            continue
        row = from_first_frame(row, frame)
        rival = by_start.get(lowest_bit(row)) or by_end.get(end_of(row))
        if not rival:
            by_start[lowest_bit(row)] = row
            by_end[end_of(row)] = row
        elif _extent(rival) > _extent(row):
            # The shorter row takes the place, and then shortens the rival.
            del by_start[lowest_bit(rival)]
            del by_end[end_of(rival)]
            waiting += [rival, row]
        elif lowest_bit(rival) == lowest_bit(row):
            waiting.append(row ^ rival)
        else:
            rival_at_same_end = rival << (row.bit_length() - rival.bit_length())
            waiting.append(row ^ rival_at_same_end)
    return list(by_start.values())


def is_product(operator: int, basis: Sequence[int], frame: int) -> bool:
    """Whether an operator is a product of finitely many shifts of the rows of a minimal basis."""
    by_start = {lowest_bit(row): row for row in basis}
    while operator:
        operator = from_first_frame(operator, frame)
        row = by_start.get(lowest_bit(operator))
        if not row or row.bit_length() > operator.bit_length():
            return False
        operator ^= row
    return True


def trellis_width(basis: Sequence[int], frame: int) -> int:
    """The most shifts of these rows that reach across one gap between two qubits."""
    across_start_of_frame = 0
    change_after_qubit = [0] * frame
    for row in basis:
        first_qubit = lowest_bit(row) // 2
        last_qubit = (row.bit_length() - 1) // 2
        across_start_of_frame += last_qubit // frame
        change_after_qubit[first_qubit] += 1
        change_after_qubit[last_qubit % frame] -= 1
    return across_start_of_frame + max(itertools.accumulate(change_after_qubit))


def _reduced(column: Polynomials, pivot: Polynomials, row: int) -> Polynomials:
    """One step of Euclid's algorithm: subtracts the multiple of `pivot` that leaves a remainder in this row."""
    while column[row].bit_length() >= pivot[row].bit_length():
        shift = column[row].bit_length() - pivot[row].bit_length()
        column = [own ^ (other << shift) for own, other in zip(column, pivot, strict=True)]
    return column


def is_catastrophic(basis: Sequence[int], frame: int) -> bool:
    """Whether some endless product of shifts of the rows has a finite weight.

    That is so if the largest minors of their matrix of polynomials share a factor other than D. Euclid's algorithm
    on the columns makes the matrix triangular, and that factor is then the product of the diagonal.
    """
    columns = [[0] * len(basis) for _ in range(2 * frame)]
    for row, operator in enumerate(basis):
        for bit in set_bits(operator):
            delay, column = divmod(bit, 2 * frame)
            columns[column][row] |= 1 << delay

    for row in range(len(basis)):
        nonzero = [column for column in columns if column[row]]
        columns = [column for column in columns if not column[row]]
        while len(nonzero) > 1:
            pivot, *others = sorted(nonzero, key=lambda column: column[row])
            remainders = [_reduced(column, pivot, row) for column in others]
            nonzero = [pivot] + [column for column in remainders if column[row]]
            columns += [column for column in remainders if not column[row]]
        diagonal_entry = nonzero[0][row]
        if diagonal_entry.bit_count() > 1:
            return True
    return False
