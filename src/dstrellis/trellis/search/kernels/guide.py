"""The prices by which a sweep ranks its states, found for each set of events.

The *quick* guide prices each event by the mechanism that clears it and its neighbours most cheaply.

The *fitted* guide is a mean-field theory of the whole shot. Each detector has a factor on the odds
of its mechanisms, fitted so that a fired detector expects one of them, and a quiet one a pair or none.
A price is the logarithm of that factor. So events compete for mechanisms, and a quiet detector is
cheap to flip where two faults may have cancelled on it. Shots are the SIMD lanes of that fit.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.jit.lanes import (
    LANES,
    least_lane,
    load,
    lowest_bit,
    maximum,
    minimum,
    narrowed,
    splat,
    square_root,
    store,
    where,
    widened,
)
from dstrellis.jit.short_loops import borrowing, inlined
from dstrellis.trellis.search.kernels.graph import NO_RISE, NONE, UNITS, Graph, neighbour_number

QUICK = -1  # in place of a lane of the fit
# Products are held inside float32's normal range, outside which some CPUs are very slow.
_LEAST_FACTOR, _MOST_FACTOR, _LEAST_TERM, _MOST_TERM = 1e-6, 1e9, 1e-25, 1e12


class Fit(NamedTuple):
    """The last axis of each array is the lane."""

    fired: np.ndarray  # uint32: one mask a detector
    factors: np.ndarray  # float32
    factor_bits: np.ndarray  # the same memory, as int32
    sums: np.ndarray  # float32
    prices: np.ndarray  # int16
    rises: np.ndarray  # int16: of each mechanism, with no event to clear
    pairings: np.ndarray  # float32: discounts a quiet detector's factor, in whose sum a mechanism pairs with itself
    ceilings: np.ndarray  # float32: a quiet detector's greatest price, over its usual one


class Guide(NamedTuple):
    """For the sweep in hand."""

    events: np.ndarray  # uint64 (1, words)
    listed: np.ndarray  # int32: the same events, for the quick guide
    prices: np.ndarray  # int16
    reliefs: np.ndarray  # int16: what a rise loses if an event is cleared, and so is also not made
    rises: np.ndarray  # int16: as Graph.rises, at fitted prices, and filled in for a detector only when needed
    filled: np.ndarray  # int64: for each detector, the last sweep that did so
    sweeps: np.ndarray  # int64 (1)


@inlined
def _quick_price(graph: Graph, guide: Guide, detector: int) -> float:
    """The least, over mechanisms here, of the cost and the new events' prices, shared among those cleared."""
    centre = graph.detectors[detector]
    best = splat(graph.odds, NONE)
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
def use_usual_prices(graph: Graph, guide: Guide) -> None:
    for detector in range(len(graph.detectors)):
        guide.prices[detector], guide.reliefs[detector] = graph.prices[detector], 2 * graph.prices[detector]


@inlined
def set_quick_prices(graph: Graph, guide: Guide, count: int, undo: bool) -> None:
    """Changes only the listed events' prices, which must have been the usual ones, or changes them back."""
    for index in range(count):
        detector = np.int64(guide.listed[index])
        price = graph.prices[detector] if undo else np.int16(_quick_price(graph, guide, detector))
        guide.prices[detector], guide.reliefs[detector] = price, graph.prices[detector] + price


@inlined
def _sum_terms(graph: Graph, fit: Fit) -> None:
    for index in range(graph.size):
        mechanism, term = graph.mechanisms[index], splat(fit.sums, graph.odds[index])
        begin, end = mechanism.begin, mechanism.end
        for entry in range(begin, end):
            term = maximum(term * load(fit.factors, graph.members[entry] * LANES), _LEAST_TERM)
        term = minimum(term, _MOST_TERM)
        for entry in range(begin, end):
            place = graph.members[entry] * LANES
            store(fit.sums, place, load(fit.sums, place) + term)


@borrowing
def fit_prices(graph: Graph, fit: Fit, passes: int) -> None:
    count, zero = len(graph.detectors), splat(fit.sums, 0)
    for detector in range(count):
        factor = splat(fit.sums, np.exp(np.float32(min(graph.prices[detector] / UNITS, 12))))
        store(fit.factors, detector * LANES, where(fit.fired[detector], factor, (zero + 1) / factor))
        store(fit.sums, detector * LANES, zero)
    for _ in range(passes):
        _sum_terms(graph, fit)
        for detector in range(count):
            factor, fired = load(fit.factors, detector * LANES), fit.fired[detector]
            mean = minimum(maximum(load(fit.sums, detector * LANES) / factor, 1e-12), 1e6)
            mean = where(fired, mean, mean * load(fit.pairings, 0))
            odd = mean / square_root(mean * mean + 1)  # close to tanh: the odds of an odd count
            factor = square_root(where(fired, factor / odd, factor * odd))  # half of the step, or it oscillates
            store(fit.factors, detector * LANES, minimum(maximum(factor, _LEAST_FACTOR), _MOST_FACTOR))
            store(fit.sums, detector * LANES, zero)
    for detector in range(count):
        # A float's bits are its logarithm, to within 0.03.
        price = widened(load(fit.factor_bits, detector * LANES) - 1064992448) * (UNITS * 0.693147 / 2**23)
        quiet = minimum(zero - price, load(fit.ceilings, 0) * graph.prices[detector])
        store(fit.prices, detector * LANES, narrowed(where(fit.fired[detector], price, quiet)))
    for index in range(graph.size):
        mechanism = graph.mechanisms[index]
        rise = splat(fit.prices, mechanism.cost * UNITS + 0.5)
        for entry in range(mechanism.begin, mechanism.end):
            rise = minimum(rise + load(fit.prices, graph.members[entry] * LANES), NO_RISE - 1)
        store(fit.rises, index * LANES, rise)
    store(fit.rises, graph.size * LANES, splat(fit.prices, NO_RISE))


@inlined
def use_fitted_prices(graph: Graph, guide: Guide, fit: Fit, lane: int) -> None:
    for detector in range(len(graph.detectors)):
        price = fit.prices[detector * LANES + lane]
        guide.prices[detector], guide.reliefs[detector] = price, 2 * price


@inlined
def fitted_rises(graph: Graph, guide: Guide, fit: Fit, lane: int, detector: int) -> np.ndarray:
    if guide.filled[detector] != guide.sweeps[0]:
        guide.filled[detector] = guide.sweeps[0]
        start, blocks = graph.detectors[detector].block * LANES, graph.detectors[detector].blocks
        for place in range(start, start + blocks * LANES):
            guide.rises[place] = fit.rises[graph.options[place] * LANES + lane]
    return guide.rises
