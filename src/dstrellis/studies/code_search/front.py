"""The limits of a search, and the codes that no other beats."""

import dataclasses
import fractions
import math
from collections.abc import Iterable
from typing import NamedTuple

from dstrellis.codes.convolutional.code import ConvolutionalCode
from dstrellis.codes.convolutional.light_operators import FreeDistance


@dataclasses.dataclass(frozen=True, kw_only=True)
class Limits:
    rate: fractions.Fraction  # at least; the others are at most
    weight: float = math.inf
    memory: float = math.inf
    width: float = math.inf

    def admit(self, code: "Found") -> bool:
        sizes_fit = code.weight <= self.weight and code.memory <= self.memory and code.width <= self.width
        return sizes_fit and code.logicals >= self.rate * code.frame


class Found(NamedTuple):
    """Plain values, since they travel between processes and are saved as JSON."""

    frame: int
    logicals: int  # a frame
    weight: int
    distance: int  # proved
    memory: int
    width: int
    is_degenerate: bool
    family: str
    text: str
    is_exact: bool = True  # or else the distance is a lower bound

    @classmethod
    def of(cls, code: ConvolutionalCode, distance: FreeDistance, family: str) -> "Found":
        assert distance.lower is not None
        sizes = code.frame, int(code.rate * code.frame), max(code.weights), distance.lower, code.memory, code.width
        return cls(*sizes, bool(distance.is_degenerate), family, str(code), distance.upper is not None)

    @property
    def costs(self) -> tuple[float, ...]:
        return -self.distance, -self.logicals / self.frame, self.weight, self.width, self.memory


def is_beaten(costs: tuple[float, ...], others: Iterable[Found]) -> bool:
    """Or equalled."""
    return any(all(a <= b for a, b in zip(other.costs, costs, strict=True)) for other in others)


def best_of(found: Iterable[Found]) -> list[Found]:
    """The best trade-offs, by distance. The result does not depend on the order of the input."""
    kept: list[Found] = []
    for entry in sorted(found, key=lambda entry: (entry.costs, entry.family != "linear", entry)):
        if not is_beaten(entry.costs, kept):
            kept.append(entry)
    return sorted(kept, key=lambda entry: (entry.distance, entry.costs))
