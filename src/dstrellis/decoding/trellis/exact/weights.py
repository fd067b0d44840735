"""Turns priors into the edge weights of each semiring.

`costs` is float64 of shape (columns, 2, 1), or (columns, 2, shots) if each shot has its own priors. The middle axis has
the cost of a column being absent, and then of its being present.
"""

import numpy as np

from dstrellis.core.jit.lanes import LANES
from dstrellis.decoding.trellis.exact.kernels.semirings import (
    LABEL_MASK,
    NEARLY_ZERO,
    NEVER,
    ClassSum,
    MinSum,
    Semiring,
    SumProduct,
)

# *Coarse* weights are costs rounded to saturating 16-bit integers, with which Viterbi is twice as quick.
_COARSE_MOST = 65535
_COARSE_UNITS = 1024  # In a cost of one.
COARSE = MinSum(zero=float(_COARSE_MOST), rescale_mask=(1 << 40) - 1)  # It never rescales.
_COARSE_ERROR = 0.004  # Rounding may move a path's cost by this much, so the winner is within 1% of the likeliest.
_COARSE_HEADROOM = 3  # Over the mean cost of a shot, so that few shots are too heavy and must be done again.


def costs_from_priors(priors: np.ndarray) -> np.ndarray:
    """Takes priors of shape (columns,) or (shots, columns). The likelier value of a column costs nothing."""
    priors = np.atleast_2d(priors).T
    with np.errstate(divide="ignore"):
        log_odds = np.clip(np.log1p(-priors) - np.log(priors), -NEVER, NEVER)
    return np.stack([np.maximum(-log_odds, 0), np.maximum(log_odds, 0)], axis=1)


def padded(shots: int) -> int:
    """Rounds a number of shots up to whole vectors."""
    return shots + -shots % LANES


def lane_weights(ring: Semiring, dtype: type, costs: np.ndarray, shots: slice | np.ndarray) -> np.ndarray:
    """Converts costs to a semiring's weights. If they differ by shot, it keeps those of `shots`, padded to vectors."""
    if costs.shape[2] != 1:
        costs = costs[:, :, shots]
        costs = np.pad(costs, ((0, 0), (0, 0), (0, -costs.shape[2] % LANES)))
    weights = np.exp(-costs) if isinstance(ring, SumProduct) else costs
    return np.ascontiguousarray(weights, dtype)


def as_costs(ring: Semiring, values: np.ndarray) -> np.ndarray:
    """Converts a semiring's values back to costs."""
    if not isinstance(ring, SumProduct):
        return values
    with np.errstate(divide="ignore", invalid="ignore"):
        return -np.log(values, dtype=np.float64)


class PathWeights:
    """The weights for finding a best path. With `labels`, a linear hash of each column's class, paths of one class add.

    Attributes:
        ring: The semiring that the weights are for.
        coarse: 16-bit weights to try first, or None if they would not serve.
        coarse_limit: An answer from those stands if its cost, in their units, is at most this.
    """

    def __init__(self, costs: np.ndarray, labels: np.ndarray | None = None, *, try_coarse: bool = False) -> None:
        self._costs = costs
        self._labels = labels
        self.ring: Semiring = MinSum() if labels is None else ClassSum()
        self._for_all_shots = self._convert(slice(None)) if costs.shape[2] == 1 else None
        self.coarse: np.ndarray | None = None
        self.coarse_limit = 0.0
        if try_coarse and labels is None and self._for_all_shots is not None:
            self._try_rounding()

    def of(self, shots: slice) -> np.ndarray:
        """The weights of these shots, at full precision."""
        return self._convert(shots) if self._for_all_shots is None else self._for_all_shots

    def _try_rounding(self) -> None:
        units = np.minimum(self._costs * _COARSE_UNITS, _COARSE_MOST)
        rounded = np.round(units)
        relative_error = (np.abs(rounded - units) / np.maximum(units, 1e-300)).max(initial=1e-12)
        limit = min(_COARSE_ERROR * _COARSE_UNITS / relative_error, _COARSE_MOST - 1)
        mean_shot = (units / (1 + np.exp(units / _COARSE_UNITS))).sum()
        # Costs that were set slightly apart, to break ties, must stay apart.
        keeps_differences = len(np.unique(rounded)) == len(np.unique(units.round(2)))
        if mean_shot < limit / _COARSE_HEADROOM and keeps_differences:
            self.coarse = np.ascontiguousarray(rounded, np.uint16)
            self.coarse_limit = limit

    def _convert(self, shots: slice) -> np.ndarray:
        if self._labels is None:
            return lane_weights(self.ring, np.float32, self._costs, shots)
        # The label takes the place of a cost's lowest bits. An absent column has the label zero.
        weights = lane_weights(self.ring, np.float64, self._costs, shots) + NEARLY_ZERO
        bits = weights.view(np.int64)
        bits &= ~LABEL_MASK
        bits[:, 1] |= self._labels[:, None] & LABEL_MASK
        return weights
