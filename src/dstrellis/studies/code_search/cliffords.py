"""The families "css" and "general": the codes that gates make of a trivial one, each gate applied in every frame.

Gates keep the generators commuting, so every move gives a valid code. None of these codes is catastrophic.
"""

import random

import numpy as np

from dstrellis.codes.convolutional.code import ConvolutionalCode
from dstrellis.studies.code_search.kernels.gates import moved

_MOST_FRAMES = 12  # That one generator may span.


class Cliffords:
    """A state is the generators, over F4, of shape (generators, frames, qubits). None is heavier than the limit."""

    def __init__(self, frame: int, logicals: int, most_weight: int, css: bool) -> None:
        self.name = "css" if css else "general"
        self.frame = frame
        self._num_generators = frame - logicals
        self._most_weight = most_weight
        self._css = css

    def start(self, chance: random.Random) -> np.ndarray:
        """The trivial code, whose generators are X and Z in turn, each on a qubit of its own."""
        generators = np.zeros((self._num_generators, 1, self.frame), np.uint8)
        for index in range(self._num_generators):
            generators[index, 0, index] = 1 + index % 2
        return generators

    def moved(self, state: np.ndarray, chance: random.Random) -> np.ndarray:
        return moved(state, self._most_weight, _MOST_FRAMES, self._css, chance.getrandbits(62))

    def code(self, state: np.ndarray) -> ConvolutionalCode:
        return ConvolutionalCode(state, "")
