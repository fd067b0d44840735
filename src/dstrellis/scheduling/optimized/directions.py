"""Chooses which way each CNOT points, so that a cycle needs few layers of single-qubit gates.

A CNOT can point from the ancilla or onto it. So without being rotated, a data qubit can serve two of its Paulis: one
for the ancillas that are controls, and one for those that are targets. A run of layers needs no single-qubit gate if
its checks can be divided into controls and targets in that way. Such a run is a *segment*. A CSS code needs only one.
"""

import numpy as np

from dstrellis.circuits.schedule import FROM_ANCILLA, ONTO_ANCILLA, Schedule
from dstrellis.scheduling.gates import CycleGates
from dstrellis.scheduling.optimized.kernels.segments import GATE_SEGMENT, QUBIT_STATE, find_segments


def segments_of(gates: np.ndarray, num_qubits: int, layers: np.ndarray) -> np.ndarray:
    """Splits a schedule into the fewest segments, and returns a GATE_SEGMENT record for each gate.

    `gates` has a row (ancilla, qubit, Pauli) for each.
    """
    result = np.empty(len(layers), GATE_SEGMENT)
    find_segments(gates, layers, np.argsort(layers, kind="stable"), np.empty(num_qubits, QUBIT_STATE), result)
    return result


def directed_schedule(gates: CycleGates, layers: np.ndarray, gate_set: str) -> Schedule:
    """The schedule of these layers. For the gate set "cnot", it also states the direction of each gate."""
    if gate_set != "cnot":
        return gates.schedule(layers)
    triples = np.column_stack([gates.n + gates.checks, gates.qubits, gates.paulis])
    found = segments_of(triples, gates.num_qubits, layers)
    directions = np.where(found["is_opposite"], ONTO_ANCILLA, FROM_ANCILLA)
    reversed_directions = np.where(found["is_opposite"], FROM_ANCILLA, ONTO_ANCILLA)
    # All the gates of a group can be reversed at once. A gate whose direction equals its Pauli needs no rotation, so
    # each group takes the way that has more of those.
    groups = np.unique(found["segment"] * gates.num_qubits + found["group"], return_inverse=True)[1]
    gain_of_reversing = (gates.paulis == reversed_directions).astype(int) - (gates.paulis == directions)
    is_reversed = np.bincount(groups, gain_of_reversing)[groups] > 0
    return gates.schedule(layers, np.where(is_reversed, reversed_directions, directions))
