"""A problem as the search reads it. The mechanisms at a detector are the SIMD lanes here.

A *price* is a guess at what one detection event will cost to explain. A mechanism's *rise* is its
cost, plus the prices of the events that it makes, less those of the events that it clears.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.jit.lanes import count_bits
from dstrellis.jit.short_loops import inlined

NONE = np.float32(1e30)
# Prices and rises are int16, in which a block of lanes is one register. Costs stay floats.
UNITS = 32
NO_RISE = 28_000
# Of a label, these bits hash the observables. The rest hash the mechanisms that run past a window's end.
CLASS_BITS = (1 << 40) - 1

MECHANISM = np.dtype(
    [
        ("key", np.int64),  # a linear hash of its detectors
        ("label", np.int64),
        ("error", np.int32),  # a hash of the mechanism itself
        ("cost", np.float32),
        ("begin", np.int32),  # its detectors, as a range of Graph.members
        ("end", np.int32),
    ],
    align=True,
)
DETECTOR = np.dtype(
    [
        ("key", np.int64),
        ("near", np.int64),  # where its words start in Graph.near
        ("pairs", np.int64),  # and its neighbours in Graph.affinities
        ("masks", np.int64),  # and in Graph.masks
        ("block", np.int32),  # its mechanisms, as a range of blocks of LANES
        ("blocks", np.int32),
        ("first_word", np.int32),  # the words of a set of events that they reach
        ("num_words", np.int32),
    ],
    align=True,
)


class Graph(NamedTuple):
    """After the `size` real mechanisms comes an *escape* for each detector, which flips only that, at a great cost."""

    size: int
    detectors: np.ndarray  # DETECTOR
    mechanisms: np.ndarray  # MECHANISM
    members: np.ndarray  # int32: the mechanisms' detectors
    odds: np.ndarray  # float32: of each real mechanism
    prices: np.ndarray  # int16: each detector's usual price
    options: np.ndarray  # int32 (blocks * LANES): the mechanisms at each detector, padded with `size`
    rises: np.ndarray  # int16, likewise: at the usual prices, with no event to clear
    near: np.ndarray  # uint64: each detector's neighbours, itself among them
    near_before: np.ndarray  # int32, likewise: its neighbours in earlier words
    masks: np.ndarray  # uint32: for each neighbour, and each block, the lanes that touch it
    affinities: np.ndarray  # float32: for each neighbour, the odds of the mechanisms that they share


@inlined
def bit_of(index: int) -> int:
    return np.uint64(1) << np.uint64(index & 63)


@inlined
def is_rival(label: int) -> bool:
    """Whether a difference flips observables, and stays inside the window."""
    return (label != 0) & (label & ~CLASS_BITS == 0)


@inlined
def neighbour_number(graph: Graph, near: int, bit: int) -> int:
    return graph.near_before[near] + count_bits(graph.near[near] & (bit - np.uint64(1)))
