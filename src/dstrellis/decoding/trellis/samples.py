"""Fixed shots from a model, on which the search tries itself out before it makes a choice.

They come from a generator's raw bits, which are the same under every version of numpy, and so the choices are too.
"""

import numpy as np
import scipy.sparse
import scipy.special

from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.bits import pack, to_words

_SEED = 7
_DRAWS_AT_ONCE = 1 << 21  # This bounds the memory, at eight bytes each.


def sample_events(checks: scipy.sparse.csc_array, priors: np.ndarray, shots: int) -> np.ndarray:
    """Draws the detection events of so many shots, as words."""
    generator = np.random.PCG64(_SEED)
    step = max(1, _DRAWS_AT_ONCE // max(len(priors), 1))
    parts = []
    for first in range(0, shots, step):
        uniform = generator.random_raw((min(step, shots - first), len(priors))) / 2.0**64
        errors = (uniform < priors).view(np.uint8)
        parts.append(pack((checks @ errors.T).T & 1))
    return to_words(np.concatenate(parts), checks.shape[0])


def sample_of(columns: Columns, count: int, shots: int) -> np.ndarray:
    """The same, for a window with `count` detectors."""
    return sample_events(columns.checks(count), scipy.special.expit(-columns.costs), shots)
