"""The live states of a frontier sweep.

A state is the parity so far of each open detector. Its score sums all paths to it. It also keeps the two classes
of observables that have the largest shares of that sum, each with its lightest path.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import CLASS_BITS
from dstrellis.core.jit.lanes import LANES, count_bits, less, load, lowest_bit, splat
from dstrellis.core.jit.short_loops import borrowing, inlined

LEAST_SHARE = np.float32(1e-9)


class FrontierPath(NamedTuple):
    label: int
    share: float  # zero if there is none
    cost: float
    mechanism: int  # its last, or -1
    parent: int  # the rest, as an entry of the trail


PATH = np.dtype(list(zip(FrontierPath._fields, (np.int64, np.float32, np.float32, np.int32, np.int32), strict=True)))
TRAIL, WORK = np.arange(2)


class FrontierStates(NamedTuple):
    scores: np.ndarray  # float32, and zero after the last
    offers: np.ndarray  # float32: the scores with the step's mechanism
    bits: np.ndarray  # uint32 (words, states)
    keys: np.ndarray  # int64: a linear hash of all parities
    paths: np.ndarray  # PATH, two a state
    places: np.ndarray  # int32, by key. A clash only loses a merge, so nothing is probed or cleared.
    trail: np.ndarray  # int32 (entries, 2): mechanism, parent
    counts: np.ndarray  # int64


@inlined
def path_at(states: FrontierStates, index: int) -> FrontierPath:
    path = states.paths[index]
    return FrontierPath(path.label, path.share, path.cost, np.int64(path.mechanism), np.int64(path.parent))


@inlined
def set_path(states: FrontierStates, index: int, path: FrontierPath) -> None:
    stored = states.paths[index]
    stored.label, stored.share, stored.cost, stored.mechanism, stored.parent = path


@inlined
def extended(states: FrontierStates, index: int, mechanism: int, label: int, cost: float) -> FrontierPath:
    path, entry = states.paths[index], states.counts[TRAIL]
    states.trail[entry, 0], states.trail[entry, 1] = path.mechanism, path.parent
    # A state always has a first path, though its share can underflow.
    states.counts[TRAIL] = entry + ((index & 1 == 0) | (path.share > 0))
    return FrontierPath(path.label ^ label, path.share, path.cost + cost, mechanism, entry)


@inlined
def _add(states: FrontierStates, state: int, new: FrontierPath, weight: float) -> None:
    share, difference = new.share * weight, new.label ^ states.paths[2 * state].label
    # Paths that differ past a window's end are no rivals: one of them goes.
    place = 2 * state + ((difference != 0) & (difference & ~CLASS_BITS == 0))
    old = path_at(states, place)
    if (new.label == old.label) & (old.share > 0):
        if new.cost < old.cost:
            set_path(states, place, new)
        states.paths[place].share = old.share + share
    elif share > old.share:
        set_path(states, place, new)
        states.paths[place].share = share
        if place == 2 * state:
            states.paths[place + 1].share = 0
    if states.paths[2 * state + 1].share > states.paths[2 * state].share:
        best = path_at(states, 2 * state + 1)
        set_path(states, 2 * state + 1, path_at(states, 2 * state))
        set_path(states, 2 * state, best)


@inlined
def merge(states: FrontierStates, state: int, score: float, best: FrontierPath, rival: FrontierPath) -> None:
    inverse = np.float32(1) / (states.scores[state] + score)
    kept, second = states.scores[state] * inverse, states.paths[2 * state + 1]
    states.scores[state] += score
    states.paths[2 * state].share *= kept
    second.share = second.share * kept if second.share * kept > LEAST_SHARE else np.float32(0)
    _add(states, state, best, score * inverse)
    if rival.share > 0:
        _add(states, state, rival, score * inverse)


@inlined
def _count_over(states: FrontierStates, size: int, cutoff: float) -> int:
    count = 0
    for first in range(0, size, LANES):
        count += count_bits(less(splat(states.scores, cutoff), load(states.scores, first)))
    return count


@borrowing
def prune(
    states: FrontierStates, size: int, words: int, mask: int, most: int, low: float, high: float
) -> tuple[int, float, float]:
    """Keeps at most `most` states with scores over `low`. Returns their number, the cutoff, and the loss."""
    total, lost = np.float32(1e-30), np.float32(0)
    room = most  # for states that are too close to the cutoff to be told apart
    if _count_over(states, size, low) > most:
        for _ in range(7):
            middle = np.sqrt(low) * np.sqrt(high)
            low, high = (middle, high) if _count_over(states, size, middle) > most else (low, middle)
        room = max(most - _count_over(states, size, high), 0)
        for state in range(size):
            total += states.scores[state]
            lost += states.scores[state] * (states.scores[state] <= low)
    else:
        high = low
    for first in range((size - 1) // LANES * LANES, -1, -LANES):
        lanes = np.uint64(~less(splat(states.scores, high), load(states.scores, first))) & np.uint64(0xFFFFFFFF)
        while lanes:
            state = first + lowest_bit(lanes)
            if state >= size:
                break
            if room and states.scores[state] > low:
                room, lanes = room - 1, lanes & lanes - np.uint64(1)
                continue
            size -= 1
            if size >= first + LANES or not lanes >> np.uint64(size - first) & np.uint64(1):
                lanes &= lanes - np.uint64(1)  # Else the one that takes its place is in doubt too.
            states.scores[state], states.keys[state] = states.scores[size], states.keys[size]
            states.scores[size], states.places[states.keys[state] & mask] = 0, state
            set_path(states, 2 * state, path_at(states, 2 * size))
            set_path(states, 2 * state + 1, path_at(states, 2 * size + 1))
            for word in range(words):
                states.bits[word, state] = states.bits[word, size]
    return size, high, lost / total
