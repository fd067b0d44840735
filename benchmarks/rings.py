"""The exact distance of a convolutional code's rings. Usage: rings.py CODE FRAMES [FRAMES ...]

Some shift of every logical operator touches the first frame, so the exhaustive search starts only there.
"""

import sys

import numpy as np
import scipy.sparse

import dstrellis
from dstrellis.core.distance.kernels.sets import FOUND, SearchStack, find_set
from dstrellis.core.distance.model import FaultModel


def flips(rows):
    """By X, Z and Y on each qubit."""
    return scipy.sparse.csc_array(
        np.stack([(rows > 0) & (rows != pauli) for pauli in (1, 2, 3)], 2).reshape(len(rows), -1)
    )


def ring_distance(ring, frame):
    if (plain := ring.distance()).exact:
        return plain.value
    model = FaultModel(flips(ring.generators), flips(ring.logicals), np.arange(3 * ring.n))
    for size in range(3, ring.n):
        stack = SearchStack._make([*np.zeros((3, size + 1), np.int64), np.zeros(len(ring.generators), np.int64)])
        for start in range(3 * frame):
            if find_set(model.faults, stack, start, size, int(model.sizes.max()), 1 << 60)[0] == FOUND:
                return size
        print(f"The distance is at least {size + 1}.", file=sys.stderr, flush=True)  # Each size takes far longer.
    raise ValueError("There is no logical operator.")


if __name__ == "__main__":
    code = dstrellis.convolutional_code(sys.argv[1])
    for frames in sys.argv[2:]:
        ring = code.tail_biting(int(frames))
        distance = ring_distance(ring, code.frame)
        print(
            f"{frames} frames: [[{ring.n},{ring.k},{distance}]], kd²/n = {ring.k * distance**2 / ring.n:.1f}",
            flush=True,
        )
