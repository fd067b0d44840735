"""Hashes that the kernels of several folders must agree on."""

import numpy as np

from dstrellis.core.jit.short_loops import inlined

# A label is a linear hash. These bits cover the observables, and the rest the mechanisms that run past a window's end.
CLASS_BITS = (1 << 40) - 1


@inlined
def scrambled(value: int) -> int:
    """A fixed pseudo-random int64 for each integer."""
    mixed = (np.uint64(value) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64(mixed ^ mixed >> np.uint64(31))


@inlined
def is_rival(label: int) -> bool:
    """Whether a difference flips observables, and stays inside the window."""
    return (label != 0) & (label & ~CLASS_BITS == 0)


@inlined
def bit_of(index: int) -> int:
    return np.uint64(1) << np.uint64(index & 63)
