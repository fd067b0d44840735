"""The quick sweep's set of live states.

A state is a residual: the detection events that are still unexplained. It holds the two likeliest
classes of observables that reach it, each with the summed probability of its paths, as a cost.
Its *score* is the first class's cost plus the residual's outlook.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import CLASS_BITS
from dstrellis.core.jit.lanes import LANES, count_bits, equal, least_lane, less, load, lowest_bit, minimum
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.decoding.trellis.search.quick.kernels.graph import NONE

STATE = np.dtype(
    [
        ("key", np.int64),  # a linear hash of the residual, so zero once it is explained
        ("outlook", np.float32),  # the sum of its events' prices
        ("pivot", np.int32),  # its first event; -1 if nothing may merge into this entry
        ("place", np.int32),  # in its queue
    ],
    align=True,
)


class QuickPath(NamedTuple):
    """All paths of one class that reach a state. The likeliest stands for them."""

    label: int  # a linear hash of the observables
    cost: float
    mechanism: int  # its last
    parent: int  # the rest, as an entry of the trail
    error: int  # a linear hash of its mechanisms, in whatever order they were taken


PATH = np.dtype(
    list(zip(QuickPath._fields, (np.int64, np.float32, np.int32, np.int32, np.int32), strict=True)), align=True
)

# The two queues: states whose pivot lies ahead of the sweep, and the others. They also index Beam.counts.
# numba would compile a function anew for each plain int that it is called with.
WAITING, ACTIVE, FREE, TRAIL, BRANCHINGS, SLOT_MASK = np.arange(6)
_FEW = 4  # So few scores are quicker to read one by one, since a vector must wait for recent writes to land.


class QuickBeam(NamedTuple):
    states: np.ndarray  # STATE
    paths: np.ndarray  # PATH: each state's best class, then its rival
    residuals: np.ndarray  # uint64, a row a state: its events
    chunks: np.ndarray  # the same memory as uint16, of which a vector is a cache line
    slots: np.ndarray  # int32, by key. A clash only loses a merge, so nothing is probed or cleared.
    members: np.ndarray  # int32 (3, states): the two queues, and a stack of the free states
    scores: np.ndarray  # float32 (2, states): of the queues' members, and NONE after the last
    trail: np.ndarray  # int32 (entries, 2): mechanism, parent
    counts: np.ndarray  # int64
    cleared: np.ndarray  # int32 (detectors, 2): for each event near a pivot, where its masks are, and its relief
    rises: np.ndarray  # int16: room for the options at one detector


@inlined
def path_at(beam: QuickBeam, index: int) -> QuickPath:
    path = beam.paths[index]
    return QuickPath(path.label, path.cost, np.int64(path.mechanism), np.int64(path.parent), np.int64(path.error))


@inlined
def set_path(beam: QuickBeam, index: int, path: QuickPath) -> None:
    stored = beam.paths[index]
    stored.label, stored.cost, stored.mechanism, stored.parent, stored.error = path


@inlined
def score_of(beam: QuickBeam, index: int) -> float:
    return beam.paths[2 * index].cost + beam.states[index].outlook


@inlined
def slot_of(beam: QuickBeam, key: int) -> int:
    """Slot 0 is kept for the explained state, whose merges decide the answer."""
    return max(key & beam.counts[SLOT_MASK], np.int64(key != 0))


@inlined
def allocate(beam: QuickBeam) -> int:
    beam.counts[FREE] -= 1
    return np.int64(beam.members[FREE, beam.counts[FREE]])


@inlined
def release(beam: QuickBeam, index: int) -> None:
    beam.states[index].pivot = -1
    beam.members[FREE, beam.counts[FREE]] = index
    beam.counts[FREE] += 1


@inlined
def enqueue(beam: QuickBeam, queue: int, index: int) -> None:
    state, place = beam.states[index], beam.counts[queue]
    beam.members[queue, place], beam.scores[queue, place], state.place = index, score_of(beam, index), place
    beam.counts[queue] = place + 1


@inlined
def dequeue(beam: QuickBeam, queue: int, place: int) -> int:
    """The last member takes the freed place."""
    index, last = beam.members[queue, place], beam.counts[queue] - 1
    beam.members[queue, place], beam.scores[queue, place] = (beam.members[queue, last], beam.scores[queue, last])
    beam.states[beam.members[queue, place]].place = place
    beam.scores[queue, last], beam.counts[queue] = NONE, last
    return np.int64(index)


@inlined
def best_score(beam: QuickBeam, queue: int) -> float:
    if beam.counts[queue] <= _FEW:
        return min(min(beam.scores[queue, 0], beam.scores[queue, 1]), min(beam.scores[queue, 2], beam.scores[queue, 3]))
    start = queue * len(beam.scores)
    best = load(beam.scores, start)
    for place in range(LANES, beam.counts[queue], LANES):
        best = minimum(best, load(beam.scores, start + place))
    return least_lane(best)


@inlined
def place_of(beam: QuickBeam, queue: int, score: float) -> int:
    if beam.counts[queue] <= _FEW:
        found = 0
        for place in range(_FEW):
            found = place if beam.scores[queue, place] == score else found
        return found
    for place in range(0, beam.counts[queue], LANES):
        lanes = equal(load(beam.scores, queue * len(beam.scores) + place), score)
        if lanes:
            return place + lowest_bit(lanes)
    return 0


@inlined
def _sum_of_costs(a: float, b: float) -> float:
    """-log(exp(-a) + exp(-b)), to within 0.003, and exact at a tie."""
    x = min(abs(a - b), np.float32(40))
    scale = np.float32(1) + x * (np.float32(0.0928) + x * np.float32(0.0119))
    scale *= scale
    scale *= scale
    return min(a, b) - np.float32(0.693147) / (scale * scale)


@inlined
def add_paths(beam: QuickBeam, index: int, new: QuickPath) -> None:
    """The same error can arrive twice, with its mechanisms in another order, and must count once."""
    difference = new.label ^ beam.paths[2 * index].label
    if difference & ~CLASS_BITS:  # They differ past the window's end, so they are no rivals: one of them goes.
        if new.cost < beam.paths[2 * index].cost:
            set_path(beam, 2 * index, new)
            beam.paths[2 * index + 1].cost = NONE
        return
    place = 2 * index + (difference != 0)
    old = path_at(beam, place)
    adds = (new.label == old.label) & (new.error != old.error)
    if new.cost < old.cost:
        set_path(beam, place, new)
    beam.paths[place].cost = _sum_of_costs(new.cost, old.cost) if adds else min(new.cost, old.cost)
    if beam.paths[2 * index + 1].cost < beam.paths[2 * index].cost:
        best = path_at(beam, 2 * index + 1)
        set_path(beam, 2 * index + 1, path_at(beam, 2 * index))
        set_path(beam, 2 * index, best)


@inlined
def _count_under(beam: QuickBeam, queue: int, cutoff: float) -> int:
    count = 0
    for place in range(0, beam.counts[queue], LANES):
        count += count_bits(less(load(beam.scores, queue * len(beam.scores) + place), cutoff))
    return count


@inlined
def prune(beam: QuickBeam, queue: int, most: int, cutoff: float) -> float:
    """Keeps at most `most` members under the cutoff, and the explained state. Returns the cutoff used."""
    room = 0  # for members that are too close to the cutoff to be told apart
    close = cutoff
    if beam.counts[queue] > most and _count_under(beam, queue, cutoff) > most:
        cutoff = best_score(beam, queue)
        close = min(close, cutoff + np.float32(64))
        for _ in range(8):
            middle = (cutoff + close) * np.float32(0.5)
            fits = _count_under(beam, queue, middle) <= most
            cutoff, close = (middle, close) if fits else (cutoff, middle)
        room = most - _count_under(beam, queue, cutoff)
    for place in range(beam.counts[queue] - 1, -1, -1):
        score = beam.scores[queue, place]
        if score >= cutoff and beam.states[beam.members[queue, place]].key:
            if room and score <= close:
                room -= 1
            else:
                release(beam, dequeue(beam, queue, place))
    return cutoff


@borrowing
def make_room(beam: QuickBeam, queue: int, most: int, cutoff: float) -> float:
    """`prune`, out of line, for the rare calls."""
    return prune(beam, queue, most, cutoff)
