"""The family "linear": every F4-linear code with one generator, up to equivalence.

The generator has one polynomial over F4 for each stream. Delaying a stream, scaling it by ω and reordering the streams
keep the distance and the weight. So each polynomial starts with 1, and they are sorted. That also gives the least
memory.
"""

import collections
import functools
import itertools
import math
import operator
from collections.abc import Iterator

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.convolutional.code import ConvolutionalCode
from dstrellis.codes.convolutional.kernels.operators import LOGICALS
from dstrellis.studies.code_search.front import FoundCode, Limits, best_of

_UNLIMITED_STEPS = 1 << 62  # A proof of optimality may pass over no code.


def count_choices(frame: int, memory: int) -> int:
    """Counts the ways to choose all polynomials but the last, which commuting then nearly decides."""
    return math.comb(4**memory + frame - 2, frame - 1)


def _polynomials(memory: int) -> np.ndarray:
    """Lists all that start with 1, as rows of coefficients."""
    return np.array([(1, *rest) for rest in itertools.product(range(4), repeat=memory)], np.uint8)


def _commutators(polynomials: np.ndarray) -> list[int]:
    """Gives each polynomial a bit for each shift of itself, and of ω times itself, that it anticommutes with.

    A generator is valid exactly if the bits of its polynomials cancel.
    """
    length = polynomials.shape[1]
    bits = []
    for shift in range(length):
        for others in (polynomials, f4.times_omega(polynomials)):
            a = polynomials[:, shift:]
            b = others[:, : length - shift]
            anticommute = (a > 0) & (b > 0) & (a != b)
            bits.append(anticommute.sum(axis=1) & 1)
    return f4.as_integers(np.array(bits, np.uint8).T)


def generators(frame: int, memory: int, most_weight: float, part: int = 0, parts: int = 1) -> Iterator[np.ndarray]:
    """Yields one part of the valid generators of exactly this memory, each of shape (frames, qubits)."""
    polynomials = _polynomials(memory)
    commutators = _commutators(polynomials)
    weights = f4.weights(polynomials).tolist()
    with_commutators = collections.defaultdict(list)
    for index, bits in enumerate(commutators):
        with_commutators[bits].append(index)

    all_choices = itertools.combinations_with_replacement(range(len(polynomials)), frame - 1)
    for firsts in itertools.islice(all_choices, part, None, parts):
        to_cancel = functools.reduce(operator.xor, (commutators[index] for index in firsts))
        for last in with_commutators.get(to_cancel, ()):
            chosen = [*firsts, last]
            if last < firsts[-1] or sum(weights[index] for index in chosen) > most_weight:
                continue
            if polynomials[chosen, -1].any():  # Otherwise its memory is less.
                yield np.ascontiguousarray(polynomials[chosen].T)


def search(limits: Limits, frame: int, memory: int, part: int, parts: int) -> list[FoundCode]:
    """Finds the best codes in one part. It keeps those of any width, since wide codes too decide which are optimal."""
    best: dict[tuple[int, int], FoundCode] = {}  # By weight and width.
    for generator in generators(frame, memory, limits.weight, part, parts):
        code = ConvolutionalCode(np.stack([generator, f4.times_omega(generator)]), "")
        operators = code._light_operators(_UNLIMITED_STEPS)
        key = code.weights[0], code.width
        # One logical operator as light as the best distance so far rules a code out, and is quick to find.
        if key not in best or not operators.counts(best[key].distance, enough=1)[LOGICALS].any():
            best[key] = FoundCode.of(code, operators.least_weight(), "linear")
    return best_of(best.values())
