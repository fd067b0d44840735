"""The prices by which the quick sweep ranks its states.

Each event is priced by the mechanism that clears it and its neighbours most cheaply.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import LANES, least_lane, load, lowest_bit, minimum, splat, where, widened
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.decoding.trellis.search.quick.kernels.graph import NO_RISE, NONE, QuickGraph, neighbour_number


class EventPrices(NamedTuple):
    """For the shot in hand."""

    events: np.ndarray  # uint64 (1, words)
    listed: np.ndarray  # int32: the same events
    prices: np.ndarray  # int16
    reliefs: np.ndarray  # int16: what a rise loses if an event is cleared, and so is also not made


@inlined
def _quick_price(graph: QuickGraph, guide: EventPrices, detector: int) -> float:
    """The least, over mechanisms here, of the cost and the new events' prices, shared among those cleared."""
    centre = graph.detectors[detector]
    best = splat(widened(splat(graph.rises, 0)), NONE)
    for block in range(centre.blocks):
        rise, cleared = load(graph.rises, (centre.block + block) * LANES), splat(graph.rises, 0)
        for offset in range(centre.num_words):
            word = centre.first_word + offset
            events = graph.near[centre.near + offset] & guide.events[0, word]
            while events:
                bit = events & -events
                lanes = graph.masks[
                    centre.masks + neighbour_number(graph, centre.near + offset, bit) * centre.blocks + block
                ]
                rise = where(lanes, rise - graph.prices[64 * word + lowest_bit(bit)], rise)
                cleared = where(lanes, cleared + 1, cleared)
                events ^= bit
        best = minimum(widened(rise) / widened(cleared), best)
    return max(min(least_lane(best), np.float32(NO_RISE // 8)), 0) if centre.blocks else np.float32(0)


@borrowing
def use_usual_prices(graph: QuickGraph, guide: EventPrices) -> None:
    for detector in range(len(graph.detectors)):
        guide.prices[detector], guide.reliefs[detector] = graph.prices[detector], 2 * graph.prices[detector]


@inlined
def set_quick_prices(graph: QuickGraph, guide: EventPrices, count: int, undo: bool) -> None:
    """Changes only the listed events' prices, which must have been the usual ones, or changes them back."""
    for index in range(count):
        detector = np.int64(guide.listed[index])
        price = graph.prices[detector] if undo else np.int16(_quick_price(graph, guide, detector))
        guide.prices[detector], guide.reliefs[detector] = price, graph.prices[detector] + price
