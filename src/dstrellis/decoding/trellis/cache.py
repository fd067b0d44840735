"""A bounded cache of decoded syndromes, which lasts across batches."""

from collections.abc import Callable

import numpy as np

from dstrellis.decoding.trellis.bits import ImpossibleShot
from dstrellis.decoding.trellis.kernels.lookup import find_or_add
from dstrellis.decoding.trellis.threads import in_threads

MAX_ENTRIES = 1 << 17
MAX_BYTES = 32 << 20
_MOST_WORDS = 256  # Longer syndromes hardly ever come twice.


class SyndromeCache:
    """Wraps a function from rows of uint64 words to rows of bytes. When full, it starts afresh."""

    def __init__(self, decode: Callable[[np.ndarray], np.ndarray], event_bits: int, value_bytes: int) -> None:
        self._arguments = decode, event_bits, value_bytes
        self._decode = decode
        self._count = 0
        words = (event_bits + 63) // 64
        capacity = min(MAX_ENTRIES, MAX_BYTES // (8 * words + value_bytes + 16))
        capacity *= words <= _MOST_WORDS
        self._keys = np.empty((capacity, words), np.uint64)
        self._values = np.empty((capacity, value_bytes), np.uint8)
        self._table = np.empty(2 << (capacity - 1).bit_length(), np.int32)
        self.clear()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return SyndromeCache, self._arguments

    def clear(self) -> None:
        self._table.fill(0)
        self._count = 0

    def __call__(self, events: np.ndarray, threads: int = 1) -> np.ndarray:
        if not len(self._keys):
            return in_threads(threads, self._decode, events)
        step = max(1, len(self._keys) // 4)
        if len(events) <= step:
            return self._look_up(events, 0, threads)
        return np.concatenate(
            [self._look_up(events[at : at + step], at, threads) for at in range(0, len(events), step)]
        )

    def _look_up(self, events: np.ndarray, first_shot: int, threads: int) -> np.ndarray:
        if self._count + len(events) > len(self._keys):
            self.clear()
        entries = np.empty(len(events), np.int64)
        known = self._count
        try:
            self._count = find_or_add(events, self._table, self._keys, known, entries)
            if self._count > known:
                self._values[known : self._count] = in_threads(threads, self._decode, self._keys[known : self._count])
        except BaseException as error:
            self.clear()  # The new keys have no values.
            if isinstance(error, ImpossibleShot):
                raise ImpossibleShot(first_shot + int(np.argmax(entries == known + error.shot))) from None
            raise
        return self._values.take(entries, axis=0)
