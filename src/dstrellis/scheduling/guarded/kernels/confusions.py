"""Counts the single faults of a cycle that a decoder could not tell apart.

A fault's *signature* is three linear hashes. They are of the results that it flips in its own cycle, of the results
that the error it leaves would flip in any later cycle, and of the logical operators that it flips. Signatures are
found by following each Pauli backwards through the gates. Pauli p on qubit q has the row 4 q + p.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.codes.f4 import X, Y, Z
from dstrellis.core.jit.compiling import borrowing, inlined

# The parts of a signature
NOW = 0
LATER = 1
LOGICALS = 2
# The columns of `GuardedCycle.gates`
ANCILLA = 0
TARGET = 1
PAULI = 2
VARIABLE = 3
# The columns of `ConfusionScratch.table`
_SERIAL_NUMBER = 0
_DETECTORS = 1
_FLIPS = 2
_GATE = 3

_ODD_MULTIPLIER = 0x2545F4914F6CDD1D  # It keeps two equal hashes from cancelling.


class GuardedCycle(NamedTuple):
    """A cycle's gates, and the faults to guard against. All arrays are int64."""

    gates: np.ndarray
    signatures_at_end: np.ndarray  # of each Pauli on each qubit, just before the measurements
    num_qubits: int
    num_gates: int
    barred_hooks: np.ndarray  # for each ancilla, hashes of the hooks that it must not have, and then zeros
    two_qubit_faults: bool
    distance: int  # At 3, all faults must differ. At 2, each need only differ from no fault. At 1, nothing counts.


class ConfusionScratch(NamedTuple):
    signatures: np.ndarray  # like `signatures_at_end`, at the present gate
    gates_by_layer: np.ndarray
    layer_ends: np.ndarray
    table: np.ndarray  # a hash table of the faults so far, by their detectors
    slot_mask: int
    serial_number: np.ndarray  # of the present count. A slot with an older one is empty, which saves clearing them.


@inlined
def _blame(suspects: np.ndarray, count: int, gate: int, other_gate: int) -> int:
    """Notes the gates of one more confusion, and returns the new count."""
    suspects[2 * count % len(suspects)] = gate
    suspects[(2 * count + 1) % len(suspects)] = other_gate
    return count + 1


@inlined
def _record_fault(
    cycle: GuardedCycle, scratch: ConfusionScratch, one: int, other: int, gate: int, suspects: np.ndarray, count: int
) -> int:
    """Enters the product of two Paulis, given by their rows, into the table. Returns the new count."""
    now = scratch.signatures[one, NOW] ^ scratch.signatures[other, NOW]
    later = scratch.signatures[one, LATER] ^ scratch.signatures[other, LATER]
    flips = scratch.signatures[one, LOGICALS] ^ scratch.signatures[other, LOGICALS]
    if now == later:  # An error that its own cycle sees in full is like one that the cycle before left unseen.
        now = 0
    detectors = now * _ODD_MULTIPLIER + later
    if cycle.distance < 3 and detectors:
        return count

    table = scratch.table
    slot = (detectors ^ detectors >> 32) & scratch.slot_mask
    while table[slot, _SERIAL_NUMBER] == scratch.serial_number[0]:
        if table[slot, _DETECTORS] == detectors:
            if table[slot, _FLIPS] == flips:
                return count
            return _blame(suspects, count, gate, table[slot, _GATE])
        slot = (slot + 1) & scratch.slot_mask
    table[slot, _SERIAL_NUMBER] = scratch.serial_number[0]
    table[slot, _DETECTORS] = detectors
    table[slot, _FLIPS] = flips
    table[slot, _GATE] = gate
    return count


@inlined
def _sort_gates_by_layer(cycle: GuardedCycle, values: np.ndarray, scratch: ConfusionScratch) -> None:
    """A counting sort."""
    ends = scratch.layer_ends
    for layer in range(len(ends)):
        ends[layer] = 0
    for gate in range(cycle.num_gates):
        ends[values[cycle.gates[gate, VARIABLE]] + 1] += 1
    for layer in range(1, len(ends)):
        ends[layer] += ends[layer - 1]
    for gate in range(cycle.num_gates):
        layer = values[cycle.gates[gate, VARIABLE]]
        scratch.gates_by_layer[ends[layer]] = gate
        ends[layer] += 1


@inlined
def _move_before_gate(signatures: np.ndarray, ancilla: int, target: int, pauli: int) -> None:
    """An X on the ancilla spreads the gate's Pauli to the target. Any other Pauli there puts a Z on the ancilla."""
    for part in range(3):
        signatures[ancilla + X, part] ^= signatures[target + pauli, part]
        signatures[ancilla + Y, part] ^= signatures[target + pauli, part]
    for other in range(1, 4):
        if other != pauli:
            signatures[target + other, NOW] ^= signatures[ancilla + Z, NOW]


@borrowing
def count_confusions(
    cycle: GuardedCycle, values: np.ndarray, scratch: ConfusionScratch, most: int, suspects: np.ndarray
) -> int:
    """Counts the confusions and the barred hooks, and stops once past `most`. Their gates go into `suspects`."""
    if cycle.distance < 2:
        return 0
    _sort_gates_by_layer(cycle, values, scratch)
    signatures = scratch.signatures
    for index in range(4 * 3 * cycle.num_qubits):  # With one index, an unchecked array is taken as flat.
        signatures[index] = cycle.signatures_at_end[index]
    # The table starts with one entry, which is for no fault at all.
    scratch.serial_number[0] += 1
    scratch.table[0, _SERIAL_NUMBER] = scratch.serial_number[0]
    scratch.table[0, _DETECTORS] = 0
    scratch.table[0, _FLIPS] = 0

    # Only the faults after each gate are needed. One before a qubit's first gate acts like one after its last.
    count = 0
    for place in range(cycle.num_gates - 1, -1, -1):
        gate = scratch.gates_by_layer[place]
        ancilla = 4 * cycle.gates[gate, ANCILLA]
        target = 4 * cycle.gates[gate, TARGET]
        for fault in range(1, 16):
            on_ancilla = fault >> 2
            on_target = fault & 3
            if cycle.two_qubit_faults or on_ancilla == 0 or on_target == 0:
                count = _record_fault(cycle, scratch, ancilla + on_ancilla, target + on_target, gate, suspects, count)
        hook = signatures[ancilla + X, LATER] ^ signatures[ancilla + X, LOGICALS]
        for index in range(len(cycle.barred_hooks)):  # The length of an unchecked array is that of a row.
            if hook and cycle.barred_hooks[cycle.gates[gate, ANCILLA], index] == hook:
                count = _blame(suspects, count, gate, gate)
        if count > most:
            break
        _move_before_gate(signatures, ancilla, target, cycle.gates[gate, PAULI])
    return count
