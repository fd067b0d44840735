"""Counts the single faults of a cycle that a decoder could not tell apart.

A fault's signature is three linear hashes: of the results that it flips in its own cycle, of the
results that the error it leaves would flip in a later cycle, and of the logical operators it flips.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.compiling import borrowing, inlined


class Circuit(NamedTuple):
    """All arrays are int64. Qubits are numbered data first, then ancillas, then flags."""

    gates: np.ndarray  # (gates, 4): ancilla, target, Pauli, and the variable that holds its layer
    at_end: np.ndarray  # (4 * qubits, 3): the signature of each Pauli just before the measurements
    num_qubits: int
    num_gates: int
    barred: np.ndarray  # (qubits, any): by ancilla, hashes of the hooks that it must not have, then zeros
    two_qubit_faults: bool
    distance: int  # at 2, a fault need only differ from no fault; at 1, nothing counts


class Scratch(NamedTuple):
    signatures: np.ndarray  # like Circuit.at_end
    by_layer: np.ndarray  # (gates)
    layer_ends: np.ndarray  # (layers + 1)
    table: np.ndarray  # (a power of two, 4): the count's serial number, detectors, logicals, gate
    slot_mask: int
    serial: np.ndarray  # (1)


@inlined
def _blame(suspects: np.ndarray, count: int, gate: int, other_gate: int) -> int:
    suspects[2 * count % len(suspects)] = gate
    suspects[(2 * count + 1) % len(suspects)] = other_gate
    return count + 1


@inlined
def _record(
    circuit: Circuit, scratch: Scratch, now: int, later: int, logicals: int, gate: int, suspects: np.ndarray, count: int
) -> int:
    # An error that a cycle sees in full is the same as one left unseen by the cycle before.
    detectors = (now if now != later else 0) * 0x2545F4914F6CDD1D + later
    if circuit.distance < 3 and detectors:
        return count
    table = scratch.table
    slot = (detectors ^ detectors >> 32) & scratch.slot_mask
    while table[slot, 0] == scratch.serial[0]:
        if table[slot, 1] == detectors:
            if table[slot, 2] == logicals:
                return count
            return _blame(suspects, count, gate, table[slot, 3])
        slot = (slot + 1) & scratch.slot_mask
    table[slot, 0] = scratch.serial[0]
    table[slot, 1] = detectors
    table[slot, 2] = logicals
    table[slot, 3] = gate
    return count


@borrowing
def count_confusions(circuit: Circuit, layers: np.ndarray, scratch: Scratch, most: int, suspects: np.ndarray) -> int:
    """Walks the cycle backwards. Stops once past `most`, and lists the gates involved in `suspects`."""
    if circuit.distance < 2:
        return 0
    gates = circuit.gates
    effect = scratch.signatures
    for layer in range(len(scratch.layer_ends)):
        scratch.layer_ends[layer] = 0
    for gate in range(circuit.num_gates):
        scratch.layer_ends[layers[gates[gate, 3]] + 1] += 1
    for layer in range(1, len(scratch.layer_ends)):
        scratch.layer_ends[layer] += scratch.layer_ends[layer - 1]
    for gate in range(circuit.num_gates):
        scratch.by_layer[scratch.layer_ends[layers[gates[gate, 3]]]] = gate
        scratch.layer_ends[layers[gates[gate, 3]]] += 1
    for index in range(12 * circuit.num_qubits):
        effect[index] = circuit.at_end[index]
    scratch.serial[0] += 1
    count = 0
    scratch.table[0, 0], scratch.table[0, 1], scratch.table[0, 2] = scratch.serial[0], 0, 0  # no fault at all
    for place in range(circuit.num_gates - 1, -1, -1):
        gate = scratch.by_layer[place]
        ancilla = 4 * gates[gate, 0]
        target = 4 * gates[gate, 1]
        pauli = gates[gate, 2]
        # A fault before a qubit's first gate acts like one after the last gate of the cycle before.
        for fault in range(1, 16):
            a = fault >> 2
            b = fault & 3
            if circuit.two_qubit_faults or a == 0 or b == 0:
                now = effect[ancilla + a, 0] ^ effect[target + b, 0]
                later = effect[ancilla + a, 1] ^ effect[target + b, 1]
                logicals = effect[ancilla + a, 2] ^ effect[target + b, 2]
                count = _record(circuit, scratch, now, later, logicals, gate, suspects, count)
        hook = effect[ancilla + 1, 1] ^ effect[ancilla + 1, 2]
        for index in range(len(circuit.barred)):
            if hook and circuit.barred[gates[gate, 0], index] == hook:
                count = _blame(suspects, count, gate, gate)
        if count > most:
            break
        for part in range(3):
            effect[ancilla + 1, part] ^= effect[target + pauli, part]
            effect[ancilla + 3, part] ^= effect[target + pauli, part]
        for other in range(1, 4):
            if other != pauli:
                effect[target + other, 0] ^= effect[ancilla + 2, 0]
    return count
