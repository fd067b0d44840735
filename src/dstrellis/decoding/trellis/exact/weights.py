"""From priors to the edge weights of each semiring.

`costs` is float64 of shape (columns, 2, 1), or (columns, 2, shots) for priors by shot: the cost of
a column being absent, then present.
"""

import numpy as np

from dstrellis.core.jit.lanes import LANES
from dstrellis.decoding.trellis.exact.kernels.semirings import LABEL_MASK, NEVER, ClassSum, MinSum, Semiring, SumProduct

# Viterbi in saturating 16-bit integers, which is twice as quick, and never rescales.
_COARSE_MOST = 65535
_COARSE_UNITS = 1024
COARSE = MinSum(zero=float(_COARSE_MOST), rescale_mask=(1 << 40) - 1)
# Rounding may move a path's cost by this much, so the path that wins is within 1% of the likeliest.
_COARSE_ERROR = 0.004


def costs_from_priors(priors: np.ndarray) -> np.ndarray:
    """From shape (columns,) or (shots, columns). The likelier value of a column costs nothing."""
    priors = np.atleast_2d(priors).T
    with np.errstate(divide="ignore"):
        log_odds = np.clip(np.log1p(-priors) - np.log(priors), -NEVER, NEVER)
    return np.stack([np.maximum(-log_odds, 0), np.maximum(log_odds, 0)], axis=1)


def padded(shots: int) -> int:
    return -(-shots // LANES) * LANES


def lane_weights(ring: Semiring, dtype: type, costs: np.ndarray, shots: slice | np.ndarray) -> np.ndarray:
    if costs.shape[2] != 1:
        costs = costs[:, :, shots]
        costs = np.pad(costs, ((0, 0), (0, 0), (0, -costs.shape[2] % LANES)))
    return np.ascontiguousarray(np.exp(-costs) if isinstance(ring, SumProduct) else costs, dtype)


def as_costs(ring: Semiring, values: np.ndarray) -> np.ndarray:
    if not isinstance(ring, SumProduct):
        return values
    with np.errstate(divide="ignore", invalid="ignore"):
        return -np.log(values, dtype=np.float64)


class PathWeights:
    """The weights for finding a best path.

    With `labels`, a linear hash of each column's class, paths of the same class add. `coarse` is
    None, or 16-bit weights whose answer stands if its cost is at most `coarse_limit`.
    """

    def __init__(self, costs: np.ndarray, labels: np.ndarray | None = None, *, try_coarse: bool = False) -> None:
        self._costs = costs
        self._labels = labels
        self.ring: Semiring = MinSum() if labels is None else ClassSum()
        self._shared = self._convert(slice(None)) if costs.shape[2] == 1 else None
        self.coarse: np.ndarray | None = None
        self.coarse_limit = 0.0
        if try_coarse and labels is None and self._shared is not None:
            self._round(np.minimum(costs * _COARSE_UNITS, _COARSE_MOST))

    def _round(self, units: np.ndarray) -> None:
        rounded = np.round(units)
        error = (np.abs(rounded - units) / np.maximum(units, 1e-300)).max(initial=1e-12)
        limit = min(_COARSE_ERROR * _COARSE_UNITS / error, _COARSE_MOST - 1)
        usual = (units / (1 + np.exp(units / _COARSE_UNITS))).sum()
        # Most shots must stay under the limit, and costs that were set apart to break ties must stay apart.
        if usual < limit / 3 and len(np.unique(rounded)) == len(np.unique(units.round(2))):
            self.coarse = np.ascontiguousarray(rounded, np.uint16)
            self.coarse_limit = limit

    def _convert(self, shots: slice) -> np.ndarray:
        if self._labels is None:
            return lane_weights(self.ring, np.float32, self._costs, shots)
        weights = lane_weights(self.ring, np.float64, self._costs, shots) + 1e-200
        weights.view(np.int64)[:] &= ~LABEL_MASK
        weights.view(np.int64)[:, 1] |= self._labels[:, None] & LABEL_MASK
        return weights

    def of(self, shots: slice) -> np.ndarray:
        return self._convert(shots) if self._shared is None else self._shared
