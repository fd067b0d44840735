"""The distinct faults of one cycle of a schedule, from following errors backwards through its gates.

A fault is a row of words. Each check has four bits in it, for its detector in four cycles in a row. Then come
a hash of those bits, and a hash of the logical operators that it flips. All are linear, so faults add by XOR.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked

CYCLES = 4
FIRST_CYCLE = np.uint64(0x1111111111111111)
_TURN = 13  # The hash of a fault one cycle later is its own, rotated by so many bits.

GATE = np.dtype([(name, np.int64) for name in ("ancilla", "qubit", "pauli", "ancilla_frame", "qubit_frame")])


class Wiring(NamedTuple):
    """A wire is a data qubit or an ancilla. Errors 1, 2 and 3 on wire w are at 4 w + 1, 2 and 3."""

    gates: np.ndarray  # GATE
    at_end: np.ndarray  # uint64, a row for each error: its effect after the last gate
    idle: np.ndarray  # by error: its chance in a step without a two-qubit gate
    between: np.ndarray  # by error: its chance between two cycles
    after_gate: np.ndarray  # shape (4, 16): by the gate's Pauli, and by 4 times the ancilla's error plus the qubit's
    in_gate: float  # the share of the idle noise that a wire also has during its gates
    copies: np.ndarray  # by wire: how many equivalent wires it stands for, or zero if another stands for it
    resting: np.ndarray  # by wire: its frame between cycles
    is_framed: bool  # Frames are free to choose, so only each stretch has a single-qubit layer before it.
    staggered_from: int  # The wires from this one on have no idle noise before their first gate or after their last.


class Faults(NamedTuple):
    rows: np.ndarray  # uint64, with a spare row at the end
    chances: np.ndarray
    counted: np.ndarray  # the chances, each times its wire's copies
    slots: np.ndarray  # int32: a hash table of rows, from 1
    size: np.ndarray  # one int64


class Scratch(NamedTuple):
    effects: np.ndarray  # like `at_end`
    pending: np.ndarray  # by error: the chance gathered since the wire's next gate
    times: np.ndarray  # by wire: the step of that gate
    steps: np.ndarray  # by layer: its step, counting the single-qubit layers too
    stretches: np.ndarray  # by gate, where the wiring is framed


@inlined
def later(key: np.uint64, cycles: int) -> np.uint64:
    turn = np.uint64(_TURN * cycles & 63)
    return key << turn | key >> (np.uint64(64) - turn & np.uint64(63))


@inlined
def _add(faults: Faults, effects: np.ndarray, a: int, b: int, chance: float, copies: float) -> None:
    words = len(effects) - 2
    row = faults.size[0]
    first = np.uint64(0)
    for word in range(words + 2):
        faults.rows[row, word] = effects[a, word] ^ effects[b, word]
    for word in range(words):
        first |= faults.rows[row, word] & FIRST_CYCLE
    if not first:  # It is the same as a fault at the start of the next cycle.
        for word in range(words):
            faults.rows[row, word] >>= np.uint64(1)
        faults.rows[row, words] = later(faults.rows[row, words], -1)
    key = faults.rows[row, words]
    logical = faults.rows[row, words + 1]
    if not key | logical:
        return
    slot = np.int64(key ^ logical) & len(faults.slots) - 1
    while faults.slots[slot]:
        row = faults.slots[slot] - 1
        if faults.rows[row, words] == key and faults.rows[row, words + 1] == logical:
            faults.chances[row] += chance
            faults.counted[row] += chance * copies
            return
        slot = slot + 1 & len(faults.slots) - 1
    row = faults.size[0]
    faults.chances[row] = chance
    faults.counted[row] = chance * copies
    faults.slots[slot] = faults.size[0] = row + 1


@inlined
def _flush(wiring: Wiring, scratch: Scratch, faults: Faults, wire: int, idle_steps: float) -> None:
    for error in range(4 * wire + 1, 4 * wire + 4):
        chance = scratch.pending[error] + idle_steps * wiring.idle[error]
        if chance > 0:
            _add(faults, scratch.effects, error, 4 * wire, chance, wiring.copies[wire])
        scratch.pending[error] = 0


@inlined
def _count_steps(wiring: Wiring, scratch: Scratch, layers: np.ndarray, order: np.ndarray) -> int:
    """A change of any wire's frame puts a layer of single-qubit gates before a two-qubit layer."""
    frames = scratch.times
    step = -1
    layer = -1
    changed = False
    if wiring.is_framed:
        for index in order:
            step = step + (layers[index] != layer)
            layer = layers[index]
            scratch.steps[layer] = step + 1 + scratch.stretches[index]
        return scratch.steps[layer] + 2
    for wire in range(len(frames)):
        frames[wire] = wiring.resting[wire]
    for index in order:
        gate = wiring.gates[index]
        if layers[index] != layer:
            step = step + 1
            layer = layers[index]
            changed = False
        if not changed and (frames[gate.ancilla] != gate.ancilla_frame or frames[gate.qubit] != gate.qubit_frame):
            step = step + 1
            changed = True
        frames[gate.ancilla], frames[gate.qubit], scratch.steps[layer] = gate.ancilla_frame, gate.qubit_frame, step
    changed = False
    for wire in range(len(frames)):
        changed |= frames[wire] != wiring.resting[wire]
    return step + 1 + changed


@inlined
def _overlaps(wiring: Wiring, scratch: Scratch, layers: np.ndarray, order: np.ndarray) -> bool:
    """Whether cycles share a step, as they do if no ancilla is in both the first layer and the last."""
    firsts = scratch.times
    overlaps = wiring.staggered_from < len(scratch.times)
    for wire in range(len(firsts)):
        firsts[wire] = False
    for index in order:
        for wire in (wiring.gates[index].ancilla, wiring.gates[index].qubit):
            firsts[wire] |= layers[index] == layers[order[0]]
            overlaps &= not (
                wire >= wiring.staggered_from and firsts[wire] and layers[index] == layers[order[len(order) - 1]]
            )
    return overlaps


@kernel
def list_faults(
    wiring_arrays: Wiring, scratch_arrays: Scratch, fault_arrays: Faults, layers: np.ndarray, order: np.ndarray
) -> None:
    """`order` lists the gates by layer. The caller empties `faults`, and copies `at_end` into the effects."""
    wiring = unchecked(wiring_arrays)
    scratch = unchecked(scratch_arrays)
    faults = unchecked(fault_arrays)
    effects = scratch.effects
    steps = _count_steps(wiring, scratch, layers, order)
    end = steps - _overlaps(wiring, scratch, layers, order)
    for error in range(len(scratch.pending)):
        scratch.pending[error] = wiring.between[error]
        scratch.times[error >> 2] = end if error >> 2 < wiring.staggered_from else -1
    for place in range(len(order) - 1, -1, -1):
        gate = wiring.gates[order[place]]
        step = scratch.steps[layers[order[place]]]
        ancilla = 4 * gate.ancilla
        qubit = 4 * gate.qubit
        for error in range(1, 4):
            scratch.pending[ancilla + error] += wiring.after_gate[gate.pauli, 4 * error]
            scratch.pending[qubit + error] += wiring.after_gate[gate.pauli, error]
            for other in range(1, 4):
                chance = wiring.after_gate[gate.pauli, 4 * error + other]
                if chance > 0:
                    _add(faults, effects, ancilla + error, qubit + other, chance, wiring.copies[gate.ancilla])
        for wire in (gate.ancilla, gate.qubit):
            is_waiting = wire < wiring.staggered_from or scratch.times[wire] >= 0
            _flush(wiring, scratch, faults, wire, is_waiting * (scratch.times[wire] - step - 1) + wiring.in_gate)
            scratch.times[wire] = step
        for word in range(len(effects)):
            effects[ancilla + 1, word] ^= effects[qubit + gate.pauli, word]
            effects[ancilla + 3, word] ^= effects[qubit + gate.pauli, word]
            for error in range(1, 4):
                if error != gate.pauli:
                    effects[qubit + error, word] ^= effects[ancilla + 2, word]
    for wire in range(len(scratch.times)):
        _flush(wiring, scratch, faults, wire, scratch.times[wire] * (wire < wiring.staggered_from))
