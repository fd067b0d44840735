"""The distinct faults of a schedule, and what a set of them weighs.

A decoder fails when about half of a set occurs that flips a logical operator and no detector. So a set weighs the
product of the square roots of its faults' chances, times the number of ways to halve it. A schedule's score is
the sum of the weights, times a power of its total noise for the sets that are too large to count.
It ranks schedules, and is no rate to publish.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from dstrellis.scheduling.optimized.framing import ways_of
from dstrellis.scheduling.optimized.gates import Tying
from dstrellis.scheduling.optimized.scores.kernels.faults import Faults, Scratch, Wiring, list_faults


class Scorer(Protocol):
    steps: int  # taken so far

    def score(self, tying: Tying, layers: np.ndarray, width: int, cutoff: float = math.inf) -> float:
        """The work grows with `width`. It may stop early, with a score past the cutoff."""


def table_size(entries: int) -> int:
    return 2 << int(entries).bit_length()


@functools.cache
def halvings(largest: int, odd: float) -> np.ndarray:
    """By the size of a set. An even one fails half of the time, and an odd one needs the larger half."""
    return np.array([math.comb(size, size // 2) * (odd if size % 2 else 0.5) for size in range(largest + 1)])


class Listing(NamedTuple):
    """It holds until the next one is made."""

    rows: np.ndarray
    chances: np.ndarray
    counted: np.ndarray  # the chances, each times its wire's copies


class Lister:
    def __init__(self, wiring: Wiring) -> None:
        room = 15 * len(wiring.gates) + len(wiring.idle) + 1
        wires = len(wiring.copies)
        self._wiring, self.words = wiring, wiring.at_end.shape[1] - 2  # that hold a row's detectors
        self._faults = Faults(
            rows=np.zeros((room, wiring.at_end.shape[1]), np.uint64),
            chances=np.zeros(room),
            counted=np.zeros(room),
            slots=np.zeros(table_size(room // 2), np.int32),
            size=np.zeros(1, np.int64),
        )
        self._scratch = Scratch(
            wiring.at_end.copy(), np.zeros(4 * wires), np.zeros(wires, np.int64), *np.zeros((2, 0), np.int64)
        )

    def __call__(self, layers: np.ndarray, copies: np.ndarray) -> Listing:
        faults = self._faults
        scratch = self._scratch._replace(steps=np.zeros(layers.max() + 1, np.int64))
        order = np.argsort(layers, kind="stable")
        if self._wiring.is_framed:
            scratch = scratch._replace(
                stretches=ways_of(self._wiring.gates, len(copies), layers, order) // (2 * len(copies))
            )
        faults.slots[:], faults.size[0], scratch.effects[:] = 0, 0, self._wiring.at_end
        list_faults(self._wiring._replace(copies=copies), scratch, faults, layers, order)
        return Listing(*(part[: faults.size[0]] for part in (faults.rows, faults.chances, faults.counted)))

    def noise(self, tying: Tying, layers: np.ndarray) -> float:
        """The expected faults of a cycle."""
        return float(self(layers, tying.copies).chances.sum())


class QuietScorer:
    """Another's score, times a power of the noise relative to a usual one."""

    def __init__(self, inner: Scorer, lister: Lister, usual: float, power: float) -> None:
        self._inner = inner
        self._lister = lister
        self._usual = usual
        self._power = power
        self.steps = inner.steps

    def score(self, tying: Tying, layers: np.ndarray, width: int, cutoff: float = math.inf) -> float:
        factor = (self._lister.noise(tying, layers) / self._usual) ** self._power
        score = self._inner.score(tying, layers, width, cutoff / factor)
        self.steps = self._inner.steps
        return factor * score


class GuessingScorer:
    """A count finds nothing on a schedule of great distance, or by luck. A guess then stands in for it.

    Guesses are scaled to fit the least count so far. Until there is one, they are below any count.
    """

    def __init__(self, inner: Scorer, guess: Callable[[Tying, np.ndarray], float]) -> None:
        self._inner = inner
        self._guess = guess
        self.steps = inner.steps
        self._least = math.inf
        self._scale = 1e-60

    def score(self, tying: Tying, layers: np.ndarray, width: int, cutoff: float = math.inf) -> float:
        score = self._inner.score(tying, layers, width, cutoff)
        self.steps = self._inner.steps
        if 0 < score <= min(cutoff, self._least):
            self._least, self._scale = score, score / self._guess(tying, layers)
        return score or self._scale * self._guess(tying, layers)
