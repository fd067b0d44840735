"""Orders of the columns, found from the check matrix alone."""

import functools

import numpy as np
import scipy.sparse

from dstrellis.core.matrices import random_keys
from dstrellis.decoding.trellis.exact.kernels.sifting import sift
from dstrellis.decoding.trellis.exact.minimal_span import MinimalSpan, widths_from_spans
from dstrellis.decoding.trellis.layouts import detector_layouts, extents, mean_places

_WINDOW = 63
# Sifting gains a few bits, so past this width it cannot lead to a trellis that can be run.
_WIDEST_TO_SIFT = 28


def _log_states(widths: np.ndarray) -> float:
    return float(np.logaddexp2.reduce(widths.astype(np.float64)))


def _candidates(checks: scipy.sparse.csc_array) -> list[np.ndarray]:
    """Column orders, best first by the widths before row reduction, which are cheap to find."""
    orders = [np.arange(checks.shape[1])]
    for places in detector_layouts(checks):
        low, high = extents(checks, places)
        orders += [np.lexsort(keys) for keys in ((high, low), (low, high), (low, mean_places(checks, places)))]
    transposed = checks.T.tocsc()

    def raw_size(order: np.ndarray) -> float:
        return _log_states(widths_from_spans(*extents(transposed, np.argsort(order)), len(order)))

    return sorted(orders, key=raw_size)


def _sifted(checks: scipy.sparse.csc_array, order: np.ndarray, form: MinimalSpan, passes: int) -> np.ndarray:
    count = len(order)
    for turn in range(passes):
        bounds = np.unique([0, *range(turn * 25 % _WINDOW, count, _WINDOW), count])
        column, first, last = form.entries()
        window = np.searchsorted(bounds, column, side="right")
        words = np.zeros((2, count), np.int64)
        for side, edge in zip(words, (first, last), strict=True):
            inside = (bounds[window - 1] <= edge) & (edge < bounds[window])
            np.bitwise_or.at(side, column[inside], 1 << (edge - bounds[window - 1])[inside])
        moves = np.arange(count)
        noise = (random_keys(6 * 509, turn) & 1023).reshape(6, -1) / 1024
        sift(words[0], words[1], moves, bounds, noise)
        order = order[moves]
        form = MinimalSpan(checks[:, order])
    return order


def column_order(checks: scipy.sparse.csc_array, *, give_up_past: int = _WIDEST_TO_SIFT) -> np.ndarray:
    """An order with few trellis states. No time goes into refining one wider than `give_up_past`."""
    if checks.nnz == 0:
        return np.arange(checks.shape[1])
    structure = (checks.indices.astype(np.int32).tobytes(), checks.indptr.astype(np.int32).tobytes())
    return _column_order(*structure, checks.shape, give_up_past).copy()


@functools.lru_cache(maxsize=16)
def _column_order(rows: bytes, starts: bytes, shape: tuple[int, int], give_up_past: int) -> np.ndarray:
    """Cached, because a sweep over p has one check matrix."""
    indices = np.frombuffer(rows, np.int32)
    indptr = np.frombuffer(starts, np.int32)
    checks = scipy.sparse.csc_array((np.ones(len(indices), np.uint8), indices, indptr), shape, copy=True)
    small = checks.shape[1] <= 600
    orders = _candidates(checks)[: 16 if small else 4 if checks.shape[1] <= 50_000 else 1]
    trials = sorted(
        ((order, MinimalSpan(checks[:, order])) for order in orders), key=lambda t: _log_states(t[1].widths)
    )
    if trials[0][1].widths.max() > give_up_past:
        return trials[0][0]
    refined = [_sifted(checks, order, form, 6) for order, form in trials[: 3 if small else 1]]
    return min(refined, key=lambda order: _log_states(MinimalSpan(checks[:, order]).widths))


def forget_orders() -> None:
    """For timing a compilation from nothing."""
    _column_order.cache_clear()
