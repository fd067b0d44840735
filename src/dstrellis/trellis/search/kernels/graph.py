"""A problem as the pruned trellis reads it, and the guide that ranks residuals.

A residual's *outlook* is a guess at the cost of explaining it: a sum of one number for each event.
An event that the search made has a fixed number. One that the shot came with gets its own, from
the mechanism that explains it and its neighbours most cheaply. Mechanisms are the SIMD lanes here.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.jit.compiling import inlined
from dstrellis.jit.lanes import (
    LANES,
    count_bits,
    least_lane,
    load,
    lowest_bit,
    minimum,
    splat,
    store,
    where,
)

NONE = np.float32(1e30)

MECHANISM = np.dtype(
    [
        ("key", np.int64),  # a linear hash of its detectors
        ("label", np.int64),  # and of its observables
        ("error", np.int32),  # and a hash of the mechanism itself
        ("cost", np.float32),
        ("first", np.int32),  # its first detector
        ("words_begin", np.int32),  # its detectors, as a range of Graph.words
        ("words_end", np.int32),
    ],
    align=True,
)
DETECTOR = np.dtype(
    [
        ("key", np.int64),
        ("near", np.int64),  # where its words start in Graph.near
        ("outlook", np.float32),
        ("own_outlook", np.float32),  # for the shot in hand, if it fired there
        ("rescue", np.int32),  # a mechanism, or a product of them, that starts here; -1 if none can
        ("block", np.int32),  # its mechanisms, as a range of blocks of LANES
        ("blocks", np.int32),
        ("first_word", np.int32),  # the words of a residual that they reach
        ("num_words", np.int32),
    ],
    align=True,
)


class Graph(NamedTuple):
    """Detectors are numbered in the order of the sweep."""

    detectors: np.ndarray  # DETECTOR
    mechanisms: np.ndarray  # MECHANISM
    words: np.ndarray  # uint64: the mechanisms' detectors
    options: np.ndarray  # int32 (blocks * LANES): the mechanisms at each detector
    rises: np.ndarray  # float32, likewise: each one's cost, plus the outlook of all of its detectors
    onward: np.ndarray  # uint32 (blocks): the lanes that fire no earlier detector
    near: np.ndarray  # uint64: each detector's neighbours
    near_masks: np.ndarray  # int64, likewise: where the masks of a word's first neighbour start
    masks: np.ndarray  # uint32: for each neighbour, and each block, the lanes that touch it


@inlined
def _masks_of(graph: Graph, near: int, blocks: int, bit: int) -> int:
    return graph.near_masks[near] + count_bits(graph.near[near] & (bit - np.uint64(1))) * blocks


@inlined
def own_outlook(graph: Graph, detector: int, shot: np.ndarray) -> float:
    """The least, over mechanisms here, of the cost and the new events' outlook, shared among those cleared."""
    centre = graph.detectors[detector]
    best = splat(graph.rises, NONE)
    for block in range(centre.blocks):
        rise, cleared = load(graph.rises, (centre.block + block) * LANES), splat(graph.rises, 0)
        for offset in range(centre.num_words):
            word = centre.first_word + offset
            events = graph.near[centre.near + offset] & shot[word]
            while events:
                bit = events & -events
                lanes = graph.masks[_masks_of(graph, centre.near + offset, centre.blocks, bit) + block]
                rise = where(lanes, rise - graph.detectors[64 * word + lowest_bit(bit)].outlook, rise)
                cleared = where(lanes, cleared + 1, cleared)
                events ^= bit
        best = minimum(rise / cleared, best)
    return least_lane(best) if centre.blocks else np.float32(0)


@inlined
def rate_options(
    graph: Graph, detector: int, shot: np.ndarray, residuals: np.ndarray, state: int, first_word: int, rises: np.ndarray
) -> None:
    """Writes how much each mechanism at a detector would raise a state's cost plus outlook."""
    centre = graph.detectors[detector]
    for block in range(centre.blocks):
        store(rises, block * LANES, load(graph.rises, (centre.block + block) * LANES))
    for word in range(max(centre.first_word, first_word), centre.first_word + centre.num_words):
        near, now = centre.near + word - centre.first_word, residuals[state, word - first_word]
        events = graph.near[near] & (now | shot[word])
        while events:
            bit = events & -events
            masks, neighbour = (
                _masks_of(graph, near, centre.blocks, bit),
                graph.detectors[64 * word + lowest_bit(bit)],
            )
            outlook = neighbour.own_outlook if shot[word] & bit else neighbour.outlook
            relief = splat(rises, neighbour.outlook + (outlook if now & bit else -outlook))
            for block in range(centre.blocks):
                rise = load(rises, block * LANES)
                store(rises, block * LANES, where(graph.masks[masks + block], rise - relief, rise))
            events ^= bit
