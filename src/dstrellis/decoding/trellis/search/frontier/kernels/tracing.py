"""Turns a sweep's path, which is a set of primitives, into an error of the whole model."""

import numpy as np

from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.decoding.trellis.search.frontier.kernels.model import Composites, FactoredModel
from dstrellis.decoding.trellis.search.frontier.kernels.splicing import DIFFERENCE, SPARE, MechanismLists, append
from dstrellis.decoding.trellis.search.frontier.kernels.states import FrontierStates


@inlined
def _follow(states: FrontierStates, path: int, sets: MechanismLists) -> None:
    """Lists a path's primitives in SPARE, and marks them."""
    primitive = states.paths[path].primitive
    parent = states.paths[path].parent
    sets.sizes[SPARE] = 0
    while primitive >= 0:
        append(sets, SPARE, primitive)
        sets.marks[primitive] = 1
        primitive = states.trail[parent, 0]
        parent = states.trail[parent, 1]


@inlined
def _add_escapes(model: FactoredModel, sets: MechanismLists, fired: np.ndarray, lane: int, target: int) -> None:
    """Adds an escape for each detector that the primitives in SPARE leave unexplained."""
    table = model.primitives
    # Here `owners` is 0 at the detectors that the primitives flip, and -1 at the others.
    for index in range(sets.sizes[SPARE]):
        primitive = sets.lists[SPARE, index]
        for entry in range(table.starts[primitive], table.starts[primitive + 1]):
            sets.owners[table.rows[entry]] ^= -1
    for detector in range(table.num_detectors):
        if sets.owners[detector] + 1 != fired[detector] >> lane & 1:
            append(sets, target, len(model.whole.odds) + detector)
        sets.owners[detector] = -1


@inlined
def _is_all_marked(composites: Composites, sets: MechanismLists, composite: int) -> bool:
    is_all_marked = True
    for entry in range(composites.starts[composite], composites.starts[composite + 1]):
        is_all_marked &= sets.marks[composites.parts[entry]] != 0
    return is_all_marked


@inlined
def _list_composites(composites: Composites, sets: MechanismLists) -> int:
    """Lists in DIFFERENCE the composites whose parts are all marked, with the greatest saving first."""
    size = 0
    for index in range(sets.sizes[SPARE]):
        primitive = sets.lists[SPARE, index]
        for entry in range(composites.option_starts[primitive], composites.option_starts[primitive + 1]):
            composite = np.int64(composites.options[entry])
            if not _is_all_marked(composites, sets, composite):
                continue
            place = size
            while place and composites.savings[sets.lists[DIFFERENCE, place - 1]] < composites.savings[composite]:
                sets.lists[DIFFERENCE, place] = sets.lists[DIFFERENCE, place - 1]
                place -= 1
            sets.lists[DIFFERENCE, place] = composite
            size += 1
    return size


@borrowing
def trace(
    model: FactoredModel,
    states: FrontierStates,
    path: int,
    sets: MechanismLists,
    fired: np.ndarray,
    lane: int,
    target: int,
) -> None:
    """Writes a path to the list `target`, with escapes for the events that it leaves unexplained.

    The primitives are covered greedily: first with the composites that save most, and then each by its own mechanism.
    """
    composites = model.composites
    _follow(states, path, sets)
    sets.sizes[target] = 0
    _add_escapes(model, sets, fired, lane, target)
    for index in range(_list_composites(composites, sets)):
        composite = np.int64(sets.lists[DIFFERENCE, index])
        if _is_all_marked(composites, sets, composite):
            append(sets, target, composites.mechanisms[composite])
            for entry in range(composites.starts[composite], composites.starts[composite + 1]):
                sets.marks[composites.parts[entry]] = 0
    for index in range(sets.sizes[SPARE]):
        primitive = sets.lists[SPARE, index]
        if sets.marks[primitive]:
            sets.marks[primitive] = 0
            append(sets, target, model.mechanisms[primitive])


@inlined
def has_escape(model: FactoredModel, sets: MechanismLists, error: int) -> bool:
    last = -1
    for index in range(sets.sizes[error]):
        last = max(last, sets.lists[error, index])
    return last >= len(model.whole.odds)
