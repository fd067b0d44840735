"""Carries a population of failing sets from one noise to another, and finds the ratio of the two failure rates.

A step drops faults or adds some, and keeps the sets that still fail. Each of those counts for the tries that it takes
to step back and fail there too, which makes the ratio's mean exact but for a cap on them. From raised noise the ratio
tends to come out too steep, and from light failures too flat, so the truth lies between.
"""

import math
import time
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from dstrellis.analysis.rare.faults import FailureOracle, Sets

_FALL = 0.9  # of the log of the rate, in one step down. A step up is less, as its ways back are long.
_RISE = 0.6
_MOST_TRIES = 24
_ACCEPTED = 0.35  # of the moves
MOVES = 8  # at each level, that a population's size is planned for
LOW_SHARE = 0.3  # of a level's time, under the given noise


def resampled(sets: Sets, weights: np.ndarray, count: int, random: np.random.Generator) -> Sets:
    running = np.cumsum(weights)
    return sets[
        np.searchsorted(running, (np.arange(count) + random.random()) / count * running[-1], "right").clip(
            max=len(running) - 1
        )
    ]


def worth(low: float, high: float) -> float:
    """Of a range of scales, when time is shared out."""
    low, high = sorted((math.log(low), math.log(high)))
    return max(high, 0) - max(low, 0) + LOW_SHARE * (min(high, 0) - min(low, 0))


class Population:
    def __init__(
        self, judge: FailureOracle, sets: Sets, scale: float, slope: float, random: np.random.Generator
    ) -> None:
        """`slope` is a guess at that of the log of the rate against the log of the scale."""
        self.sets, self.scale, self.log_ratio = sets, scale, 0.0
        self.variance = 0.0  # of that log, from counting the survivors alone
        self._judge, self._slope, self._random, self._share = judge, slope, random, min(1 / slope, 0.5)

    def mix(self, seconds: float) -> None:
        """At least once."""
        end = time.monotonic() + seconds
        while True:
            start, moved = time.monotonic(), self._judge.faults.shaken(self.sets, self.scale, self._share, self._random)
            changed = np.flatnonzero(np.diff((moved - self.sets).indptr))
            stays = np.zeros(self.sets.shape[0], np.bool_)
            stays[changed] = ~self._judge.fails(moved[changed])
            self.sets = scipy.sparse.vstack([self.sets[stays], moved[~stays]], format="csr")
            self._share = min(self._share * math.exp(1 - stays.mean() - _ACCEPTED), 0.9)
            if 1.5 * time.monotonic() - 0.5 * start > end:
                return

    def _step(self, scale: float) -> bool:
        faults, count = self._judge.faults, self.sets.shape[0]
        moved = faults.rescaled(self.sets, self.scale, scale, self._random)
        if not (moved := moved[self._judge.fails(moved)]).shape[0]:
            return False
        tries, left = np.zeros(moved.shape[0]), np.arange(moved.shape[0])
        while len(left) and tries.max() < _MOST_TRIES:
            tries[left] += 1
            left = left[~self._judge.fails(faults.rescaled(moved[left], scale, self.scale, self._random))]
        self.variance += 1 / moved.shape[0] - 1 / count
        change, distance = math.log(tries.sum() / count), math.log(scale / self.scale)
        # The step's length follows what thinning loses, which is more than the slope where failures are fragile.
        lost = math.log(count / moved.shape[0] if distance < 0 else tries.mean())
        self._slope += (max(lost, abs(change), 0.1 * abs(distance)) / abs(distance) - self._slope) * min(
            lost + 0.2, 0.6
        )
        self.sets, self.scale, self.log_ratio = (
            resampled(moved, tries, count, self._random),
            scale,
            self.log_ratio + change,
        )
        return True

    def walk(self, stops: list[float], end: float) -> Iterator[float]:
        """Yields each scale that it gets to, with all the stops among them. It ends early if no set survives."""
        for stop in stops:
            while self.scale != stop:
                distance = math.log(stop / self.scale)
                steps = math.ceil(abs(distance) * self._slope / (_FALL if distance < 0 else _RISE))
                scale, start = stop if steps <= 1 else self.scale * math.exp(distance / steps), time.monotonic()
                share = worth(self.scale, scale) / worth(self.scale, stops[-1])
                if not self._step(scale):
                    return
                yield scale
                if scale != stops[-1]:
                    self.mix(share * (end - start) - (time.monotonic() - start))
