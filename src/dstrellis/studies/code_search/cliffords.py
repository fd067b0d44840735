"""Codes that gates make of a trivial one, when each gate is applied in every frame. None is catastrophic."""

import random

import numpy as np

from dstrellis.codes.convolutional.code import ConvolutionalCode
from dstrellis.studies.code_search.kernels.gates import moved

_MOST_FRAMES = 12  # of a generator


class Cliffords:
    """A state is the generators, none heavier than the limit."""

    narrowing = 1.0

    def __init__(self, frame: int, logicals: int, most_weight: int, css: bool) -> None:
        self.name = "css" if css else "general"
        self.frame = frame
        self._count = frame - logicals
        self._most_weight = most_weight
        self._css = css

    def start(self, chance: random.Random) -> np.ndarray:
        return (np.eye(self._count, self.frame) * (1 + np.arange(self.frame) % 2)).astype(np.uint8)[:, None].copy()

    def moved(self, state: np.ndarray, chance: random.Random) -> np.ndarray:
        return moved(state, self._most_weight, _MOST_FRAMES, self._css, chance.getrandbits(62))

    def code(self, state: np.ndarray) -> ConvolutionalCode:
        return ConvolutionalCode(state, "")
