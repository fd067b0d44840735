"""The interface of a score, and the formula that the beam and the patterns share.

Take a logical set of k faults with probabilities p1, ..., pk. There are C(k, k/2) ways to choose half of it, each of
which occurs with a chance of about sqrt(p1 ... pk), and the decoder gets half of those wrong. So a fault's *weight* is
the square root of its probability, and a set adds the product of its faults' weights, times `halving_factors[k]`.
For an odd k, the half is rounded down, which overrates such a set a little.
"""

import functools
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from dstrellis.scheduling.gates import Tying

_SCALE_BELOW_ANY_SCORE = 1e-60


class Scorer(Protocol):
    """Scores schedules. A score is positive, and a lower one is better."""

    @property
    def steps(self) -> int:
        """All the work so far, in units of about 25 ns. It must grow with each score, or the search may not end."""

    def score(self, tying: Tying, layers: np.ndarray, cutoff: float = math.inf, *, widening: int = 1) -> float:
        """The score of the schedule with these layers, which keep the ties.

        It may stop early, and return any value past the cutoff, once the score is sure to be past it. A `widening`
        above 1 asks for so many times the usual work, for a score that misses less.
        """


@functools.cache
def halving_factors(largest: int) -> np.ndarray:
    """For each size of set up to the largest, the ways to halve it that make the decoder fail."""
    return np.array([math.comb(size, size // 2) / 2 for size in range(largest + 1)])


class NoiseWeightedScorer:
    """Multiplies another score by a power of a schedule's total noise."""

    def __init__(self, scorer: Scorer, noise: Callable[[Tying, np.ndarray], float], power: float) -> None:
        self._scorer = scorer
        self._noise = noise
        self._power = power
        self._first_noise: float | None = None  # The noise is taken relative to this, which keeps its power finite.

    @property
    def steps(self) -> int:
        return self._scorer.steps

    def score(self, tying: Tying, layers: np.ndarray, cutoff: float = math.inf, *, widening: int = 1) -> float:
        noise = self._noise(tying, layers)
        if self._first_noise is None:
            self._first_noise = noise
        factor = (noise / self._first_noise) ** self._power
        return factor * self._scorer.score(tying, layers, cutoff / factor, widening=widening)


class FallbackScorer:
    """Puts a rough guess in the place of a score of zero.

    A score is zero if no logical set was found, which happens at a great distance or by bad luck. Such a schedule must
    not win for that reason. Guesses are scaled to fit the best real score so far. Until there is one, they are below
    any real score.
    """

    def __init__(self, scorer: Scorer, guess: Callable[[Tying, np.ndarray], float]) -> None:
        self._scorer = scorer
        self._guess = guess
        self._best_score = math.inf
        self._scale_of_guesses = _SCALE_BELOW_ANY_SCORE

    @property
    def steps(self) -> int:
        return self._scorer.steps

    def score(self, tying: Tying, layers: np.ndarray, cutoff: float = math.inf, *, widening: int = 1) -> float:
        score = self._scorer.score(tying, layers, cutoff, widening=widening)
        if score == 0:
            return self._scale_of_guesses * self._guess(tying, layers)
        if score <= cutoff and score <= self._best_score:
            self._best_score = score
            self._scale_of_guesses = score / self._guess(tying, layers)
        return score
