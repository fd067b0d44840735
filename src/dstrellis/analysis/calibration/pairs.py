"""How often detectors fire, alone and in nearby pairs, in the shots and under a model."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.analysis.calibration.events import EventStore
from dstrellis.analysis.calibration.symptoms import chances_of

_MOST_NEIGHBOURS = 256  # With more for a typical detector, the pairs that are two mechanisms apart are too many.
_PAIRS_AT_ONCE = 4096  # This bounds the memory.


class MeasuredPairs(NamedTuple):
    rates: np.ndarray  # By detector.
    covariances: np.ndarray  # By pair.
    variances: np.ndarray  # Of those covariances, from the number of shots.


class PredictedPairs(NamedTuple):
    rates: np.ndarray
    covariances: np.ndarray


def _ones(matrix: scipy.sparse.sparray) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(matrix != 0, dtype=np.float64)


def _nearby_pairs(checks: scipy.sparse.csc_array) -> tuple[np.ndarray, np.ndarray]:
    """Lists the pairs that are at most two mechanisms apart, or one where that would be too many."""
    near = _ones(_ones(checks) @ _ones(checks).T)
    degrees = np.diff(near.indptr).astype(np.int64)
    if (degrees**2).mean() <= _MOST_NEIGHBOURS**2:
        near = near @ near
    upper = scipy.sparse.triu(near, 1, format="csr").sorted_indices().tocoo()
    return upper.row.astype(np.int64), upper.col.astype(np.int64)


class DetectorPairs:
    """The counts of nearby pairs.

    Attributes:
        a: The earlier detector of each pair.
        b: The later one.
        fired: How often each detector fired, with a row for each part of the shots.
    """

    def __init__(self, checks: scipy.sparse.csc_array, events: EventStore) -> None:
        self.a, self.b = _nearby_pairs(checks)
        self._shots = events.sizes
        self.fired = np.zeros((2, checks.shape[0]))
        self._both_fired = np.zeros((2, len(self.a)))
        for part, bits in events:
            self.fired[part] += bits.sum(axis=1)
            # With 64 shots to a word, one AND compares them all.
            words = np.packbits(np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64))), axis=1).view(np.uint64)
            for first in range(0, len(self.a), _PAIRS_AT_ONCE):
                chosen = slice(first, first + _PAIRS_AT_ONCE)
                both = words[self.a[chosen]] & words[self.b[chosen]]
                self._both_fired[part, chosen] += np.bitwise_count(both).sum(axis=1)

    def measured(self, parts: list[int]) -> MeasuredPairs:
        """The statistics of these parts of the shots."""
        shots = self._shots[parts].sum()
        rates = self.fired[parts].sum(axis=0) / shots
        a = rates[self.a]
        b = rates[self.b]
        covariances = self._both_fired[parts].sum(axis=0) / shots - a * b
        of_one_shot = a * (1 - a) * b * (1 - b) + np.maximum(covariances * (1 - 2 * a) * (1 - 2 * b), 0)
        # One more event is allowed for, so that a pair which never fired is not known exactly.
        return MeasuredPairs(rates, covariances, (of_one_shot + 1 / shots) / shots)

    def predicted(self, checks: scipy.sparse.csc_array, strengths: np.ndarray) -> PredictedPairs:
        """The exact statistics of symptoms with these strengths."""
        weighted = scipy.sparse.csr_array(checks * strengths)
        totals = weighted.sum(axis=1)
        shared = scipy.sparse.csr_array(weighted @ checks.T.astype(np.float64))[self.a, self.b] if len(self.a) else 0
        # The mean of (-1)^parity is exp(-2 strength), and a symptom that flips both leaves their parity alone.
        both_totals = totals[self.a] + totals[self.b]
        covariances = (np.exp(-2 * (both_totals - 2 * shared)) - np.exp(-2 * both_totals)) / 4
        return PredictedPairs(chances_of(totals), covariances)
