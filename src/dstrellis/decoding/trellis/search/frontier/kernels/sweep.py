"""One pass of the pruned trellis over a shot's steps. Each step splits every state: with its mechanism, or without."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import LANES, equal, least_lane, less, load, lowest_bit, minimum, splat, store, where
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.core.jit.views import Record
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import FrontierTable
from dstrellis.decoding.trellis.search.frontier.kernels.states import (
    TRAIL,
    WORK,
    FrontierPath,
    FrontierStates,
    extended,
    merge,
    path_at,
    prune,
    set_path,
)
from dstrellis.decoding.trellis.search.frontier.kernels.steps import SweepSteps

FEWEST_STATES = 4  # once a sweep has used up its work
_RELAXING = np.float32(0.7)
_TINY, _HUGE = np.float32(1e-30), np.float32(1e30)


class FrontierBeam(NamedTuple):
    states: int
    least: float  # score, over the best
    work: int


@inlined
def _explained(states: FrontierStates, touch: Record, first: int) -> int:
    bits = load(states.bits, (touch.slot >> 5) * len(states.bits) + first)
    return np.uint32(equal(bits & (1 << (touch.slot & 31)), 0) ^ touch.flip)


@inlined
def _rate(
    states: FrontierStates, size: int, plan: SweepSteps, begin: int, step: Record, odds: float, scale: float
) -> float:
    """Updates the scores, and finds the offers. Returns the best of them."""
    zero = best = splat(states.scores, 0)
    for first in range(0, size, LANES):
        score = load(states.scores, first) * scale
        offer = score * odds
        for entry in range(begin, step.end):
            touch = plan.touches[entry]
            explained, inverse = _explained(states, touch, first), np.float32(1) / touch.before
            score = where(explained, score, score * (touch.after * inverse))
            offer = offer * where(explained, splat(zero, touch.after), splat(zero, inverse))
        score, offer = minimum(score, _HUGE), minimum(offer, _HUGE)
        store(states.scores, first, score)
        store(states.offers, first, offer)
        best = minimum(best, minimum(zero - score, zero - offer))
    return -least_lane(best)


@inlined
def _branch(
    table: FrontierTable,
    states: FrontierStates,
    size: int,
    words: int,
    mask: int,
    plan: SweepSteps,
    begin: int,
    step: Record,
    cutoff: float,
) -> int:
    mechanism, total = np.int64(step.mechanism), size
    label, cost = table.labels[mechanism], table.costs[mechanism]
    for first in range(0, size, LANES):
        lanes = np.uint64(less(splat(states.offers, cutoff), load(states.offers, first)))
        while lanes:
            parent, lanes = first + lowest_bit(lanes), lanes & lanes - np.uint64(1)
            offer, key = states.offers[parent], states.keys[parent] ^ step.key
            if not offer:
                continue
            best = extended(states, 2 * parent, mechanism, label, cost)
            rival = extended(states, 2 * parent + 1, mechanism, label, cost)
            child = np.int64(states.places[key & mask])
            if child < size and states.keys[child] == key:
                if states.offers[child] > cutoff:  # Each is the other's child, and must give the paths it had before.
                    back = extended(states, 2 * child, mechanism, label, cost)
                    merge(
                        states,
                        parent,
                        states.offers[child],
                        back,
                        extended(states, 2 * child + 1, mechanism, label, cost),
                    )
                merge(states, child, offer, best, rival)
                states.offers[child] = states.offers[parent] = 0
                continue
            states.places[key & mask], states.keys[total], states.scores[total] = total, key, offer
            states.offers[parent] = 0
            set_path(states, 2 * total, best)
            set_path(states, 2 * total + 1, rival)
            for word in range(words):
                states.bits[word, total] = states.bits[word, parent]
            for entry in range(begin, step.end):
                states.bits[plan.touches[entry].slot >> 5, total] ^= 1 << (plan.touches[entry].slot & 31)
            total += 1
    return total


@inlined
def _close(states: FrontierStates, size: int, touch: Record) -> None:
    """Drops the states that leave a detector unexplained. If all do, it is given up."""
    zero, alive = splat(states.scores, 0), 0
    for first in range(0, size, LANES):
        alive |= _explained(states, touch, first) & less(zero, load(states.scores, first))
    for first in range(0, size, LANES):
        if alive:
            store(states.scores, first, where(_explained(states, touch, first), load(states.scores, first), zero))
        else:
            place = (touch.slot >> 5) * len(states.bits) + first
            store(states.bits, place, load(states.bits, place) ^ (1 << (touch.slot & 31)))


@inlined
def _best_score(states: FrontierStates, size: int) -> float:
    zero = best = splat(states.scores, 0)
    for first in range(0, size, LANES):
        best = minimum(best, zero - load(states.scores, first))
    return -least_lane(best)


@borrowing
def sweep(
    table: FrontierTable, states: FrontierStates, plan: SweepSteps, steps: int, slots: int, beam: FrontierBeam
) -> float:
    """Leaves the result in state 0. Returns the *loss*: the shares of the sum that found no room, added up."""
    words, size, begin, mask = (slots + 31) >> 5, 1, 0, 63
    while mask < min(16 * beam.states, len(states.places) - 1):  # A narrow sweep's stay in the nearest cache.
        mask = 2 * mask + 1
    for place in range(mask + 1):
        states.places[place] = 0
    for word in range(words):
        states.bits[word, 0] = 0
    states.scores[0], states.keys[0], states.counts[TRAIL] = 1, 0, 0
    set_path(states, 0, FrontierPath(0, np.float32(1), np.float32(0), -1, 0))
    set_path(states, 1, FrontierPath(0, np.float32(0), np.float32(0), -1, 0))
    top, least, loss = np.float32(1), beam.least, np.float32(0)
    for index in range(steps):
        step, most = plan.steps[index], beam.states if states.counts[TRAIL] < beam.work else FEWEST_STATES
        top = _rate(states, size, plan, begin, step, table.odds[step.mechanism], np.float32(1) / top)
        if top < _TINY:
            break
        states.counts[WORK] += 1 + size // LANES
        size = _branch(table, states, size, words, mask, plan, begin, step, top * least)
        if step.closes or size > 2 * most:
            for entry in range(begin, step.end):
                if plan.touches[entry].closes:
                    _close(states, size, plan.touches[entry])
            top = max(_best_score(states, size), _TINY)
            size, cutoff, lost = prune(states, size, words, mask, most, top * least * np.float32(0.5), top)
            loss += lost
            least = min(max(beam.least, least * _RELAXING, cutoff / top), np.float32(0.5))
        begin = step.end
    for state in range(1, size):  # Equal, but for clashes.
        if states.scores[state] > 0:
            merge(states, np.int64(0), states.scores[state], path_at(states, 2 * state), path_at(states, 2 * state + 1))
    for state in range(size):
        states.scores[state] = 0
    states.counts[WORK] += states.counts[TRAIL]
    return loss
