"""Conversions between rows of bits, stim's packed bytes, and the kernels' 64-bit words."""

from typing import Any

import numpy as np


def pack(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits, axis=-1, bitorder="little")


def unpack(packed: np.ndarray, count: int) -> np.ndarray:
    return np.unpackbits(packed, axis=-1, count=count, bitorder="little").view(np.bool_)


def checked_packed(shots: Any, num_bits: int, *, bit_packed: bool) -> np.ndarray:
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
    if shots.dtype != np.bool_ and (shots.dtype.kind not in "iuf" or ((shots != 0) & (shots != 1)).any()):
        raise ValueError("Detection events must be 0 or 1.")
    return pack(shots.astype(np.bool_, copy=False))


def to_words(packed: np.ndarray, num_bits: int) -> np.ndarray:
    """A fresh uint64 array with a row a shot, and with the padding bits cleared."""
    padded = np.zeros((len(packed), 8 * ((num_bits + 63) // 64)), np.uint8)
    padded[:, : packed.shape[1]] = packed
    if num_bits % 8:
        padded[:, num_bits // 8] &= (1 << num_bits % 8) - 1
    return padded.view(np.uint64)


class ImpossibleShot(ValueError):
    """No error of nonzero probability gives a shot's detection events."""

    def __init__(self, shot: int) -> None:
        super().__init__(shot)
        self.shot = shot

    def __str__(self) -> str:
        return f"The detection events of shot {self.shot} are impossible: no error in the model gives them."
