"""Bounds the free distance of a convolutional code, and counts its other light operators.

The lower bound comes from listing every operator of weight 1, then 2, and so on, until one is logical or the steps
run out. If they run out, an upper bound comes from random bases of the operators that fit in a window.
"""

import random
from typing import NamedTuple

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.bit_vectors import dependencies, lowest_bit, weight_of
from dstrellis.codes.convolutional.algebra import is_product
from dstrellis.codes.convolutional.kernels.operators import LOGICALS, STABILIZERS, count_operators
from dstrellis.codes.css import is_pure
from dstrellis.codes.limits import MAX_QUBITS
from dstrellis.core.distance.exact import set_bits
from dstrellis.core.progress import Progress

_HEAVIEST_LISTED = 63  # Far more than any listing can reach. It only ends the loop on a code with no logicals.
_MOST_WINDOWS = 40
_FIRST_WINDOW = 3  # in lengths of a generator
_QUBITS_IN_ALL_WINDOWS = 2 * MAX_QUBITS  # This keeps the upper bound to some seconds.
_NO_LIMIT = 1 << 60


class FreeDistance(NamedTuple):
    """Bounds on the least weight of a logical operator. Both are None if the code has no logical operator."""

    lower: int | None  # proved
    upper: int | None  # the weight of an operator that was found, if any was
    is_degenerate: bool | None  # whether a stabilizer is lighter than every logical operator; None if not known

    def __str__(self) -> str:
        if self.lower is None:
            return "none"
        if self.lower == self.upper:
            return f"{self.lower}, exactly"
        if self.upper:
            return f"at least {self.lower}, and at most {self.upper}"
        return f"at least {self.lower}"


class LightOperators:
    """Searches for one code's light operators. All its searches share one budget, which is `steps_left`."""

    def __init__(self, generators: np.ndarray, basis: list[int], steps: int) -> None:
        """`basis` is the `minimal_basis` of the generators."""
        self._generators = generators
        self._basis = basis
        self.steps_left = steps

        # For each bit of a frame, the row of the basis that starts there, from that bit on.
        rows_by_start = [0] * (2 * generators.shape[2])
        for row in basis:
            rows_by_start[lowest_bit(row)] = row >> lowest_bit(row)
        self._row_lengths = np.array([row.bit_length() for row in rows_by_start])
        self._rows_by_start = f4.from_integers(rows_by_start, int(self._row_lengths.max()))

        # In a CSS code, the X part or the Z part of a logical operator is one too, so each can be listed alone.
        self._rows = generators.reshape(len(generators), -1)
        if is_pure(self._rows).all():
            self._pauli_masks = [1 << f4.X, 1 << f4.Z]
        else:
            self._pauli_masks = [1 << f4.X | 1 << f4.Z | 1 << f4.Y]

    def counts(self, weight: int, *, enough: int = _NO_LIMIT) -> np.ndarray:
        """Counts the operators up to this weight, and stops early once it has `enough` logical ones.

        Entry [STABILIZERS, w] or [LOGICALS, w] of the result counts those of weight w, up to shifts. The counts are
        complete only if there are steps left afterwards.
        """
        counts = np.zeros((2, weight + 1), np.int64)
        for paulis in self._pauli_masks:
            wanted = enough - int(counts[LOGICALS].sum())
            if wanted > 0 and self.steps_left > 0:
                self.steps_left = count_operators(
                    self._generators, self._rows_by_start, self._row_lengths, paulis, wanted, self.steps_left, counts
                )
        return counts

    def least_weight(self, progress: Progress | None = None) -> FreeDistance:
        """Lists heavier and heavier operators. The result has an upper bound only if that is the distance."""
        lightest_stabilizer = int(f4.weights(self._rows).min())
        for weight in range(1, _HEAVIEST_LISTED + 1):
            if progress:
                progress.show(f"trying operators of weight {weight}")
            counts = self.counts(weight, enough=1)
            if counts[LOGICALS].any():
                return FreeDistance(weight, weight, lightest_stabilizer < weight)
            if self.steps_left <= 0:
                break
            if counts[STABILIZERS].any():
                lightest_stabilizer = min(lightest_stabilizer, weight)
        return FreeDistance(weight, None, True if lightest_stabilizer < weight else None)

    def _syndromes_in_first_frame(self) -> list[int]:
        """For X and Z on each qubit of the first frame, the shifted generators that it anticommutes with."""
        latest_first = self._generators[:, ::-1]
        syndromes = []
        for qubit in range(self._generators.shape[2]):
            paulis = latest_first[:, :, qubit].T.reshape(1, -1)
            syndromes += f4.as_integers(paulis >> 1)
            syndromes += f4.as_integers(paulis & 1)
        return syndromes

    def _lightest_in_window(self, frames: int, chance: random.Random) -> int | None:
        """The weight of the lightest logical operator in one random basis of those that fit in so many frames."""
        num_generators, _, frame = self._generators.shape
        in_first_frame = self._syndromes_in_first_frame()
        qubits = chance.sample(range(frames * frame), frames * frame)
        bits = [2 * qubit + part for qubit in qubits for part in (0, 1)]
        syndromes = []
        for bit in bits:
            shift, bit_in_frame = divmod(bit, 2 * frame)
            syndromes.append(in_first_frame[bit_in_frame] << (shift * num_generators))
        operators = [sum(1 << bits[index] for index in set_bits(subset)) for subset in dependencies(syndromes)]
        for operator in sorted(operators, key=weight_of):
            if not is_product(operator, self._basis, frame):
                return weight_of(operator)
        return None

    def _upper_bound(self, progress: Progress) -> int | None:
        """Doubles the window until it holds a logical operator, and then tries further random bases of it."""
        _, length, frame = self._generators.shape
        chance = random.Random(0)
        weights: list[int] = []
        frames = _FIRST_WINDOW * length
        for _ in range(_MOST_WINDOWS):
            qubits = frames * frame
            if qubits > MAX_QUBITS or len(weights) * qubits > _QUBITS_IN_ALL_WINDOWS:
                break
            progress.show("looking for a light logical operator")
            if weight := self._lightest_in_window(frames, chance):
                weights.append(weight)
            if not weights:
                frames *= 2
        return min(weights, default=None)

    def bounds(self) -> FreeDistance:
        """Both bounds on the free distance."""
        with Progress("Bounding the free distance") as progress:
            listed = self.least_weight(progress)
            if listed.upper:
                return listed
            upper = self._upper_bound(progress)
        if upper == listed.lower:  # Every lighter stabilizer has been listed, so degeneracy is known too.
            return FreeDistance(listed.lower, upper, bool(listed.is_degenerate))
        return FreeDistance(listed.lower, upper, listed.is_degenerate)
