"""Finds light patterns, which are sets of data errors and hooks that make a logical operator.

This is information-set decoding. Some of the errors form a basis of all their syndromes. Any other error, or pair of
errors, is then cancelled by just one set of basis errors. In a random basis, a light pattern often has only one or two
errors outside it, and so it is found.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import count_bits, lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked

_NO_BIT = -1
_IN_BASIS = -1


class ErrorsInBasis(NamedTuple):
    """Each error is a column. Its bits name the basis errors that cancel its syndrome.

    The word after those bits is a hash of the logical operators that the error and those basis errors flip together.
    """

    columns: np.ndarray  # uint64, of shape (words + 1, errors + 1). The last column is zero, and stands for no error.
    error_of_bit: np.ndarray  # the basis error that each bit names, or -1
    hashes: np.ndarray  # a random word for each error
    outside: np.ndarray  # room for the errors that are not in the basis
    first_words: np.ndarray  # room for the first word of each of those
    words: int


class FoundPatterns(NamedTuple):
    """The distinct patterns so far, by size. Each size has room for equally many."""

    errors: np.ndarray  # int32. Pattern i of size s has the row s * capacity + i.
    hashes: np.ndarray  # of shape (sizes, capacity)
    counts: np.ndarray
    tries: np.ndarray  # for each size, the number of bases in which it was looked for
    seen: np.ndarray  # a hash table of the patterns' hashes


@inlined
def _put_into_basis(errors: ErrorsInBasis, error: int, bit: int) -> None:
    """One step of Gaussian elimination, in which this error takes the place of the one that the bit names."""
    columns = errors.columns
    word = bit >> 6
    own_bit = np.uint64(1) << np.uint64(bit & 63)
    for other in range(len(columns)):
        if other != error and columns[word, other] & own_bit:
            for row in range(errors.words + 1):
                columns[row, other] ^= columns[row, error]
            columns[word, other] ^= own_bit
    for row in range(errors.words + 1):
        columns[row, error] = 0
    columns[word, error] = own_bit
    errors.error_of_bit[bit] = error


@inlined
def _random_bit(errors: ErrorsInBasis, error: int, random: int, only_unused: bool) -> int:
    """A random one of the bits in an error's column, by reservoir sampling."""
    chosen = _NO_BIT
    count = 0
    for word in range(errors.words):
        bits = errors.columns[word, error]
        while bits:
            bit = 64 * word + lowest_bit(bits)
            bits &= bits - np.uint64(1)
            if not only_unused or errors.error_of_bit[bit] < 0:
                count += 1
                if random % count == 0:
                    chosen = bit
                random = (random * 48271 + 11) & 0x7FFFFFFF  # a congruential step, and a shift to mix its low bits
                random ^= random >> 13
    return chosen


@inlined
def _keep_if_pattern(errors: ErrorsInBasis, found: FoundPatterns, a: int, b: int, largest: int) -> None:
    """Takes the errors a and b with the basis errors that cancel them, if that is a light pattern and a new one."""
    columns = errors.columns
    no_error = len(columns) - 1
    capacity = len(found.hashes)
    num_outside = 1 if b == no_error else 2
    size = num_outside
    for word in range(errors.words):
        size += count_bits(columns[word, a] ^ columns[word, b])
    is_logical = columns[errors.words, a] != columns[errors.words, b]
    if size > largest or found.counts[size] == capacity or not is_logical:
        return

    row = size * capacity + found.counts[size]
    found.errors[row, 0] = a
    found.errors[row, 1] = b
    pattern_hash = errors.hashes[a] ^ errors.hashes[b]
    place = num_outside
    for word in range(errors.words):
        bits = columns[word, a] ^ columns[word, b]
        while bits:
            member = errors.error_of_bit[64 * word + lowest_bit(bits)]
            bits &= bits - np.uint64(1)
            found.errors[row, place] = member
            pattern_hash ^= errors.hashes[member]
            place += 1

    mask = len(found.seen) - 1
    slot = np.int64(pattern_hash) & mask
    while found.seen[slot]:
        if found.seen[slot] == pattern_hash:
            return
        slot = (slot + 1) & mask
    found.seen[slot] = pattern_hash
    found.hashes[size, found.counts[size]] = pattern_hash
    found.counts[size] += 1


@inlined
def _try_pairs(errors: ErrorsInBasis, found: FoundPatterns, largest: int) -> None:
    """Tries every pair of the errors outside the basis. One of them is no error, which covers the single ones."""
    outside = errors.outside
    for error in range(len(outside)):
        outside[error] = error
    for bit in range(len(errors.error_of_bit)):
        if errors.error_of_bit[bit] >= 0:
            outside[errors.error_of_bit[bit]] = _IN_BASIS
    count = 0
    for error in range(len(outside)):
        if outside[error] != _IN_BASIS:
            outside[count] = error
            errors.first_words[count] = errors.columns[0, error]
            count += 1
    for a in range(count - 1):
        first_word = errors.first_words[a]
        for b in range(a + 1, count):
            if count_bits(first_word ^ errors.first_words[b]) < largest:  # One word rules out nearly all pairs.
                _keep_if_pattern(errors, found, outside[a], outside[b], largest)


@kernel
def find_patterns(error_arrays: ErrorsInBasis, pattern_arrays: FoundPatterns, random_numbers: np.ndarray) -> None:
    """Tries one basis for each row of `random_numbers`, which are below 2 ** 31. Each two exchange one error."""
    errors = unchecked(error_arrays)
    found = unchecked(pattern_arrays)
    num_errors = len(errors.columns) - 1
    capacity = len(found.hashes)
    largest = len(found.counts) - 1
    for error in range(num_errors):
        bit = _random_bit(errors, error, 0, True)
        if bit != _NO_BIT:
            _put_into_basis(errors, error, bit)
    for attempt in range(len(random_numbers)):
        for place in range(0, random_numbers.shape[1] - 1, 2):
            error = random_numbers[attempt, place] % num_errors
            bit = _random_bit(errors, error, random_numbers[attempt, place + 1], False)
            if bit != _NO_BIT:
                _put_into_basis(errors, error, bit)
        for size in range(largest + 1):
            found.tries[size] += found.counts[size] < capacity
        _try_pairs(errors, found, largest)
        while found.counts[largest] == capacity:
            largest -= 1
