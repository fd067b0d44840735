"""One quick sweep over a set of events.

The sweep jumps from event to event, in the order of the detectors. A state branches only at its first event, its
*pivot*, over the mechanisms that flip that detector. States whose pivot lies ahead of the sweep are *waiting*. A
mechanism may also fire a detector that the sweep has reached already. Its child is then *active*, and has to branch
again before the sweep moves on.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.compiling import spliced
from dstrellis.core.jit.hashing import bit_of
from dstrellis.core.jit.lanes import LANES, least_lane, less, load, lowest_bit, minimum, splat, store, where
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.decoding.trellis.search.quick.kernels.beam import (
    ACTIVE,
    BRANCHINGS,
    SLOT_MASK,
    TRAIL,
    WAITING,
    QuickBeam,
    QuickPath,
    add_paths,
    allocate,
    best_score,
    dequeue,
    enqueue,
    make_room,
    path_at,
    place_of,
    prune,
    release,
    score_of,
    set_path,
    slot_of,
)
from dstrellis.decoding.trellis.search.quick.kernels.graph import NO_RISE, NONE, UNITS, QuickGraph, neighbour_number
from dstrellis.decoding.trellis.search.quick.kernels.guide import EventPrices

BRANCHINGS_PER_STATE = 2  # At one detector, for each state that the beam keeps.
EXTRA_BRANCHINGS = 24  # At one detector, while no state has got past it.
_NO_PIVOT = 1 << 30  # That of a state with no events. It comes after every detector.
_SLOTS_PER_STATE = 16  # In the hash table. Few keys then clash, and a narrow sweep's table stays in the nearest cache.
_SPARE_ACTIVE = 4  # The active queue keeps so many states more than the beam's width.
_ACTIVE_MARGIN = np.float32(1.5)  # An active child needs a further mechanism, so it must score this much better.


class QuickSweep(NamedTuple):
    words: int  # Of a set of events.
    width: int
    spread: float
    branchings: int  # Past this many it keeps only one state, which bounds its time and its trail.


@inlined
def _first_event(beam: QuickBeam, index: int, words: int) -> int:
    for word in range(words):
        events = beam.residuals[index, word]
        if events:
            return 64 * word + lowest_bit(events)
    return _NO_PIVOT


@inlined
def _extended(graph: QuickGraph, path: QuickPath, option: int, trail: int) -> QuickPath:
    mechanism = graph.mechanisms[option]
    error = np.int64(path.error ^ mechanism.error)
    return QuickPath(path.label ^ mechanism.label, path.cost + mechanism.cost, option, trail, error)


@inlined
def _stays_active(graph: QuickGraph, beam: QuickBeam, parent: int, option: int, here: int) -> bool:
    """Tells whether a mechanism would fire a detector that the sweep has reached already."""
    mechanism = graph.mechanisms[option]
    first_fired = _NO_PIVOT
    for entry in range(mechanism.begin, mechanism.end):
        detector = graph.members[entry]
        is_cleared = np.int64(beam.residuals[parent, detector >> 6] >> np.uint64(detector & 63)) & 1
        first_fired = min(first_fired, detector | is_cleared * _NO_PIVOT)
    return first_fired <= here


@inlined
def _add_child(
    graph: QuickGraph, beam: QuickBeam, words: int, parent: int, option: int, outlook_change: float, here: int
) -> int:
    """Applies a mechanism to a state whose two paths are the trail's last entries. Returns the state that results."""
    mechanism = graph.mechanisms[option]
    trail = beam.counts[TRAIL] - 2
    key = beam.states[parent].key ^ mechanism.key
    best = _extended(graph, path_at(beam, 2 * parent), option, trail)
    rival = _extended(graph, path_at(beam, 2 * parent + 1), option, trail + 1)

    index = np.int64(beam.slots[slot_of(beam, key)])
    child = beam.states[index]
    if (child.key == key) & (child.pivot >= 0):
        add_paths(beam, index, best)
        if rival.cost < NONE:
            add_paths(beam, index, rival)
        beam.scores[WAITING if child.pivot > here else ACTIVE, child.place] = score_of(beam, index)
        return index

    index = allocate(beam)
    beam.slots[slot_of(beam, key)] = index
    set_path(beam, 2 * index, best)
    set_path(beam, 2 * index + 1, rival)
    row_length = len(beam.chunks)
    for chunk in range(0, 4 * words, LANES):  # A word is four chunks.
        store(beam.chunks, index * row_length + chunk, load(beam.chunks, parent * row_length + chunk))
    for entry in range(mechanism.begin, mechanism.end):
        detector = graph.members[entry]
        beam.residuals[index, detector >> 6] ^= bit_of(detector)
    child = beam.states[index]
    child.key = key
    child.outlook = beam.states[parent].outlook + outlook_change
    child.pivot = _first_event(beam, index, words)
    enqueue(beam, WAITING if child.pivot > here else ACTIVE, index)
    return index


@inlined
def _extend_trail(beam: QuickBeam, index: int) -> None:
    """Puts a state's two paths on the trail, for its children to link to."""
    for rival in range(2):
        path = beam.paths[2 * index + rival]
        beam.trail[beam.counts[TRAIL] + rival, 0] = path.mechanism
        beam.trail[beam.counts[TRAIL] + rival, 1] = path.parent
    beam.counts[TRAIL] += 2


@borrowing
def _escape(graph: QuickGraph, beam: QuickBeam, guide: EventPrices, words: int, index: int, here: int) -> None:
    """Gets past a dead end by leaving its event unexplained."""
    _extend_trail(beam, index)
    _add_child(graph, beam, words, index, graph.size + here, -np.float32(guide.prices[here] / UNITS), here)


@inlined
def _rate_options(graph: QuickGraph, beam: QuickBeam, guide: EventPrices, detector: int, index: int) -> int:
    """Writes to `beam.rises` the rise of each of a detector's options, for one state. Returns the least."""
    centre = graph.detectors[detector]
    num_near = 0
    for offset in range(centre.num_words):
        word = centre.first_word + offset
        events = graph.near[centre.near + offset] & beam.residuals[index, word]
        while events:
            neighbour = neighbour_number(graph, centre.near + offset, events & -events)
            beam.near_events[num_near, 0] = neighbour * centre.blocks
            beam.near_events[num_near, 1] = guide.reliefs[64 * word + lowest_bit(events)]
            events &= events - np.uint64(1)
            num_near += 1
    least = splat(graph.rises, NO_RISE)
    for block in range(centre.blocks):
        rise = load(graph.rises, (centre.block + block) * LANES)
        for event in range(num_near):
            clears = graph.masks[centre.masks + beam.near_events[event, 0] + block]
            rise = where(clears, rise - beam.near_events[event, 1], rise)
        store(beam.rises, block * LANES, rise)
        least = minimum(least, rise)
    return np.int64(least_lane(least))


@spliced
def _branch(
    graph: QuickGraph,
    beam: QuickBeam,
    guide: EventPrices,
    how: QuickSweep,
    parent: int,
    here: int,
    cutoff: float,
    active_cutoff: float,
) -> tuple[float, float]:
    """Makes the children of a state that has left its queue.

    No child may score over `cutoff`, and no active one over `active_cutoff`. Returns the two, which may have fallen.
    """
    score = score_of(beam, parent)
    pivot = np.int64(beam.states[parent].pivot)
    last_mechanism = beam.paths[2 * parent].mechanism  # To take it again would only undo it.
    most_rise = np.int64(max(min((cutoff - score) * np.float32(UNITS), np.float32(NO_RISE)), np.float32(-NO_RISE)))
    most_rise = min(most_rise, _rate_options(graph, beam, guide, pivot, parent) + np.int64(how.spread * UNITS))
    _extend_trail(beam, parent)
    beam.states[parent].pivot = -1
    beam.counts[BRANCHINGS] += 1

    detector = graph.detectors[pivot]
    for first in range(0, detector.blocks * LANES, LANES):
        lanes = less(load(beam.rises, first), most_rise)
        if not lanes:
            continue
        while lanes:
            lane = first + lowest_bit(lanes)
            lanes &= lanes - np.uint64(1)
            option = np.int64(graph.options[detector.block * LANES + lane])
            rise = np.float32(beam.rises[lane]) * np.float32(1 / UNITS)
            if (score + rise >= cutoff) | (option == last_mechanism):
                continue
            is_marginal = score + rise >= min(cutoff - _ACTIVE_MARGIN, active_cutoff)
            if is_marginal and _stays_active(graph, beam, parent, option, here):
                continue
            child = _add_child(graph, beam, how.words, parent, option, rise - graph.mechanisms[option].cost, here)
            cutoff = min(cutoff, score_of(beam, child) + how.spread if beam.states[child].pivot > here else NONE)
        # Pruning is slow, so a queue may grow to twice its size first.
        if beam.counts[WAITING] > 2 * how.width:
            cutoff = make_room(beam, WAITING, how.width, cutoff)
        if beam.counts[ACTIVE] > 2 * (how.width + _SPARE_ACTIVE):
            active_cutoff = min(active_cutoff, make_room(beam, ACTIVE, how.width + _SPARE_ACTIVE, cutoff))
    return cutoff, active_cutoff


@spliced
def _clear_detector(graph: QuickGraph, beam: QuickBeam, guide: EventPrices, how: QuickSweep, here: int) -> float:
    """Branches the active states, best first, until none is worth it. Returns a score that no dropped state beat."""
    cutoff = min(best_score(beam, WAITING) + how.spread, NONE / np.float32(2))
    active_cutoff = NONE
    usual_turns = BRANCHINGS_PER_STATE * how.width
    leader = -1  # The best state. It is kept to the end, in case it has to escape.
    for turn in range(usual_turns + EXTRA_BRANCHINGS):
        score = best_score(beam, ACTIVE)
        if turn and (score >= cutoff or (turn >= usual_turns and beam.counts[WAITING])):
            break
        parent = dequeue(beam, ACTIVE, place_of(beam, ACTIVE, score))
        cutoff, active_cutoff = _branch(graph, beam, guide, how, parent, here, cutoff, active_cutoff)
        if turn:
            release(beam, parent)
        else:
            leader = parent

    active_cutoff = min(active_cutoff, best_score(beam, ACTIVE))
    for place in range(beam.counts[ACTIVE] - 1, -1, -1):
        release(beam, dequeue(beam, ACTIVE, place))
    cutoff = prune(beam, WAITING, how.width, cutoff)
    if not beam.counts[WAITING]:
        _escape(graph, beam, guide, how.words, leader, here)
        cutoff = -NONE  # A sweep that needed an escape has no lead.
    release(beam, leader)
    return min(cutoff, active_cutoff + _ACTIVE_MARGIN)


@inlined
def _start(graph: QuickGraph, beam: QuickBeam, guide: EventPrices, how: QuickSweep) -> None:
    """Empties the beam, and puts in one state, with the shot's events and an empty path."""
    num_slots = 64
    while num_slots < min(_SLOTS_PER_STATE * how.width, len(beam.slots)):
        num_slots *= 2
    beam.counts[SLOT_MASK] = num_slots - 1
    for place in range(beam.counts[WAITING] - 1, -1, -1):
        release(beam, dequeue(beam, WAITING, place))
    beam.counts[TRAIL] = 0

    root = allocate(beam)
    set_path(beam, 2 * root, QuickPath(0, np.float32(0), -1, 0, 0))
    set_path(beam, 2 * root + 1, QuickPath(0, NONE, -1, 0, 0))
    key = 0
    total_price = 0
    for word in range(how.words):
        events = guide.events[0, word]
        beam.residuals[root, word] = events
        while events:
            detector = 64 * word + lowest_bit(events)
            events &= events - np.uint64(1)
            key ^= graph.detectors[detector].key
            total_price += guide.prices[detector]
    state = beam.states[root]
    state.key = key
    state.outlook = total_price / UNITS
    state.pivot = _first_event(beam, root, how.words)
    enqueue(beam, WAITING, root)


@inlined
def _activate_next(beam: QuickBeam) -> int:
    """Finds the first pivot of any waiting state, and makes the states with that pivot active."""
    here = _NO_PIVOT
    first_place = 0
    for place in range(beam.counts[WAITING]):
        pivot = np.int64(beam.states[beam.members[WAITING, place]].pivot)
        first_place = place if pivot < here else first_place
        here = min(here, pivot)
    if here != _NO_PIVOT:
        for place in range(beam.counts[WAITING] - 1, first_place - 1, -1):
            if beam.states[beam.members[WAITING, place]].pivot == here:
                enqueue(beam, ACTIVE, dequeue(beam, WAITING, place))
    return here


@borrowing
def sweep(graph: QuickGraph, beam: QuickBeam, guide: EventPrices, how: QuickSweep) -> tuple[int, float]:
    """Explains the guide's events. Returns the final state, and its lead over every state that was dropped."""
    _start(graph, beam, guide, how)
    best_dropped = NONE
    last_branching = beam.counts[BRANCHINGS] + how.branchings
    while True:
        here = _activate_next(beam)
        if here == _NO_PIVOT:
            score = best_score(beam, WAITING)
            return np.int64(beam.members[WAITING, place_of(beam, WAITING, score)]), best_dropped - score
        width = how.width if beam.counts[BRANCHINGS] < last_branching else 1
        now = QuickSweep(how.words, width, how.spread, how.branchings)
        best_dropped = min(best_dropped, _clear_detector(graph, beam, guide, now, here))
