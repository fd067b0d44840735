"""Finds an order of the columns whose trellis has few states, from the check matrix alone.

The best order is hard to find, so this is a heuristic in two steps. Each layout of the detectors suggests a few orders.
The most promising are then improved by *sifting*, which moves one column at a time to its best place nearby.
"""

import functools

import numpy as np
import scipy.sparse

from dstrellis.core.matrices import random_keys
from dstrellis.decoding.trellis.exact.kernels.sifting import sift
from dstrellis.decoding.trellis.exact.minimal_span import MinimalSpan, widths_from_spans
from dstrellis.decoding.trellis.layouts import detector_layouts, extents, mean_places

_WIDEST_TO_SIFT = 28  # Sifting gains a few bits, so past this width it cannot lead to a trellis that can be run.
_PASSES = 6
_SWEEPS_PER_PASS = 6
_WINDOW = 63  # Columns move within windows that fit the bits of a positive int64.
_WINDOW_SHIFT = 25  # From pass to pass, so that a column can cross the last pass's boundaries.
_TIE_BREAKS = 509  # For each sweep. A prime, so that they do not line up with the windows.
# Reducing a matrix is the slow step, so a larger one gets fewer trials.
_SMALL_COLUMNS = 600
_MEDIUM_COLUMNS = 50_000


def _log_states(widths: np.ndarray) -> float:
    """The base-2 logarithm of the number of states in all cuts."""
    return float(np.logaddexp2.reduce(widths.astype(np.float64)))


def _candidates(checks: scipy.sparse.csc_array) -> list[np.ndarray]:
    """Proposes orders, best first by their widths before row reduction, which are cheap to find."""
    orders = [np.arange(checks.shape[1])]
    for places in detector_layouts(checks):
        first, last = extents(checks, places)
        middle = mean_places(checks, places)
        # By a column's first detector, by its last, and by its middle. lexsort's main key is the second.
        orders += [np.lexsort((last, first)), np.lexsort((first, last)), np.lexsort((first, middle))]
    transposed = checks.T.tocsc()

    def unreduced_size(order: np.ndarray) -> float:
        row_starts, row_ends = extents(transposed, np.argsort(order))
        return _log_states(widths_from_spans(row_starts, row_ends, len(order)))

    return sorted(orders, key=unreduced_size)


def _rows_within_window(bounds: np.ndarray, columns: np.ndarray, tips: np.ndarray) -> np.ndarray:
    """Gives each column a word, with a bit for each of its rows whose tip lies in the column's own window.

    There is an entry of `columns` and of `tips` for each one in the matrix. A tip is a row's first or last column.
    """
    window = np.searchsorted(bounds, columns, side="right")
    begin = bounds[window - 1]
    inside = (begin <= tips) & (tips < bounds[window])
    words = np.zeros(bounds[-1], np.int64)
    np.bitwise_or.at(words, columns[inside], 1 << (tips - begin)[inside])
    return words


def _sifted(checks: scipy.sparse.csc_array, order: np.ndarray, form: MinimalSpan) -> tuple[np.ndarray, MinimalSpan]:
    """Improves an order, whose reduced matrix is `form`. Returns both anew."""
    count = len(order)
    for turn in range(_PASSES):
        bounds = np.unique([0, *range(turn * _WINDOW_SHIFT % _WINDOW, count, _WINDOW), count])
        columns, row_starts, row_ends = form.entries()
        starting = _rows_within_window(bounds, columns, row_starts)
        ending = _rows_within_window(bounds, columns, row_ends)
        tie_breaks = (random_keys(_SWEEPS_PER_PASS * _TIE_BREAKS, turn) & 1023) / 1024
        moves = np.arange(count)
        sift(starting, ending, moves, bounds, tie_breaks.reshape(_SWEEPS_PER_PASS, _TIE_BREAKS))
        order = order[moves]
        form = MinimalSpan(checks[:, order])
    return order, form


def _trial_size(trial: tuple[np.ndarray, MinimalSpan]) -> float:
    _, form = trial
    return _log_states(form.widths)


def _trials_for(num_columns: int) -> tuple[int, int]:
    """How many candidates are reduced, and how many of those are sifted."""
    if num_columns <= _SMALL_COLUMNS:
        return 16, 3
    if num_columns <= _MEDIUM_COLUMNS:
        return 4, 1
    return 1, 1


def column_order(checks: scipy.sparse.csc_array, *, give_up_past: int = _WIDEST_TO_SIFT) -> np.ndarray:
    """Finds an order with few trellis states. No time goes into refining one that is wider than `give_up_past`."""
    if checks.nnz == 0:
        return np.arange(checks.shape[1])
    rows = checks.indices.astype(np.int32).tobytes()
    starts = checks.indptr.astype(np.int32).tobytes()
    return _cached_order(rows, starts, checks.shape, give_up_past).copy()


@functools.lru_cache(maxsize=16)
def _cached_order(rows: bytes, starts: bytes, shape: tuple[int, int], give_up_past: int) -> np.ndarray:
    """Takes the matrix as bytes, which can be hashed. A sweep over the noise has the same matrix every time."""
    indices = np.frombuffer(rows, np.int32)
    indptr = np.frombuffer(starts, np.int32)
    checks = scipy.sparse.csc_array((np.ones(len(indices), np.uint8), indices, indptr), shape, copy=True)
    to_reduce, to_sift = _trials_for(checks.shape[1])
    trials = [(order, MinimalSpan(checks[:, order])) for order in _candidates(checks)[:to_reduce]]
    trials.sort(key=_trial_size)
    best_order, best_form = trials[0]
    if best_form.widths.max() <= give_up_past:
        sifted = [_sifted(checks, order, form) for order, form in trials[:to_sift]]
        best_order, _ = min(sifted, key=_trial_size)
    return best_order


def forget_orders() -> None:
    """Empties the cache, so that a compilation can be timed from nothing."""
    _cached_order.cache_clear()
