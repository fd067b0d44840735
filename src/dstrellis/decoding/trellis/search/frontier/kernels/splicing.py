"""Sets of mechanisms, and splicing them.

Two errors with the same events differ by cycles. Each connected *part* of their difference can be
taken or left on its own, so the best of two answers is often better than either.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import bit_of
from dstrellis.core.jit.lanes import lowest_bit
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import FrontierTable

PART = np.dtype(
    [
        ("label", np.int64),
        ("weight", np.float32),  # what taking it would add to the answer
        ("root", np.int32),
        ("chosen", np.bool_),
    ],
    align=True,
)

# The rows of Sets.lists. A rival is the best error that is known in another class.
ANSWER, RIVAL, WINNER, RUNNER_UP, EARLIER, DIFFERENCE, SPARE = ROWS = np.arange(7)


class MechanismLists(NamedTuple):
    lists: np.ndarray  # int32 (rows, mechanisms)
    sizes: np.ndarray  # int64 (rows)
    marks: np.ndarray  # uint8 by mechanism, and zero between calls
    owners: np.ndarray  # int32 by detector, and -1 between calls
    parts: np.ndarray  # PART, for each entry of the difference. Only a root's fields count.


@inlined
def append(sets: MechanismLists, row: int, mechanism: int) -> None:
    sets.lists[row, sets.sizes[row]] = mechanism
    sets.sizes[row] += 1


@borrowing
def read(sets: MechanismLists, target: int, bits: np.ndarray, row: int) -> None:
    sets.sizes[target] = 0
    for index in range(len(bits)):
        word = bits[row, index]
        while word:
            append(sets, target, 64 * index + lowest_bit(word))
            word &= word - np.uint64(1)


@borrowing
def write(sets: MechanismLists, source: int, bits: np.ndarray, row: int) -> None:
    for index in range(len(bits)):
        bits[row, index] = 0
    for index in range(sets.sizes[source]):
        bits[row, sets.lists[source, index] >> 6] |= bit_of(sets.lists[source, index])


@inlined
def toggle(sets: MechanismLists, row: int) -> None:
    for index in range(sets.sizes[row]):
        sets.marks[sets.lists[row, index]] ^= 1


@inlined
def _gather(sets: MechanismLists, target: int, mechanism: int) -> None:
    if sets.marks[mechanism]:
        sets.marks[mechanism] = 0
        append(sets, target, mechanism)


@borrowing
def copy(sets: MechanismLists, target: int, source: int) -> None:
    for index in range(sets.sizes[source]):
        sets.lists[target, index] = sets.lists[source, index]
    sets.sizes[target] = sets.sizes[source]


@borrowing
def add(sets: MechanismLists, target: int, source: int) -> None:
    """Modulo two."""
    toggle(sets, target)
    toggle(sets, source)
    size, sets.sizes[target] = sets.sizes[target], 0
    for index in range(size):
        _gather(sets, target, sets.lists[target, index])
    for index in range(sets.sizes[source]):
        _gather(sets, target, sets.lists[source, index])


@inlined
def _root(sets: MechanismLists, index: int) -> int:
    while sets.parts[index].root != index:
        sets.parts[index].root = sets.parts[sets.parts[index].root].root
        index = sets.parts[index].root
    return index


@borrowing
def split(table: FrontierTable, sets: MechanismLists) -> None:
    """Joins the mechanisms of DIFFERENCE that share a detector, and leaves each with its part's root."""
    for index in range(sets.sizes[DIFFERENCE]):
        part, mechanism = sets.parts[index], sets.lists[DIFFERENCE, index]
        part.root, part.label, part.weight, part.chosen = index, 0, 0, False
        for entry in range(table.starts[mechanism], table.starts[mechanism + 1]):
            detector = table.rows[entry]
            if sets.owners[detector] >= 0:
                sets.parts[_root(sets, np.int64(sets.owners[detector]))].root = index
            sets.owners[detector] = index
    for index in range(sets.sizes[DIFFERENCE]):
        sets.parts[index].root, mechanism = _root(sets, index), sets.lists[DIFFERENCE, index]
        for entry in range(table.starts[mechanism], table.starts[mechanism + 1]):
            sets.owners[table.rows[entry]] = -1


@borrowing
def split_difference(table: FrontierTable, sets: MechanismLists, answer: int, other: int) -> None:
    copy(sets, DIFFERENCE, answer)
    add(sets, DIFFERENCE, other)
    split(table, sets)
    toggle(sets, answer)
    for index in range(sets.sizes[DIFFERENCE]):
        part, mechanism = sets.parts[sets.parts[index].root], sets.lists[DIFFERENCE, index]
        part.weight += -table.costs[mechanism] if sets.marks[mechanism] else table.costs[mechanism]
        part.label ^= table.labels[mechanism]
    toggle(sets, answer)


@borrowing
def take_chosen_parts(sets: MechanismLists, target: int) -> None:
    sets.sizes[SPARE] = 0
    for index in range(sets.sizes[DIFFERENCE]):
        if sets.parts[sets.parts[index].root].chosen:
            append(sets, SPARE, sets.lists[DIFFERENCE, index])
    add(sets, target, SPARE)
