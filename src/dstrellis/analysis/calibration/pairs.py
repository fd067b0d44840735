"""How often pairs of nearby detectors fire together, in the shots and under a model."""

import numpy as np
import scipy.sparse

from dstrellis.analysis.calibration.events import Events
from dstrellis.analysis.calibration.symptoms import chances_of

_MOST_NEIGHBOURS = 256


def _ones(matrix: scipy.sparse.sparray) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(matrix != 0, dtype=np.float64)


class Pairs:
    """Those at most two mechanisms apart, or one where that makes too many. `a` is the earlier of each."""

    def __init__(self, checks: scipy.sparse.csc_array, events: Events) -> None:
        near = _ones(_ones(checks) @ _ones(checks).T)
        degrees = np.diff(near.indptr).astype(np.int64)
        wide = near @ near if (degrees**2).mean() <= _MOST_NEIGHBOURS**2 else near
        upper = scipy.sparse.triu(wide, 1, format="csr").sorted_indices().tocoo()
        self.a = upper.row.astype(np.int64)
        self.b = upper.col.astype(np.int64)
        self._sizes = events.sizes
        self.fired, self._both = np.zeros((2, checks.shape[0])), np.zeros((2, len(self.a)))
        for part, bits in events:
            words = np.packbits(np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64))), axis=1).view(np.uint64)
            self.fired[part] += bits.sum(axis=1)
            for first in range(0, len(self.a), 4096):
                chosen = slice(first, first + 4096)
                self._both[part, chosen] += np.bitwise_count(words[self.a[chosen]] & words[self.b[chosen]]).sum(axis=1)

    def measured(self, parts: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each detector's rate, each pair's covariance, and the variance of that."""
        shots = self._sizes[parts].sum()
        rates = self.fired[parts].sum(axis=0) / shots
        both = self._both[parts].sum(axis=0) / shots
        a = rates[self.a]
        b = rates[self.b]
        covariances = both - a * b
        spread = a * (1 - a) * b * (1 - b) + np.maximum(covariances * (1 - 2 * a) * (1 - 2 * b), 0)
        return rates, covariances, (spread + 1 / shots) / shots

    def predicted(self, checks: scipy.sparse.csc_array, strengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates and the covariances, exactly."""
        weighted = scipy.sparse.csr_array(checks * strengths)
        totals = weighted.sum(axis=1)
        shared = scipy.sparse.csr_array(weighted @ checks.T.astype(np.float64))[self.a, self.b] if len(self.a) else 0
        apart = totals[self.a] + totals[self.b]
        return chances_of(totals), (np.exp(-2 * (apart - 2 * shared)) - np.exp(-2 * apart)) / 4
