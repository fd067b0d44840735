"""Adds up the chance that the best decoder fails on one fault or two.

An *outcome* is a syndrome together with the logical operators that are flipped, and has the total probability of all
the faults and pairs of faults that give it. Of the outcomes with one syndrome, all but the likeliest are failures.

Listing every pair would be slow, so three things cut the work down:

- Faults that differ only in their timing leave the same *error*. Two pairs of faults can be confused only if their
  pairs of errors can. So the pairs of errors are first sifted into *groups* that have the same syndrome, and only the
  groups that flip different logical operators are looked into.
- The sifting takes one *bucket* of syndromes at a time, so that its tables stay in the cache. A bucket is the top
  bits of a syndrome's hash, which is linear.
- A move leaves most groups as they were, so their results are remembered by a hash of their contents.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked
from dstrellis.scheduling.optimized.scores.kernels.faults import FIRST_CYCLE, delayed_hash

OUTCOME = np.dtype([("syndrome", np.uint64), ("logicals", np.uint64), ("probability", np.float64)])
# `first_cycle` is a hash of the detectors that the fault fires in its first cycle.
SINGLE_FAULT = np.dtype([*OUTCOME.descr, ("first_cycle", np.uint64), ("is_in_one_cycle", np.int64)])
# An error's faults are those from `begin` to `end`, and `content` is a hash of them.
ERROR = np.dtype([*OUTCOME.descr[:2], ("content", np.uint64), ("begin", np.int32), ("end", np.int32)])
# Two errors, the slot of their syndrome, and the next pair of their group.
PAIR = np.dtype([(name, np.int32) for name in ("a", "b", "slot", "next")])
GROUP_RESULT = np.dtype([("content", np.uint64), ("failures", np.float64)])

TIMINGS_A_PAIR = 5  # Two faults are in the same cycle, or either is one or two cycles later.
_NO_ERROR = 0  # the index of the error that does nothing
_EMPTY = 0
_MIXED = 1  # the mark of a slot whose pairs flip different logical operators
_NEVER_EMPTY_OR_MIXED = 2  # This bit is set in every other mark.
_LEAST_SLOTS = 16


class SortedFaults(NamedTuple):
    faults: np.ndarray  # SINGLE_FAULT, sorted by error
    errors: np.ndarray  # ERROR, sorted by bucket
    bucket_starts: np.ndarray


class PairGroups(NamedTuple):
    """The first two arrays have a slot for each hash of a syndrome. They are zero before and after each bucket."""

    marks: np.ndarray  # int32: a hash of the logical operators that the slot's pairs flip
    first_pair: np.ndarray  # int32: the head of the list of the slot's pairs
    pairs: np.ndarray  # PAIR, from index 1
    remembered: np.ndarray  # GROUP_RESULT, by a hash of a group's contents


class OutcomeTable(NamedTuple):
    slots: np.ndarray  # int32, zero at first. An entry numbers an outcome, counting through all the groups so far.
    outcomes: np.ndarray  # OUTCOME, of the present group
    rivals: np.ndarray  # A row has an outcome, and the first outcome with the same syndrome.


class TableState(NamedTuple):
    """How much of the table the present group uses."""

    slot_mask: int
    first_number: int  # A slot with a lower number is left from an earlier group, and counts as empty.
    num_outcomes: int
    num_rivals: int


@kernel
def hash_each_cycle(rows: np.ndarray, key_of_bit: np.ndarray, hashes: np.ndarray) -> None:
    """Adds the keys of the checks that each fault fires in its two cycles to `hashes[cycle, fault]`."""
    for fault in range(len(rows)):
        for word in range(rows.shape[1] - 2):
            for cycle in range(2):
                bits = rows[fault, word] >> np.uint64(cycle) & FIRST_CYCLE
                while bits:
                    hashes[cycle, fault] ^= key_of_bit[64 * word + np.int64(lowest_bit(bits))]
                    bits &= bits - np.uint64(1)


@inlined
def _add_outcome(
    table: OutcomeTable, state: TableState, syndrome: np.uint64, logicals: np.uint64, probability: float
) -> TableState:
    slot = np.int64(syndrome) & state.slot_mask
    first_with_syndrome = -1
    while table.slots[slot] >= state.first_number:
        index = table.slots[slot] - state.first_number
        known = table.outcomes[index]
        if known.syndrome == syndrome:
            if known.logicals == logicals:
                known.probability += probability
                return state
            if first_with_syndrome < 0:
                first_with_syndrome = index
        slot = (slot + 1) & state.slot_mask
    table.slots[slot] = state.first_number + state.num_outcomes
    new = table.outcomes[state.num_outcomes]
    new.syndrome = syndrome
    new.logicals = logicals
    new.probability = probability
    table.rivals[state.num_rivals, 0] = state.num_outcomes
    table.rivals[state.num_rivals, 1] = first_with_syndrome
    has_rival = first_with_syndrome >= 0
    return TableState(state.slot_mask, state.first_number, state.num_outcomes + 1, state.num_rivals + has_rival)


@inlined
def _add_with_b_later(table: OutcomeTable, state: TableState, a: np.void, b: np.void) -> TableState:
    """Adds the outcomes with fault b in a later cycle. If the two spanned four cycles, no other pair would match."""
    logicals = a["logicals"] ^ b["logicals"]
    probability = a["probability"] * b["probability"]
    for delay in range(1, 2 + b["is_in_one_cycle"]):
        state = _add_outcome(table, state, a["syndrome"] ^ delayed_hash(b["syndrome"], delay), logicals, probability)
    return state


@inlined
def _add_all_timings(table: OutcomeTable, state: TableState, a: np.void, b: np.void) -> TableState:
    # A syndrome is always written from its first fired cycle, and two faults can cancel in theirs.
    delay = -1 if a["first_cycle"] == b["first_cycle"] else 0
    together = delayed_hash(a["syndrome"] ^ b["syndrome"], delay)
    state = _add_outcome(table, state, together, a["logicals"] ^ b["logicals"], a["probability"] * b["probability"])
    state = _add_with_b_later(table, state, a, b)
    return _add_with_b_later(table, state, b, a)


@inlined
def _add_pair_of_errors(singles: SortedFaults, table: OutcomeTable, state: TableState, a: int, b: int) -> TableState:
    """Adds the outcomes of all the faults of the errors a and b, where a is the greater."""
    if a == _NO_ERROR:
        state = _add_outcome(table, state, np.uint64(0), np.uint64(0), 1.0)
    for first in range(singles.errors[a].begin, singles.errors[a].end):
        fault = singles.faults[first]
        if b == _NO_ERROR:
            state = _add_outcome(table, state, fault.syndrome, fault.logicals, fault.probability)
        if a == b:
            state = _add_with_b_later(table, state, fault, fault)
        for second in range(singles.errors[b].begin, min(singles.errors[b].end, first)):
            state = _add_all_timings(table, state, fault, singles.faults[second])
    return state


@inlined
def _failures(table: OutcomeTable, state: TableState) -> float:
    """The probability of all outcomes but the likeliest of each syndrome."""
    total = 0.0
    for rival in range(state.num_rivals):
        own = table.outcomes[table.rivals[rival, 0]]
        likeliest = table.outcomes[table.rivals[rival, 1]]
        total += min(own.probability, likeliest.probability)
        likeliest.probability = max(own.probability, likeliest.probability)
    return total


@inlined
def _list_pairs(singles: SortedFaults, groups: PairGroups, bucket: int) -> int:
    """Lists the pairs of errors whose syndrome is in this bucket, and marks their slots. Returns where they end."""
    errors = singles.errors
    starts = singles.bucket_starts
    end = 1
    for bucket_of_a in range(len(starts) - 1):
        bucket_of_b = bucket_of_a ^ bucket
        if bucket_of_b > bucket_of_a:
            continue
        for a in range(starts[bucket_of_a], starts[bucket_of_a + 1]):
            for b in range(starts[bucket_of_b], min(starts[bucket_of_b + 1], a + 1)):
                slot = np.int64(errors[a].syndrome ^ errors[b].syndrome) & (len(groups.marks) - 1)
                mark = np.int32(errors[a].logicals ^ errors[b].logicals) | _NEVER_EMPTY_OR_MIXED
                old_mark = groups.marks[slot]
                groups.marks[slot] = mark if (old_mark == _EMPTY) | (old_mark == mark) else _MIXED
                pair = groups.pairs[end]
                pair.a = a
                pair.b = b
                pair.slot = slot
                end += 1
    return end


@inlined
def _link_mixed_groups(groups: PairGroups, end: int) -> int:
    """Keeps only the pairs in mixed slots, and links those of each slot. Clears the marks, and returns the new end."""
    kept = 1
    for index in range(1, end):  # It has no branch, because that could not be predicted.
        pair = groups.pairs[index]
        is_mixed = groups.marks[pair.slot] == _MIXED
        groups.marks[pair.slot] = is_mixed
        new = groups.pairs[kept]
        new.a = pair.a
        new.b = pair.b
        new.slot = pair.slot
        kept += is_mixed
    for index in range(1, kept):
        pair = groups.pairs[index]
        pair.next = groups.first_pair[pair.slot]
        groups.first_pair[pair.slot] = index
        groups.marks[pair.slot] = _EMPTY
    return kept


@inlined
def _survey_group(singles: SortedFaults, groups: PairGroups, index: int) -> tuple[np.uint64, int]:
    """A hash of the contents of the group that starts at this pair, and a bound on the number of its outcomes."""
    content = np.uint64(0)
    most_outcomes = 1
    while index:
        pair = groups.pairs[index]
        a = singles.errors[pair.a]
        b = singles.errors[pair.b]
        content += a.content * b.content
        most_outcomes += (a.end - a.begin) * (1 + TIMINGS_A_PAIR * (b.end - b.begin))
        index = pair.next
    return content, most_outcomes


@kernel
def sum_failures(
    single_arrays: SortedFaults, group_arrays: PairGroups, table_arrays: OutcomeTable
) -> tuple[float, int, int]:
    """Returns the chance of failure, and the numbers of pairs of errors and of outcomes that it went through."""
    singles = unchecked(single_arrays)
    groups = unchecked(group_arrays)
    table = unchecked(table_arrays)
    state = TableState(0, 1, 0, 0)
    total = 0.0
    num_pairs = 0
    for bucket in range(len(singles.bucket_starts) - 1):
        end = _list_pairs(singles, groups, bucket)
        num_pairs += end
        for member in range(1, _link_mixed_groups(groups, end)):
            slot = groups.pairs[member].slot
            index = groups.first_pair[slot]
            groups.first_pair[slot] = 0
            if not index:  # An earlier member has dealt with this group.
                continue
            content, most_outcomes = _survey_group(singles, groups, index)
            result = groups.remembered[np.int64(content >> np.uint64(32)) & (len(groups.remembered) - 1)]
            if result.content != content:
                num_slots = _LEAST_SLOTS
                while num_slots < min(2 * most_outcomes, len(table.slots)):
                    num_slots *= 2
                state = TableState(num_slots - 1, state.first_number + state.num_outcomes, 0, 0)
                while index:
                    pair = groups.pairs[index]
                    state = _add_pair_of_errors(singles, table, state, pair.a, pair.b)
                    index = pair.next
                result.content = content
                result.failures = _failures(table, state)
            total += result.failures
    return total, num_pairs, state.first_number
