"""The live states of a frontier sweep.

A state is the parity so far of each open detector. Its score sums all the paths that reach it. It also keeps the two
classes that have the largest shares of that sum, each with its lightest path. Paths 2s and 2s + 1 are those of state s.

A path is stored as its last primitive and a link to the rest, which is in the *trail*. So paths share their beginnings.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import is_rival
from dstrellis.core.jit.lanes import LANES, count_bits, less, load, lowest_bit, splat, sum_of_floats, where
from dstrellis.core.jit.short_loops import borrowing, inlined

_LEAST_SHARE = np.float32(1e-9)  # A second class with less is forgotten.
_BISECTIONS = 7  # In search of the score that leaves the right number of states.
_ALL_LANES = np.uint64((1 << LANES) - 1)


class FrontierPath(NamedTuple):
    """The paths of one class to one state. The lightest of them stands for all."""

    label: int  # The class.
    share: float  # Of the state's score. It is zero if there is no such path.
    cost: float
    primitive: int  # The last one, or -1 if the path is empty.
    parent: int  # The rest of the path, as an entry of the trail.


PATH = np.dtype(list(zip(FrontierPath._fields, (np.int64, np.float32, np.float32, np.int32, np.int32), strict=True)))


class FrontierStates(NamedTuple):
    scores: np.ndarray  # float32, and zero after the last state.
    offers: np.ndarray  # float32: the score that each state's child would have, with the step's primitive present.
    bits: np.ndarray  # uint32 (words, states)
    keys: np.ndarray  # int64: a linear hash of the parities.
    paths: np.ndarray  # PATH
    places: np.ndarray  # int32: a hash table from keys to states. A clash only loses a merge, so it is never probed.
    trail: np.ndarray  # int32 (entries, 2): a primitive, and its parent.
    trail_length: np.ndarray  # int64 (1)


class StateLayout(NamedTuple):
    """How much of the arrays one sweep uses."""

    words: int  # Of a state's bits.
    place_mask: int  # Turns a key into an index of `places`.


@inlined
def path_at(states: FrontierStates, index: int) -> FrontierPath:
    path = states.paths[index]
    return FrontierPath(path.label, path.share, path.cost, np.int64(path.primitive), np.int64(path.parent))


@inlined
def set_path(states: FrontierStates, index: int, path: FrontierPath) -> None:
    stored = states.paths[index]
    stored.label, stored.share, stored.cost, stored.primitive, stored.parent = path


@inlined
def extended(states: FrontierStates, index: int, primitive: int, label: int, cost: float) -> FrontierPath:
    """Returns a path with one more primitive, and puts the old path on the trail."""
    path = states.paths[index]
    entry = states.trail_length[0]
    states.trail[entry, 0] = path.primitive
    states.trail[entry, 1] = path.parent
    # A state always has a first path, though its share can underflow.
    exists = (index & 1 == 0) | (path.share > 0)
    states.trail_length[0] = entry + exists
    return FrontierPath(path.label ^ label, path.share, path.cost + cost, primitive, entry)


@inlined
def _add_path(states: FrontierStates, state: int, new: FrontierPath, scale: float) -> None:
    """Adds a path to its class, or lets it displace a class with a smaller share."""
    first = 2 * state
    second = first + 1
    share = new.share * scale
    # Paths that differ past a window's end are no rivals, so they compete for the first place.
    place = first + is_rival(new.label ^ states.paths[first].label)
    old = path_at(states, place)
    if (new.label == old.label) & (old.share > 0):
        if new.cost < old.cost:
            set_path(states, place, new)
        states.paths[place].share = old.share + share
    elif share > old.share:
        set_path(states, place, new)
        states.paths[place].share = share
        if place == first:
            states.paths[second].share = 0
    if states.paths[second].share > states.paths[first].share:
        leader = path_at(states, second)
        set_path(states, second, path_at(states, first))
        set_path(states, first, leader)


@inlined
def merge(states: FrontierStates, state: int, score: float, best: FrontierPath, rival: FrontierPath) -> None:
    """Adds to a state another way to reach it, which has this score and these two paths."""
    inverse_total = np.float32(1) / (states.scores[state] + score)
    old_part = states.scores[state] * inverse_total
    states.scores[state] += score
    states.paths[2 * state].share *= old_part
    second_share = states.paths[2 * state + 1].share * old_part
    states.paths[2 * state + 1].share = second_share if second_share > _LEAST_SHARE else np.float32(0)
    _add_path(states, state, best, score * inverse_total)
    if rival.share > 0:
        _add_path(states, state, rival, score * inverse_total)


@inlined
def _count_over(states: FrontierStates, size: int, cutoff: float) -> int:
    count = 0
    for first in range(0, size, LANES):
        count += count_bits(less(splat(states.scores, cutoff), load(states.scores, first)))
    return count


@inlined
def _share_under(states: FrontierStates, size: int, cutoff: float) -> float:
    zero = total = under = splat(states.scores, 0)
    for first in range(0, size, LANES):
        scores = load(states.scores, first)
        total = total + scores
        under = under + where(less(splat(scores, cutoff), scores), zero, scores)
    return sum_of_floats(under) / sum_of_floats(total)


@inlined
def _move(states: FrontierStates, layout: StateLayout, source: int, target: int) -> None:
    states.scores[target] = states.scores[source]
    states.scores[source] = 0
    states.keys[target] = states.keys[source]
    states.places[states.keys[target] & layout.place_mask] = target
    set_path(states, 2 * target, path_at(states, 2 * source))
    set_path(states, 2 * target + 1, path_at(states, 2 * source + 1))
    for word in range(layout.words):
        states.bits[word, target] = states.bits[word, source]


@borrowing
def prune(
    states: FrontierStates, layout: StateLayout, size: int, width: int, low: float, high: float
) -> tuple[int, float, float]:
    """Keeps at most `width` states, and only those with scores over `low`. No score is over `high`.

    Returns the number of states, the cutoff that was used, and the share of the total score that found no room.
    """
    loss = np.float32(0)
    room = 0  # For states between `low` and `high`, which are too close to the cutoff to be told apart.
    if _count_over(states, size, low) > width:
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low) * np.sqrt(high)
            if _count_over(states, size, middle) > width:
                low = middle
            else:
                high = middle
        room = max(width - _count_over(states, size, high), 0)
        loss = _share_under(states, size, low)
    else:
        high = low
    # The last state fills each gap. We go through the blocks backwards, so that it has usually been judged already.
    for first in range((size - 1) // LANES * LANES, -1, -LANES):
        at_risk = np.uint64(~less(splat(states.scores, high), load(states.scores, first))) & _ALL_LANES
        while at_risk:
            state = first + lowest_bit(at_risk)
            if state >= size:
                break
            if room and states.scores[state] > low:
                room -= 1
                at_risk &= at_risk - np.uint64(1)
                continue
            size -= 1
            last_is_at_risk = size < first + LANES and at_risk >> np.uint64(size - first) & np.uint64(1)
            if not last_is_at_risk:
                at_risk &= at_risk - np.uint64(1)
            _move(states, layout, size, state)
    return size, high, loss
