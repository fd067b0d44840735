"""Splits a schedule into the fewest segments, as `directions.py` defines them.

Within a segment, two gates on a qubit must point the same way if their Paulis are equal, and opposite ways if not.
A union-find structure joins the ancillas that constrain each other into groups, and notes which of them are opposite
to their group's root. A segment ends before the first layer that contradicts this.
"""

import numpy as np

from dstrellis.core.jit.short_loops import inlined, kernel

# An ancilla uses the first two fields, and a data qubit or a flag uses the others.
QUBIT_STATE = np.dtype([(name, np.int64) for name in ("parent", "is_opposite", "first_gate", "pauli_bits")])
GATE_SEGMENT = np.dtype([(name, np.int64) for name in ("segment", "group", "is_opposite")])

# The columns of `gates`
_ANCILLA = 0
_QUBIT = 1
_PAULI = 2
_NO_GATE = -1
_ALL_THREE_PAULIS = 0b1110


@inlined
def _root(states: np.ndarray, ancilla: int) -> tuple[int, int]:
    """The root of an ancilla's group, and 1 if the ancilla is opposite to it."""
    is_opposite = 0
    while states[ancilla].parent != ancilla:
        is_opposite ^= states[ancilla].is_opposite
        ancilla = states[ancilla].parent
    return ancilla, is_opposite


@inlined
def _add_gates(gates: np.ndarray, states: np.ndarray, order: np.ndarray, start: int, end: int) -> int:
    """Starts a new segment, and adds the gates order[start:end] while they fit. Returns where it stopped."""
    for index in range(len(states)):
        states[index].parent = index
        states[index].first_gate = _NO_GATE
        states[index].pauli_bits = 0
    for place in range(start, end):
        gate = order[place]
        qubit = states[gates[gate, _QUBIT]]
        if qubit.first_gate == _NO_GATE:
            qubit.first_gate = gate
        qubit.pauli_bits |= 1 << gates[gate, _PAULI]
        root, own_way = _root(states, gates[gate, _ANCILLA])
        other_root, other_way = _root(states, gates[qubit.first_gate, _ANCILLA])
        roots_are_opposite = own_way ^ other_way ^ (gates[gate, _PAULI] != gates[qubit.first_gate, _PAULI])
        if qubit.pauli_bits == _ALL_THREE_PAULIS or (root == other_root and roots_are_opposite):
            return place
        states[root].parent = other_root
        states[root].is_opposite = roots_are_opposite
    return end


@kernel
def find_segments(
    gates: np.ndarray, layers: np.ndarray, order: np.ndarray, states: np.ndarray, result: np.ndarray
) -> None:
    """Fills in a GATE_SEGMENT record for each gate. `order` lists the gates by layer, and `states` is scratch space."""
    start = 0
    segment = 0
    while start < len(order):
        end = _add_gates(gates, states, order, start, len(order))
        if end < len(order):  # Go back to the start of the layer that did not fit.
            while layers[order[end - 1]] == layers[order[end]]:
                end -= 1
            _add_gates(gates, states, order, start, end)
        for place in range(start, end):
            own = result[order[place]]
            own.segment = segment
            own.group, own.is_opposite = _root(states, gates[order[place], _ANCILLA])
        start = end
        segment += 1
