"""Exhaustive searches over faults, which are known by their detectors and by hashes of their effects."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked

FOUND = 0
NOTHING = 1
UNFINISHED = 2


class Faults(NamedTuple):
    begins: np.ndarray  # by fault: where its detectors are
    detectors: np.ndarray
    option_begins: np.ndarray  # by detector: where its faults are, in order
    options: np.ndarray
    keys: np.ndarray  # int64 by fault: a linear hash of its detectors,
    logicals: np.ndarray  # and of its observables
    slots: np.ndarray  # a hash table of the faults by key, from 1


class Stack(NamedTuple):
    chosen: np.ndarray  # by depth: the fault,
    places: np.ndarray  # the next option to try,
    ends: np.ndarray  # and the end of the options
    fired: np.ndarray  # by detector


@kernel
def fill_slots(arrays: Faults) -> None:
    faults = unchecked(arrays)
    for fault in range(len(faults.keys)):
        slot = faults.keys[fault] & len(faults.slots) - 1
        while faults.slots[slot]:
            slot = slot + 1 & len(faults.slots) - 1
        faults.slots[slot] = fault + 1


@inlined
def _size(faults: Faults, fault: int) -> int:
    return faults.begins[fault + 1] - faults.begins[fault]


@inlined
def _with_key(faults: Faults, key: int, unlike: int) -> int:
    """A fault with these detectors, and other observables than `unlike`, or -1."""
    slot = key & len(faults.slots) - 1
    while faults.slots[slot]:
        fault = faults.slots[slot] - 1
        slot = slot + 1 & len(faults.slots) - 1
        if faults.keys[fault] == key and faults.logicals[fault] != unlike:
            return fault
    return -1


@kernel
def mark_unions(arrays: Faults, is_union: np.ndarray) -> None:
    """Of the faults whose detectors are those of two others, side by side."""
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
def _toggle(faults: Faults, stack: Stack, fault: int) -> int:
    """Returns the change in the number of fired detectors."""
    change = 0
    for entry in range(faults.begins[fault], faults.begins[fault + 1]):
        stack.fired[faults.detectors[entry]] ^= 1
        change += 2 * stack.fired[faults.detectors[entry]] - 1
    return change


@inlined
def _open(faults: Faults, stack: Stack, depth: int) -> None:
    """Some further fault must touch each fired detector, so only the one with the fewest options is tried."""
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
    fault_arrays: Faults, stack_arrays: Stack, start: int, size: int, widest: int, steps: int
) -> tuple[int, int]:
    """Looks for a logical set of `size` faults, 3 or more, whose first is `start`. Also returns the steps left.

    The caller has ruled out smaller sets. If one is FOUND, it is in `chosen`. Otherwise `fired` may be dirty.
    """
    faults = unchecked(fault_arrays)
    stack = unchecked(stack_arrays)
    stack.chosen[0] = start
    depth = 1
    key = faults.keys[start]
    logical = faults.logicals[start]
    fired = _toggle(faults, stack, start)
    _open(faults, stack, depth)
    while depth and steps > 0:
        if stack.places[depth] == stack.ends[depth]:
            depth -= 1
            fault = stack.chosen[depth]
            key = key ^ faults.keys[fault]
            logical = logical ^ faults.logicals[fault]
            fired = fired + _toggle(faults, stack, fault)
            continue
        fault = faults.options[stack.places[depth]]
        steps = steps - 1
        stack.places[depth] += 1
        if fault <= start:
            continue
        stack.chosen[depth] = fault
        if depth == size - 2:
            stack.chosen[size - 1] = _with_key(faults, key ^ faults.keys[fault], logical ^ faults.logicals[fault])
            if stack.chosen[size - 1] >= 0:
                return FOUND, steps
            continue
        key = key ^ faults.keys[fault]
        logical = logical ^ faults.logicals[fault]
        fired = fired + _toggle(faults, stack, fault)
        depth = depth + 1
        steps = steps - 4
        stack.places[depth] = stack.ends[depth] = 0
        if fired <= (size - depth) * widest:
            _open(faults, stack, depth)
    return UNFINISHED if depth else NOTHING, steps
