"""Compares two stages' answers to the same shots."""

import numpy as np

from dstrellis.core.jit.hashing import is_rival
from dstrellis.core.jit.lanes import lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel


@inlined
def _cost_and_label(costs: np.ndarray, labels: np.ndarray, error: np.ndarray) -> tuple[float, int]:
    cost, label = 0.0, 0
    for word in range(len(error)):
        bits = error[word]
        while bits:
            index, bits = 64 * word + lowest_bit(bits), bits & bits - np.uint64(1)
            cost, label = cost + costs[index], label ^ labels[index]
    return cost, label


@kernel
def keep_lighter(
    costs: np.ndarray, labels: np.ndarray, others: np.ndarray, errors: np.ndarray, rows: np.ndarray, margin: float
) -> np.ndarray:
    """Takes the others that are lighter by the margin, and says which changed the class. An empty one is no answer."""
    is_disputed = np.zeros(len(rows), np.bool_)
    for index, row in enumerate(rows):
        cost, label = _cost_and_label(costs, labels, others[index])
        own_cost, own_label = _cost_and_label(costs, labels, errors[row]) if cost else (0.0, 0)
        if cost + margin < own_cost:
            is_disputed[index] = is_rival(label ^ own_label)
            for word in range(errors.shape[1]):
                errors[row, word] = others[index, word]
    return is_disputed
