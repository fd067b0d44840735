"""One pass of the pruned trellis over a window of detectors.

The sweep jumps from event to event. A state branches only at its first event, its *pivot*, over
the mechanisms that touch it. A mechanism may also fire earlier detectors; the child then stays
active, and branches again before the sweep moves on.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.jit.compiling import borrowing, inlined, spliced
from dstrellis.jit.lanes import LANES, least_lane, less, load, lowest_bit, minimum, splat, where
from dstrellis.trellis.search.kernels.beam import (
    ACTIVE,
    BRANCHINGS,
    TRAIL,
    WAITING,
    Beam,
    add_paths,
    allocate,
    best_score,
    dequeue,
    enqueue,
    make_room,
    place_of,
    prune,
    release,
    slot_of,
)
from dstrellis.trellis.search.kernels.graph import NONE, Graph, own_outlook, rate_options

CLEAR = 1 << 30  # the pivot of a residual with no events
BRANCHINGS_PER_STATE = 2  # at one detector, for each state that the beam keeps
# A child that fires an earlier detector needs a further mechanism, so it must do this much better.
_BACKWARD_MARGIN = np.float32(1.5)


class Window(NamedTuple):
    begin: int  # no mechanism may start before this detector
    stop: int  # the sweep ends here
    words: int  # a residual's length; it starts at the word of `begin`


@inlined
def _first_event(beam: Beam, index: int, window: Window) -> int:
    pivot = CLEAR
    for word in range(window.words - 1, -1, -1):
        events = beam.residuals[index, word]
        pivot = 64 * (word + (window.begin >> 6)) + lowest_bit(events) if events else pivot
    return pivot


@inlined
def _add_child(graph: Graph, beam: Beam, parent: int, option: int, outlook: float, window: Window, here: int) -> int:
    """Applies a mechanism to a state whose two paths are the trail's last entries."""
    old, mechanism, trail = beam.states[parent], graph.mechanisms[option], beam.counts[TRAIL] - 2
    key, label, cost = old.key ^ mechanism.key, old.label ^ mechanism.label, old.cost + mechanism.cost
    rival_label, rival_cost = old.rival_label ^ mechanism.label, old.rival_cost + mechanism.cost
    error, rival_error = old.error ^ mechanism.error, old.rival_error ^ mechanism.error
    index = beam.slots[slot_of(beam, key)]
    new = beam.states[index]
    if (new.key == key) & (new.pivot >= 0):
        add_paths(beam, index, label, cost, option, trail, error)
        if rival_cost < NONE:
            add_paths(beam, index, rival_label, rival_cost, option, trail + 1, rival_error)
        beam.scores[WAITING if new.pivot > here else ACTIVE, new.place] = new.cost + new.outlook
        return index
    index = beam.slots[slot_of(beam, key)] = allocate(beam)
    new = beam.states[index]
    new.key, new.outlook, new.error, new.rival_error = key, outlook, error, rival_error
    new.label, new.cost, new.mechanism, new.parent = label, cost, option, trail
    new.rival_label, new.rival_cost, new.rival_mechanism, new.rival_parent = (
        rival_label,
        rival_cost,
        option,
        trail + 1,
    )
    shift = mechanism.words_begin - (mechanism.first >> 6) + (window.begin >> 6)
    for word in range(window.words):
        touched = (mechanism.words_begin <= word + shift) & (word + shift < mechanism.words_end)
        beam.residuals[index, word] = beam.residuals[parent, word] ^ graph.words[(word + shift) * touched]
    new.pivot = _first_event(beam, index, window)
    enqueue(beam, WAITING if new.pivot > here else ACTIVE, index)
    return index


@inlined
def _extend_trail(beam: Beam, index: int) -> None:
    state, entry = beam.states[index], beam.counts[TRAIL]
    beam.trail[entry, 0], beam.trail[entry, 1] = state.mechanism, state.parent
    beam.trail[entry + 1, 0], beam.trail[entry + 1, 1] = state.rival_mechanism, state.rival_parent
    beam.counts[TRAIL] += 2


@borrowing
def _rescue(graph: Graph, beam: Beam, index: int, window: Window, here: int) -> None:
    """Gets past a dead end with a product of mechanisms that starts here."""
    _extend_trail(beam, index)
    index = _add_child(graph, beam, index, graph.detectors[here].rescue, np.float32(0), window, here)
    state = beam.states[index]
    for word in range(window.begin >> 6, (window.begin >> 6) + window.words):
        events = beam.residuals[index, word - (window.begin >> 6)]
        while events:
            bit = events & -events
            detector = graph.detectors[64 * word + lowest_bit(bit)]
            state.outlook += detector.own_outlook if beam.shot[word] & bit else detector.outlook
            events ^= bit
    beam.scores[WAITING, state.place] = state.cost + state.outlook


@spliced
def _step(graph: Graph, beam: Beam, window: Window, here: int, most: int, spread: float) -> float:
    """Clears detector `here` in every state. Returns the cutoff: no state with a better score was dropped."""
    cutoff = min(best_score(beam, WAITING) + spread, NONE / np.float32(2))
    leader, active_cutoff = -1, NONE
    for turn in range(BRANCHINGS_PER_STATE * most):
        base = best_score(beam, ACTIVE)
        if turn and base >= cutoff:
            break
        parent = dequeue(beam, ACTIVE, place_of(beam, ACTIVE, base))
        state = beam.states[parent]
        pivot = graph.detectors[state.pivot]
        rate_options(graph, state.pivot, beam.shot, beam.residuals, parent, window.begin >> 6, beam.rises)
        if state.pivot == here:
            least = never = splat(beam.rises, NONE)
            for block in range(pivot.blocks):
                least = minimum(least, where(graph.onward[pivot.block + block], load(beam.rises, block * LANES), never))
            cutoff = min(cutoff, base + least_lane(least) + spread)
        _extend_trail(beam, parent)
        state.pivot = -1
        beam.counts[BRANCHINGS] += 1
        for block in range(pivot.blocks):
            rise = load(beam.rises, block * LANES)
            lanes = less(rise, min(cutoff - _BACKWARD_MARGIN, active_cutoff) - base)
            lanes |= less(rise, cutoff - base) & graph.onward[pivot.block + block]
            while lanes:
                lane = block * LANES + lowest_bit(lanes)
                lanes &= lanes - np.uint64(1)
                option = graph.options[pivot.block * LANES + lane]
                mechanism = graph.mechanisms[option]
                if (mechanism.first >= window.begin) & (option != state.mechanism):
                    outlook = state.outlook + beam.rises[lane] - mechanism.cost
                    child = beam.states[_add_child(graph, beam, parent, option, outlook, window, here)]
                    cutoff = min(cutoff, child.cost + child.outlook + spread if child.pivot > here else NONE)
            if beam.counts[WAITING] > 2 * most:
                cutoff = make_room(beam, WAITING, most, cutoff)
            if beam.counts[ACTIVE] > 2 * most:
                active_cutoff = min(active_cutoff, make_room(beam, ACTIVE, most, cutoff))
        if turn:
            release(beam, parent)
        else:
            leader = parent
    active_cutoff = min(active_cutoff, best_score(beam, ACTIVE))
    for place in range(beam.counts[ACTIVE] - 1, -1, -1):
        release(beam, dequeue(beam, ACTIVE, place))
    cutoff = prune(beam, WAITING, most, cutoff)
    if not beam.counts[WAITING] and graph.detectors[here].rescue >= 0:
        _rescue(graph, beam, leader, window, here)
        cutoff = -NONE
    release(beam, leader)
    return min(cutoff, active_cutoff + _BACKWARD_MARGIN)


@spliced
def _start(graph: Graph, beam: Beam, window: Window) -> None:
    for place in range(beam.counts[WAITING] - 1, -1, -1):
        release(beam, dequeue(beam, WAITING, place))
    beam.counts[TRAIL] = 0
    root = allocate(beam)
    state = beam.states[root]
    state.key, state.label, state.cost, state.outlook, state.mechanism = 0, 0, 0, 0, -1
    state.rival_label, state.rival_cost, state.error, state.rival_error = 0, NONE, 0, 0
    for word in range(window.begin >> 6, (window.begin >> 6) + window.words):
        events = beam.residuals[root, word - (window.begin >> 6)] = beam.shot[word]
        while events:
            detector = graph.detectors[64 * word + lowest_bit(events)]
            detector.own_outlook = own_outlook(graph, 64 * word + lowest_bit(events), beam.shot)
            state.key ^= detector.key
            state.outlook += detector.own_outlook
            events &= events - np.uint64(1)
    state.pivot = _first_event(beam, root, window)
    enqueue(beam, WAITING, root)


@spliced
def sweep(graph: Graph, beam: Beam, window: Window, most: int, spread: float) -> tuple[int, float]:
    """Keeps at most `most` states, all within `spread` of the best score.

    Returns the best state, or -1 if no error explains the shot, and the lowest cutoff that was used.
    """
    _start(graph, beam, window)
    lowest = NONE
    while beam.counts[WAITING]:
        here = CLEAR
        for place in range(beam.counts[WAITING]):
            here = min(here, beam.states[beam.members[WAITING, place]].pivot)
        if here >= window.stop:
            return np.int64(beam.members[WAITING, place_of(beam, WAITING, best_score(beam, WAITING))]), lowest
        for place in range(beam.counts[WAITING] - 1, -1, -1):
            if beam.states[beam.members[WAITING, place]].pivot == here:
                enqueue(beam, ACTIVE, dequeue(beam, WAITING, place))
        lowest = min(lowest, _step(graph, beam, window, here, most, spread))
    return np.int64(-1), lowest
