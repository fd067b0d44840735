"""Decides in which step of a cycle each ancilla is reset, and in which it is measured.

Step 0 comes before the layers of gates, steps 1, 2, ... are those layers, and one last step follows them.
"""

import collections
from typing import NamedTuple

from dstrellis.circuits.gate_sets import TWO_QUBIT_GATES, Layer


class AncillaLife(NamedTuple):
    reset: int  # the step of each
    measured: int


class Timing(NamedTuple):
    """A cycle's gates, with the life of each ancilla and flag."""

    layers: list[Layer]
    lives: dict[int, AncillaLife]  # by qubit

    @property
    def last_step(self) -> int:
        return len(self.layers) + 1

    def reset_in(self, step: int) -> list[int]:
        return [ancilla for ancilla, life in self.lives.items() if life.reset == step]

    def alive_in(self, step: int) -> list[int]:
        """The ancillas that have been reset before this step, and are measured after it."""
        return [ancilla for ancilla, life in self.lives.items() if life.reset < step < life.measured]

    def measured_in(self, step: int) -> list[int]:
        return [ancilla for ancilla, life in self.lives.items() if life.measured == step]

    @property
    def overlaps(self) -> bool:
        """Whether the last step can also be the next cycle's first, since no ancilla needs both."""
        return AncillaLife(0, self.last_step) not in self.lives.values()


def together(layers: list[Layer], ancillas: range) -> Timing:
    """All ancillas are reset before the first layer, and measured after the last."""
    return Timing(layers, dict.fromkeys(ancillas, AncillaLife(0, len(layers) + 1)))


def _first_and_last_layers(layers: list[Layer], *, of_two_qubit_gates: bool) -> dict[int, tuple[int, int]]:
    """For each qubit, the indices of the first and the last layer with a gate on it."""
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    for index, layer in enumerate(layers):
        for name, targets in layer.items():
            if name in TWO_QUBIT_GATES or not of_two_qubit_gates:
                for qubit in targets:
                    first.setdefault(qubit, index)
                    last[qubit] = index
    return {qubit: (first[qubit], last[qubit]) for qubit in first}


def _with_outer_rotations_moved_in(layers: list[Layer], ancillas: range) -> list[Layer]:
    """Moves each ancilla's first and last rotations right beside its two-qubit gates."""
    busy = _first_and_last_layers(layers, of_two_qubit_gates=True)
    moved: list[Layer] = [collections.defaultdict(list) for _ in layers]
    for index, layer in enumerate(layers):
        for name, targets in layer.items():
            for qubit in targets:
                new_index = index
                if qubit in ancillas and qubit in busy:
                    first, last = busy[qubit]
                    new_index = min(max(index, first - 1), last + 1)
                moved[new_index][name].append(qubit)
    return [layer for layer in moved if layer]


def staggered(layers: list[Layer], ancillas: range) -> Timing:
    """Each ancilla is reset in the step before its first gate, and measured in the step after its last."""
    layers = _with_outer_rotations_moved_in(layers, ancillas)
    busy = _first_and_last_layers(layers, of_two_qubit_gates=False)
    lives = {}
    for ancilla in ancillas:
        first, last = busy.get(ancilla, (0, -1))  # A check that is the identity has no gate.
        lives[ancilla] = AncillaLife(reset=first, measured=last + 2)  # The layer with index i is step i + 1.
    return Timing(layers, lives)
