"""The syndrome cache's hash table."""

import numpy as np

from dstrellis.core.jit.compiling import kernel


@kernel
def find_or_add(events: np.ndarray, table: np.ndarray, keys: np.ndarray, count: int, entries: np.ndarray) -> int:
    """Finds each shot's syndrome among the first `count` rows of `keys`, and appends it if it is new.

    The row of each shot goes to `entries`, and the new count is returned. `table` is a hash table with linear probing,
    whose slots hold a row's number plus one, or zero where they are free.
    """
    mask = len(table) - 1
    words = events.shape[1]
    for shot in range(len(events)):
        # Multiplying by a large odd number mixes the bits upwards, so the slot comes from the top ones.
        code = np.uint64(0)
        for index in range(words):
            code = (code ^ events[shot, index]) * np.uint64(0x9E3779B97F4A7C15)
            code ^= code >> np.uint64(32)
        slot = np.int64((code * np.uint64(0xD6E8FEB86659FD93)) >> np.uint64(40)) & mask
        while True:
            entry = table[slot] - 1
            if entry < 0:  # A free slot, so the syndrome is new.
                entry = count
                count += 1
                table[slot] = count
                for index in range(words):
                    keys[entry, index] = events[shot, index]
                break
            difference = np.uint64(0)
            for index in range(words):
                difference |= keys[entry, index] ^ events[shot, index]
            if not difference:
                break
            slot = (slot + 1) & mask
        entries[shot] = entry
    return count
