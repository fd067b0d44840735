"""Some error for any possible set of events, by elimination, for the rare ones that no sweep explains."""

import numpy as np
import scipy.sparse

from dstrellis.core.matrices import matrix_from_pairs, modulo_two, parity_matrix
from dstrellis.decoding.trellis.layouts import extents


def _ways_to_flip(checks: scipy.sparse.csc_array, costs: np.ndarray) -> tuple[np.ndarray, scipy.sparse.csc_array]:
    """For each detector, a way to flip it and no earlier one, wherever there is any.

    Returns an index for each detector, or -1, and a matrix whose columns are products of mechanisms.
    Indices past the last mechanism mean those products.
    """
    count, size = checks.shape
    first, last = extents(checks, np.arange(count))
    rescue = np.full(count, -1)
    by_cost = np.argsort(costs, kind="stable")
    starts, cheapest = np.unique(first[by_cost], return_index=True)
    rescue[starts] = by_cost[cheapest]
    missing = np.setdiff1d(checks.indices, starts)
    pivots: dict[int, tuple[int, frozenset[int]]] = {}
    # Elimination in order of last detector keeps every product within a mechanism's reach. The
    # mechanisms close to the gaps nearly always fill them; only a dependent detector needs them all.
    near_gap = np.searchsorted(missing, last, "right") > np.searchsorted(
        missing, first - 2 * (last - first).max(initial=0)
    )
    for chosen in (np.flatnonzero(near_gap), np.arange(size)):
        if all(detector in pivots for detector in missing):
            break
        pivots = {}
        for column in chosen[np.lexsort((costs[chosen], last[chosen]))].tolist():
            start = int(first[column])
            used = [column]
            bits = sum(
                1 << row - start for row in checks.indices[checks.indptr[column] : checks.indptr[column + 1]].tolist()
            )
            parts = []
            while bits and start in pivots:
                bits ^= pivots[start][0]
                parts.append(pivots[start][1])
                zeros = max((bits & -bits).bit_length() - 1, 0)
                bits = bits >> zeros
                start = start + zeros
            if bits:
                members = frozenset(used)
                for part in parts:
                    members ^= part
                pivots[start] = bits, members
    filled = [detector for detector in missing.tolist() if detector in pivots]
    rescue[filled] = size + np.arange(len(filled))
    entries = [(member, index) for index, detector in enumerate(filled) for member in pivots[detector][1]]
    return rescue, matrix_from_pairs(entries, (size, len(filled)))


class Rescue:
    def __init__(self, checks: scipy.sparse.csc_array, costs: np.ndarray) -> None:
        self._ways, products = _ways_to_flip(checks, costs)
        columns = np.arange(len(costs))
        self._errors = scipy.sparse.hstack([parity_matrix(columns, columns, (len(costs),) * 2), products], format="csc")
        self._events = modulo_two(scipy.sparse.csc_array(checks @ self._errors))

    def clear(self, events: np.ndarray, begin: int, count: int) -> np.ndarray | None:
        """`events` start at detector `begin`. Clears the first `count` in place, which may change later ones.

        Returns a bool for each mechanism, or None if no error does that.
        """
        error = np.zeros(self._errors.shape[0], np.bool_)
        for place, way in enumerate(self._ways[begin : begin + count].tolist()):
            if events[place]:
                if way < 0:
                    return None
                for bits, matrix, first in ((events, self._events, begin), (error, self._errors, 0)):
                    bits[matrix.indices[matrix.indptr[way] : matrix.indptr[way + 1]] - first] ^= True
        return error
