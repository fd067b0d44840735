"""The log-likelihood of the regions' counts, and its gradient.

For a set S of detectors, the mean of (-1)^parity is exp(-2 times the strengths that flip S an odd number of times).
A Walsh-Hadamard transform gives that for all S in a region at once, and another gives the patterns' chances.
"""

import functools

import numpy as np
import scipy.linalg
import scipy.sparse

_FLOOR = 1e-11  # On a pattern's chance. It is above the rounding error, and bounds the pull of an impossible one.
_CELLS_AT_ONCE = 1 << 15  # So many stay in the CPU's cache


@functools.cache
def _hadamard(bits: int) -> np.ndarray:
    return scipy.linalg.hadamard(1 << bits, dtype=np.float64)


def _transform(values: np.ndarray) -> np.ndarray:
    """The Walsh-Hadamard transform of each row. It takes four bits at a time, as products with small matrices."""
    shape = values.shape
    bits = values.shape[1].bit_length() - 1
    values = values.reshape(-1, 1 << min(bits, 4)) @ _hadamard(min(bits, 4))
    for done in range(4, bits, 4):
        now = min(bits - done, 4)
        values = _hadamard(now) @ values.reshape(-1, 1 << now, 1 << done)
    return values.reshape(shape)


def log_likelihood(
    projection: scipy.sparse.csr_array, counts: np.ndarray, strengths: np.ndarray
) -> tuple[float, np.ndarray]:
    """Returns the log-likelihood of counts of shape (regions, patterns), and its gradient by the strengths."""
    size = counts.shape[1]
    total = 0.0
    # Each cell starts as the strength that flips just its pattern, and is then overwritten by the slope for that.
    cells = (projection @ strengths).reshape(counts.shape)
    step = max(_CELLS_AT_ONCE // size, 1)
    for first in range(0, len(counts), step):
        block = slice(first, first + step)
        signed_sums = _transform(cells[block])
        parity_means = np.exp(signed_sums - signed_sums[:, :1])
        # The top bit is the region's own detector, and the others are given.
        chances = (_transform(parity_means) / size + _FLOOR).reshape(-1, 2, size // 2)
        seen = counts[block].reshape(chances.shape)
        of_given = chances.sum(axis=1, keepdims=True)
        total += np.vdot(seen, np.log(chances / of_given))

        # The chain rule, back through the same steps. The transform is its own transpose.
        by_chances = seen / chances - seen.sum(axis=1, keepdims=True) / of_given
        slopes = _transform(_transform(by_chances.reshape(-1, size)) * parity_means)
        cells[block] = (slopes - slopes[:, :1]) / size
    return float(total), projection.T @ cells.ravel()
