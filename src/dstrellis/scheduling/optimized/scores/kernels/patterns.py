"""Finds light patterns, which are sets of data errors and hooks that make a logical operator.

This is information-set decoding: in a random basis of the columns, a light pattern often has only one or two
columns outside the basis.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import count_bits, lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked


class Tableau(NamedTuple):
    """A column is its sum of basis columns, a bit for each, and then the hash of the logicals that this leaves."""

    columns: np.ndarray  # uint64, shape (words + 1, columns + 1). The last is zero.
    basis: np.ndarray  # int64 by bit: the column, or -1
    keys: np.ndarray  # uint64 by column, random
    outside: np.ndarray  # int64: room for the columns that are not in the basis
    heads: np.ndarray  # uint64: room for their first words
    words: int


class Patterns(NamedTuple):
    """By size, up to a capacity for each."""

    members: np.ndarray  # int32, a row for each size times capacity, with the columns
    keys: np.ndarray  # uint64, shape (sizes, capacity)
    counts: np.ndarray
    tries: np.ndarray  # the bases in which that size was looked for
    seen: np.ndarray  # uint64: a hash table of the keys


@inlined
def _pivot(tableau: Tableau, column: int, bit: int) -> None:
    columns = tableau.columns
    word = bit >> 6
    shift = np.uint64(bit & 63)
    for other in range(len(columns)):
        if other != column and columns[word, other] >> shift & np.uint64(1):
            for row in range(tableau.words + 1):
                columns[row, other] ^= columns[row, column]
            columns[word, other] ^= np.uint64(1) << shift
    for row in range(tableau.words + 1):
        columns[row, column] = 0
    columns[word, column] = np.uint64(1) << shift
    tableau.basis[bit] = column


@inlined
def _bit_for(tableau: Tableau, column: int, chance: int, free_only: bool) -> int:
    """A random bit of the column, or -1."""
    chosen = -1
    count = 0
    for word in range(tableau.words):
        bits = tableau.columns[word, column]
        while bits:
            bit = 64 * word + lowest_bit(bits)
            bits = bits & bits - np.uint64(1)
            if not free_only or tableau.basis[bit] < 0:
                count += 1
                chosen = bit if chance % count == 0 else chosen
                chance = (chance * 48271 + 11) & 0x7FFFFFFF
                chance ^= chance >> 13
    return chosen


@inlined
def _note(tableau: Tableau, found: Patterns, a: int, b: int, largest: int) -> None:
    columns = tableau.columns
    none = len(tableau.columns) - 1
    capacity = len(found.keys)
    size = 1 + (b != none)
    for word in range(tableau.words):
        size += count_bits(columns[word, a] ^ columns[word, b])
    if size > largest or found.counts[size] == capacity or columns[tableau.words, a] == columns[tableau.words, b]:
        return
    row = size * capacity + found.counts[size]
    key = tableau.keys[a] ^ tableau.keys[b]
    place = 1 + (b != none)
    found.members[row, 0] = a
    found.members[row, 1] = b
    for word in range(tableau.words):
        bits = columns[word, a] ^ columns[word, b]
        while bits:
            member = tableau.basis[64 * word + lowest_bit(bits)]
            bits = bits & bits - np.uint64(1)
            found.members[row, place], key, place = member, key ^ tableau.keys[member], place + 1
    slot = np.int64(key) & len(found.seen) - 1
    while found.seen[slot]:
        if found.seen[slot] == key:
            return
        slot = slot + 1 & len(found.seen) - 1
    found.seen[slot] = found.keys[size, found.counts[size]] = key
    found.counts[size] += 1


@inlined
def _try_pairs(tableau: Tableau, found: Patterns, largest: int) -> None:
    outside = tableau.outside
    count = 0
    for column in range(len(outside)):
        outside[column] = column
    for bit in range(len(tableau.basis)):
        if tableau.basis[bit] >= 0:
            outside[tableau.basis[bit]] = -1
    for column in range(len(outside)):
        if outside[column] >= 0:
            outside[count], tableau.heads[count], count = column, tableau.columns[0, column], count + 1
    for a in range(count - 1):
        head = tableau.heads[a]
        for b in range(a + 1, count):
            if count_bits(head ^ tableau.heads[b]) < largest:
                _note(tableau, found, outside[a], outside[b], largest)


@kernel
def find_patterns(tableau_arrays: Tableau, pattern_arrays: Patterns, chances: np.ndarray) -> None:
    """`chances` has a row of random numbers under 2 ** 31 for each try, and a pair in it for each exchange."""
    tableau = unchecked(tableau_arrays)
    found = unchecked(pattern_arrays)
    count = len(tableau.columns) - 1
    largest = len(found.counts) - 1
    for column in range(count):
        bit = _bit_for(tableau, column, 0, True)
        if bit >= 0:
            _pivot(tableau, column, bit)
    for attempt in range(len(chances)):
        for exchange in range(0, chances.shape[1] - 1, 2):
            column = chances[attempt, exchange] % count
            bit = _bit_for(tableau, column, chances[attempt, exchange + 1], False)
            if bit >= 0:
                _pivot(tableau, column, bit)
        for size in range(largest + 1):
            found.tries[size] += found.counts[size] < len(found.keys)
        _try_pairs(tableau, found, largest)
        while found.counts[largest] == len(found.keys):
            largest -= 1
