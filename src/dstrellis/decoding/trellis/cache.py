"""Remembers the answers to syndromes from batch to batch. At low noise, most shots repeat an earlier one."""

from collections.abc import Callable

import numpy as np

from dstrellis.decoding.trellis.bits import ImpossibleShot
from dstrellis.decoding.trellis.kernels.lookup import find_or_add
from dstrellis.decoding.trellis.threads import in_threads

MAX_ENTRIES = 1 << 17
MAX_BYTES = 32 << 20
_TABLE_BYTES_PER_ENTRY = 16  # The hash table has two to four slots of four bytes for each.
_MOST_WORDS = 256  # Longer syndromes hardly ever come twice, so they are not cached.


class SyndromeCache:
    """Wraps a function from rows of uint64 words to rows of bytes. When it is full, it starts afresh."""

    def __init__(self, decode: Callable[[np.ndarray], np.ndarray], event_bits: int, value_bytes: int) -> None:
        self._arguments = decode, event_bits, value_bytes
        self._decode = decode
        self._count = 0
        words = (event_bits + 63) // 64
        entry_bytes = 8 * words + value_bytes + _TABLE_BYTES_PER_ENTRY
        capacity = min(MAX_ENTRIES, MAX_BYTES // entry_bytes) if words <= _MOST_WORDS else 0
        self._keys = np.empty((capacity, words), np.uint64)
        self._values = np.empty((capacity, value_bytes), np.uint8)
        self._table = np.empty(2 << (capacity - 1).bit_length(), np.int32)
        self.clear()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A copy starts empty, which keeps a pickled decoder small."""
        return SyndromeCache, self._arguments

    def clear(self) -> None:
        self._table.fill(0)
        self._count = 0

    def __call__(self, events: np.ndarray, threads: int = 1) -> np.ndarray:
        """Answers every shot, and decodes each syndrome that is new only once."""
        if not len(self._keys):
            return in_threads(threads, self._decode, events)
        # A part needs room in case all its shots are new, so large parts would clear the cache too often.
        step = max(1, len(self._keys) // 4)
        if len(events) <= step:
            return self._look_up(events, 0, threads)
        parts = [self._look_up(events[first : first + step], first, threads) for first in range(0, len(events), step)]
        return np.concatenate(parts)

    def _look_up(self, events: np.ndarray, first_shot: int, threads: int) -> np.ndarray:
        if self._count + len(events) > len(self._keys):
            self.clear()
        entries = np.empty(len(events), np.int64)
        known = self._count
        try:
            self._count = find_or_add(events, self._table, self._keys, known, entries)
            if self._count > known:
                new = slice(known, self._count)
                self._values[new] = in_threads(threads, self._decode, self._keys[new])
        except BaseException as error:
            self.clear()  # The new keys have no values.
            if isinstance(error, ImpossibleShot):
                # The decoder saw only the new syndromes, so its number is not the caller's.
                shot = int(np.argmax(entries == known + error.shot))
                raise ImpossibleShot(first_shot + shot) from None
            raise
        return self._values.take(entries, axis=0)
