"""One quick sweep over a set of events.

The sweep jumps from event to event. A state branches only at its first event, its *pivot*, over
the mechanisms that touch it. A mechanism may also fire detectors that are already due; the child
then stays active, and branches again before the sweep moves on.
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

CLEAR = 1 << 30  # the pivot of a residual with no events
BRANCHINGS_PER_STATE = 2  # at one detector, for each state that the beam keeps
EXTRA_BRANCHINGS = 24  # there, while no state has got past it
# A child that is still active needs a further mechanism, so it must do this much better.
_ACTIVE_MARGIN = np.float32(1.5)


class QuickSweep(NamedTuple):
    words: int  # of a set of events
    states: int
    spread: float
    branchings: int  # Past this many it keeps only one state, which bounds its time and its trail.


@inlined
def _first_event(beam: QuickBeam, index: int, words: int) -> int:
    for word in range(words):
        events = beam.residuals[index, word]
        if events:
            return 64 * word + lowest_bit(events)
    return CLEAR


@inlined
def _extended(graph: QuickGraph, path: QuickPath, option: int, trail: int) -> QuickPath:
    mechanism = graph.mechanisms[option]
    return QuickPath(
        path.label ^ mechanism.label, path.cost + mechanism.cost, option, trail, np.int64(path.error ^ mechanism.error)
    )


@inlined
def _stays_active(graph: QuickGraph, beam: QuickBeam, parent: int, option: int, here: int) -> bool:
    """Whether a mechanism fires a detector that is already due."""
    mechanism, first = graph.mechanisms[option], CLEAR
    for entry in range(mechanism.begin, mechanism.end):
        detector = graph.members[entry]
        cleared = np.int64(beam.residuals[parent, detector >> 6] >> np.uint64(detector & 63)) & 1
        first = min(first, detector | cleared * CLEAR)
    return first <= here


@inlined
def _add_child(
    graph: QuickGraph, beam: QuickBeam, words: int, parent: int, option: int, change: float, here: int
) -> int:
    """Applies a mechanism to a state whose two paths are the trail's last entries."""
    mechanism, trail = graph.mechanisms[option], beam.counts[TRAIL] - 2
    key = beam.states[parent].key ^ mechanism.key
    best = _extended(graph, path_at(beam, 2 * parent), option, trail)
    rival = _extended(graph, path_at(beam, 2 * parent + 1), option, trail + 1)
    index = np.int64(beam.slots[slot_of(beam, key)])
    new = beam.states[index]
    if (new.key == key) & (new.pivot >= 0):
        add_paths(beam, index, best)
        if rival.cost < NONE:
            add_paths(beam, index, rival)
        beam.scores[WAITING if new.pivot > here else ACTIVE, new.place] = score_of(beam, index)
        return index
    index = beam.slots[slot_of(beam, key)] = allocate(beam)
    set_path(beam, 2 * index, best)
    set_path(beam, 2 * index + 1, rival)
    length = len(beam.chunks)
    for chunk in range(0, 4 * words, LANES):
        store(beam.chunks, index * length + chunk, load(beam.chunks, parent * length + chunk))
    for entry in range(mechanism.begin, mechanism.end):
        detector = graph.members[entry]
        beam.residuals[index, detector >> 6] ^= bit_of(detector)
    new = beam.states[index]
    new.key, new.outlook = key, beam.states[parent].outlook + change
    new.pivot = _first_event(beam, index, words)
    enqueue(beam, WAITING if new.pivot > here else ACTIVE, index)
    return index


@inlined
def _extend_trail(beam: QuickBeam, index: int) -> None:
    for rival in range(2):
        path, entry = beam.paths[2 * index + rival], beam.counts[TRAIL] + rival
        beam.trail[entry, 0], beam.trail[entry, 1] = path.mechanism, path.parent
    beam.counts[TRAIL] += 2


@borrowing
def _escape(graph: QuickGraph, beam: QuickBeam, guide: EventPrices, words: int, index: int, here: int) -> None:
    """Gets past a dead end by leaving its event unexplained."""
    _extend_trail(beam, index)
    option = graph.size + here
    _add_child(graph, beam, words, index, option, -np.float32(guide.prices[here] / UNITS), here)


@inlined
def _rate_options(graph: QuickGraph, beam: QuickBeam, guide: EventPrices, detector: int, index: int) -> int:
    """Writes each mechanism's rise for a state to `beam.rises`, and returns the least."""
    centre, count = graph.detectors[detector], 0
    for offset in range(centre.num_words):
        word = centre.first_word + offset
        events = graph.near[centre.near + offset] & beam.residuals[index, word]
        while events:
            beam.cleared[count, 0] = neighbour_number(graph, centre.near + offset, events & -events) * centre.blocks
            beam.cleared[count, 1] = guide.reliefs[64 * word + lowest_bit(events)]
            events, count = events & events - np.uint64(1), count + 1
    least = splat(graph.rises, NO_RISE)
    for block in range(centre.blocks):
        rise = load(graph.rises, (centre.block + block) * LANES)
        for event in range(count):
            lanes = graph.masks[centre.masks + beam.cleared[event, 0] + block]
            rise = where(lanes, rise - beam.cleared[event, 1], rise)
        store(beam.rises, block * LANES, rise)
        least = minimum(least, rise)
    return np.int64(least_lane(least))


@spliced
def _step(graph: QuickGraph, beam: QuickBeam, guide: EventPrices, how: QuickSweep, here: int, most: int) -> float:
    """Clears detector `here` in every state. Returns the cutoff: no state with a better score was dropped."""
    cutoff = min(best_score(beam, WAITING) + how.spread, NONE / np.float32(2))
    leader, active_cutoff = -1, NONE
    for turn in range(BRANCHINGS_PER_STATE * most + EXTRA_BRANCHINGS):
        base = best_score(beam, ACTIVE)
        if turn and (base >= cutoff or (turn >= BRANCHINGS_PER_STATE * most and beam.counts[WAITING])):
            break
        parent = dequeue(beam, ACTIVE, place_of(beam, ACTIVE, base))
        detector, last = np.int64(beam.states[parent].pivot), beam.paths[2 * parent].mechanism
        limit = np.int64(max(min((cutoff - base) * np.float32(UNITS), np.float32(NO_RISE)), np.float32(-NO_RISE)))
        limit = min(limit, _rate_options(graph, beam, guide, detector, parent) + np.int64(how.spread * UNITS))
        _extend_trail(beam, parent)
        beam.states[parent].pivot = -1
        beam.counts[BRANCHINGS] += 1
        pivot = graph.detectors[detector]
        for place in range(0, pivot.blocks * LANES, LANES):
            lanes = less(load(beam.rises, place), limit)
            if not lanes:
                continue
            while lanes:
                lane = place + lowest_bit(lanes)
                lanes &= lanes - np.uint64(1)
                option = np.int64(graph.options[pivot.block * LANES + lane])
                rise = np.float32(beam.rises[lane]) * np.float32(1 / UNITS)
                if (base + rise >= cutoff) | (option == last):
                    continue
                marginal = base + rise >= min(cutoff - _ACTIVE_MARGIN, active_cutoff)
                if marginal and _stays_active(graph, beam, parent, option, here):
                    continue
                change = rise - graph.mechanisms[option].cost
                child = _add_child(graph, beam, how.words, parent, option, change, here)
                cutoff = min(cutoff, score_of(beam, child) + how.spread if beam.states[child].pivot > here else NONE)
            if beam.counts[WAITING] > 2 * most:
                cutoff = make_room(beam, WAITING, most, cutoff)
            if beam.counts[ACTIVE] > 2 * most + 8:
                active_cutoff = min(active_cutoff, make_room(beam, ACTIVE, most + 4, cutoff))
        if turn:
            release(beam, parent)
        else:
            leader = parent
    active_cutoff = min(active_cutoff, best_score(beam, ACTIVE))
    for place in range(beam.counts[ACTIVE] - 1, -1, -1):
        release(beam, dequeue(beam, ACTIVE, place))
    cutoff = prune(beam, WAITING, most, cutoff)
    if not beam.counts[WAITING]:
        _escape(graph, beam, guide, how.words, leader, here)
        cutoff = -NONE
    release(beam, leader)
    return min(cutoff, active_cutoff + _ACTIVE_MARGIN)


@inlined
def _start(graph: QuickGraph, beam: QuickBeam, guide: EventPrices, how: QuickSweep) -> None:
    words, slots = how.words, 64
    while slots < min(16 * how.states, len(beam.slots)):  # A narrow sweep's stay in the nearest cache.
        slots *= 2
    beam.counts[SLOT_MASK] = slots - 1
    for place in range(beam.counts[WAITING] - 1, -1, -1):
        release(beam, dequeue(beam, WAITING, place))
    beam.counts[TRAIL] = 0
    root = allocate(beam)
    state = beam.states[root]
    set_path(beam, 2 * root, QuickPath(0, np.float32(0), -1, 0, 0))
    set_path(beam, 2 * root + 1, QuickPath(0, NONE, -1, 0, 0))
    key, outlook = 0, 0
    for word in range(words):
        beam.residuals[root, word] = guide.events[0, word]
        events = guide.events[0, word]
        while events:
            detector, events = 64 * word + lowest_bit(events), events & events - np.uint64(1)
            key, outlook = key ^ graph.detectors[detector].key, outlook + guide.prices[detector]
    state.key, state.outlook = key, outlook / UNITS
    state.pivot = _first_event(beam, root, words)
    enqueue(beam, WAITING, root)


@borrowing
def sweep(graph: QuickGraph, beam: QuickBeam, guide: EventPrices, how: QuickSweep) -> tuple[int, float]:
    """Explains the guide's events. Returns the last state, and its lead over every state that was dropped."""
    _start(graph, beam, guide, how)
    lowest, limit = NONE, beam.counts[BRANCHINGS] + how.branchings
    while True:
        here, first = CLEAR, 0
        for place in range(beam.counts[WAITING]):
            pivot = np.int64(beam.states[beam.members[WAITING, place]].pivot)
            here, first = min(here, pivot), place if pivot < here else first
        if here == CLEAR:
            score = best_score(beam, WAITING)
            return np.int64(beam.members[WAITING, place_of(beam, WAITING, score)]), lowest - score
        for place in range(beam.counts[WAITING] - 1, first - 1, -1):
            if beam.states[beam.members[WAITING, place]].pivot == here:
                enqueue(beam, ACTIVE, dequeue(beam, WAITING, place))
        most = how.states if beam.counts[BRANCHINGS] < limit else 1
        lowest = min(lowest, _step(graph, beam, guide, how, here, most))
