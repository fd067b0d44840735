"""The public class for convolutional codes."""

import dataclasses
import fractions
import functools
import math
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.convolutional import algebra, blocks, text
from dstrellis.codes.stabilizer import StabilizerCode, content_name

if TYPE_CHECKING:
    from dstrellis.codes.convolutional.light_operators import FreeDistance, LightOperators

_STEPS_AT_EFFORT_ONE = 300_000_000  # a few seconds of the search for light operators
_MAX_EFFORT = 1e6


@dataclasses.dataclass(frozen=True, eq=False)
class ConvolutionalCode:
    """A stabilizer code whose checks repeat along an endless line. Make one with `dstrellis.convolutional_code`.

    Attributes:
        generators: The checks that start in one frame. It is a uint8 array of shape (generators a frame, memory + 1,
            qubits a frame), in which 0, 1, 2 and 3 stand for I, X, Z and Y.
        name: What the names of the finite codes that are cut from this one are made of.

    Examples:
        >>> import dstrellis
        >>> code = dstrellis.convolutional_code(["XXX|XZY", "ZZZ|ZYX"])
        >>> str(code.rate), code.memory, code.weights, code.width
        ('1/3', 1, (6, 6), 4)
    """

    generators: np.ndarray
    name: str

    def __repr__(self) -> str:
        return f"<ConvolutionalCode {self.name} of rate {self.rate}>"

    def __str__(self) -> str:
        return text.format_generators(self.generators)

    @property
    def frame(self) -> int:
        """The number of qubits in a frame."""
        return self.generators.shape[2]

    @property
    def memory(self) -> int:
        """The number of frames that the longest generator reaches beyond its first."""
        return self.generators.shape[1] - 1

    @property
    def weights(self) -> tuple[int, ...]:
        """The number of qubits that each generator acts on."""
        return tuple(np.count_nonzero(self.generators, axis=(1, 2)).tolist())

    @functools.cached_property
    def _basis(self) -> list[int]:
        rows = self.generators.reshape(len(self.generators), -1)
        return algebra.minimal_basis(f4.to_packed(rows), self.frame)

    @property
    def rate(self) -> fractions.Fraction:
        """The number of logical qubits for each physical qubit."""
        return fractions.Fraction(self.frame - len(self._basis), self.frame)

    @property
    def width(self) -> int:
        """The bits of state that the code's smallest trellis needs where it is widest. It has 2**width states there."""
        return algebra.trellis_width(self._basis, self.frame)

    @functools.cached_property
    def is_catastrophic(self) -> bool:
        """Whether some endless product of generators has a finite weight. That counts as a logical operator."""
        return algebra.is_catastrophic(self._basis, self.frame)

    def _light_operators(self, steps: int) -> "LightOperators":
        from dstrellis.codes.convolutional.light_operators import LightOperators  # numba is slow to load.

        return LightOperators(self.generators, self._basis, steps)

    def free_distance(self, *, effort: float = 1) -> "FreeDistance":
        """Bounds the least weight of a logical operator on the endless line.

        Args:
            effort: Scales the time of the search, which is a few seconds at 1.

        Returns:
            A proved lower bound as `lower`, and the weight of an operator that was found as `upper`. They are equal
            where the distance is proved. `is_degenerate` says whether some stabilizer is lighter than the distance.

        Examples:
            >>> import dstrellis
            >>> print(dstrellis.convolutional_code("111|123").free_distance())
            3, exactly
        """
        from dstrellis.codes.convolutional.light_operators import FreeDistance

        if not 0 < effort <= _MAX_EFFORT:
            raise ValueError(f"The effort must be above 0 and at most a million, not {effort!r}.")
        if not self.rate and not self.is_catastrophic:
            return FreeDistance(None, None, None)
        return self._light_operators(int(effort * _STEPS_AT_EFFORT_ONE) + 1).bounds()

    def tail_biting(self, frames: int) -> StabilizerCode:
        """Closes the line into a ring, which keeps the code's rate and the weights of its checks.

        Args:
            frames: The length of the ring. A short ring can have a lower distance than the endless code.

        Returns:
            The code whose checks are all the shifts of the generators around the ring.

        Examples:
            >>> import dstrellis
            >>> dstrellis.convolutional_code("111|123").tail_biting(3)
            <StabilizerCode tailbiting-111-123-x3 [[9,3]]>
        """
        return blocks.tail_biting_code(self.generators, self.name, frames)

    def terminated(self, frames: int) -> StabilizerCode:
        """Cuts a piece from the line, and adds checks at its two ends.

        The ends cost logical qubits. Their checks can be far heavier than the others, they can mix X and Z in a CSS
        code, and they can lower the distance. A warning says what they cost. `tail_biting` has no ends.

        Args:
            frames: The length of the piece.

        Returns:
            The code whose checks are the shifts that fit, and the checks of the two ends.

        Examples:
            >>> import dstrellis, warnings
            >>> with warnings.catch_warnings(action="ignore"):
            ...     dstrellis.convolutional_code("111|123").terminated(8)
            <StabilizerCode terminated-111-123-x8 [[24,6]]>
        """
        code = blocks.terminated_code(self.generators, self.name, frames)
        costs = blocks.costs_of_ends(self.generators, code, ring_logicals=int(self.rate * code.n))
        if costs:
            warnings.warn(
                f"The ends of {code.name} have a cost. {' '.join(costs)} Ends can also lower the distance. "
                "A ring has no ends: write tailbiting in place of terminated.",
                stacklevel=2,
            )
        return code


def code_of(generators: np.ndarray, name: str = "") -> ConvolutionalCode:
    """The code of generators that are known to commute. Without a name, it is named after a hash of them."""
    return ConvolutionalCode(generators, name or content_name("frames", (generators.shape, generators.tobytes())))


def code_of_rows(rows: Iterable[int], frame: int) -> ConvolutionalCode:
    """A nameless code from packed operators that are known to commute, at every shift by `frame` qubits."""
    rows = [algebra.from_first_frame(row, frame) for row in rows]
    frames_spanned = math.ceil(max(rows).bit_length() / (2 * frame))
    generators = f4.from_packed(rows, frame * frames_spanned)
    return ConvolutionalCode(generators.reshape(-1, frames_spanned, frame), "")
