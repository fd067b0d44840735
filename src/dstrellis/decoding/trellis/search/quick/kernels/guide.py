"""The prices by which the quick sweep ranks its states.

A shot's own events are priced by the mechanism that clears each of them, and its neighbours, most cheaply. An event
that the sweep makes on its way has the detector's usual price.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import LANES, least_lane, load, lowest_bit, minimum, splat, where, widened
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.decoding.trellis.search.quick.kernels.graph import NO_RISE, NONE, QuickGraph, neighbour_number

_MOST_PRICE = np.float32(NO_RISE // 8)  # Several prices must fit an int16 together.


class EventPrices(NamedTuple):
    """For the shot in hand."""

    events: np.ndarray  # uint64 (1, words)
    listed: np.ndarray  # int32: the same events.
    prices: np.ndarray  # int16 by detector.
    # int16 by detector: what an event there takes off a mechanism's usual rise. The mechanism then clears an event, and
    # also does not make one, so this is the sum of two prices.
    reliefs: np.ndarray


@inlined
def _price_of(graph: QuickGraph, guide: EventPrices, detector: int) -> float:
    """Each option's cost and the prices of its new events are shared among those that it clears. This is the least."""
    centre = graph.detectors[detector]
    if not centre.blocks:
        return np.float32(0)
    least = splat(widened(splat(graph.rises, 0)), NONE)
    for block in range(centre.blocks):
        rise = load(graph.rises, (centre.block + block) * LANES)
        num_cleared = splat(graph.rises, 0)
        for offset in range(centre.num_words):
            word = centre.first_word + offset
            events = graph.near[centre.near + offset] & guide.events[0, word]
            while events:
                bit = events & -events
                events ^= bit
                neighbour = neighbour_number(graph, centre.near + offset, bit)
                clears = graph.masks[centre.masks + neighbour * centre.blocks + block]
                rise = where(clears, rise - graph.prices[64 * word + lowest_bit(bit)], rise)
                num_cleared = where(clears, num_cleared + 1, num_cleared)
        least = minimum(widened(rise) / widened(num_cleared), least)
    return max(min(least_lane(least), _MOST_PRICE), np.float32(0))


@inlined
def _set_price(graph: QuickGraph, guide: EventPrices, detector: int, price: int) -> None:
    guide.prices[detector] = price
    guide.reliefs[detector] = graph.prices[detector] + price


@borrowing
def use_usual_prices(graph: QuickGraph, guide: EventPrices) -> None:
    for detector in range(len(graph.detectors)):
        _set_price(graph, guide, detector, graph.prices[detector])


@inlined
def price_events(graph: QuickGraph, guide: EventPrices, count: int) -> None:
    """Sets the prices of the first `count` listed events. All other prices must be the usual ones."""
    for index in range(count):
        detector = np.int64(guide.listed[index])
        _set_price(graph, guide, detector, np.int16(_price_of(graph, guide, detector)))


@inlined
def restore_prices(graph: QuickGraph, guide: EventPrices, count: int) -> None:
    for index in range(count):
        detector = np.int64(guide.listed[index])
        _set_price(graph, guide, detector, graph.prices[detector])
