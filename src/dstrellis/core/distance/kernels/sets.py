"""The exhaustive search behind the lower bound on the distance.

It grows a set of faults depth first. While the set fires a detector, some further fault must touch that detector, so
only the faults there, its *options*, are tried. The last fault must clear all that is left, so it is looked up in a
hash table.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked

# The outcomes of `find_set`.
FOUND = 0
NOTHING = 1
UNFINISHED = 2

_STEPS_PER_DESCENT = 4  # Adding a fault to the set costs more than looking at one.


class FaultTables(NamedTuple):
    begins: np.ndarray  # By fault: where its detectors begin in the next array.
    detectors: np.ndarray
    option_begins: np.ndarray  # By detector: where its faults begin in the next array.
    options: np.ndarray
    keys: np.ndarray  # int64 by fault: a linear hash of its detectors.
    logicals: np.ndarray  # int64 by fault: a linear hash of its observables.
    slots: np.ndarray  # A hash table by key, with linear probing. It holds a fault's index plus 1, and 0 if empty.


class SearchStack(NamedTuple):
    chosen: np.ndarray  # By depth: the fault in the set.
    places: np.ndarray  # By depth: the next option to try.
    ends: np.ndarray  # By depth: the end of the options.
    fired: np.ndarray  # By detector: 1 if the set fires it.


@kernel
def fill_slots(arrays: FaultTables) -> None:
    """Enters every fault in the hash table."""
    faults = unchecked(arrays)
    mask = len(faults.slots) - 1
    for fault in range(len(faults.keys)):
        slot = faults.keys[fault] & mask
        while faults.slots[slot]:
            slot = (slot + 1) & mask
        faults.slots[slot] = fault + 1


@inlined
def _size(faults: FaultTables, fault: int) -> int:
    return faults.begins[fault + 1] - faults.begins[fault]


@inlined
def _with_key(faults: FaultTables, key: int, unlike: int) -> int:
    """Finds a fault with these detectors, and with other observables than `unlike`. Returns -1 if there is none."""
    mask = len(faults.slots) - 1
    slot = key & mask
    while faults.slots[slot]:
        fault = faults.slots[slot] - 1
        slot = (slot + 1) & mask
        if faults.keys[fault] == key and faults.logicals[fault] != unlike:
            return fault
    return -1


@kernel
def mark_unions(arrays: FaultTables, is_union: np.ndarray) -> None:
    """Marks the faults whose detectors are those of two other faults, side by side."""
    faults = unchecked(arrays)
    for fault in range(len(is_union)):
        if _size(faults, fault) > 1:
            detector = faults.detectors[faults.begins[fault]]
            for place in range(faults.option_begins[detector], faults.option_begins[detector + 1]):
                part = faults.options[place]
                if _size(faults, part) < _size(faults, fault) and not is_union[fault]:
                    rest = _with_key(faults, faults.keys[fault] ^ faults.keys[part], np.int64(-1))
                    is_union[fault] = rest >= 0 and _size(faults, part) + _size(faults, rest) == _size(faults, fault)


@inlined
def _toggle(faults: FaultTables, stack: SearchStack, fault: int) -> int:
    """Adds a fault to the set, or takes it out. Returns the change in the number of fired detectors."""
    change = 0
    for entry in range(faults.begins[fault], faults.begins[fault + 1]):
        stack.fired[faults.detectors[entry]] ^= 1
        change += 2 * stack.fired[faults.detectors[entry]] - 1
    return change


@inlined
def _choose_options(faults: FaultTables, stack: SearchStack, depth: int) -> None:
    """Sets the options to try at this depth to those of the fired detector that has the fewest."""
    stack.places[depth] = 0
    stack.ends[depth] = 0
    fewest = 1 << 40
    for earlier in range(depth):
        for entry in range(faults.begins[stack.chosen[earlier]], faults.begins[stack.chosen[earlier] + 1]):
            detector = faults.detectors[entry]
            begin = faults.option_begins[detector]
            end = faults.option_begins[detector + 1]
            if stack.fired[detector] and end - begin < fewest:
                stack.places[depth] = begin
                stack.ends[depth] = end
                fewest = end - begin


@kernel
def find_set(
    fault_arrays: FaultTables, stack_arrays: SearchStack, start: int, size: int, widest: int, steps: int
) -> tuple[int, int]:
    """Looks for a logical set of `size` faults, 3 or more, whose first is `start`.

    The caller has ruled out smaller sets. `widest` is the most detectors that any fault has. Returns the outcome and
    the steps left. If a set is FOUND, it is in `chosen`. The stack can be used again only if the outcome is NOTHING.
    """
    faults = unchecked(fault_arrays)
    stack = unchecked(stack_arrays)
    stack.chosen[0] = start
    depth = 1
    key = faults.keys[start]
    logical = faults.logicals[start]
    fired = _toggle(faults, stack, start)
    _choose_options(faults, stack, depth)
    while depth and steps > 0:
        if stack.places[depth] == stack.ends[depth]:
            # All the options were tried, so take back the last fault.
            depth -= 1
            fault = stack.chosen[depth]
            key ^= faults.keys[fault]
            logical ^= faults.logicals[fault]
            fired += _toggle(faults, stack, fault)
            continue
        fault = faults.options[stack.places[depth]]
        steps -= 1
        stack.places[depth] += 1
        if fault <= start:  # Sets with an earlier fault were tried from that fault.
            continue
        stack.chosen[depth] = fault
        if depth == size - 2:
            stack.chosen[size - 1] = _with_key(faults, key ^ faults.keys[fault], logical ^ faults.logicals[fault])
            if stack.chosen[size - 1] >= 0:
                return FOUND, steps
            continue
        key ^= faults.keys[fault]
        logical ^= faults.logicals[fault]
        fired += _toggle(faults, stack, fault)
        depth += 1
        steps -= _STEPS_PER_DESCENT
        stack.places[depth] = 0
        stack.ends[depth] = 0
        if fired <= (size - depth) * widest:  # Otherwise the remaining faults cannot clear the detectors.
            _choose_options(faults, stack, depth)
    outcome = UNFINISHED if depth else NOTHING
    return outcome, steps
