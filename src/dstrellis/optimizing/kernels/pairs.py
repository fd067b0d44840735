"""The chance that the best decoder fails on one fault or two, from a table of their syndromes.

Faults that differ only in time are one error. Two sets of faults can be confused only if their errors can, so the
pairs of errors are sifted first. That is done for one class of syndromes at a time, which keeps the tables in cache.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.jit.short_loops import inlined, kernel
from dstrellis.jit.views import unchecked
from dstrellis.optimizing.kernels.faults import later

OUTCOME = np.dtype([("syndrome", np.uint64), ("logicals", np.uint64), ("chance", np.float64)])
SINGLE = np.dtype([*OUTCOME.descr, ("start", np.uint64), ("is_brief", np.int64)])  # `start` hashes its first cycle.
ERROR = np.dtype([("syndrome", np.uint64), ("logicals", np.uint64), ("begin", np.int64), ("end", np.int64)])
MOST_TIMINGS = 5  # of a pair of faults
_MIXED = np.uint32(1)


class Singles(NamedTuple):
    faults: np.ndarray  # SINGLE, by error
    errors: np.ndarray  # ERROR, by class. A class is a linear hash of the syndrome.
    begins: np.ndarray  # by class


class Table(NamedTuple):
    marks: np.ndarray  # uint32 by an error's syndrome: a hash of its logicals, or that there are several
    pairs: np.ndarray  # int32, shape (pairs, 3): two errors, and the place of their mark
    slots: np.ndarray  # int32, zero at first: an outcome's number, counted over all classes
    outcomes: np.ndarray  # OUTCOME
    rivals: np.ndarray  # int32, shape (outcomes, 2): an outcome, and the first with the same syndrome


class Counts(NamedTuple):
    earlier: int  # the outcomes of the classes before, plus one
    outcomes: int
    rivals: int


@inlined
def _note(table: Table, counts: Counts, syndrome: np.uint64, logicals: np.uint64, chance: float) -> Counts:
    slot, first = np.int64(syndrome) & len(table.slots) - 1, -1
    while table.slots[slot] >= counts.earlier:
        known = table.slots[slot] - counts.earlier
        outcome = table.outcomes[known]
        if outcome.syndrome == syndrome:
            if outcome.logicals == logicals:
                outcome.chance += chance
                return counts
            first = known if first < 0 else first
        slot = slot + 1 & len(table.slots) - 1
    table.slots[slot], new = counts.earlier + counts.outcomes, table.outcomes[counts.outcomes]
    new.syndrome, new.logicals, new.chance = syndrome, logicals, chance
    table.rivals[counts.rivals, 0], table.rivals[counts.rivals, 1] = counts.outcomes, first
    return Counts(counts.earlier, counts.outcomes + 1, counts.rivals + (first >= 0))


@inlined
def _note_later(table: Table, counts: Counts, a: np.void, b: np.void) -> Counts:
    """With b in a later cycle. If they span four cycles, no other pair looks the same."""
    logicals, chance = a["logicals"] ^ b["logicals"], a["chance"] * b["chance"]
    for cycles in range(1, 2 + b["is_brief"]):
        counts = _note(table, counts, a["syndrome"] ^ later(b["syndrome"], cycles), logicals, chance)
    return counts


@inlined
def _note_pair(table: Table, counts: Counts, a: np.void, b: np.void) -> Counts:
    together = later(a["syndrome"] ^ b["syndrome"], -1 if a["start"] == b["start"] else 0)
    counts = _note(table, counts, together, a["logicals"] ^ b["logicals"], a["chance"] * b["chance"])
    return _note_later(table, _note_later(table, counts, a, b), b, a)


@inlined
def _failures(table: Table, counts: Counts) -> float:
    """The chance of all outcomes but the likeliest of each syndrome."""
    total = 0.0
    for rival in range(counts.rivals):
        own, first = table.outcomes[table.rivals[rival, 0]], table.outcomes[table.rivals[rival, 1]]
        total += min(own.chance, first.chance)
        first.chance = max(own.chance, first.chance)
    return total


@inlined
def _sift(singles: Singles, table: Table, wanted: int) -> int:
    """Lists and marks the pairs of errors of a class, and returns their number. Doing nothing is an error too."""
    errors, begins, count = singles.errors, singles.begins, 0
    for one in range(len(begins) - 1):
        other = one ^ wanted
        for a in range(begins[one], begins[one + 1] if other <= one else 0):
            for b in range(begins[other], min(begins[other + 1], a + 1)):
                place = np.int64(errors[a].syndrome ^ errors[b].syndrome) & len(table.marks) - 1
                mark, old = np.uint32(errors[a].logicals ^ errors[b].logicals) | np.uint32(2), table.marks[place]
                table.marks[place] = mark if (old == 0) | (old == mark) else _MIXED
                table.pairs[count, 0], table.pairs[count, 1], table.pairs[count, 2], count = a, b, place, count + 1
    return count


@inlined
def _note_errors(singles: Singles, table: Table, counts: Counts, a: int, b: int) -> Counts:
    one, other = singles.errors[a], singles.errors[b]
    for first in range(one.begin, one.end):
        fault = singles.faults[first]
        if b == 0:
            counts = _note(table, counts, fault.syndrome, fault.logicals, fault.chance)
        if a == b:
            counts = _note_later(table, counts, fault, fault)
        for second in range(other.begin, min(other.end, first)):
            counts = _note_pair(table, counts, fault, singles.faults[second])
    return counts


@kernel
def sum_failures(single_arrays: Singles, table_arrays: Table, cutoff: float) -> tuple[float, int]:
    """Also returns the steps taken. Error 0 must be the one that does nothing. It stops once past the cutoff."""
    singles, table, counts, total, steps = unchecked(single_arrays), unchecked(table_arrays), Counts(1, 0, 0), 0.0, 0
    for wanted in range(len(singles.begins) - 1):
        counts, pairs = Counts(counts.earlier + counts.outcomes, 0, 0), _sift(singles, table, wanted)
        counts = _note(table, counts, np.uint64(0), np.uint64(0), 1.0)
        for pair in range(pairs):
            if table.marks[table.pairs[pair, 2]] == _MIXED:
                counts = _note_errors(singles, table, counts, table.pairs[pair, 0], table.pairs[pair, 1])
        for pair in range(pairs):
            table.marks[table.pairs[pair, 2]] = 0
        total, steps = total + _failures(table, counts), steps + pairs + 2 * counts.outcomes
        if total > cutoff:
            break
    return total, steps
