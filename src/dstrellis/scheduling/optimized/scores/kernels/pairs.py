"""The chance that the best decoder fails on one fault or two, from tables of their syndromes.

Faults that differ only in time are one error. Two sets of faults can be confused only if their errors can, so the
pairs of errors are first sifted into groups that look alike. That is done for one class of syndromes at a time, which
keeps the tables in cache. A move leaves most groups as they were, so their results are remembered.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked
from dstrellis.scheduling.optimized.scores.kernels.faults import FIRST_CYCLE, later

OUTCOME = np.dtype([("syndrome", np.uint64), ("logicals", np.uint64), ("chance", np.float64)])
SINGLE = np.dtype([*OUTCOME.descr, ("start", np.uint64), ("is_brief", np.int64)])  # `start` hashes its first cycle.
# Its faults are those from `begin` to `end`, and `content` hashes them.
ERROR = np.dtype([*OUTCOME.descr[:2], ("content", np.uint64), ("begin", np.int32), ("end", np.int32)])
PAIR = np.dtype([(name, np.int32) for name in ("a", "b", "place", "next")])
RESULT = np.dtype([("content", np.uint64), ("failures", np.float64)])
MOST_TIMINGS = 5  # of a pair of faults
_MIXED = 1


class Singles(NamedTuple):
    faults: np.ndarray  # SINGLE, by error
    errors: np.ndarray  # ERROR, by class. A class is a linear hash of the syndrome.
    begins: np.ndarray  # by class


class Groups(NamedTuple):
    marks: np.ndarray  # int32, zero at first, by a pair's syndrome: a hash of its logicals, or that there are several
    heads: np.ndarray  # int32, zero at first, likewise: the first of a list of pairs
    pairs: np.ndarray  # PAIR, from 1
    results: np.ndarray  # RESULT, by a hash of a group's contents


class Table(NamedTuple):
    slots: np.ndarray  # int32, zero at first: an outcome's number, counted over all groups
    outcomes: np.ndarray  # OUTCOME
    rivals: np.ndarray  # int32, shape (outcomes, 2): an outcome, and the first with the same syndrome


class Tally(NamedTuple):
    mask: int  # of the slots that this group uses
    earlier: int  # the outcomes of the groups before, plus one
    outcomes: int
    rivals: int


@kernel
def hash_cycles(rows: np.ndarray, keys: np.ndarray, hashes: np.ndarray) -> None:
    """Adds to `hashes[cycle, row]` the keys of the row's detectors, for two cycles. `keys` is by bit."""
    for row in range(len(rows)):
        for word in range(rows.shape[1] - 2):
            for cycle in range(2):
                bits = rows[row, word] >> np.uint64(cycle) & FIRST_CYCLE
                while bits:
                    hashes[cycle, row] ^= keys[64 * word + np.int64(lowest_bit(bits))]
                    bits &= bits - np.uint64(1)


@inlined
def _note(table: Table, tally: Tally, syndrome: np.uint64, logicals: np.uint64, chance: float) -> Tally:
    slot = np.int64(syndrome) & tally.mask
    first = -1
    while table.slots[slot] >= tally.earlier:
        known = table.slots[slot] - tally.earlier
        outcome = table.outcomes[known]
        if outcome.syndrome == syndrome:
            if outcome.logicals == logicals:
                outcome.chance += chance
                return tally
            first = known if first < 0 else first
        slot = slot + 1 & tally.mask
    table.slots[slot], new = tally.earlier + tally.outcomes, table.outcomes[tally.outcomes]
    new.syndrome = syndrome
    new.logicals = logicals
    new.chance = chance
    table.rivals[tally.rivals, 0] = tally.outcomes
    table.rivals[tally.rivals, 1] = first
    return Tally(tally.mask, tally.earlier, tally.outcomes + 1, tally.rivals + (first >= 0))


@inlined
def _note_later(table: Table, tally: Tally, a: np.void, b: np.void) -> Tally:
    """With b in a later cycle. If they span four cycles, no other pair looks the same."""
    logicals = a["logicals"] ^ b["logicals"]
    chance = a["chance"] * b["chance"]
    for cycles in range(1, 2 + b["is_brief"]):
        tally = _note(table, tally, a["syndrome"] ^ later(b["syndrome"], cycles), logicals, chance)
    return tally


@inlined
def _note_pair(table: Table, tally: Tally, a: np.void, b: np.void) -> Tally:
    together = later(a["syndrome"] ^ b["syndrome"], -1 if a["start"] == b["start"] else 0)
    tally = _note(table, tally, together, a["logicals"] ^ b["logicals"], a["chance"] * b["chance"])
    return _note_later(table, _note_later(table, tally, a, b), b, a)


@inlined
def _failures(table: Table, tally: Tally) -> float:
    """The chance of all outcomes but the likeliest of each syndrome."""
    total = 0.0
    for rival in range(tally.rivals):
        own = table.outcomes[table.rivals[rival, 0]]
        first = table.outcomes[table.rivals[rival, 1]]
        total += min(own.chance, first.chance)
        first.chance = max(own.chance, first.chance)
    return total


@inlined
def _note_errors(singles: Singles, table: Table, tally: Tally, a: int, b: int) -> Tally:
    one = singles.errors[a]
    other = singles.errors[b]
    if a == 0:
        tally = _note(table, tally, np.uint64(0), np.uint64(0), 1.0)
    for first in range(one.begin, one.end):
        fault = singles.faults[first]
        if b == 0:
            tally = _note(table, tally, fault.syndrome, fault.logicals, fault.chance)
        if a == b:
            tally = _note_later(table, tally, fault, fault)
        for second in range(other.begin, min(other.end, first)):
            tally = _note_pair(table, tally, fault, singles.faults[second])
    return tally


@inlined
def _sift(singles: Singles, groups: Groups, wanted: int) -> int:
    """Lists and marks the pairs of errors of a class, and returns where they end. Doing nothing is an error too."""
    errors = singles.errors
    begins = singles.begins
    end = 1
    for one in range(len(begins) - 1):
        other = one ^ wanted
        for a in range(begins[one], begins[one + 1] if other <= one else 0):
            for b in range(begins[other], min(begins[other + 1], a + 1)):
                place = np.int64(errors[a].syndrome ^ errors[b].syndrome) & len(groups.marks) - 1
                mark = np.int32(errors[a].logicals ^ errors[b].logicals) | 2
                old = groups.marks[place]
                groups.marks[place] = mark if (old == 0) | (old == mark) else _MIXED
                pair = groups.pairs[end]
                end = end + 1
                pair.a = a
                pair.b = b
                pair.place = place
    return end


@inlined
def _link(groups: Groups, end: int) -> int:
    """Keeps the pairs whose mark is mixed, in a list for each. Clears the marks, and returns the new end."""
    kept = 1
    for index in range(1, end):
        pair = groups.pairs[index]
        new = groups.pairs[kept]
        new.a, new.b, new.place, is_mixed = pair.a, pair.b, pair.place, groups.marks[pair.place] == _MIXED
        groups.marks[pair.place] = is_mixed
        kept = kept + is_mixed
    for index in range(1, kept):
        pair = groups.pairs[index]
        pair.next = groups.heads[pair.place]
        groups.heads[pair.place] = index
        groups.marks[pair.place] = 0
    return kept


@inlined
def _survey(singles: Singles, groups: Groups, index: int) -> tuple[np.uint64, int]:
    """Of a group: a hash of its contents, and a bound on its outcomes."""
    content = np.uint64(0)
    most = 1
    while index:
        pair = groups.pairs[index]
        a = singles.errors[pair.a]
        b = singles.errors[pair.b]
        index = pair.next
        content = content + a.content * b.content
        most = most + (a.end - a.begin) * (1 + MOST_TIMINGS * (b.end - b.begin))
    return content, most


@kernel
def sum_failures(single_arrays: Singles, group_arrays: Groups, table_arrays: Table) -> tuple[float, int, int]:
    """Also returns the pairs of errors and the outcomes that it met. Error 0 must be the one that does nothing."""
    singles = unchecked(single_arrays)
    groups = unchecked(group_arrays)
    table = unchecked(table_arrays)
    tally = Tally(0, 1, 0, 0)
    total = 0.0
    pairs = 0
    for wanted in range(len(singles.begins) - 1):
        end = _sift(singles, groups, wanted)
        pairs += end
        for first in range(1, _link(groups, end)):
            place = groups.pairs[first].place
            index = groups.heads[place]
            groups.heads[place] = 0
            if not index:
                continue
            content, most = _survey(singles, groups, index)
            result = groups.results[np.int64(content >> np.uint64(32)) & len(groups.results) - 1]
            if result.content != content:
                size = 16
                while size < min(2 * most, len(table.slots)):
                    size *= 2
                tally = Tally(size - 1, tally.earlier + tally.outcomes, 0, 0)
                while index:
                    pair = groups.pairs[index]
                    tally = _note_errors(singles, table, tally, pair.a, pair.b)
                    index = pair.next
                result.content = content
                result.failures = _failures(table, tally)
            total += result.failures
    return total, pairs, tally.earlier
