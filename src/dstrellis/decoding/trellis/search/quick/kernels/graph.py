"""A problem as the quick sweep reads it. The mechanisms at a detector are the SIMD lanes here.

A *price* is a guess at what one detection event will cost to explain. A mechanism's *rise* is its
cost, plus the prices of the events that it makes, less those of the events that it clears.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import count_bits
from dstrellis.core.jit.short_loops import inlined

NONE = np.float32(1e30)
# Prices and rises are int16, in which a block of lanes is one register. Costs stay floats.
UNITS = 32
NO_RISE = 28_000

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
        ("masks", np.int64),  # and its neighbours in Graph.masks
        ("block", np.int32),  # its mechanisms, as a range of blocks of LANES
        ("blocks", np.int32),
        ("first_word", np.int32),  # the words of a set of events that they reach
        ("num_words", np.int32),
    ],
    align=True,
)


class QuickGraph(NamedTuple):
    """After the `size` real mechanisms comes an *escape* for each detector, which flips only that, at a great cost."""

    size: int
    detectors: np.ndarray  # DETECTOR
    mechanisms: np.ndarray  # MECHANISM
    members: np.ndarray  # int32: the mechanisms' detectors
    prices: np.ndarray  # int16: each detector's usual price
    options: np.ndarray  # int32 (blocks * LANES): the mechanisms at each detector, padded with `size`
    rises: np.ndarray  # int16, likewise: at the usual prices, with no event to clear
    near: np.ndarray  # uint64: each detector's neighbours, itself among them
    near_before: np.ndarray  # int32, likewise: its neighbours in earlier words
    masks: np.ndarray  # uint32: for each neighbour, and each block, the lanes that touch it


@inlined
def neighbour_number(graph: QuickGraph, near: int, bit: int) -> int:
    return graph.near_before[near] + count_bits(graph.near[near] & (bit - np.uint64(1)))
