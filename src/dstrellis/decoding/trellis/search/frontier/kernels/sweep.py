"""One pass of the pruned trellis over a shot's steps.

Each step splits every state in two. The state itself goes on without the step's primitive, and a *child* goes on with
it. A child is made only if its score would be within the beam, which is rare. So most of a step is one loop in SIMD
lanes, which updates the scores.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import (
    LANES,
    equal,
    greatest_lane,
    less,
    load,
    lowest_bit,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.core.jit.views import Record
from dstrellis.decoding.trellis.search.frontier.kernels.model import MechanismTable
from dstrellis.decoding.trellis.search.frontier.kernels.states import (
    FrontierPath,
    FrontierStates,
    StateLayout,
    extended,
    merge,
    path_at,
    prune,
    set_path,
)
from dstrellis.decoding.trellis.search.frontier.kernels.steps import SweepSteps

NARROWEST_BEAM = 4  # A sweep that has filled its trail goes on with so few states.
PLACES_PER_STATE = 16  # In the hash table. Few keys then clash, and a narrow sweep's table stays in the nearest cache.
_TINY = np.float32(1e-30)
_HUGE = np.float32(1e30)
# While the beam is full, its cutoff is raised, so that no children are made only to be dropped. It then sinks again.
_CUTOFF_SINKING = np.float32(0.7)
_HIGHEST_CUTOFF = np.float32(0.5)
_GRACE = np.float32(0.5)  # A state that exists is kept down to this part of the cutoff for children.


class FrontierBeam(NamedTuple):
    width: int  # The most states.
    cutoff: np.float32  # The least score, as a share of the best.
    trail_limit: int


@inlined
def _slot_bits(states: FrontierStates, touch: Record, first: int) -> np.ndarray:
    """The touched detector's bit in each of LANES states. It stays at its place in the word."""
    return load(states.bits, (touch.slot >> 5) * len(states.bits) + first) & (1 << (touch.slot & 31))


@inlined
def _rate(states: FrontierStates, size: int, plan: SweepSteps, begin: int, step: Record, scale: float) -> float:
    """Updates the scores and works out the offers, both times `scale`. Returns the best of them all."""
    best = splat(states.scores, 0)
    for first in range(0, size, LANES):
        score = load(states.scores, first) * scale
        offer = score * step.odds
        for entry in range(begin, step.end):
            touch = plan.touches[entry]
            is_0 = equal(_slot_bits(states, touch, first), 0)
            score = score * where(is_0, splat(score, touch.without_0), splat(score, touch.without_1))
            offer = offer * where(is_0, splat(score, touch.with_it_0), splat(score, touch.with_it_1))
        score = minimum(score, _HUGE)
        offer = minimum(offer, _HUGE)
        store(states.scores, first, score)
        store(states.offers, first, offer)
        best = maximum(best, maximum(score, offer))
    return greatest_lane(best)


@inlined
def _branch(
    table: MechanismTable,
    states: FrontierStates,
    layout: StateLayout,
    size: int,
    plan: SweepSteps,
    begin: int,
    step: Record,
    cutoff: float,
) -> int:
    """Makes the children whose offers are over the cutoff, or merges them into equal states. Returns the new size."""
    primitive = np.int64(step.primitive)
    label = table.labels[primitive]
    cost = -np.log(step.odds)
    total = size
    for first in range(0, size, LANES):
        parents = np.uint64(less(splat(states.offers, cutoff), load(states.offers, first)))
        while parents:
            parent = first + lowest_bit(parents)
            parents &= parents - np.uint64(1)
            offer = states.offers[parent]
            if not offer:  # Its child has been made already, as below.
                continue
            states.offers[parent] = 0
            best = extended(states, 2 * parent, primitive, label, cost)
            rival = extended(states, 2 * parent + 1, primitive, label, cost)
            key = states.keys[parent] ^ step.key
            child = np.int64(states.places[key & layout.place_mask])
            if child < size and states.keys[child] == key:
                if states.offers[child] > cutoff:
                    # Each is the other's child. Both merges must use the paths from before this step.
                    childs_best = extended(states, 2 * child, primitive, label, cost)
                    childs_rival = extended(states, 2 * child + 1, primitive, label, cost)
                    merge(states, parent, states.offers[child], childs_best, childs_rival)
                merge(states, child, offer, best, rival)
                states.offers[child] = 0
                continue
            states.places[key & layout.place_mask] = total
            states.keys[total] = key
            states.scores[total] = offer
            set_path(states, 2 * total, best)
            set_path(states, 2 * total + 1, rival)
            for word in range(layout.words):
                states.bits[word, total] = states.bits[word, parent]
            for entry in range(begin, step.end):
                slot = plan.touches[entry].slot
                states.bits[slot >> 5, total] ^= 1 << (slot & 31)
            total += 1
    return total


@inlined
def _scores_if_explained(states: FrontierStates, touch: Record, first: int) -> np.ndarray:
    is_explained = equal(_slot_bits(states, touch, first), touch.explained << (touch.slot & 31))
    return where(is_explained, load(states.scores, first), splat(states.scores, 0))


@inlined
def _close(states: FrontierStates, size: int, touch: Record) -> float:
    """Zeroes the states that leave a detector unexplained, and returns the best score. If all do, it is given up."""
    best = splat(states.scores, 0)
    for first in range(0, size, LANES):
        best = maximum(best, _scores_if_explained(states, touch, first))
    is_dead_end = not less(splat(best, 0), best)
    for first in range(0, size, LANES):
        if is_dead_end:
            place = (touch.slot >> 5) * len(states.bits) + first
            store(states.bits, place, load(states.bits, place) ^ (1 << (touch.slot & 31)))
            best = maximum(best, load(states.scores, first))
        else:
            store(states.scores, first, _scores_if_explained(states, touch, first))
    return max(greatest_lane(best), _TINY)


@inlined
def _start(states: FrontierStates, num_slots: int, width: int) -> StateLayout:
    """Makes state 0 the only one, with an empty path."""
    num_places = 64
    while num_places < min(PLACES_PER_STATE * width, len(states.places)):
        num_places *= 2
    for place in range(num_places):
        states.places[place] = 0
    words = (num_slots + 31) >> 5
    for word in range(words):
        states.bits[word, 0] = 0
    states.scores[0] = 1
    states.keys[0] = 0
    states.trail_length[0] = 0
    set_path(states, 0, FrontierPath(0, np.float32(1), np.float32(0), -1, 0))
    set_path(states, 1, FrontierPath(0, np.float32(0), np.float32(0), -1, 0))
    return StateLayout(words, num_places - 1)


@borrowing
def sweep(
    table: MechanismTable, states: FrontierStates, plan: SweepSteps, num_steps: int, num_slots: int, beam: FrontierBeam
) -> tuple[float, int]:
    """Leaves the result in the two paths of state 0.

    Returns the *loss*, which adds up the shares of the total score that found no room in the beam, and the work done.
    """
    layout = _start(states, num_slots, beam.width)
    size = 1
    best = np.float32(1)
    cutoff = beam.cutoff
    loss = np.float32(0)
    work = 0
    begin = 0
    for index in range(num_steps):
        step = plan.steps[index]
        width = beam.width if states.trail_length[0] < beam.trail_limit else NARROWEST_BEAM
        best = _rate(states, size, plan, begin, step, np.float32(1) / best)
        if best < _TINY:
            break
        work += 1 + size // LANES
        size = _branch(table, states, layout, size, plan, begin, step, best * cutoff)
        if step.closes or size > 2 * width:
            for entry in range(begin, step.end):
                if plan.touches[entry].closes:
                    best = _close(states, size, plan.touches[entry])
            size, used_cutoff, lost = prune(states, layout, size, width, best * cutoff * _GRACE, best)
            loss += lost
            cutoff = min(max(beam.cutoff, cutoff * _CUTOFF_SINKING, used_cutoff / best), _HIGHEST_CUTOFF)
        begin = step.end
    # No detector is open now, so any states that remain are equal, and were kept apart only by clashes.
    for state in range(1, size):
        if states.scores[state] > 0:
            merge(states, np.int64(0), states.scores[state], path_at(states, 2 * state), path_at(states, 2 * state + 1))
    for state in range(size):
        states.scores[state] = 0
    return loss, work + states.trail_length[0]
