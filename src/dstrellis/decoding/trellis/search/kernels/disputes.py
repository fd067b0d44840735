"""Compares two stages' errors for the same shots."""

import numpy as np

from dstrellis.core.jit.hashing import is_rival
from dstrellis.core.jit.lanes import lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel


@inlined
def _cost_and_label(costs: np.ndarray, labels: np.ndarray, errors: np.ndarray, row: int) -> tuple[float, int]:
    cost = 0.0
    label = 0
    for word in range(errors.shape[1]):
        bits = errors[row, word]
        while bits:
            mechanism = 64 * word + lowest_bit(bits)
            bits &= bits - np.uint64(1)
            cost += costs[mechanism]
            label ^= labels[mechanism]
    return cost, label


@kernel
def keep_lighter(
    costs: np.ndarray, labels: np.ndarray, others: np.ndarray, errors: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Replaces `errors[rows[i]]` by `others[i]` wherever that is lighter. Returns where this changed the class.

    An empty error stands for no answer, and is never taken.
    """
    is_disputed = np.zeros(len(rows), np.bool_)
    for index in range(len(rows)):
        other_cost, other_label = _cost_and_label(costs, labels, others, index)
        if not other_cost:
            continue
        cost, label = _cost_and_label(costs, labels, errors, rows[index])
        if other_cost < cost:
            is_disputed[index] = is_rival(other_label ^ label)
            for word in range(errors.shape[1]):
                errors[rows[index], word] = others[index, word]
    return is_disputed
