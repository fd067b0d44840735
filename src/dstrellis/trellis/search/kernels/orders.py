"""The order in which one sweep takes the detectors. Different orders go wrong on different shots.

The events are put in a row. Every other detector falls due at some place in that row, by which a
state that has flipped it must have cleared it.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.jit.lanes import lowest_bit
from dstrellis.jit.short_loops import borrowing, inlined
from dstrellis.trellis.search.kernels.building import scrambled
from dstrellis.trellis.search.kernels.graph import Graph, bit_of, neighbour_number

# The last two go from each event to the one most tied to those done. EAGER clears a flipped detector at once.
FORWARD, BACKWARD, GROWING, EAGER = range(4)


class Order(NamedTuple):
    ranks: np.ndarray  # int32: of each detector
    ranked: np.ndarray  # int32: the detector of each rank
    due: np.ndarray  # int32: 2k + 1 for the k-th event, and an even number for the others
    tally: np.ndarray  # int32
    events: np.ndarray  # int32
    pulls: np.ndarray  # float32, by detector
    scales: np.ndarray  # float32, by detector


@inlined
def jitter(seed: int) -> float:
    """A fixed pseudo-random factor from 1/3 to 3."""
    share = np.float32(scrambled(seed) & 0xFFFF) * np.float32(2 / 0x10000)
    return (1 + share) / (3 - share)


@inlined
def add_pulls(graph: Graph, detector: int, events: np.ndarray, row: int, weight: float, pulls: np.ndarray) -> float:
    """Adds a detector's affinities to the pulls on its neighbours among some events, and returns their sum."""
    centre, total = graph.detectors[detector], np.float32(0)
    for offset in range(centre.num_words):
        found = graph.near[centre.near + offset] & events[row, centre.first_word + offset]
        while found:
            affinity = graph.affinities[centre.pairs + neighbour_number(graph, centre.near + offset, found & -found)]
            pulls[64 * (centre.first_word + offset) + lowest_bit(found)] += weight * affinity
            total += affinity
            found &= found - np.uint64(1)
    return total


@borrowing
def number_in_turn(order: Order, count: int) -> None:
    for detector in range(count):
        order.ranks[detector] = order.ranked[detector] = detector


@inlined
def _along(order: Order, events: np.ndarray, count: int, backward: bool, patience: int) -> None:
    """A flipped detector falls due `patience` places before the sweep reaches it."""
    passed = 0
    for place in range(count):
        detector = count - 1 - place if backward else place
        fired = np.int64(events[0, detector >> 6] & bit_of(detector) != 0)
        order.tally[place] = passed
        order.due[detector] = 2 * passed + 1 if fired else 2 * order.tally[max(place - patience, 0)]
        passed += fired


@inlined
def _claim_neighbours(graph: Graph, order: Order, events: np.ndarray, detector: int) -> None:
    """A quiet detector falls due just after the event that it is most tied to."""
    centre = graph.detectors[detector]
    pair = centre.pairs
    for offset in range(centre.num_words):
        neighbours, fired = graph.near[centre.near + offset], events[0, centre.first_word + offset]
        while neighbours:
            other = 64 * (centre.first_word + offset) + lowest_bit(neighbours)
            closer = (graph.affinities[pair] > order.pulls[other]) & (fired & bit_of(other) == 0)
            order.pulls[other] = graph.affinities[pair] if closer else order.pulls[other]
            order.due[other] = order.due[detector] + 1 if closer else order.due[other]
            neighbours, pair = neighbours & neighbours - np.uint64(1), pair + 1


@inlined
def _growing(graph: Graph, order: Order, events: np.ndarray, eager: bool, seed: int) -> None:
    left = 0
    for detector in range(len(graph.detectors)):
        order.due[detector], order.pulls[detector] = 0, 0
        order.events[left] = detector
        left += events[0, detector >> 6] & bit_of(detector) != 0
    for index in range(left):
        detector = order.events[index]
        total = add_pulls(graph, detector, events, np.int64(0), np.float32(0), order.pulls)
        order.scales[detector], order.pulls[detector] = jitter(seed + detector) / (total + np.float32(1e-3)), 1e-9
    for step in range(left):
        best, most = 0, np.float32(-1)
        for index in range(left - step):
            pull = order.pulls[order.events[index]] * order.scales[order.events[index]]
            best, most = (index, pull) if pull > most else (best, most)
        detector, order.events[best] = order.events[best], order.events[left - step - 1]
        order.due[detector] = 2 * step + 1
        add_pulls(graph, detector, events, np.int64(0), np.float32(1), order.pulls)
        if not eager:
            _claim_neighbours(graph, order, events, detector)


@borrowing
def choose_order(graph: Graph, order: Order, events: np.ndarray, kind: int, patience: int, seed: int) -> None:
    count = len(graph.detectors)
    if kind < GROWING:
        _along(order, events, count, kind == BACKWARD, np.int64(patience * jitter(seed)))
    else:
        _growing(graph, order, events, kind == EAGER, seed)
    for due in range(2 * count + 2):
        order.tally[due] = 0
    for detector in range(count):
        order.tally[order.due[detector] + 1] += 1
    for due in range(2 * count + 1):
        order.tally[due + 1] += order.tally[due]
    backward = (kind == BACKWARD) | ((kind >= GROWING) & (seed & 1 == 1))
    for place in range(count):
        detector = count - 1 - place if backward else place
        rank = order.tally[order.due[detector]]
        order.ranks[detector], order.ranked[rank], order.tally[order.due[detector]] = rank, detector, rank + 1
