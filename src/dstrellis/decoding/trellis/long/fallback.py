"""Explains the rare events that no sweep does, by Gaussian elimination. The error is valid, but seldom a likely one.

The events are cleared in order. For that, each detector needs a *move*: a set of mechanisms that flips it and no
earlier detector. Usually a single mechanism does. A detector that has no move at all is fixed by those before it.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.core.matrices import matrix_from_pairs, modulo_two, parity_matrix
from dstrellis.decoding.trellis.layouts import extents


class _MechanismSum(NamedTuple):
    detectors: int  # A bit mask, whose bit 0 is the first detector that the sum flips.
    mechanisms: frozenset[int]


def _rows_of(matrix: scipy.sparse.csc_array, column: int) -> np.ndarray:
    return matrix.indices[matrix.indptr[column] : matrix.indptr[column + 1]]


def _eliminate(checks: scipy.sparse.csc_array, columns: np.ndarray, first: np.ndarray) -> dict[int, _MechanismSum]:
    """Reduces these columns, in order, to sums that all start at different detectors. Returns the sums by detector."""
    pivots: dict[int, _MechanismSum] = {}
    for column in columns.tolist():
        start = int(first[column])
        detectors = sum(1 << (row - start) for row in _rows_of(checks, column).tolist())
        added = []
        while detectors and start in pivots:
            detectors ^= pivots[start].detectors
            added.append(pivots[start].mechanisms)
            trailing_zeros = max((detectors & -detectors).bit_length() - 1, 0)
            detectors >>= trailing_zeros
            start += trailing_zeros
        if detectors:  # Most columns reduce to nothing, so their mechanisms are never added up.
            mechanisms = frozenset([column])
            for part in added:
                mechanisms ^= part
            pivots[start] = _MechanismSum(detectors, mechanisms)
    return pivots


def _find_moves(checks: scipy.sparse.csc_array, costs: np.ndarray) -> tuple[np.ndarray, scipy.sparse.csc_array]:
    """Finds a move for every detector that has one.

    Returns:
        For each detector the index of its move, or -1, and a matrix whose columns are the moves of several mechanisms.
        The indices count the single mechanisms first, and then those columns.
    """
    num_detectors, num_mechanisms = checks.shape
    first, last = extents(checks, np.arange(num_detectors))
    move_of = np.full(num_detectors, -1)
    by_cost = np.argsort(costs, kind="stable")
    starts, cheapest = np.unique(first[by_cost], return_index=True)
    move_of[starts] = by_cost[cheapest]

    # The mechanisms near the other detectors nearly always give them moves. Only a dependent detector needs them all.
    missing = np.setdiff1d(checks.indices, starts)
    reach = (last - first).max(initial=0)
    is_near = np.searchsorted(missing, last, "right") > np.searchsorted(missing, first - 2 * reach)
    pivots: dict[int, _MechanismSum] = {}
    for chosen in (np.flatnonzero(is_near), np.arange(num_mechanisms)):
        if all(detector in pivots for detector in missing):
            break
        # In order of their last detectors, every sum stays within one mechanism's reach.
        pivots = _eliminate(checks, chosen[np.lexsort((costs[chosen], last[chosen]))], first)

    found = [detector for detector in missing.tolist() if detector in pivots]
    move_of[found] = num_mechanisms + np.arange(len(found))
    entries = [(member, index) for index, detector in enumerate(found) for member in pivots[detector].mechanisms]
    return move_of, matrix_from_pairs(entries, (num_mechanisms, len(found)))


class FallbackSolver:
    """Finds some error for any possible set of events."""

    def __init__(self, checks: scipy.sparse.csc_array, costs: np.ndarray) -> None:
        self._move_of, sums = _find_moves(checks, costs)
        columns = np.arange(len(costs))
        singles = parity_matrix(columns, columns, (len(costs), len(costs)))
        self._move_mechanisms = scipy.sparse.hstack([singles, sums], format="csc")
        self._move_detectors = modulo_two(scipy.sparse.csc_array(checks @ self._move_mechanisms))

    def clear(self, events: np.ndarray, begin: int, count: int) -> np.ndarray | None:
        """Clears the first `count` of some events in place, which may change later ones.

        `events` has a bool for each detector from `begin` on. Returns the error as a bool for each mechanism, or None
        if no error clears them.
        """
        error = np.zeros(self._move_mechanisms.shape[0], np.bool_)
        for place, move in enumerate(self._move_of[begin : begin + count].tolist()):
            if events[place]:
                if move < 0:
                    return None
                events[_rows_of(self._move_detectors, move) - begin] ^= True
                error[_rows_of(self._move_mechanisms, move)] ^= True
        return error
