"""The limits of a search, and the codes that no other beats: the Pareto front."""

import dataclasses
import fractions
import math
from collections.abc import Iterable
from typing import NamedTuple

from dstrellis.codes.convolutional.code import ConvolutionalCode
from dstrellis.codes.convolutional.light_operators import FreeDistance


# The names of this class and of its fields are hashed into the keys of users' saved searches.
@dataclasses.dataclass(frozen=True, kw_only=True)
class Limits:
    """The least rate that a code may have, and the most of everything else."""

    rate: fractions.Fraction
    weight: float = math.inf
    memory: float = math.inf
    width: float = math.inf

    def admit(self, code: "FoundCode") -> bool:
        sizes_fit = code.weight <= self.weight and code.memory <= self.memory and code.width <= self.width
        return sizes_fit and code.logicals >= self.rate * code.frame


class FoundCode(NamedTuple):
    """A code as plain values. They are saved as a JSON list, so a new field must come last and have a default."""

    frame: int  # Qubits in a frame.
    logicals: int  # Logical qubits in a frame.
    weight: int  # Of the heaviest generator.
    distance: int  # As far as it was proved.
    memory: int
    width: int  # Of the trellis, in bits.
    is_degenerate: bool
    family: str
    text: str  # As in the code's file.
    is_exact: bool = True  # Otherwise the distance is a lower bound.

    @classmethod
    def of(cls, code: ConvolutionalCode, distance: FreeDistance, family: str) -> "FoundCode":
        assert distance.lower is not None
        return cls(
            frame=code.frame,
            logicals=int(code.rate * code.frame),
            weight=max(code.weights),
            distance=distance.lower,
            memory=code.memory,
            width=code.width,
            is_degenerate=bool(distance.is_degenerate),
            family=family,
            text=str(code),
            is_exact=distance.upper is not None,
        )

    @property
    def rate(self) -> fractions.Fraction:
        return fractions.Fraction(self.logicals, self.frame)

    @property
    def costs(self) -> tuple[float, ...]:
        return costs_of(self.distance, self.logicals / self.frame, self.weight, self.width, self.memory)


def costs_of(distance: int, rate: float, weight: int, width: int, memory: int) -> tuple[float, ...]:
    """The measures by which codes compete, with signs such that less is better in each."""
    return -distance, -rate, weight, width, memory


def is_beaten(costs: tuple[float, ...], others: Iterable[FoundCode]) -> bool:
    """Tells whether some other code is at least as good in every measure."""
    return any(all(theirs <= own for theirs, own in zip(other.costs, costs, strict=True)) for other in others)


def best_of(found: Iterable[FoundCode]) -> list[FoundCode]:
    """Keeps the codes that no other beats, sorted by distance. The result does not depend on the order of the input."""
    kept: list[FoundCode] = []
    # A code sorts after all that beat it. Among equals a linear one is kept, since it may be proved optimal.
    for code in sorted(found, key=lambda code: (code.costs, code.family != "linear", code)):
        if not is_beaten(code.costs, kept):
            kept.append(code)
    return sorted(kept, key=lambda code: (code.distance, code.costs))
