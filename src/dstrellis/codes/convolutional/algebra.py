"""All shifts of some rows, as a module over F2[D]. A row is an integer with two bits a qubit, X below Z."""

import itertools
from collections.abc import Iterable, Sequence

from dstrellis.core.distance.exact import set_bits


def lowest_bit(row: int) -> int:
    return (row & -row).bit_length() - 1


def from_first_frame(row: int, frame: int) -> int:
    return row >> lowest_bit(row) // (2 * frame) * 2 * frame


def weight_of(row: int) -> int:
    return ((row | row >> 1) & 4 ** row.bit_length() // 3).bit_count()


def minimal_basis(rows: Iterable[int], frame: int) -> list[int]:
    """Independent rows with the same span, of which no two start or end at the same place in a frame.

    So a product of their shifts starts and ends where one of them does, and they give the smallest trellis.
    """
    size = 2 * frame
    waiting = list(rows)
    starting = dict[int, int]()
    ending = dict[int, int]()
    while waiting:
        if not (row := waiting.pop()):
            continue
        row = from_first_frame(row, frame)
        start = lowest_bit(row)
        end = (row.bit_length() - 1) % size
        if not (other := starting.get(start) or ending.get(end)):
            starting[start] = ending[end] = row
            continue
        by_start = start in starting
        if other.bit_length() - lowest_bit(other) > row.bit_length() - start:
            del starting[lowest_bit(other)], ending[(other.bit_length() - 1) % size]
            waiting += [other, row]
        else:
            waiting.append(row ^ other << (0 if by_start else row.bit_length() - other.bit_length()))
    return list(starting.values())


def is_product(operator: int, basis: Sequence[int], frame: int) -> bool:
    """Of finitely many shifts of a minimal basis."""
    starting = {lowest_bit(row): row for row in basis}
    while operator:
        operator = from_first_frame(operator, frame)
        if not (row := starting.get(lowest_bit(operator))) or row.bit_length() > operator.bit_length():
            return False
        operator ^= row
    return True


def trellis_width(basis: Sequence[int], frame: int) -> int:
    """The most rows that reach across a gap between two qubits."""
    changes = [0] * frame
    always = 0
    for row in basis:
        first = lowest_bit(row) // 2
        last = (row.bit_length() - 1) // 2
        always += last // frame
        changes[first] += 1
        changes[last % frame] -= 1
    return always + max(itertools.accumulate(changes))


def _remainder_step(a: list[int], b: list[int], place: int) -> list[int]:
    """The polynomials `a`, less the multiple of `b` that leaves a remainder at one place."""
    while a[place].bit_length() >= b[place].bit_length():
        shift = a[place].bit_length() - b[place].bit_length()
        a = [own ^ other << shift for own, other in zip(a, b, strict=True)]
    return a


def is_catastrophic(basis: Sequence[int], frame: int) -> bool:
    """Whether the largest minors share a factor other than D. Euclid's algorithm on the columns finds it."""
    columns = [[0] * len(basis) for _ in range(2 * frame)]
    for index, row in enumerate(basis):
        for bit in set_bits(row):
            columns[bit % (2 * frame)][index] |= 1 << bit // (2 * frame)
    for index in range(len(basis)):
        busy = [column for column in columns if column[index]]
        columns = [c for c in columns if not c[index]]
        while len(busy) > 1:
            pivot, *others = sorted(busy, key=lambda column: column[index])
            reduced = [_remainder_step(column, pivot, index) for column in others]
            busy = [pivot, *(column for column in reduced if column[index])]
            columns += [column for column in reduced if not column[index]]
        if busy[0][index].bit_count() > 1:
            return True
    return False
