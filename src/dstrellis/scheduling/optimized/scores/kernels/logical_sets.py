"""Adds up the weights of the small logical sets of faults, by a beam search.

A partial set grows by one fault at a time. It must clear its lowest fired detector sooner or later, so it is only
ever extended by the faults on that detector. Sets with the same effect are merged, and only the most promising are
kept. A set's last fault is not searched for, but looked up by the detectors that remain.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import count_bits, lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked
from dstrellis.scheduling.optimized.scores.kernels.faults import CYCLES, delayed_hash

# An extension's *rating* says how unpromising it is, in one byte. The best are then found by a histogram, with no sort.
NUM_RATINGS = 256
_RATINGS_A_NAT = 8
_WORST_RATING = NUM_RATINGS - 2
_NEVER_KEPT = NUM_RATINGS - 1  # the rating of an extension that fires nothing, which has been counted already
_LEAST_WEIGHT = np.float32(1e-37)  # It keeps a logarithm finite.
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_SECOND_CYCLE = np.uint64(0x2222222222222222)

# A fault's cost is minus the log of its weight, relative to the heaviest. `fired` counts its detectors.
FAULT = np.dtype([("weight", np.float32), ("cost", np.float32), ("fired", np.int32), ("is_start", np.int32)])
OPTION = np.dtype([("fault", np.int32), ("delay", np.int32)])  # a fault, so many cycles later
ENDING = np.dtype([("detectors_hash", np.uint64), ("fault", np.int64)])
# A set that holds several starting faults is found from each of them, so its weight is divided by `num_starts`.
PARTIAL_SET = np.dtype([("weight", np.float32), ("fired", np.int16), ("num_starts", np.int16), ("key", np.uint64)])


class FaultIndex(NamedTuple):
    """Finds faults by their detectors."""

    rows: np.ndarray  # as in `faults.py`
    faults: np.ndarray  # FAULT
    option_starts: np.ndarray  # for each detector, where its options start
    options: np.ndarray  # OPTION: the faults that fire each detector
    endings: np.ndarray  # ENDING: a hash table of each fault at each delay


class SetBeam(NamedTuple):
    """The partial sets of two sizes in a row. They take turns in the two halves of `sets` and `rows`."""

    sets: np.ndarray  # PARTIAL_SET
    rows: np.ndarray  # the sum of each set's faults
    slots: np.ndarray  # int32: a hash table of the larger sets, which count from 1
    ratings: np.ndarray  # uint8: one for each extension of each smaller set
    histogram: np.ndarray  # of those ratings
    fired_words: np.ndarray  # the words in which the present set has fired detectors


@inlined
def _longest_delay(index: FaultIndex, fault: int) -> int:
    """The most cycles by which a fault can be delayed within its row."""
    in_second_cycle = np.uint64(0)
    for word in range(len(index.rows) - 2):
        in_second_cycle |= index.rows[fault, word] & _SECOND_CYCLE
    return CYCLES - 2 if in_second_cycle else CYCLES - 1


@inlined
def _enter_options(index: FaultIndex, fault: int, delay: int, only_count: bool) -> None:
    """One pass of a counting sort. The first pass counts each detector's options, and the second fills them in."""
    for word in range(len(index.rows) - 2):
        bits = index.rows[fault, word] << np.uint64(delay)
        while bits:
            detector = 64 * word + lowest_bit(bits)
            bits &= bits - np.uint64(1)
            if only_count:
                index.option_starts[detector] += 1
            else:
                index.option_starts[detector] -= 1
                option = index.options[index.option_starts[detector]]
                option.fault = fault
                option.delay = delay


@inlined
def _enter_ending(index: FaultIndex, fault: int, delay: int) -> None:
    detectors_hash = delayed_hash(index.rows[fault, len(index.rows) - 2], delay)
    if detectors_hash:
        mask = len(index.endings) - 1
        slot = np.int64(detectors_hash) & mask
        while index.endings[slot].detectors_hash:
            slot = (slot + 1) & mask
        index.endings[slot].detectors_hash = detectors_hash
        index.endings[slot].fault = fault


@kernel
def index_faults(arrays: FaultIndex, num_faults: int) -> None:
    """Fills in the options and the endings. The caller sets `option_starts` and `endings` to zero."""
    index = unchecked(arrays)
    for fault in range(num_faults):
        for delay in range(_longest_delay(index, fault) + 1):
            _enter_options(index, fault, delay, True)
    for detector in range(1, len(index.option_starts)):
        index.option_starts[detector] += index.option_starts[detector - 1]
    for fault in range(num_faults):
        for delay in range(_longest_delay(index, fault) + 1):
            _enter_options(index, fault, delay, False)
            _enter_ending(index, fault, delay)


@inlined
def _weight_of_endings(index: FaultIndex, detectors_hash: np.uint64, logicals: np.uint64, num_starts: int) -> float:
    """The weight of all the faults that would complete a set with this effect to a logical set."""
    mask = len(index.endings) - 1
    total = 0.0
    slot = np.int64(detectors_hash) & mask
    while index.endings[slot].detectors_hash:
        ending = index.endings[slot]
        if ending.detectors_hash == detectors_hash and index.rows[ending.fault, len(index.rows) - 1] != logicals:
            fault = index.faults[ending.fault]
            total += fault.weight / (num_starts + fault.is_start)
        slot = (slot + 1) & mask
    return total


@inlined
def _lowest_fired_detector(beam: SetBeam, member: int) -> tuple[int, int]:
    """Also fills in `fired_words` for this member of the beam, and returns their number."""
    num_words = 0
    for word in range(len(beam.rows) - 2):
        beam.fired_words[num_words] = word
        num_words += beam.rows[member, word] != 0
    first_word = beam.fired_words[0]
    return 64 * first_word + lowest_bit(beam.rows[member, first_word]), num_words


@inlined
def _rate_extensions(
    index: FaultIndex, beam: SetBeam, begin: int, end: int, penalty: float, most_fired: int
) -> tuple[float, int]:
    """Rates every extension of the sets from `begin` to `end`.

    Returns the weight of the logical sets that are two faults larger, and the number of extensions that were rated.
    """
    words = len(beam.rows) - 2
    heaviest = _LEAST_WEIGHT
    for member in range(begin, end):
        heaviest = max(heaviest, beam.sets[member].weight)
    total = 0.0
    num_rated = 0
    for member in range(begin, end):
        own = beam.sets[member]
        detector, num_words = _lowest_fired_detector(beam, member)
        first_option = index.option_starts[detector]
        end_option = index.option_starts[detector + 1]
        if num_rated + end_option - first_option > len(beam.ratings):
            break
        own_cost = np.log(heaviest / max(own.weight, _LEAST_WEIGHT))
        for entry in range(first_option, end_option):
            option = index.options[entry]
            fault = index.faults[option.fault]
            cleared = 0
            for place in range(num_words):
                word = beam.fired_words[place]
                cleared += count_bits(
                    beam.rows[member, word] & index.rows[option.fault, word] << np.uint64(option.delay)
                )
            fired = own.fired + fault.fired - 2 * cleared
            rating = _NEVER_KEPT
            if fired:
                rating = min(np.int64(_RATINGS_A_NAT * (own_cost + fault.cost + penalty * fired)), _WORST_RATING)
            beam.ratings[num_rated] = rating
            beam.histogram[rating] += 1
            num_rated += 1
            if 0 < fired <= most_fired:  # One more fault might complete it.
                detectors_hash = beam.rows[member, words] ^ delayed_hash(index.rows[option.fault, words], option.delay)
                logicals = beam.rows[member, words + 1] ^ index.rows[option.fault, words + 1]
                endings = _weight_of_endings(index, detectors_hash, logicals, own.num_starts + fault.is_start)
                total += own.weight * fault.weight * endings
    return total, num_rated


@inlined
def _extend(index: FaultIndex, beam: SetBeam, member: int, entry: int, new: int) -> bool:
    """Adds an option to a member of the beam. Returns True if that made the set `new`, and False if it joined one."""
    own = beam.sets[member]
    option = index.options[entry]
    fault = index.faults[option.fault]
    words = len(beam.rows) - 2
    detectors_hash = beam.rows[member, words] ^ delayed_hash(index.rows[option.fault, words], option.delay)
    logicals = beam.rows[member, words + 1] ^ index.rows[option.fault, words + 1]
    num_starts = own.num_starts + fault.is_start
    key = (detectors_hash ^ logicals) + np.uint64(num_starts) * _ODD_MULTIPLIER

    mask = len(beam.slots) - 1
    slot = np.int64(key) & mask
    while beam.slots[slot]:
        known = beam.sets[beam.slots[slot] - 1]
        if known.key == key:
            known.weight += own.weight * fault.weight
            return False
        slot = (slot + 1) & mask
    beam.slots[slot] = new + 1

    fired = 0
    for word in range(words):
        beam.rows[new, word] = beam.rows[member, word] ^ index.rows[option.fault, word] << np.uint64(option.delay)
        fired += count_bits(beam.rows[new, word])
    beam.rows[new, words] = detectors_hash
    beam.rows[new, words + 1] = logicals
    grown = beam.sets[new]
    grown.weight = own.weight * fault.weight
    grown.fired = fired
    grown.num_starts = num_starts
    grown.key = key
    return True


@inlined
def _keep_best(index: FaultIndex, beam: SetBeam, begin: int, end: int, num_rated: int, width: int, new: int) -> int:
    """Makes sets, from `new` on, of the `width` extensions with the best ratings. Returns where those sets end."""
    last_rating = 0
    room_at_last_rating = width
    while last_rating < _WORST_RATING and beam.histogram[last_rating] < room_at_last_rating:
        room_at_last_rating -= beam.histogram[last_rating]
        last_rating += 1
    for slot in range(len(beam.slots)):
        beam.slots[slot] = 0
    extension = 0
    for member in range(begin, end):
        if extension == num_rated:
            break
        detector, _ = _lowest_fired_detector(beam, member)
        for entry in range(index.option_starts[detector], index.option_starts[detector + 1]):
            rating = beam.ratings[extension]
            extension += 1
            if rating < last_rating or (rating == last_rating and room_at_last_rating > 0):
                room_at_last_rating -= rating == last_rating
                new += _extend(index, beam, member, entry, new)
    return new


@kernel
def count_sets(
    index_arrays: FaultIndex,
    beam_arrays: SetBeam,
    num_starts: int,
    width: int,
    penalty: float,
    most_fired: int,
    factors: np.ndarray,
    cutoff: float,
    totals: np.ndarray,
) -> int:
    """Adds the weights of the logical sets of each size, times `factors`, to `totals`. Returns the steps taken.

    The beam begins with so many sets of one fault. Each fired detector makes a set less promising by `penalty`, and no
    fault fires more than `most_fired`. The search stops early once the sum is past `cutoff`.
    """
    index = unchecked(index_arrays)
    beam = unchecked(beam_arrays)
    words = len(beam.rows) - 2
    for member in range(num_starts):
        endings = _weight_of_endings(index, beam.rows[member, words], beam.rows[member, words + 1], np.int64(1))
        totals[2] += factors[2] * beam.sets[member].weight * endings
    total = totals[1] + totals[2]

    half = len(beam.sets) // 2
    begin = 0
    end = num_starts
    steps = 0
    for size in range(3, len(factors)):
        for rating in range(NUM_RATINGS):
            beam.histogram[rating] = 0
        weight, num_rated = _rate_extensions(index, beam, begin, end, penalty, most_fired)
        totals[size] = factors[size] * weight
        total += totals[size]
        steps += num_rated
        if total > cutoff or size == len(factors) - 1:
            break
        other_half = half - begin
        end = _keep_best(index, beam, begin, end, num_rated, width, other_half)
        begin = other_half
        steps += 4 * (end - begin)  # Making a set costs about as much as rating four.
    return steps
