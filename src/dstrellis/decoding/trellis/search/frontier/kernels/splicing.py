"""Errors as lists of mechanisms, and splicing two of them.

Two errors that explain the same events differ by cycles. Their difference falls into *clusters*, which share no
detector. Each cluster can be taken or left on its own, so the best of two errors is often better than either.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import bit_of
from dstrellis.core.jit.lanes import lowest_bit
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.decoding.trellis.search.frontier.kernels.model import MechanismTable

# Clusters are found by union-find. There is one of these for each member of DIFFERENCE, and a root's stands for all.
CLUSTER = np.dtype(
    [
        ("label", np.int64),  # How taking it changes the class.
        ("weight", np.float32),  # What taking it adds to the weight.
        ("root", np.int32),
        ("chosen", np.bool_),
    ],
    align=True,
)

# The rows of `MechanismLists.lists`. They are numpy's integers, as numba compiles a function anew for each plain one.
ROWS = np.arange(7)
ANSWER = ROWS[0]  # The best error so far.
RIVAL = ROWS[1]  # The best that is known in another class.
WINNER = ROWS[2]  # The last sweep's best error,
RUNNER_UP = ROWS[3]  # and its best in another class.
EARLIER = ROWS[4]  # The answer before that sweep.
DIFFERENCE = ROWS[5]  # The mechanisms that are being divided into clusters.
SPARE = ROWS[6]


class MechanismLists(NamedTuple):
    lists: np.ndarray  # int32 (rows, mechanisms)
    sizes: np.ndarray  # int64 by row
    marks: np.ndarray  # uint8 by mechanism, and zero between calls.
    owners: np.ndarray  # int32 by detector, and -1 between calls.
    clusters: np.ndarray  # CLUSTER


@inlined
def append(sets: MechanismLists, row: int, mechanism: int) -> None:
    sets.lists[row, sets.sizes[row]] = mechanism
    sets.sizes[row] += 1


@borrowing
def read(sets: MechanismLists, target: int, errors: np.ndarray, shot: int) -> None:
    """Lists a shot's error, from words with a bit for each mechanism."""
    sets.sizes[target] = 0
    for index in range(len(errors)):
        word = errors[shot, index]
        while word:
            append(sets, target, 64 * index + lowest_bit(word))
            word &= word - np.uint64(1)


@borrowing
def write(sets: MechanismLists, source: int, errors: np.ndarray, shot: int) -> None:
    for index in range(len(errors)):
        errors[shot, index] = 0
    for index in range(sets.sizes[source]):
        mechanism = sets.lists[source, index]
        errors[shot, mechanism >> 6] |= bit_of(mechanism)


@inlined
def toggle_marks(sets: MechanismLists, row: int) -> None:
    for index in range(sets.sizes[row]):
        sets.marks[sets.lists[row, index]] ^= 1


@inlined
def take_if_marked(sets: MechanismLists, target: int, mechanism: int) -> None:
    if sets.marks[mechanism]:
        sets.marks[mechanism] = 0
        append(sets, target, mechanism)


@borrowing
def copy(sets: MechanismLists, target: int, source: int) -> None:
    for index in range(sets.sizes[source]):
        sets.lists[target, index] = sets.lists[source, index]
    sets.sizes[target] = sets.sizes[source]


@borrowing
def _add(sets: MechanismLists, target: int, source: int) -> None:
    """Adds one list to another, modulo two."""
    toggle_marks(sets, target)
    toggle_marks(sets, source)
    old_size = sets.sizes[target]
    sets.sizes[target] = 0
    for index in range(old_size):
        take_if_marked(sets, target, sets.lists[target, index])
    for index in range(sets.sizes[source]):
        take_if_marked(sets, target, sets.lists[source, index])


@inlined
def _root(sets: MechanismLists, index: int) -> int:
    while sets.clusters[index].root != index:
        sets.clusters[index].root = sets.clusters[sets.clusters[index].root].root
        index = sets.clusters[index].root
    return index


@borrowing
def find_clusters(table: MechanismTable, sets: MechanismLists) -> None:
    """Joins the members of DIFFERENCE that share a detector, and points each at the root of its cluster."""
    for index in range(sets.sizes[DIFFERENCE]):
        cluster = sets.clusters[index]
        cluster.root = index
        cluster.label = 0
        cluster.weight = 0
        cluster.chosen = False
        mechanism = sets.lists[DIFFERENCE, index]
        for entry in range(table.starts[mechanism], table.starts[mechanism + 1]):
            owner = np.int64(sets.owners[table.rows[entry]])
            if owner >= 0:
                sets.clusters[_root(sets, owner)].root = index
            sets.owners[table.rows[entry]] = index
    for index in range(sets.sizes[DIFFERENCE]):
        sets.clusters[index].root = _root(sets, index)
        mechanism = sets.lists[DIFFERENCE, index]
        for entry in range(table.starts[mechanism], table.starts[mechanism + 1]):
            sets.owners[table.rows[entry]] = -1


@borrowing
def compare(table: MechanismTable, sets: MechanismLists, target: int, other: int) -> None:
    """Finds the clusters in which two errors differ, and what each would do to the first error."""
    copy(sets, DIFFERENCE, target)
    _add(sets, DIFFERENCE, other)
    find_clusters(table, sets)
    toggle_marks(sets, target)
    for index in range(sets.sizes[DIFFERENCE]):
        cluster = sets.clusters[sets.clusters[index].root]
        mechanism = sets.lists[DIFFERENCE, index]
        cluster.weight += -table.costs[mechanism] if sets.marks[mechanism] else table.costs[mechanism]
        cluster.label ^= table.labels[mechanism]
    toggle_marks(sets, target)


@borrowing
def take_chosen_clusters(sets: MechanismLists, target: int) -> None:
    sets.sizes[SPARE] = 0
    for index in range(sets.sizes[DIFFERENCE]):
        if sets.clusters[sets.clusters[index].root].chosen:
            append(sets, SPARE, sets.lists[DIFFERENCE, index])
    _add(sets, target, SPARE)
