"""Sets of mechanisms, and splicing them.

Two errors with the same events differ by cycles. Each connected *part* of their difference can be
taken or left on its own, so the best of two answers is often better than either.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.jit.lanes import LANES
from dstrellis.jit.short_loops import borrowing, inlined
from dstrellis.trellis.search.kernels.beam import Beam
from dstrellis.trellis.search.kernels.graph import Graph

PART = np.dtype(
    [
        ("label", np.int64),
        ("weight", np.float32),  # what taking it would add to the answer
        ("root", np.int32),
        ("size", np.int32),
        ("chosen", np.int32),
        # Where the parts are those of an answer itself:
        ("level", np.int32),
        ("doubt", np.float32),
        ("pull", np.float32),
    ],
    align=True,
)

# The rows of Sets.lists. After these, each lane has three.
WINNER, RUNNER_UP, EARLIER, DIFFERENCE, SPARE = np.arange(5)
ROWS = 5 + 3 * LANES


class Sets(NamedTuple):
    lists: np.ndarray  # int32 (rows, mechanisms)
    sizes: np.ndarray  # int64 (rows)
    marks: np.ndarray  # uint8 by mechanism, and zero between calls
    owners: np.ndarray  # int32 by detector, and -1 between calls
    parts: np.ndarray  # PART, for each entry of the row that was split. Only a root's fields count.


@inlined
def answer_row(lane: int) -> int:
    return 5 + 3 * lane


@inlined
def rival_row(lane: int) -> int:
    """The best error that is known in another class."""
    return 6 + 3 * lane


@inlined
def kept_row(lane: int) -> int:
    """The part of the answer that the next sweep leaves alone."""
    return 7 + 3 * lane


@inlined
def append(sets: Sets, row: int, mechanism: int) -> None:
    sets.lists[row, sets.sizes[row]] = mechanism
    sets.sizes[row] += 1


@inlined
def _toggle(sets: Sets, row: int) -> None:
    for index in range(sets.sizes[row]):
        sets.marks[sets.lists[row, index]] ^= 1


@inlined
def _gather(sets: Sets, target: int, mechanism: int) -> None:
    if sets.marks[mechanism]:
        sets.marks[mechanism] = 0
        append(sets, target, mechanism)


@borrowing
def copy(sets: Sets, target: int, source: int) -> None:
    for index in range(sets.sizes[source]):
        sets.lists[target, index] = sets.lists[source, index]
    sets.sizes[target] = sets.sizes[source]


@borrowing
def add(sets: Sets, target: int, source: int) -> None:
    """Modulo two."""
    _toggle(sets, target)
    _toggle(sets, source)
    size, sets.sizes[target] = sets.sizes[target], 0
    for index in range(size):
        _gather(sets, target, sets.lists[target, index])
    for index in range(sets.sizes[source]):
        _gather(sets, target, sets.lists[source, index])


@inlined
def trace(beam: Beam, sets: Sets, target: int, path: int) -> None:
    """The mechanisms of one of the beam's paths."""
    sets.sizes[target] = 0
    for gathering in range(2):
        mechanism, entry = beam.paths[path].mechanism, beam.paths[path].parent
        while mechanism >= 0:
            if gathering:
                _gather(sets, target, mechanism)
            else:
                sets.marks[mechanism] ^= 1
            mechanism, entry = beam.trail[entry, 0], beam.trail[entry, 1]


@borrowing
def weight_and_label(graph: Graph, sets: Sets, row: int) -> tuple[float, int]:
    weight, label = 0.0, 0
    for index in range(sets.sizes[row]):
        mechanism = graph.mechanisms[sets.lists[row, index]]
        weight, label = weight + mechanism.cost, label ^ mechanism.label
    return weight, label


@inlined
def _root(sets: Sets, index: int) -> int:
    while sets.parts[index].root != index:
        sets.parts[index].root = sets.parts[sets.parts[index].root].root
        index = sets.parts[index].root
    return index


@borrowing
def split(graph: Graph, sets: Sets, row: int, answer: int) -> None:
    """Fills `sets.parts`, joining the mechanisms of a row that share a detector."""
    for index in range(sets.sizes[row]):
        part, mechanism = sets.parts[index], graph.mechanisms[sets.lists[row, index]]
        part.root, part.label, part.weight, part.size, part.chosen = index, 0, 0, 0, 0
        for entry in range(mechanism.begin, mechanism.end):
            detector = graph.members[entry]
            if sets.owners[detector] >= 0:
                sets.parts[_root(sets, np.int64(sets.owners[detector]))].root = index
            sets.owners[detector] = index
    _toggle(sets, answer)
    for index in range(sets.sizes[row]):
        sets.parts[index].root = _root(sets, index)
        part, mechanism = sets.parts[sets.parts[index].root], graph.mechanisms[sets.lists[row, index]]
        part.weight += -mechanism.cost if sets.marks[sets.lists[row, index]] else mechanism.cost
        part.label ^= mechanism.label
        part.size += 1
        for entry in range(mechanism.begin, mechanism.end):
            sets.owners[graph.members[entry]] = -1
    _toggle(sets, answer)


@borrowing
def split_difference(graph: Graph, sets: Sets, answer: int, other: int) -> None:
    copy(sets, DIFFERENCE, answer)
    add(sets, DIFFERENCE, other)
    split(graph, sets, DIFFERENCE, answer)


@borrowing
def take_chosen_parts(sets: Sets, target: int) -> None:
    sets.sizes[SPARE] = 0
    for index in range(sets.sizes[DIFFERENCE]):
        if sets.parts[sets.parts[index].root].chosen:
            append(sets, SPARE, sets.lists[DIFFERENCE, index])
    add(sets, target, SPARE)
