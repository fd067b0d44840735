"""Sums a pattern's weight over the times at which its errors can happen, so that no detector fires.

Several faults leave the same error. They differ in which checks see it in this cycle, and which only in the next. A
*timing* chooses a fault and a delay for each member of the pattern. Where its faults disagree on a check, a wrong
result of that check must make up for it. Timings that need more than one wrong result are dropped.

A pattern touches few checks, so those are renumbered by their *place* among them, which keeps the rows short.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import count_bits, lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked

# A pattern that is past one of the first two limits is skipped. Past the third, further timings are dropped.
MOST_CHECKS = 64
MOST_FAULTS = 256
MOST_TIMINGS = 2048
_CHECKS_A_WORD = 16  # at four bits each
WORDS = MOST_CHECKS // _CHECKS_A_WORD

_ALL_CYCLES = np.uint64(0b1111)
_ALL_BUT_FIRST_CYCLE = np.uint64(0xEEEEEEEEEEEEEEEE)
_LAST_TWO_CYCLES = np.uint64(0xCCCCCCCCCCCCCCCC)
_NO_PLACE = -1
_STEPS_A_MEMBER = 16


class FaultsByError(NamedTuple):
    rows: np.ndarray  # as in `faults.py`, sorted by the error that they leave
    weights: np.ndarray
    starts: np.ndarray  # for each error, where its faults start


class TimingScratch(NamedTuple):
    place_of_check: np.ndarray  # It is -1 between two patterns.
    check_at_place: np.ndarray
    rows: np.ndarray  # the faults of the pattern's members, with their checks at those places
    places_of_member: np.ndarray  # a bit for each place that a member touches
    first_row_of_member: np.ndarray
    timings: np.ndarray  # the detectors of each partial timing. Two sizes take turns in the two halves.
    weights: np.ndarray  # of those timings
    closed: np.ndarray  # the bits of the checks that no later member touches


@inlined
def _gather(faults: FaultsByError, scratch: TimingScratch, patterns: np.ndarray, pattern: int, size: int) -> int:
    """Copies a pattern's faults into the short rows. Returns the words that they use, or zero if they do not fit."""
    num_places = 0
    row = 0
    fits = True
    for member in range(size):
        error = patterns[pattern, member]
        scratch.places_of_member[member] = 0
        scratch.first_row_of_member[member] = row
        for fault in range(faults.starts[error], faults.starts[error + 1]):
            for word in range(WORDS):
                scratch.rows[row, word] = 0
            for word in range(len(faults.rows) - 2):
                bits = faults.rows[fault, word]
                while bits:
                    bit = 64 * word + lowest_bit(bits)
                    bits &= bits - np.uint64(1)
                    check = bit >> 2
                    cycle = bit & 3
                    if scratch.place_of_check[check] == _NO_PLACE and num_places < MOST_CHECKS:
                        scratch.place_of_check[check] = num_places
                        scratch.check_at_place[num_places] = check
                        num_places += 1
                    fits &= scratch.place_of_check[check] != _NO_PLACE
                    place = max(scratch.place_of_check[check], 0)
                    scratch.rows[row, place >> 4] |= np.uint64(1) << np.uint64(4 * (place & 15) + cycle)
                    scratch.places_of_member[member] |= np.uint64(1) << np.uint64(place)
            row = min(row + 1, MOST_FAULTS - 1)
    for place in range(num_places):
        scratch.place_of_check[scratch.check_at_place[place]] = _NO_PLACE
    if not fits or row == MOST_FAULTS - 1:
        return 0
    return (num_places + _CHECKS_A_WORD - 1) // _CHECKS_A_WORD


@inlined
def _next_member(scratch: TimingScratch, size: int, done: int) -> int:
    """The member that shares most checks with those in the mask `done`. It also marks the checks that this closes."""
    places_met = np.uint64(0)
    for member in range(size):
        if done >> member & 1:
            places_met |= scratch.places_of_member[member]
    best = 0
    most_shared = -1
    for member in range(size):
        shared = count_bits(scratch.places_of_member[member] & places_met)
        if not done >> member & 1 and shared > most_shared:
            best = member
            most_shared = shared

    closing = scratch.places_of_member[best]
    for member in range(size):
        if member != best and not done >> member & 1:
            closing &= ~scratch.places_of_member[member]
    while closing:
        place = lowest_bit(closing)
        closing &= closing - np.uint64(1)
        scratch.closed[place >> 4] |= _ALL_CYCLES << np.uint64(4 * (place & 15))
    return best


@inlined
def _wrong_results(scratch: TimingScratch, timing: int, words: int) -> int:
    """The wrong results that would cancel a timing's detectors on the closed checks.

    Each fires its check's detector in two cycles in a row. So they are the running sum of those detectors over time.
    """
    count = 0
    for word in range(words):
        bits = scratch.timings[timing, word] & scratch.closed[word]
        bits ^= (bits << np.uint64(1)) & _ALL_BUT_FIRST_CYCLE
        bits ^= (bits << np.uint64(2)) & _LAST_TWO_CYCLES
        count += count_bits(bits)
    return count


@kernel
def sum_timings(
    fault_arrays: FaultsByError,
    scratch_arrays: TimingScratch,
    patterns: np.ndarray,
    sizes: np.ndarray,
    multiplicities: np.ndarray,
    totals: np.ndarray,
) -> int:
    """Adds each pattern's weight, times its multiplicity, to `totals[size, wrong results]`. Returns the steps taken."""
    faults = unchecked(fault_arrays)
    scratch = unchecked(scratch_arrays)
    steps = 0
    for pattern in range(len(sizes)):
        size = sizes[pattern]
        words = _gather(faults, scratch, patterns, pattern, size)
        if words == 0:
            continue
        # Start from one empty timing, and extend all timings by one member at a time.
        for word in range(WORDS):
            scratch.closed[word] = 0
            scratch.timings[0, word] = 0
        scratch.weights[0] = multiplicities[pattern]
        begin = 0
        end = 1
        done = 0
        for _ in range(size):
            member = _next_member(scratch, size, done)
            first_fault = faults.starts[patterns[pattern, member]]
            end_fault = faults.starts[patterns[pattern, member] + 1]
            # The first member is fixed in cycle 1. The others may be a cycle earlier or later.
            least_delay = 0 if done else 1
            most_delay = 2 if done else 1
            other_half = MOST_TIMINGS - begin
            new = other_half
            for timing in range(begin, end):
                for fault in range(first_fault, end_fault):
                    row = scratch.first_row_of_member[member] + fault - first_fault
                    for delay in range(least_delay, most_delay + 1):
                        for word in range(words):
                            bits = scratch.rows[row, word] << np.uint64(delay)
                            scratch.timings[new, word] = scratch.timings[timing, word] ^ bits
                        scratch.weights[new] = scratch.weights[timing] * faults.weights[fault]
                        has_room = new + 1 < other_half + MOST_TIMINGS
                        new += has_room and _wrong_results(scratch, new, words) <= 1
            steps += (end - begin) * (end_fault - first_fault) + _STEPS_A_MEMBER
            begin = other_half
            end = new
            done |= 1 << member
        for timing in range(begin, end):
            totals[size, _wrong_results(scratch, timing, words)] += scratch.weights[timing]
    return steps
