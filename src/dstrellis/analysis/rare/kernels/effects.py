"""What sets of faults flip."""

import numpy as np

from dstrellis.core.jit.compiling import kernel


@kernel
def flip(bounds: np.ndarray, members: np.ndarray, starts: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """Set i is `members[bounds[i] : bounds[i + 1]]`, as columns of a CSC matrix. `out` has a packed row for each."""
    for shot in range(len(out)):
        for member in members[bounds[shot] : bounds[shot + 1]]:
            for row in rows[starts[member] : starts[member + 1]]:
                out[shot, row >> 3] ^= 1 << (row & 7)
