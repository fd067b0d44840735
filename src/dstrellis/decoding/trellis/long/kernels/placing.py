"""Moves bits between a whole experiment and its windows.

Few bits are set, so each loop visits only those: `word &= word - 1` clears the lowest.
"""

import numpy as np

from dstrellis.core.jit.hashing import bit_of
from dstrellis.core.jit.lanes import lowest_bit
from dstrellis.core.jit.short_loops import kernel


@kernel
def place_events(places: np.ndarray, events: np.ndarray, placed: np.ndarray) -> None:
    """Sets the bits of `placed`, which starts as zeros, in the order of the windows."""
    for row in range(len(events)):
        for index in range(events.shape[1]):
            word = events[row, index]
            while word:
                place = places[64 * index + lowest_bit(word)]
                placed[row, place >> 6] |= bit_of(place)
                word &= word - np.uint64(1)


@kernel
def take_events(placed: np.ndarray, begin: int, count: int, events: np.ndarray) -> None:
    """Copies `count` bits of each row, from bit `begin` on, into `events`, which starts as zeros."""
    for row in range(len(placed)):
        for index in range(begin >> 6, (begin + count + 63) >> 6):
            word = placed[row, index]
            while word:
                detector = 64 * index + lowest_bit(word) - begin
                if 0 <= detector < count:
                    events[row, detector >> 6] |= bit_of(detector)
                word &= word - np.uint64(1)


@kernel
def apply_errors(
    errors: np.ndarray, columns: np.ndarray, starts: np.ndarray, rows: np.ndarray, out: np.ndarray, offset: int
) -> None:
    """For each mechanism that is set, XORs its column of a CSC matrix into the bytes `out`, `offset` bits further on.

    Column -1 is none.
    """
    for row in range(len(errors)):
        for index in range(errors.shape[1]):
            word = errors[row, index]
            while word:
                column = columns[64 * index + lowest_bit(word)]
                if column >= 0:
                    for entry in range(starts[column], starts[column + 1]):
                        bit = rows[entry] + offset
                        out[row, bit >> 3] ^= 1 << (bit & 7)
                word &= word - np.uint64(1)
