"""Hashes that the kernels of several folders must agree on.

A decoder has to tell whether two errors flip the same observables, of which there may be thousands. So each mechanism
gets a 64-bit *label*, a linear hash of what it flips, and an error's label is the XOR of its mechanisms' labels.
"""

import numpy as np

from dstrellis.core.jit.short_loops import inlined

# These bits of a label cover the observables. The others cover the mechanisms that run past a window's end.
CLASS_BITS = (1 << 40) - 1


@inlined
def scrambled(value: int) -> int:
    """Returns a fixed pseudo-random int64 for each integer. The constants are those of the generator SplitMix64."""
    mixed = (np.uint64(value) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(mixed ^ (mixed >> np.uint64(31)))


@inlined
def is_rival(label: int) -> bool:
    """Tells whether two errors, whose labels differ by this one, compete to be the prediction.

    They do if they flip different observables, and agree on the mechanisms that run past the window's end.
    """
    return (label != 0) & ((label & ~CLASS_BITS) == 0)


@inlined
def bit_of(index: int) -> int:
    """Returns the mask of an index within its 64-bit word."""
    return np.uint64(1) << np.uint64(index & 63)
