"""The public class."""

import dataclasses
import fractions
import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.convolutional import algebra, blocks, text
from dstrellis.codes.stabilizer import StabilizerCode, content_name

if TYPE_CHECKING:
    from dstrellis.codes.convolutional.light_operators import FreeDistance, LightOperators

_STEPS = 300_000_000  # a few seconds


@dataclasses.dataclass(frozen=True, eq=False)
class ConvolutionalCode:
    """A stabilizer code on an endless stream of frames. Make one with `dstrellis.convolutional_code`.

    `generators` is uint8 over F4, in shape (generators a frame, memory + 1, qubits a frame).

    >>> import dstrellis
    >>> code = dstrellis.convolutional_code(["XXX|XZY", "ZZZ|ZYX"])
    >>> str(code.rate), code.memory, code.weights, code.width, code.free_distance().upper
    ('1/3', 1, (6, 6), 4, 3)
    >>> code.tail_biting(3)  # doctest: +ELLIPSIS
    <StabilizerCode tailbiting-...-x3 [[9,3]]>
    """

    generators: np.ndarray
    name: str

    def __repr__(self) -> str:
        return f"<ConvolutionalCode {self.name} of rate {self.rate}>"

    def __str__(self) -> str:
        return text.format_generators(self.generators)

    @property
    def frame(self) -> int:
        """The qubits in a frame."""
        return self.generators.shape[2]

    @property
    def memory(self) -> int:
        """The frames that the longest generator reaches beyond its first."""
        return self.generators.shape[1] - 1

    @property
    def weights(self) -> tuple[int, ...]:
        """The qubits in each generator."""
        return tuple(np.count_nonzero(self.generators, axis=(1, 2)).tolist())

    @functools.cached_property
    def _basis(self) -> list[int]:
        rows = f4.as_integers(f4.to_binary(self.generators.reshape(len(self.generators), -1)))
        return algebra.minimal_basis(rows, self.frame)

    @property
    def rate(self) -> fractions.Fraction:
        """Logical qubits over physical ones."""
        return fractions.Fraction(self.frame - len(self._basis), self.frame)

    @property
    def width(self) -> int:
        """The bits of state of the smallest trellis, at its widest gap between two qubits, in their given order."""
        return algebra.trellis_width(self._basis, self.frame)

    @functools.cached_property
    def is_catastrophic(self) -> bool:
        """Whether an endless product of generators has finite weight. That counts as a logical operator."""
        return algebra.is_catastrophic(self._basis, self.frame)

    def _light_operators(self, steps: int) -> "LightOperators":
        from dstrellis.codes.convolutional.light_operators import LightOperators  # numba is slow to load.

        return LightOperators(self.generators, self._basis, steps)

    def free_distance(self, *, effort: float = 1) -> "FreeDistance":
        """Bounds on the least weight of a logical operator, as `lower` and `upper`, with `is_degenerate`.

        They are equal only where the distance is proved. The time grows with `effort`.
        """
        from dstrellis.codes.convolutional.light_operators import FreeDistance

        if not 0 < effort <= 1e6:
            raise ValueError(f"The effort must be above 0 and at most a million, not {effort!r}.")
        if not self.rate and not self.is_catastrophic:
            return FreeDistance(None, None, None)
        return self._light_operators(int(effort * _STEPS) + 1).bounds()

    def tail_biting(self, frames: int) -> StabilizerCode:
        """The block code of all shifts around a ring of so many frames. A short ring can lower the distance."""
        return blocks.tail_biting_code(self.generators, self.name, frames)

    def terminated(self, frames: int) -> StabilizerCode:
        """The block code of the shifts that fit, and further rows at each end. Those can lower the distance."""
        return blocks.terminated_code(self.generators, self.name, frames)


def code_of(generators: np.ndarray, name: str = "") -> ConvolutionalCode:
    return ConvolutionalCode(generators, name or content_name("frames", (generators.shape, generators.tobytes())))


def code_of_rows(rows: Iterable[int], frame: int) -> ConvolutionalCode:
    """For rows that are known to commute."""
    rows = [algebra.from_first_frame(row, frame) for row in rows]
    length = -(-max(rows).bit_length() // (2 * frame))
    return ConvolutionalCode(f4.from_binary(f4.from_integers(rows, 2 * frame * length)).reshape(-1, length, frame), "")
