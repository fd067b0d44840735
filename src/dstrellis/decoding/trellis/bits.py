"""The three forms that a batch of shots takes. Each has a row for each shot.

- *Bits* are one bool or 0 or 1 for each detector.
- *Packed* is stim's form: eight detectors to a uint8, with the first in the lowest bit.
- *Words* are the kernels' form: the same bytes, padded with zeros to whole uint64s.
"""

import numpy as np
from numpy.typing import ArrayLike


def pack(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits, axis=-1, bitorder="little")


def unpack(packed: np.ndarray, count: int) -> np.ndarray:
    return np.unpackbits(packed, axis=-1, count=count, bitorder="little").view(np.bool_)


def checked_packed(shots: ArrayLike, num_bits: int, *, bit_packed: bool) -> np.ndarray:
    """Validates a user's batch of detection events, and returns it packed."""
    shots = np.asarray(shots)
    width = (num_bits + 7) // 8 if bit_packed else num_bits
    if shots.ndim != 2 or shots.shape[1] != width:
        raise ValueError(
            f"The detection events have shape {shots.shape}; expected (shots, {width}) "
            f"for {num_bits} {'bit-packed ' if bit_packed else ''}detectors."
        )
    if bit_packed:
        if shots.dtype != np.uint8:
            raise ValueError(f"Bit-packed detection events must have dtype uint8, not {shots.dtype}.")
        return shots
    if shots.dtype != np.bool_:
        is_numeric = shots.dtype.kind in "iuf"
        if not is_numeric or ((shots != 0) & (shots != 1)).any():
            raise ValueError("Detection events must be 0 or 1.")
    return pack(shots.astype(np.bool_, copy=False))


def to_words(packed: np.ndarray, num_bits: int) -> np.ndarray:
    """Copies packed shots into words. Any stray bits past the last detector are cleared."""
    padded = np.zeros((len(packed), 8 * ((num_bits + 63) // 64)), np.uint8)
    padded[:, : packed.shape[1]] = packed
    if num_bits % 8:
        padded[:, num_bits // 8] &= (1 << (num_bits % 8)) - 1
    return padded.view(np.uint64)


class ImpossibleShot(ValueError):
    """No error of nonzero probability gives a shot's detection events."""

    def __init__(self, shot: int) -> None:
        super().__init__(shot)
        self.shot = shot

    def __str__(self) -> str:
        return f"The detection events of shot {self.shot} are impossible: no error in the model gives them."
