"""Keeps the detection events on disk, so that the fit can read them several times in bounded memory."""

import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from dstrellis.decoding.trellis.bits import unpack

# The two parts of the shots. Arrays of counts have one row for each.
FITTED = 0
HELD_OUT = 1

_CHUNK_BITS = 1 << 24
_LEAST_CHUNK = 1024  # Held-out shots. Each chunk costs a pass over all the regions, however few shots it has.


class EventStore:
    """Shots in a temporary file, of which every `held_out`-th is held out.

    `batches` are bit-packed. `usual` has the events of a shot without faults, which are taken off every shot.

    Attributes:
        shots: The number of shots in all.
        sizes: The number in each of the two parts.
    """

    def __init__(self, batches: Iterable[np.ndarray], usual: np.ndarray, held_out: int) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._usual = usual
        self._held_out = held_out
        self.shots = 0
        for batch in batches:
            self._file.write(batch.tobytes())
            self.shots += len(batch)
        num_held_out = self.shots // held_out
        self.sizes = np.array([self.shots - num_held_out, num_held_out])

    def close(self) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[tuple[int, np.ndarray]]:
        """Yields chunks of shots, each as its part and as bools with a row for each *detector*."""
        num_detectors = len(self._usual)
        shot_bytes = (num_detectors + 7) // 8
        chunk_shots = self._held_out * max(_CHUNK_BITS // (num_detectors * self._held_out), _LEAST_CHUNK)
        self._file.seek(0)
        while data := self._file.read(chunk_shots * shot_bytes):
            packed = np.frombuffer(data, np.uint8).reshape(-1, shot_bytes)
            bits = unpack(packed, num_detectors) ^ self._usual
            is_held_out = np.arange(len(bits)) % self._held_out == self._held_out - 1
            yield FITTED, np.ascontiguousarray(bits[~is_held_out].T)
            yield HELD_OUT, np.ascontiguousarray(bits[is_held_out].T)
