"""Sums the weights of the small sets of faults that flip a logical operator and no detector.

Sets grow from given starts, one fault at a time, always by a fault on the lowest detector that is still fired.
Sets with the same effect are merged, and only the most promising are kept. The last fault is looked up.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import count_bits, lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked
from dstrellis.scheduling.optimized.scores.kernels.faults import CYCLES, later

_BINS = 256
_BINS_PER_NAT = 8
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
_SECOND_CYCLE = np.uint64(0x2222222222222222)

FAULT = np.dtype([("weight", np.float32), ("cost", np.float32), ("size", np.int32), ("is_start", np.int32)])
OPTION = np.dtype([("fault", np.int32), ("delay", np.int32)])
ENDING = np.dtype([("key", np.uint64), ("fault", np.int64)])
# A set that holds several starts is found from each of them.
SET = np.dtype([("weight", np.float32), ("size", np.int16), ("starts", np.int16), ("key", np.uint64)])


class Index(NamedTuple):
    rows: np.ndarray  # uint64, as in faults.py
    faults: np.ndarray  # FAULT. A cost is minus the log of a weight.
    begins: np.ndarray  # by detector: where its options are
    options: np.ndarray  # OPTION
    endings: np.ndarray  # ENDING: a hash table of each fault in each cycle


class Beam(NamedTuple):
    """The sets of two sizes, each in one half."""

    sets: np.ndarray  # SET
    rows: np.ndarray  # uint64
    slots: np.ndarray  # int32: a hash table of the larger sets, from 1
    bins: np.ndarray  # uint8: how unpromising each extension is
    histogram: np.ndarray
    busy: np.ndarray  # int64: the words in which one set has fired detectors


@inlined
def _last_delay(index: Index, fault: int) -> int:
    second = np.uint64(0)
    for word in range(len(index.rows) - 2):
        second |= index.rows[fault, word] & _SECOND_CYCLE
    return CYCLES - 1 - (second != 0)


@kernel
def index_faults(arrays: Index, count: int) -> None:
    """The caller zeroes `begins` and `endings`."""
    index = unchecked(arrays)
    words = len(index.rows) - 2
    mask = len(index.endings) - 1
    for filling in (False, True):
        for fault in range(count):
            for delay in range(_last_delay(index, fault) + 1):
                for word in range(words):
                    bits = index.rows[fault, word] << np.uint64(delay)
                    while bits:
                        detector = 64 * word + lowest_bit(bits)
                        bits = bits & bits - np.uint64(1)
                        index.begins[detector] += 1 - 2 * filling
                        if filling:
                            option = index.options[index.begins[detector]]
                            option.fault = fault
                            option.delay = delay
                key = later(index.rows[fault, words], delay)
                if filling and key:
                    slot = np.int64(key) & mask
                    while index.endings[slot].key:
                        slot = slot + 1 & mask
                    index.endings[slot].key = key
                    index.endings[slot].fault = fault
        for detector in range(1, len(index.begins) * (not filling)):
            index.begins[detector] += index.begins[detector - 1]


@inlined
def _endings(index: Index, key: np.uint64, logical: np.uint64, starts: int) -> float:
    mask = len(index.endings) - 1
    total = 0.0
    slot = np.int64(key) & mask
    while index.endings[slot].key:
        ending = index.endings[slot]
        if ending.key == key and index.rows[ending.fault, len(index.rows) - 1] != logical:
            total += index.faults[ending.fault].weight / (starts + index.faults[ending.fault].is_start)
        slot = slot + 1 & mask
    return total


@inlined
def _pivot(beam: Beam, member: int) -> tuple[int, int]:
    """The lowest fired detector, and the number of busy words."""
    busy = 0
    for word in range(len(beam.rows) - 2):
        beam.busy[busy] = word
        busy += beam.rows[member, word] != 0
    return 64 * beam.busy[0] + lowest_bit(beam.rows[member, beam.busy[0]]), busy


@inlined
def _rate(index: Index, beam: Beam, begin: int, end: int, toll: float, widest: int) -> tuple[float, int]:
    """Rates every extension. Returns the weight of the logical sets that are two faults larger, and the extensions."""
    words = len(beam.rows) - 2
    total = 0.0
    place = 0
    heaviest = np.float32(1e-37)
    for member in range(begin, end):
        heaviest = max(heaviest, beam.sets[member].weight)
    for member in range(begin, end):
        own = beam.sets[member]
        pivot, busy = _pivot(beam, member)
        if place + index.begins[pivot + 1] - index.begins[pivot] > len(beam.bins):
            break
        behind = np.log(heaviest / max(own.weight, np.float32(1e-37)))
        for entry in range(index.begins[pivot], index.begins[pivot + 1]):
            option = index.options[entry]
            shared = 0
            fault = index.faults[option.fault]
            for slot in range(busy):
                word = beam.busy[slot]
                shared += count_bits(
                    beam.rows[member, word] & index.rows[option.fault, word] << np.uint64(option.delay)
                )
            size = own.size + fault.size - 2 * shared
            rating = (
                min(np.int64(_BINS_PER_NAT * (behind + fault.cost + toll * size)), _BINS - 2) if size else _BINS - 1
            )
            beam.bins[place] = rating
            place = place + 1
            beam.histogram[rating] += 1
            if 0 < size <= widest:
                key = beam.rows[member, words] ^ later(index.rows[option.fault, words], option.delay)
                logical = beam.rows[member, words + 1] ^ index.rows[option.fault, words + 1]
                total += own.weight * fault.weight * _endings(index, key, logical, own.starts + fault.is_start)
    return total, place


@inlined
def _extend(index: Index, beam: Beam, member: int, entry: int, new: int) -> bool:
    """True if the extension is a new set, and False if it joined one."""
    own = beam.sets[member]
    option = index.options[entry]
    words = len(beam.rows) - 2
    fault = index.faults[option.fault]
    key = beam.rows[member, words] ^ later(index.rows[option.fault, words], option.delay)
    logical = beam.rows[member, words + 1] ^ index.rows[option.fault, words + 1]
    starts = own.starts + fault.is_start
    whole = (key ^ logical) + np.uint64(starts) * _SCRAMBLE
    mask = len(beam.slots) - 1
    slot = np.int64(whole) & mask
    while beam.slots[slot]:
        other = beam.sets[beam.slots[slot] - 1]
        if other.key == whole:
            other.weight += own.weight * fault.weight
            return False
        slot = slot + 1 & mask
    size = 0
    for word in range(words):
        beam.rows[new, word] = beam.rows[member, word] ^ index.rows[option.fault, word] << np.uint64(option.delay)
        size += count_bits(beam.rows[new, word])
    beam.rows[new, words] = key
    beam.rows[new, words + 1] = logical
    beam.slots[slot] = new + 1
    grown = beam.sets[new]
    grown.weight = own.weight * fault.weight
    grown.size = size
    grown.starts = starts
    grown.key = whole
    return True


@inlined
def _grow(index: Index, beam: Beam, begin: int, end: int, rated: int, width: int, new: int) -> int:
    """Keeps the best `width` extensions, from `new` on. Returns their end."""
    last = 0
    room = width
    while last < _BINS - 2 and beam.histogram[last] < room:
        last, room = last + 1, room - beam.histogram[last]
    for slot in range(len(beam.slots)):
        beam.slots[slot] = 0
    place = 0
    for member in range(begin, end):
        if place == rated:
            break
        pivot = _pivot(beam, member)[0]
        for entry in range(index.begins[pivot], index.begins[pivot + 1]):
            rating = beam.bins[place]
            place = place + 1
            if rating < last or (rating == last and room > 0):
                room -= rating == last
                new += _extend(index, beam, member, entry, new)
    return new


@kernel
def count_sets(
    index_arrays: Index,
    beam_arrays: Beam,
    starts: int,
    width: int,
    toll: float,
    widest: int,
    factors: np.ndarray,
    cutoff: float,
    totals: np.ndarray,
) -> int:
    """Adds to `totals`, by the size of a set, the weights times `factors`. Returns the steps taken.

    The beam begins with its `starts`. A fired detector makes a set less promising by `toll`, and no fault has more
    than `widest`. It stops early once the sum passes `cutoff`.
    """
    index = unchecked(index_arrays)
    beam = unchecked(beam_arrays)
    words = len(beam.rows) - 2
    half = len(beam.sets) // 2
    begin = 0
    end = starts
    steps = 0
    for member in range(starts):
        found = _endings(index, beam.rows[member, words], beam.rows[member, words + 1], np.int64(1))
        totals[2] += factors[2] * beam.sets[member].weight * found
    whole = totals[1] + totals[2]
    for size in range(3, len(factors)):
        for rating in range(_BINS):
            beam.histogram[rating] = 0
        found, rated = _rate(index, beam, begin, end, toll, widest)
        totals[size], whole, steps = factors[size] * found, whole + factors[size] * found, steps + rated
        if whole > cutoff or size == len(factors) - 1:
            break
        begin, end = half - begin, _grow(index, beam, begin, end, rated, width, half - begin)
        steps += 4 * (end - begin)
    return steps
