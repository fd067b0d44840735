"""Turns whatever a user gives as `--strategy` into redundant checks.

Each strategy is a function that returns `Products`. To add one, write such a function, give it a name in
`_one_strategy`, and list that name in `STRATEGY_FORMS`.
"""

import itertools
import os
import pathlib
import re
from typing import NamedTuple, TypeAlias

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.catalog import CodeLike, stabilizer_code
from dstrellis.codes.convolutional.digits import convolutional_products, generator_name, parse_generator
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.formats.files import read_matrix
from dstrellis.codes.lightest import lightest_products
from dstrellis.codes.limits import refuse_oversized_code
from dstrellis.codes.stabilizer import StabilizerCode, binary_array, content_name
from dstrellis.core.matrices import MatrixLike

StrategyLike: TypeAlias = str | os.PathLike[str] | MatrixLike
Products = list[tuple[int, ...]]  # for each redundant check, the generators whose product it is

STRATEGY_FORMS = (
    "GA, GR, GI, G, GI1, a convolutional generator such as 11|01|11, repeat:R, block:parity, block:hamming, "
    "block:secded, block:golay, products:W, lightest, lightest:D, rows:0+1/1+2, several of those joined by commas, "
    "or a file with the matrix A"
)
# For each of the paper's names, the checks that are measured, and how `ds-viterbi` treats the repeats.
_PAPER_STRATEGIES = {
    "GA": ("11|01|11", "joint"),
    "GR": ("repeat:3", "joint"),
    "GI": ("repeat:3", "vote"),
    "G": ("repeat:3", "vote-perfect"),
    "GI1": ("repeat:1", "joint"),
}
PAPER_STRATEGIES = tuple(_PAPER_STRATEGIES)

_GOLAY_MESSAGE_BITS = 12
_GOLAY_PARITY_BITS = 11
_GOLAY_POLYNOMIAL = 0b101011100011
_DEFAULT_SYNDROME_DISTANCE = 3  # the least that can correct one wrong result


class _Strategy(NamedTuple):
    name: str
    products: Products
    decoding: str = "joint"


def _repetition(times: int, num_generators: int) -> Products:
    if times < 1:
        raise ValueError("repeat:R needs R of 1 or more: the number of times that each generator is measured.")
    refuse_oversized_code(checks=times * num_generators)
    return [(generator,) for generator in range(num_generators) for _ in range(times - 1)]


def _golay_patterns(size: int) -> list[int]:
    """The remainders of x^11, x^12 and so on, modulo the Golay code's generator polynomial."""
    if size > _GOLAY_MESSAGE_BITS:
        raise ValueError(f"The Golay code protects at most {_GOLAY_MESSAGE_BITS} generators at a time, not {size}.")
    patterns = []
    remainder = 1 << (_GOLAY_PARITY_BITS - 1)
    for _ in range(size):
        remainder <<= 1
        if remainder >> _GOLAY_PARITY_BITS:
            remainder ^= _GOLAY_POLYNOMIAL
        patterns.append(remainder)
    return patterns


def _hamming_patterns(size: int, *, odd_only: bool) -> list[int]:
    """The lightest different patterns of two or more bits, out of as few bits as will do.

    Patterns of odd weight give a code that also detects two errors, which is called SECDED.
    """
    patterns: list[int] = []
    parity_bits = 1
    while len(patterns) < size:
        parity_bits += 1
        patterns = [pattern for pattern in range(1 << parity_bits) if pattern.bit_count() > 1]
        if odd_only:
            patterns = [pattern for pattern in patterns if pattern.bit_count() % 2]
    return sorted(patterns, key=int.bit_count)[:size]


def _parity_patterns(family: str, size: int) -> list[int]:
    """For each of `size` message bits of a classical code, a mask of the parity bits that it enters."""
    if family == "parity":
        return [1] * size
    if family == "golay":
        return _golay_patterns(size)
    return _hamming_patterns(size, odd_only=family == "secded")


def _block_code(family: str, group_size: int, num_generators: int) -> Products:
    """Takes the generators in groups, as the message bits of a classical code. Each parity bit is a new check."""
    if group_size < 1:
        raise ValueError("A block code needs groups of 1 or more generators.")
    products = []
    for start in range(0, num_generators, group_size):
        patterns = _parity_patterns(family, min(group_size, num_generators - start))
        for bit in range(max(patterns).bit_length()):
            factors = tuple(generator for generator, pattern in enumerate(patterns, start) if pattern >> bit & 1)
            if factors:
                products.append(factors)
    return products


def light_products(code: StabilizerCode, max_weight: int) -> Products:
    """The products of two overlapping generators that act on at most `max_weight` qubits."""
    generators = code.generators
    overlapping = set[tuple[int, int]]()
    for column in generators.T:
        overlapping.update(itertools.combinations(np.flatnonzero(column).tolist(), 2))
    return [(a, b) for a, b in sorted(overlapping) if f4.weights(generators[a] ^ generators[b]) <= max_weight]


def _listed_products(text: str, num_generators: int) -> Products:
    """Reads text such as 0+1/1+2."""
    products = [tuple(sorted(map(int, row.split("+")))) for row in text.split("/")]
    for factors in products:
        if len(set(factors)) < len(factors) or factors[-1] >= num_generators:
            row = "+".join(map(str, factors))
            raise ValueError(f"The row {row} must list different generators from 0 to {num_generators - 1}.")
    return products


def _one_strategy(text: str, code: StabilizerCode) -> _Strategy | None:
    """The strategy that this lower-case text names, or None if it names none."""
    num_generators = len(code.generators)
    if match := re.fullmatch(r"repeat:?(-?\d+)", text):
        times = int(match[1])
        return _Strategy(f"repeat{times}", _repetition(times, num_generators))
    if match := re.fullmatch(r"(?:block:)?(parity|hamming|secded|golay):?(\d*)", text):
        family, size_text = match.groups()
        default_size = _GOLAY_MESSAGE_BITS if family == "golay" else num_generators
        return _Strategy(family + size_text, _block_code(family, int(size_text or default_size), num_generators))
    if match := re.fullmatch(r"products:?(\d+)", text):
        max_weight = int(match[1])
        return _Strategy(f"products{max_weight}", light_products(code, max_weight))
    if match := re.fullmatch(r"lightest:?(\d*)", text):
        distance = int(match[1] or _DEFAULT_SYNDROME_DISTANCE)
        return _Strategy(f"lightest{match[1]}", lightest_products(code, distance))
    if match := re.fullmatch(r"rows:(\d+([+/]\d+)*)", text):
        products = _listed_products(match[1], num_generators)
        return _Strategy(content_name("matrix", products), products)
    if match := re.fullmatch(r"(?:conv[:-])?\(?([\d|-]+)\)?", text):
        generator = parse_generator(match[1], digits="01")
        return _Strategy(f"conv-{generator_name(generator)}", convolutional_products(generator, num_generators))
    return None


def _named_strategy(text: str, code: StabilizerCode) -> _Strategy | None:
    """One of the paper's strategies, or any others joined by commas. None if the text is neither."""
    paper_name = text.strip().upper()
    if paper_name in _PAPER_STRATEGIES:
        checks, decoding = _PAPER_STRATEGIES[paper_name]
        strategy = _one_strategy(checks, code)
        assert strategy is not None
        return _Strategy(paper_name, strategy.products, decoding)

    names = []
    products = []
    for part in text.lower().replace(" ", "").split(","):
        strategy = _one_strategy(part, code)
        if strategy is None:
            return None
        names.append(strategy.name)
        products += strategy.products
    return _Strategy("+".join(names), products)


def _matrix_a(given: StrategyLike, num_generators: int) -> np.ndarray:
    """The matrix A, from a file or from an array."""
    if isinstance(given, str | os.PathLike):
        if not os.path.exists(given):
            raise ValueError(
                f"Unknown strategy {os.fspath(given)!r}, and no such file. A strategy is one of: {STRATEGY_FORMS}."
            )
        return read_matrix(pathlib.Path(given), num_generators)
    matrix = binary_array(given, "The matrix A")
    if matrix.shape[1] != num_generators:
        raise ValueError(
            f"The matrix A has shape {matrix.shape}; expected {num_generators} columns, one for each generator."
        )
    empty_rows = np.flatnonzero(~matrix.any(axis=1))
    if len(empty_rows):
        raise ValueError(f"Row {empty_rows[0]} of the matrix A is all zeros, which measures nothing.")
    return matrix


def _strategy(given: StrategyLike, code: StabilizerCode) -> _Strategy:
    if isinstance(given, str) and (named := _named_strategy(given, code)):
        return named
    products = [tuple(np.flatnonzero(row).tolist()) for row in _matrix_a(given, len(code.generators))]
    return _Strategy(content_name("matrix", products), products)


def data_syndrome_code(code: CodeLike = "qcc:6", strategy: StrategyLike = "GA") -> DataSyndromeCode:
    """Adds redundant checks to a code.

    Args:
        code: Anything that `dstrellis.stabilizer_code` takes.
        strategy: A name as `--strategy` takes it, the binary matrix A, or the path of a file that holds A. That
            matrix has a row for each redundant check, and a column for each of the code's generators.

    Returns:
        The code with all the checks that one cycle measures.

    Examples:
        >>> import dstrellis
        >>> ds = dstrellis.data_syndrome_code("qcc:6", "GA")
        >>> ds.a.shape, ds.distance().value
        ((40, 18), 3)
    """
    code = stabilizer_code(code)
    chosen = _strategy(strategy, code)
    if chosen.decoding != "joint" and code.dependent_rows:
        raise ValueError(f"Strategy {chosen.name} votes, and so cannot use the code's dependent rows. Use GR.")
    products = (*code.dependent_rows, *chosen.products)
    refuse_oversized_code(code.n, len(code.generators) + len(products))
    return DataSyndromeCode(code, products, chosen.name, chosen.decoding)
