"""Every F4-linear code with one generator, up to equivalence.

Delaying a qubit's stream, scaling it by ω and reordering the streams keep the distance and the weight. So each of the
generator's polynomials starts with 1, and they are sorted. That also gives the least memory.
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
from dstrellis.studies.code_search.front import Found, Limits, best_of

_ENDLESS = 1 << 62


def count_choices(frame: int, memory: int) -> int:
    """The sets of all polynomials but the last, which commuting then decides."""
    return math.comb(4**memory + frame - 2, frame - 1)


def _polynomials(memory: int) -> tuple[np.ndarray, list[int]]:
    """With each one's commutators at every shift, as bits. Those of a generator's polynomials must cancel."""
    rows = np.array([(1, *rest) for rest in itertools.product(range(4), repeat=memory)], np.uint8)
    bits = []
    for shift, others in itertools.product(range(memory + 1), (rows, f4.times_omega(rows))):
        a = rows[:, shift:]
        b = others[:, : memory + 1 - shift]
        bits.append(((a > 0) & (b > 0) & (a != b)).sum(axis=1) & 1)
    return rows, f4.as_integers(np.array(bits, np.uint8).T)


def generators(frame: int, memory: int, most_weight: float, part: int = 0, parts: int = 1) -> Iterator[np.ndarray]:
    """The self-orthogonal ones of exactly this memory, in shape (frames, qubits)."""
    rows, commutators = _polynomials(memory)
    weights = f4.weights(rows).tolist()
    lasts = collections.defaultdict(list)
    for index, bits in enumerate(commutators):
        lasts[bits].append(index)
    for firsts in itertools.islice(
        itertools.combinations_with_replacement(range(len(rows)), frame - 1), part, None, parts
    ):
        for last in lasts.get(functools.reduce(operator.xor, (commutators[index] for index in firsts)), ()):
            chosen = [*firsts, last]
            if last >= firsts[-1] and sum(weights[index] for index in chosen) <= most_weight and rows[chosen, -1].any():
                yield np.ascontiguousarray(rows[chosen].T)


def search(limits: Limits, frame: int, memory: int, part: int, parts: int) -> list[Found]:
    """Of any width, since wide codes too decide which are optimal."""
    best: dict[tuple[int, int], Found] = {}
    for generator in generators(frame, memory, limits.weight, part, parts):
        code = ConvolutionalCode(np.stack([generator, f4.times_omega(generator)]), "")
        operators = code._light_operators(_ENDLESS)
        rival = best.get(key := (code.weights[0], code.width))
        if not rival or not operators.counts(rival.distance, enough=1)[LOGICALS].any():
            best[key] = Found.of(code, operators.least_weight(), "linear")
    return best_of(best.values())
