"""Splits a schedule into the fewest stretches of layers that CNOTs can run with no single-qubit gate between them.

In a stretch each ancilla is only a control or only a target. Two gates on a qubit then point the same way if their
Paulis are equal, and opposite ways if not. So the checks must have a 2-colouring, which a union-find tracks.
"""

import numpy as np

from dstrellis.core.jit.short_loops import inlined, kernel


@inlined
def _root(links: np.ndarray, wire: int) -> int:
    """Twice the root, plus whether the wire is opposite to it."""
    way = 2 * wire
    while links[way >> 1, 0] >> 1 != way >> 1:
        way = links[way >> 1, 0] ^ way & 1
    return way


@inlined
def _join(gates: np.ndarray, links: np.ndarray, order: np.ndarray, start: int, end: int) -> int:
    """From nothing, adds these gates while they fit. Returns where it stopped."""
    for wire in range(len(links)):
        links[wire, 0], links[wire, 1], links[wire, 2] = 2 * wire, -1, 0  # its parent, first gate and Paulis
    for place in range(start, end):
        gate = gates[order[place]]
        if links[gate.qubit, 1] < 0:
            links[gate.qubit, 1] = order[place]
        first = gates[links[gate.qubit, 1]]
        own = _root(links, gate.ancilla)
        other = _root(links, first.ancilla) ^ (gate.pauli != first.pauli)
        links[gate.qubit, 2] |= 1 << gate.pauli
        if own ^ other == 1 or links[gate.qubit, 2] == 0b1110:
            return place
        links[own >> 1, 0] = other ^ own & 1
    return end


@kernel
def find_stretches(
    gates: np.ndarray, layers: np.ndarray, order: np.ndarray, links: np.ndarray, ways: np.ndarray
) -> None:
    """A gate's way is twice its stretch and group of checks, plus its direction in that group.

    `order` lists the gates by layer, and `links` is scratch, in shape (wires, 3).
    """
    start = count = 0
    while start < len(order):
        end = _join(gates, links, order, start, len(order))
        if end < len(order):
            while layers[order[end - 1]] == layers[order[end]]:
                end -= 1
            _join(gates, links, order, start, end)
        for place in range(start, end):
            ways[order[place]] = 2 * count * len(links) + _root(links, gates[order[place]].ancilla)
        start = end
        count = count + 1
