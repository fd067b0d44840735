"""Fixed samples from a model, on which the search makes its choices. They are the same under every numpy."""

import numpy as np
import scipy.sparse
import scipy.special

from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.bits import pack, to_words

_BITS_AT_ONCE = 1 << 21


def sample_events(checks: scipy.sparse.csc_array, priors: np.ndarray, shots: int) -> np.ndarray:
    """As words."""
    stream = np.random.PCG64(7)
    step = max(1, _BITS_AT_ONCE // max(len(priors), 1))
    parts = []
    for first in range(0, shots, step):
        errors = stream.random_raw((min(step, shots - first), len(priors))) / 2.0**64 < priors
        parts.append(pack((checks @ errors.view(np.uint8).T).T & 1))
    return to_words(np.concatenate(parts), checks.shape[0])


def sample_of(columns: Columns, count: int, shots: int) -> np.ndarray:
    return sample_events(columns.checks(count), scipy.special.expit(-columns.costs), shots)
