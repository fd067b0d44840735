"""A window's mechanisms, as the quick sweep reads them. The SIMD lanes here are the mechanisms at one detector.

A *price* is a guess at what one detection event will cost to explain. A mechanism's *rise* is what it does to a state's
score: its cost, plus the prices of the events that it makes, less the prices of the events that it clears.

The mechanisms at a detector are its *options*, and come in *blocks* of LANES. Its *neighbours* are the detectors that
its options flip. For each neighbour and block, a mask says which options flip that neighbour. So one event changes the
rises of a whole block in one instruction.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import count_bits
from dstrellis.core.jit.short_loops import inlined

NONE = np.float32(1e30)  # The cost or the score of something that does not exist.
UNITS = 32  # Prices and rises are int16, so that a block is one register. A cost of 1 is so many units.
NO_RISE = 28_000  # The rise of a lane that has no option. It leaves room to add a price.

MECHANISM = np.dtype(
    [
        ("key", np.int64),  # A linear hash of its detectors.
        ("label", np.int64),
        ("error", np.int32),  # A hash of the mechanism itself.
        ("cost", np.float32),
        ("begin", np.int32),  # Its detectors are QuickGraph.members[begin:end].
        ("end", np.int32),
    ],
    align=True,
)
DETECTOR = np.dtype(
    [
        ("key", np.int64),
        ("near", np.int64),  # Where its words start in QuickGraph.near.
        ("masks", np.int64),  # Where its masks start in QuickGraph.masks.
        ("block", np.int32),  # Its first block of options.
        ("blocks", np.int32),  # Their number.
        ("first_word", np.int32),  # The first word of a set of events that holds a neighbour.
        ("num_words", np.int32),
    ],
    align=True,
)


class QuickGraph(NamedTuple):
    """After the `size` real mechanisms comes an *escape* for each detector, which flips only that, at a great cost."""

    size: int
    detectors: np.ndarray  # DETECTOR
    mechanisms: np.ndarray  # MECHANISM
    members: np.ndarray  # int32: the mechanisms' detectors.
    prices: np.ndarray  # int16: each detector's usual price.
    options: np.ndarray  # int32 (blocks * LANES), padded with `size`.
    rises: np.ndarray  # int16 by option: at the usual prices, and with no event to clear.
    near: np.ndarray  # uint64: each detector's neighbours as a set of bits, with the detector itself.
    near_before: np.ndarray  # int32 by word of `near`: how many neighbours the detector has in earlier words.
    masks: np.ndarray  # uint32 by detector, neighbour and block.


@inlined
def neighbour_number(graph: QuickGraph, near: int, bit: int) -> int:
    """Counts a detector's neighbours that come before this bit of the word `graph.near[near]`."""
    return graph.near_before[near] + count_bits(graph.near[near] & (bit - np.uint64(1)))
