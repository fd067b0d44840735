"""In which step of a cycle each ancilla is reset, and in which it is measured."""

import collections
from typing import NamedTuple

from dstrellis.circuits.frames import Layer

PAIR_GATES = ("CX", "CY", "CZ")


class Timing(NamedTuple):
    """Step 0 comes before the layers, and one more step after them."""

    layers: list[Layer]
    lives: dict[int, tuple[int, int]]  # by ancilla: the steps of its reset and its measurement

    def reset_in(self, step: int) -> list[int]:
        return [ancilla for ancilla, (start, _) in self.lives.items() if start == step]

    def live_in(self, step: int) -> list[int]:
        return [ancilla for ancilla, (start, end) in self.lives.items() if start < step < end]

    def measured_in(self, step: int) -> list[int]:
        return [ancilla for ancilla, (_, end) in self.lives.items() if end == step]

    @property
    def overlaps(self) -> bool:
        """Whether the last step can also be the next cycle's first, since no ancilla needs both."""
        return (0, len(self.layers) + 1) not in self.lives.values()


def together(layers: list[Layer], ancillas: range) -> Timing:
    return Timing(layers, dict.fromkeys(ancillas, (0, len(layers) + 1)))


def _spans(layers: list[Layer], *, only_pairs: bool) -> dict[int, tuple[int, int]]:
    """By qubit, the first and the last layer with a gate on it."""
    spans: dict[int, tuple[int, int]] = {}
    for index, layer in enumerate(layers):
        for name, targets in layer.items():
            for qubit in targets if name in PAIR_GATES or not only_pairs else ():
                spans[qubit] = spans.get(qubit, (index,))[0], index
    return spans


def staggered(layers: list[Layer], ancillas: range) -> Timing:
    """Each is reset just before its first gate and measured just after its last. Its outer frame changes move in."""
    pairs = _spans(layers, only_pairs=True)
    moved: list[Layer] = [collections.defaultdict(list) for _ in layers]
    for index, layer in enumerate(layers):
        for name, targets in layer.items():
            for qubit in targets:
                first, last = pairs.get(qubit, (0, len(layers))) if qubit in ancillas else (0, len(layers))
                moved[min(max(index, first - 1), last + 1)][name].append(qubit)
    spans = _spans(layers := [layer for layer in moved if layer], only_pairs=False)
    lives = {ancilla: spans.get(ancilla, (0, -1)) for ancilla in ancillas}  # An identity check has no gate.
    return Timing(layers, {ancilla: (first, last + 2) for ancilla, (first, last) in lives.items()})
