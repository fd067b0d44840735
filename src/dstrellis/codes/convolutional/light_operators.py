"""The free distance of a convolutional code, and its other light operators."""

import random
from typing import NamedTuple

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.convolutional.algebra import is_product, lowest_bit, weight_of
from dstrellis.codes.convolutional.kernels.operators import LOGICALS, STABILIZERS, count_operators
from dstrellis.codes.css import is_pure
from dstrellis.codes.limits import MAX_QUBITS
from dstrellis.codes.logicals import dependencies
from dstrellis.core.distance.exact import set_bits
from dstrellis.core.progress import Progress

_HEAVIEST = 64
_TRIALS = 40


class FreeDistance(NamedTuple):
    lower: int | None  # proved; None if the code has no logical operator
    upper: int | None  # the weight of one that was found
    is_degenerate: bool | None  # whether a stabilizer is lighter than every logical operator; None if not known

    def __str__(self) -> str:
        if self.lower is None:
            return "none"
        if self.lower == self.upper:
            return f"{self.lower}, exactly"
        return f"at least {self.lower}" + f", and at most {self.upper}" * bool(self.upper)


class LightOperators:
    def __init__(self, generators: np.ndarray, basis: list[int], steps: int) -> None:
        """`generators` has shape (rows, frames, qubits), and `basis` is minimal."""
        self._generators = generators
        self._basis = basis
        self.steps_left = steps
        trimmed = [0] * (2 * generators.shape[2])
        for row in basis:
            trimmed[lowest_bit(row)] = row >> lowest_bit(row)
        self._lengths = np.array([row.bit_length() for row in trimmed])
        self._starting = f4.from_integers(trimmed, int(self._lengths.max()))
        # In a CSS code, the X part or the Z part of a logical operator is one too.
        self._masks = (0b0010, 0b0100) if is_pure(generators.reshape(len(generators), -1)).all() else (0b1110,)

    def counts(self, weight: int, *, enough: int = 1 << 60) -> np.ndarray:
        """Shape (2, weight + 1): stabilizers and logical operators. They are complete if steps are left."""
        counts = np.zeros((2, weight + 1), np.int64)
        for mask in self._masks:
            if (wanted := enough - int(counts[LOGICALS].sum())) > 0 and self.steps_left > 0:
                tables = self._generators, self._starting, self._lengths
                self.steps_left = count_operators(*tables, mask, wanted, self.steps_left, counts)
        return counts

    def _lightest_in_window(self, frames: int, chance: random.Random) -> int | None:
        """From one basis of the operators that commute and fit."""
        count, _, frame = self._generators.shape
        by_bit = [
            f4.as_integers((self._generators[:, ::-1, qubit] >> 1 - bit & 1).T.reshape(1, -1))[0]
            for qubit in range(frame)
            for bit in (0, 1)
        ]
        qubits = chance.sample(range(frames * frame), frames * frame)
        bits = [2 * qubit + bit for qubit in qubits for bit in (0, 1)]
        subsets = dependencies([by_bit[bit % (2 * frame)] << bit // (2 * frame) * count for bit in bits])
        operators = sorted((sum(1 << bits[index] for index in set_bits(subset)) for subset in subsets), key=weight_of)
        return next((weight_of(each) for each in operators if not is_product(each, self._basis, frame)), None)

    def _upper_bound(self, progress: Progress) -> int | None:
        (_, length, frame) = self._generators.shape
        chance = random.Random(0)
        found = list[int]()
        frames = 3 * length
        for _ in range(_TRIALS):
            if frames * frame > MAX_QUBITS or (found and len(found) * frames * frame > 2 * MAX_QUBITS):
                break
            progress.show("looking for a light logical operator")
            if weight := self._lightest_in_window(frames, chance):
                found.append(weight)
            frames *= 1 if found else 2
        return min(found, default=None)

    def least_weight(self, progress: Progress | None = None) -> FreeDistance:
        """It has an upper bound only if that is the distance."""
        lightest = int(f4.weights(self._generators.reshape(len(self._generators), -1)).min())
        for weight in range(1, _HEAVIEST):
            if progress:
                progress.show(f"trying operators of weight {weight}")
            counts = self.counts(weight, enough=1)
            if counts[LOGICALS].any():
                return FreeDistance(weight, weight, lightest < weight)
            if self.steps_left <= 0:
                break
            if counts[STABILIZERS].any():
                lightest = min(lightest, weight)
        return FreeDistance(weight, None, True if lightest < weight else None)

    def bounds(self) -> FreeDistance:
        with Progress("Bounding the free distance") as progress:
            if (found := self.least_weight(progress)).upper:
                return found
            upper = self._upper_bound(progress)
        return FreeDistance(
            found.lower, upper, bool(found.is_degenerate) if upper == found.lower else found.is_degenerate
        )
