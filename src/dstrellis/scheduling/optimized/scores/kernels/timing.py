"""Sums a pattern over the times at which its errors can occur, so that no detector sees them.

Each error has a few variants, which some checks see in this cycle and the others in the next. Where the
variants disagree on a check, a wrong measurement must make up for it. At most one is allowed for.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import count_bits, lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked

WORDS = 4  # for the checks that one pattern touches, at four bits each
MOST_VARIANTS = 256
MOST_TIMINGS = 2048
_ALL_CYCLES = np.uint64(15)


class Variants(NamedTuple):
    rows: np.ndarray  # uint64, as in faults.py, sorted by their error
    weights: np.ndarray
    begins: np.ndarray  # by error


class Scratch(NamedTuple):
    places: np.ndarray  # by check: its place among the pattern's, or -1
    checks: np.ndarray  # by place
    rows: np.ndarray  # uint64, shape (MOST_VARIANTS, WORDS): the pattern's variants, in those places
    touched: np.ndarray  # uint64 by member: a bit for each place
    firsts: np.ndarray  # by member: its first variant in `rows`
    timings: np.ndarray  # uint64, shape (2 MOST_TIMINGS, WORDS)
    weights: np.ndarray  # of the timings
    closed: np.ndarray  # uint64, shape (WORDS,): the checks that no later member touches


@inlined
def _gather(variants: Variants, scratch: Scratch, members: np.ndarray, pattern: int, size: int) -> int:
    """Returns the words in use, or zero if the pattern does not fit."""
    count = 0
    row = 0
    fits = True
    for member in range(size):
        error = members[pattern, member]
        scratch.touched[member] = 0
        scratch.firsts[member] = row
        for variant in range(variants.begins[error], variants.begins[error + 1]):
            for word in range(WORDS):
                scratch.rows[row, word] = 0
            for word in range(len(variants.rows) - 2):
                bits = variants.rows[variant, word]
                while bits:
                    bit = 64 * word + lowest_bit(bits)
                    bits = bits & bits - np.uint64(1)
                    if scratch.places[bit >> 2] < 0 and count < 16 * WORDS:
                        scratch.places[bit >> 2] = count
                        scratch.checks[count] = bit >> 2
                        count = count + 1
                    fits &= scratch.places[bit >> 2] >= 0
                    place = max(scratch.places[bit >> 2], 0)
                    scratch.rows[row, place >> 4] |= np.uint64(1) << np.uint64(4 * (place & 15) + (bit & 3))
                    scratch.touched[member] |= np.uint64(1) << np.uint64(place)
            row = min(row + 1, MOST_VARIANTS - 1)
    for place in range(count):
        scratch.places[scratch.checks[place]] = -1
    return (count + 15) // 16 * (fits and row < MOST_VARIANTS - 1)


@inlined
def _next_member(scratch: Scratch, size: int, done: int) -> int:
    """The one that shares most checks with those that are done. Also marks the checks that it closes."""
    met = np.uint64(0)
    later = np.uint64(0)
    best = 0
    most = -1
    for member in range(size):
        met |= scratch.touched[member] * np.uint64(done >> member & 1)
    for member in range(size):
        if not done >> member & 1 and count_bits(scratch.touched[member] & met) > most:
            best = member
            most = count_bits(scratch.touched[member] & met)
    for member in range(size):
        later |= scratch.touched[member] * np.uint64(member != best and not done >> member & 1)
    closed = scratch.touched[best] & ~later
    while closed:
        place = lowest_bit(closed)
        closed = closed & closed - np.uint64(1)
        scratch.closed[place >> 4] |= _ALL_CYCLES << np.uint64(4 * (place & 15))
    return best


@inlined
def _wrong_results(scratch: Scratch, timing: int, words: int) -> int:
    wrong = 0
    for word in range(words):
        bits = scratch.timings[timing, word] & scratch.closed[word]
        bits ^= bits << np.uint64(1) & np.uint64(0xEEEEEEEEEEEEEEEE)
        wrong += count_bits(bits ^ bits << np.uint64(2) & np.uint64(0xCCCCCCCCCCCCCCCC))
    return wrong


@kernel
def sum_timings(
    variant_arrays: Variants,
    scratch_arrays: Scratch,
    members: np.ndarray,
    sizes: np.ndarray,
    shares: np.ndarray,
    totals: np.ndarray,
) -> int:
    """Adds each pattern's weight times its share to `totals[size, wrong results]`. Returns the steps taken."""
    variants = unchecked(variant_arrays)
    scratch = unchecked(scratch_arrays)
    steps = 0
    for pattern in range(len(sizes)):
        size = sizes[pattern]
        done = 0
        begin = 0
        end = 1
        words = _gather(variants, scratch, members, pattern, size)
        for word in range(WORDS):
            scratch.closed[word] = scratch.timings[0, word] = 0
        scratch.weights[0] = shares[pattern]
        for _ in range(size * (words > 0)):
            member = _next_member(scratch, size, done)
            new = MOST_TIMINGS - begin
            first = variants.begins[members[pattern, member]]
            last = variants.begins[members[pattern, member] + 1]
            for timing in range(begin, end):
                for variant in range(first, last):
                    row = scratch.firsts[member] + variant - first
                    for delay in range(0 if done else 1, 3 if done else 2):
                        for word in range(words):
                            bits = scratch.rows[row, word] << np.uint64(delay)
                            scratch.timings[new, word] = scratch.timings[timing, word] ^ bits
                        scratch.weights[new] = scratch.weights[timing] * variants.weights[variant]
                        new += _wrong_results(scratch, new, words) <= 1 and (new + 1) % MOST_TIMINGS > 0
            steps += (end - begin) * (last - first) + 16
            begin = MOST_TIMINGS - begin
            end = new
            done = done | 1 << member
        for timing in range(begin, end * (words > 0)):
            totals[size, _wrong_results(scratch, timing, words)] += scratch.weights[timing]
    return steps
