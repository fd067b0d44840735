"""Builds the quick sweep's tables."""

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

_ESCAPE_COST = 40  # more than the dearest mechanism


@helper
def _mechanisms(starts: np.ndarray, rows: np.ndarray, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    size = len(labels)
    mechanisms, members = np.zeros(size + count, MECHANISM), np.empty(len(rows) + count, np.int32)
    for index in range(size + count):
        mechanism, real = mechanisms[index], index < size
        mechanism.begin = starts[index] if real else len(rows) + index - size
        mechanism.end = starts[index + 1] if real else mechanism.begin + 1
        mechanism.label, mechanism.error = labels[index] if real else 0, scrambled(~index) >> 32
        for entry in range(mechanism.begin, mechanism.end):
            members[entry] = rows[entry] if real else index - size
            mechanism.key ^= scrambled(members[entry])
    return mechanisms, members


@helper
def _options(starts: np.ndarray, rows: np.ndarray, detectors: np.ndarray) -> np.ndarray:
    size, filled, blocks = len(starts) - 1, np.zeros(len(detectors), np.int64), 0
    for row in rows:
        filled[row] += 1
    for index in range(len(detectors)):
        detector = detectors[index]
        detector.key, detector.block, detector.blocks = scrambled(index), blocks, (filled[index] + LANES - 1) // LANES
        detector.first_word = index >> 6
        filled[index] = blocks * LANES
        blocks += detector.blocks
    options = np.empty(blocks * LANES, np.int32)
    for place in range(len(options)):
        options[place] = size
    for index in range(size):
        low, high = len(detectors), 0
        for entry in range(starts[index], starts[index + 1]):
            low, high = min(low, rows[entry] >> 6), max(high, rows[entry] >> 6)
        for entry in range(starts[index], starts[index + 1]):
            options[filled[rows[entry]]] = index
            filled[rows[entry]] += 1
            detector = detectors[rows[entry]]
            end = max(detector.first_word + detector.num_words, high + 1)
            detector.first_word = min(detector.first_word, low)
            detector.num_words = end - detector.first_word
    return options


@helper
def _layout(starts: np.ndarray, rows: np.ndarray, labels: np.ndarray, count: int) -> QuickGraph:
    size, detectors, words = len(labels), np.zeros(count, DETECTOR), 0
    mechanisms, members = _mechanisms(starts, rows, labels, count)
    options = _options(starts, rows, detectors)
    for index in range(count):
        detectors[index].near = words
        words += detectors[index].num_words
    near, near_before, masks = np.zeros(words, np.uint64), np.zeros(words, np.int32), 0
    for index in range(size):
        for entry in range(starts[index], starts[index + 1]):
            word = detectors[rows[entry]].near - detectors[rows[entry]].first_word
            for other in range(starts[index], starts[index + 1]):
                near[word + (rows[other] >> 6)] |= bit_of(rows[other])
    for index in range(count):
        detector, neighbours = detectors[index], 0
        for word in range(detector.near, detector.near + detector.num_words):
            near_before[word] = neighbours
            neighbours += count_bits(near[word])
        detector.masks, masks = masks, masks + neighbours * detector.blocks
    prices, rises, lanes = np.zeros(count, np.int16), np.zeros(len(options), np.int16), np.zeros(masks, np.uint32)
    return QuickGraph(size, detectors, mechanisms, members, prices, options, rises, near, near_before, lanes)


@helper
def _link(graph: QuickGraph) -> None:
    for index in range(len(graph.detectors)):
        centre = graph.detectors[index]
        for lane in range(centre.blocks * LANES):
            option = graph.options[centre.block * LANES + lane]
            if option < graph.size:
                for entry in range(graph.mechanisms[option].begin, graph.mechanisms[option].end):
                    other = graph.members[entry]
                    number = neighbour_number(graph, centre.near + (other >> 6) - centre.first_word, bit_of(other))
                    graph.masks[centre.masks + number * centre.blocks + lane // LANES] |= 1 << lane % LANES


@helper
def _set_prices(graph: QuickGraph, overshoot: float) -> None:
    """Each detector's mean share of its mechanisms' costs, lowered where a heavy one's prices overshoot its cost."""
    prices, totals = np.zeros(len(graph.detectors)), np.zeros(len(graph.detectors))
    for index in range(graph.size):
        mechanism = graph.mechanisms[index]
        odds = np.exp(-min(mechanism.cost, 40))
        for entry in range(mechanism.begin, mechanism.end):
            detector = graph.members[entry]
            totals[detector] += odds
            share = 1.1 * mechanism.cost / (mechanism.end - mechanism.begin)
            prices[detector] += (share - prices[detector]) * odds / totals[detector]
    for _ in range(6):
        for detector in range(len(totals)):
            totals[detector] = 1
        for index in range(graph.size):
            mechanism, total = graph.mechanisms[index], 0.0
            for entry in range(mechanism.begin, mechanism.end):
                total += prices[graph.members[entry]]
            excess = total / (mechanism.cost + overshoot)
            if excess > 1:
                for entry in range(mechanism.begin, mechanism.end):
                    totals[graph.members[entry]] = max(totals[graph.members[entry]], excess)
        for detector in range(len(totals)):
            prices[detector] /= np.sqrt(totals[detector])
            graph.prices[detector] = prices[detector] * UNITS + 0.5


@kernel
def build_graph(columns: Columns, count: int, overshoot: float) -> QuickGraph:
    graph, costs = _layout(columns.starts, columns.rows, columns.labels, count), columns.costs
    most, totals = 0.0, np.empty(graph.size + 1, np.int16)
    for index in range(graph.size):
        graph.mechanisms[index].cost = costs[index]
        most = max(most, costs[index])
    for index in range(graph.size, len(graph.mechanisms)):
        graph.mechanisms[index].cost = most + _ESCAPE_COST
    _link(graph)
    _set_prices(graph, overshoot)
    for index in range(graph.size):
        total = costs[index] * UNITS + 0.5
        for entry in range(graph.mechanisms[index].begin, graph.mechanisms[index].end):
            total += graph.prices[graph.members[entry]]
        totals[index] = min(total, NO_RISE - 1)
    totals[graph.size] = NO_RISE
    for place in range(len(graph.options)):
        graph.rises[place] = totals[graph.options[place]]
    return graph
