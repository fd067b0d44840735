"""The quick sweep's live states.

A state is a *residual*: the detection events that are still unexplained. It holds the two likeliest classes that reach
it, each with the summed probability of its paths, as a cost. Paths 2s and 2s + 1 are those of state s. Its *outlook* is
the sum of its events' prices, and its *score* is that plus the cost of its first class. A lower score is better.

A path is stored as its last mechanism and a link to the rest, which is in the *trail*. So paths share their beginnings.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import CLASS_BITS
from dstrellis.core.jit.lanes import LANES, count_bits, equal, least_lane, less, load, lowest_bit, minimum
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.decoding.trellis.search.quick.kernels.graph import NONE

STATE = np.dtype(
    [
        ("key", np.int64),  # A linear hash of the residual, so it is zero once all is explained.
        ("outlook", np.float32),
        ("pivot", np.int32),  # Its first event, or -1 if nothing may merge into this entry.
        ("place", np.int32),  # In its queue.
    ],
    align=True,
)


class QuickPath(NamedTuple):
    """The paths of one class to one state. The likeliest of them stands for all."""

    label: int  # The class.
    cost: float
    mechanism: int  # The last one, or -1 if the path is empty.
    parent: int  # The rest of the path, as an entry of the trail.
    error: int  # A linear hash of its mechanisms, in whatever order they were taken.


PATH = np.dtype(
    list(zip(QuickPath._fields, (np.int64, np.float32, np.int32, np.int32, np.int32), strict=True)), align=True
)

# The entries of `QuickBeam.counts`. They are numpy's integers, since numba compiles a function anew for each plain one.
COUNTS = np.arange(6)
WAITING = COUNTS[0]  # This and the next are the two queues. They also index `members` and `scores`.
ACTIVE = COUNTS[1]
FREE = COUNTS[2]  # The unused states. It also indexes `members`.
TRAIL = COUNTS[3]
BRANCHINGS = COUNTS[4]
SLOT_MASK = COUNTS[5]  # Turns a key into an index of `slots`.

_FEW = 4  # So few scores are quicker to read one by one, since a vector must wait for recent writes to land.
_BISECTIONS = 8  # In search of the score that leaves the right number of states,
_BISECTED_RANGE = np.float32(64)  # within this much of the best.


class QuickBeam(NamedTuple):
    states: np.ndarray  # STATE
    paths: np.ndarray  # PATH
    residuals: np.ndarray  # uint64 (states, words)
    chunks: np.ndarray  # The same memory as uint16, of which a vector is one line of the cache.
    slots: np.ndarray  # int32: a hash table from keys to states. A clash only loses a merge, so it is never probed.
    members: np.ndarray  # int32 (3, states): the two queues, and a stack of the free states.
    scores: np.ndarray  # float32 (2, states): of the queues' members, and NONE after the last.
    trail: np.ndarray  # int32 (entries, 2): a mechanism, and its parent.
    counts: np.ndarray  # int64
    near_events: np.ndarray  # int32 (detectors, 2): for each event near a pivot, where its masks are, and its relief.
    rises: np.ndarray  # int16: room for the options at one detector.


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
    place = beam.counts[queue]
    beam.members[queue, place] = index
    beam.scores[queue, place] = score_of(beam, index)
    beam.states[index].place = place
    beam.counts[queue] = place + 1


@inlined
def dequeue(beam: QuickBeam, queue: int, place: int) -> int:
    """Takes a member out of a queue, and returns it. The last member takes its place."""
    index = beam.members[queue, place]
    last = beam.counts[queue] - 1
    moved = beam.members[queue, last]
    beam.members[queue, place] = moved
    beam.scores[queue, place] = beam.scores[queue, last]
    beam.states[moved].place = place
    beam.scores[queue, last] = NONE
    beam.counts[queue] = last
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
    """Finds a member of a queue that has this score."""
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
    """Approximates -log(exp(-a) + exp(-b)) with a fitted polynomial. It is within 0.003, and exact at a tie."""
    difference = min(abs(a - b), np.float32(40))
    scale = np.float32(1) + difference * (np.float32(0.0928) + difference * np.float32(0.0119))
    scale *= scale
    scale *= scale
    return min(a, b) - np.float32(0.693147) / (scale * scale)


@inlined
def add_paths(beam: QuickBeam, index: int, new: QuickPath) -> None:
    """Adds paths to their class in a state, or lets them displace a less likely class."""
    first = 2 * index
    second = first + 1
    difference = new.label ^ beam.paths[first].label
    if difference & ~CLASS_BITS:  # They differ past the window's end, so they are no rivals, and one of them goes.
        if new.cost < beam.paths[first].cost:
            set_path(beam, first, new)
            beam.paths[second].cost = NONE
        return
    place = first + (difference != 0)
    old = path_at(beam, place)
    # The same error can arrive twice, with its mechanisms in another order, and must count once.
    adds_up = (new.label == old.label) & (new.error != old.error)
    if new.cost < old.cost:
        set_path(beam, place, new)
    beam.paths[place].cost = _sum_of_costs(new.cost, old.cost) if adds_up else min(new.cost, old.cost)
    if beam.paths[second].cost < beam.paths[first].cost:
        leader = path_at(beam, second)
        set_path(beam, second, path_at(beam, first))
        set_path(beam, first, leader)


@inlined
def _count_under(beam: QuickBeam, queue: int, cutoff: float) -> int:
    count = 0
    for place in range(0, beam.counts[queue], LANES):
        count += count_bits(less(load(beam.scores, queue * len(beam.scores) + place), cutoff))
    return count


@inlined
def prune(beam: QuickBeam, queue: int, width: int, cutoff: float) -> float:
    """Keeps at most `width` members with scores under the cutoff, and the explained state. Returns the cutoff used."""
    room = 0  # For members between `cutoff` and `too_high`, which are too close to be told apart.
    too_high = cutoff
    if beam.counts[queue] > width and _count_under(beam, queue, cutoff) > width:
        cutoff = best_score(beam, queue)
        too_high = min(too_high, cutoff + _BISECTED_RANGE)
        for _ in range(_BISECTIONS):
            middle = (cutoff + too_high) * np.float32(0.5)
            fits = _count_under(beam, queue, middle) <= width
            cutoff = middle if fits else cutoff
            too_high = too_high if fits else middle
        room = width - _count_under(beam, queue, cutoff)
    for place in range(beam.counts[queue] - 1, -1, -1):
        score = beam.scores[queue, place]
        if score >= cutoff and beam.states[beam.members[queue, place]].key:
            if room and score <= too_high:
                room -= 1
            else:
                release(beam, dequeue(beam, queue, place))
    return cutoff


@borrowing
def make_room(beam: QuickBeam, queue: int, width: int, cutoff: float) -> float:
    """The same as `prune`, but not inlined. It is for the rare calls, which would only make the hot loop longer."""
    return prune(beam, queue, width, cutoff)
