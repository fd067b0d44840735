"""Plans one shot's sweep: which mechanisms, in what order, and what each step does to a state's score.

A state's score is its probability so far, times the odds, by belief propagation, that the mechanisms still to come
clear each detector that it has left unexplained.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import scrambled
from dstrellis.core.jit.lanes import HALF, LANES, equal, least_lane, load, lowest_bit, minimum
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import Beliefs, FrontierTable

FORWARD, BACKWARD, GROWING = range(3)  # The last finishes each knot of doubt before it goes on to the next.
_LEAST_ODDS, _MOST_ODDS = 1e-5, 1e3  # Belief propagation is too sure of itself on short cycles.
_LAST_ODDS = 1e-12  # after a detector's last mechanism. Not zero, so that a dead end can be got past.
_DONE = np.float32(1e30)

STEP = np.dtype(
    [
        ("key", np.int64),  # a linear hash of its detectors
        ("mechanism", np.int32),
        ("end", np.int32),  # of its entries in Steps.touches
        ("closes", np.bool_),
    ],
    align=True,
)
TOUCH = np.dtype(
    [
        ("detector", np.int32),
        ("slot", np.int32),  # its bit in a state, which it has only while it is open
        ("flip", np.uint32),  # all ones if that bit is set where the detector is explained
        ("bias", np.float32),
        ("before", np.float32),  # the odds of clearing it, from this step on
        ("after", np.float32),  # and from the next
        ("closes", np.bool_),
    ],
    align=True,
)
NODE = np.dtype(
    [
        ("bias", np.float32),
        ("end", np.int32),  # of its mechanisms in Steps.members
        ("count", np.int32),
        ("slot", np.int32),
        ("doubt", np.float32),
        ("odds", np.float32),
    ],
    align=True,
)


class SweepSteps(NamedTuple):
    steps: np.ndarray  # STEP
    touches: np.ndarray  # TOUCH
    nodes: np.ndarray  # NODE by detector
    members: np.ndarray  # int32: the listed mechanisms, by detector
    listed: np.ndarray  # int32
    doubts: np.ndarray  # float32 by mechanism, and negative once it has a step
    urgency: np.ndarray  # float32 by detector: the least goes first
    free: np.ndarray  # int32: a stack of slots, each doubled, plus the bit that it was left with


@inlined
def _uniform(seed: int) -> float:
    """A fixed pseudo-random number from -1 to 1."""
    return np.float32(scrambled(seed) & 0xFFFF) * np.float32(2 / 0x10000) - np.float32(1)


@inlined
def _shortlist(table: FrontierTable, beliefs: Beliefs, plan: SweepSteps, lane: int) -> None:
    for detector in range(table.count):
        node = plan.nodes[detector]
        node.bias, node.count, node.slot, node.doubt, node.odds = 1, 0, -1, 1e-3, _LAST_ODDS
    size = 0
    for first in range(0, len(table.odds), LANES):
        lanes = np.uint64(equal(load(beliefs.listed, first) & (1 << lane), 1 << lane))
        while lanes:
            mechanism = first + lowest_bit(lanes)
            if mechanism >= len(table.odds):
                break
            plan.listed[size], size, lanes = mechanism, size + 1, lanes & lanes - np.uint64(1)
            odds = beliefs.posteriors[mechanism * HALF + lane]
            doubt = plan.doubts[mechanism] = np.sqrt(odds) / (np.float32(1) + odds)
            for entry in range(table.starts[mechanism], table.starts[mechanism + 1]):
                plan.nodes[table.rows[entry]].count += 1
                plan.nodes[table.rows[entry]].doubt += doubt
    total = 0
    for detector in range(table.count):
        plan.nodes[detector].end, total = total, total + plan.nodes[detector].count
    for index in range(size):
        for entry in range(table.starts[plan.listed[index]], table.starts[plan.listed[index] + 1]):
            node = plan.nodes[table.rows[entry]]
            plan.members[node.end] = plan.listed[index]
            node.end += 1


@inlined
def _most_urgent(plan: SweepSteps, count: int) -> int:
    least = load(plan.urgency, 0)
    for first in range(LANES, count, LANES):
        least = minimum(least, load(plan.urgency, first))
    best, first = least_lane(least), 0
    while not equal(load(plan.urgency, first), best):
        first += LANES
    return first + lowest_bit(equal(load(plan.urgency, first), best))


@inlined
def _put_in_order(table: FrontierTable, beliefs: Beliefs, plan: SweepSteps, lane: int, order: int, seed: int) -> int:
    """Takes the detectors one by one, and gives a step to each of their mechanisms that has none."""
    count, size, touches = table.count, 0, 0
    if order == GROWING:
        for detector in range(count + LANES):
            plan.urgency[detector] = _DONE
        for detector in range(count):
            plan.nodes[detector].doubt *= np.float32(1) + np.float32(0.3) * _uniform(seed + detector)
            plan.urgency[detector] = np.float32(1e-6) * _uniform(seed - detector)
    for place in range(count):
        if order == GROWING:
            detector = _most_urgent(plan, count)
            plan.urgency[detector] = _DONE
        else:
            detector = place if order == FORWARD else count - 1 - place
        for member in range(plan.nodes[detector].end - plan.nodes[detector].count, plan.nodes[detector].end):
            mechanism = np.int64(plan.members[member])
            if plan.doubts[mechanism] < 0:
                continue
            for entry in range(table.starts[mechanism], table.starts[mechanism + 1]):
                touch, other = plan.touches[touches], table.rows[entry]
                touch.detector, touch.bias, touches = other, beliefs.biases[entry * HALF + lane], touches + 1
                if order == GROWING:
                    plan.urgency[other] -= plan.doubts[mechanism] / plan.nodes[other].doubt
            plan.steps[size].mechanism, plan.steps[size].end, plan.doubts[mechanism] = mechanism, touches, -1
            size += 1
    return size


@inlined
def _odds_of(bias: float) -> float:
    return min(max((np.float32(1) - bias) / (np.float32(1) + bias), np.float32(_LEAST_ODDS)), np.float32(_MOST_ODDS))


@inlined
def _look_ahead(plan: SweepSteps, size: int) -> None:
    for index in range(plan.steps[size - 1].end - 1 if size else -1, -1, -1):
        touch = plan.touches[index]
        node = plan.nodes[touch.detector]
        touch.after, touch.closes = node.odds, node.odds < np.float32(_LEAST_ODDS / 2)
        node.bias *= touch.bias
        touch.before = node.odds = _odds_of(node.bias)


@inlined
def _give_slots(beliefs: Beliefs, plan: SweepSteps, lane: int, size: int) -> int:
    slots, free, begin = 0, 0, 0
    for index in range(size):
        step = plan.steps[index]
        step.key, step.closes = 0, False
        for entry in range(begin, step.end):
            touch = plan.touches[entry]
            node = plan.nodes[touch.detector]
            if node.slot < 0:
                node.slot = (plan.free[free - 1] if free else 2 * slots) ^ beliefs.fired[touch.detector] >> lane & 1
                slots, free, touch.before = slots + (free == 0), max(free - 1, 0), 1
            touch.slot, touch.flip = node.slot >> 1, -(node.slot & 1)
            step.key, step.closes = step.key ^ scrambled(touch.detector), step.closes | touch.closes
        for entry in range(begin, step.end):
            if plan.touches[entry].closes:
                plan.free[free], free = plan.nodes[plan.touches[entry].detector].slot, free + 1
        begin = step.end
    return slots


@borrowing
def plan_steps(
    table: FrontierTable, beliefs: Beliefs, plan: SweepSteps, lane: int, order: int, seed: int
) -> tuple[int, int]:
    """Returns the number of steps, and of slots."""
    _shortlist(table, beliefs, plan, lane)
    size = _put_in_order(table, beliefs, plan, lane, order, seed)
    _look_ahead(plan, size)
    return size, _give_slots(beliefs, plan, lane, size)
