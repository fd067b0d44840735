"""Detection events, kept on disk so that the fit can read them several times in bounded memory."""

import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from dstrellis.decoding.trellis.bits import unpack

_CHUNK_BITS = 1 << 24


class Events:
    def __init__(self, batches: Iterable[np.ndarray], usual: np.ndarray, held_out: int) -> None:
        """`batches` are bit-packed. `usual` has the events of a shot without faults, which are taken off."""
        self._file, self._usual, self._held_out = tempfile.TemporaryFile(), usual, held_out  # noqa: SIM115
        self.shots = 0
        for batch in batches:
            self._file.write(batch.tobytes())
            self.shots += len(batch)
        self.sizes = np.array([self.shots - self.shots // held_out, self.shots // held_out])

    def close(self) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[tuple[int, np.ndarray]]:
        """Part 0 for the fit or 1 for held out, and bools with a row for each detector."""
        count = len(self._usual)
        width = (len(self._usual) + 7) // 8
        step = self._held_out * max(_CHUNK_BITS // (count * self._held_out), 1024)
        self._file.seek(0)
        while data := self._file.read(step * width):
            bits = unpack(np.frombuffer(data, np.uint8).reshape(-1, width), count) ^ self._usual
            is_held = np.arange(len(bits)) % self._held_out == self._held_out - 1
            yield from ((part, np.ascontiguousarray(bits[is_held == part].T)) for part in (0, 1))
