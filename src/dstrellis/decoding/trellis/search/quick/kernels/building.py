"""Builds the quick sweep's tables, which `graph.py` describes."""

import numpy as np

from dstrellis.core.jit.hashing import bit_of, scrambled
from dstrellis.core.jit.lanes import LANES, count_bits
from dstrellis.core.jit.short_loops import helper, kernel
from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.search.quick.kernels.graph import (
    DETECTOR,
    MECHANISM,
    NO_RISE,
    UNITS,
    QuickGraph,
    neighbour_number,
)

_ESCAPE_SURCHARGE = 40  # An escape costs this much more than the dearest mechanism.
_MOST_COST = 40  # In weighing a mechanism by its odds. It keeps them from underflowing.
_MARKUP = 1.1  # Prices a little over the costs favour the states that have explained more, which narrows the beam.
_LOWERINGS = 6  # Rounds in which prices that overshoot are lowered.


@helper
def _mechanisms(columns: Columns, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the records of the mechanisms and the escapes, and their detectors."""
    size = len(columns.costs)
    mechanisms = np.zeros(size + count, MECHANISM)
    members = np.empty(len(columns.rows) + count, np.int32)
    most_cost = 0.0
    for index in range(size + count):
        mechanism = mechanisms[index]
        is_real = index < size
        if is_real:
            mechanism.begin = columns.starts[index]
            mechanism.end = columns.starts[index + 1]
            mechanism.label = columns.labels[index]
            mechanism.cost = columns.costs[index]
            most_cost = max(most_cost, columns.costs[index])
        else:
            mechanism.begin = len(columns.rows) + index - size
            mechanism.end = mechanism.begin + 1
            mechanism.cost = most_cost + _ESCAPE_SURCHARGE
        mechanism.error = scrambled(~index) >> 32
        for entry in range(mechanism.begin, mechanism.end):
            members[entry] = columns.rows[entry] if is_real else index - size
            mechanism.key ^= scrambled(members[entry])
    return mechanisms, members


@helper
def _detectors_and_options(columns: Columns, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Lists each detector's options, and finds the range of words that its neighbours lie in."""
    starts = columns.starts
    rows = columns.rows
    detectors = np.zeros(count, DETECTOR)
    degrees = np.zeros(count, np.int64)
    for row in rows:
        degrees[row] += 1
    next_places = np.zeros(count, np.int64)
    num_blocks = 0
    for index in range(count):
        detector = detectors[index]
        detector.key = scrambled(index)
        detector.block = num_blocks
        detector.blocks = (degrees[index] + LANES - 1) // LANES
        detector.first_word = index >> 6
        next_places[index] = num_blocks * LANES
        num_blocks += detector.blocks

    options = np.empty(num_blocks * LANES, np.int32)
    for place in range(len(options)):
        options[place] = len(columns.costs)
    for index in range(len(columns.costs)):
        first_word = count
        last_word = 0
        for entry in range(starts[index], starts[index + 1]):
            first_word = min(first_word, rows[entry] >> 6)
            last_word = max(last_word, rows[entry] >> 6)
        for entry in range(starts[index], starts[index + 1]):
            options[next_places[rows[entry]]] = index
            next_places[rows[entry]] += 1
            detector = detectors[rows[entry]]
            end_word = max(detector.first_word + detector.num_words, last_word + 1)
            detector.first_word = min(detector.first_word, first_word)
            detector.num_words = end_word - detector.first_word
    return detectors, options


@helper
def _neighbours(columns: Columns, detectors: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Returns the graph's `near` and `near_before`, and its number of masks."""
    starts = columns.starts
    rows = columns.rows
    num_words = 0
    for index in range(len(detectors)):
        detectors[index].near = num_words
        num_words += detectors[index].num_words
    near = np.zeros(num_words, np.uint64)
    for index in range(len(columns.costs)):
        for entry in range(starts[index], starts[index + 1]):
            origin = detectors[rows[entry]].near - detectors[rows[entry]].first_word
            for other in range(starts[index], starts[index + 1]):
                near[origin + (rows[other] >> 6)] |= bit_of(rows[other])

    near_before = np.zeros(num_words, np.int32)
    num_masks = 0
    for index in range(len(detectors)):
        detector = detectors[index]
        num_neighbours = 0
        for word in range(detector.near, detector.near + detector.num_words):
            near_before[word] = num_neighbours
            num_neighbours += count_bits(near[word])
        detector.masks = num_masks
        num_masks += num_neighbours * detector.blocks
    return near, near_before, num_masks


@helper
def _set_masks(graph: QuickGraph) -> None:
    for index in range(len(graph.detectors)):
        centre = graph.detectors[index]
        for lane in range(centre.blocks * LANES):
            option = graph.options[centre.block * LANES + lane]
            if option < graph.size:
                for entry in range(graph.mechanisms[option].begin, graph.mechanisms[option].end):
                    other = graph.members[entry]
                    neighbour = neighbour_number(graph, centre.near + (other >> 6) - centre.first_word, bit_of(other))
                    graph.masks[centre.masks + neighbour * centre.blocks + lane // LANES] |= 1 << lane % LANES


@helper
def _set_prices(graph: QuickGraph, overshoot: float) -> None:
    """A detector's usual price is its mean share of its mechanisms' costs.

    The prices of a mechanism's detectors may add up to more than its cost by only `overshoot`, or they are lowered.
    """
    count = len(graph.detectors)
    prices = np.zeros(count)
    total_odds = np.zeros(count)
    for index in range(graph.size):
        mechanism = graph.mechanisms[index]
        odds = np.exp(-min(mechanism.cost, _MOST_COST))
        share = _MARKUP * mechanism.cost / (mechanism.end - mechanism.begin)
        for entry in range(mechanism.begin, mechanism.end):
            detector = graph.members[entry]
            total_odds[detector] += odds
            prices[detector] += (share - prices[detector]) * odds / total_odds[detector]  # A running mean.

    excesses = np.zeros(count)  # The greatest factor by which one of the detector's mechanisms is overpriced.
    for _ in range(_LOWERINGS):
        for detector in range(count):
            excesses[detector] = 1
        for index in range(graph.size):
            mechanism = graph.mechanisms[index]
            total_price = 0.0
            for entry in range(mechanism.begin, mechanism.end):
                total_price += prices[graph.members[entry]]
            excess = total_price / (mechanism.cost + overshoot)
            if excess > 1:
                for entry in range(mechanism.begin, mechanism.end):
                    excesses[graph.members[entry]] = max(excesses[graph.members[entry]], excess)
        for detector in range(count):
            prices[detector] /= np.sqrt(excesses[detector])  # Only half way, since its neighbours are lowered too.
            graph.prices[detector] = prices[detector] * UNITS + 0.5


@helper
def _set_rises(graph: QuickGraph, costs: np.ndarray) -> None:
    rises = np.zeros(graph.size + 1, np.int16)
    for index in range(graph.size):
        rise = costs[index] * UNITS + 0.5
        for entry in range(graph.mechanisms[index].begin, graph.mechanisms[index].end):
            rise += graph.prices[graph.members[entry]]
        rises[index] = min(rise, NO_RISE - 1)
    rises[graph.size] = NO_RISE
    for place in range(len(graph.options)):
        graph.rises[place] = rises[graph.options[place]]


@kernel
def build_graph(columns: Columns, count: int, overshoot: float) -> QuickGraph:
    mechanisms, members = _mechanisms(columns, count)
    detectors, options = _detectors_and_options(columns, count)
    near, near_before, num_masks = _neighbours(columns, detectors)
    prices = np.zeros(count, np.int16)
    rises = np.zeros(len(options), np.int16)
    masks = np.zeros(num_masks, np.uint32)
    size = len(columns.costs)
    graph = QuickGraph(size, detectors, mechanisms, members, prices, options, rises, near, near_before, masks)
    _set_masks(graph)
    _set_prices(graph, overshoot)
    _set_rises(graph, columns.costs)
    return graph
