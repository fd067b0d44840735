"""Redundancy by name: what `--strategy` accepts."""

import itertools
import os
import pathlib
import re
from typing import Any

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.catalog import stabilizer_code
from dstrellis.codes.convolutional.digits import convolutional_products, generator_name, parse_generator
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.formats.files import read_matrix
from dstrellis.codes.lightest import lightest_products
from dstrellis.codes.limits import refuse_oversized_code
from dstrellis.codes.stabilizer import StabilizerCode, binary_array, content_name

Products = list[tuple[int, ...]]

STRATEGY_FORMS = (
    "GA, GR, GI, G, GI1, a convolutional generator such as 11|01|11, repeat:R, block:parity, block:hamming, "
    "block:secded, block:golay, products:W, lightest, lightest:D, rows:0+1/1+2, several of those joined by commas, "
    "or a file with the matrix A"
)
_PAPER = {
    "GA": ("11|01|11", "joint"),
    "GR": ("repeat:3", "joint"),
    "GI": ("repeat:3", "vote"),
    "G": ("repeat:3", "vote-perfect"),
    "GI1": ("repeat:1", "joint"),
}
PAPER_STRATEGIES = tuple(_PAPER)


def _repetition(times: int, count: int) -> Products:
    if times < 1:
        raise ValueError("repeat:R needs R of 1 or more: the number of times that each generator is measured.")
    refuse_oversized_code(0, times * count)
    return [(generator,) for generator in range(count) for _ in range(times - 1)]


def _parity_patterns(family: str, size: int) -> list[int]:
    """For each of `size` message bits of a shortened systematic code, the parity bits that it enters."""
    if family == "parity":
        return [1] * size
    if family == "golay":
        if size > 12:
            raise ValueError(f"The Golay code protects at most 12 generators at a time, not {size}.")
        remainders = [0b01011100011]  # x^11 modulo the generator polynomial
        while len(remainders) < size:
            shifted = remainders[-1] << 1
            remainders.append(shifted ^ (shifted >> 11) * 0b101011100011)
        return remainders
    for bits in itertools.count(2):
        patterns = [v for v in range(1 << bits) if v.bit_count() > 1 and (family == "hamming" or v.bit_count() % 2)]
        if len(patterns) >= size:
            break
    return sorted(patterns, key=int.bit_count)[:size]


def _block_code(family: str, size: int, count: int) -> Products:
    """The generators are protected in groups of `size`."""
    if size < 1:
        raise ValueError("A block code needs groups of 1 or more generators.")
    rows = []
    for start in range(0, count, size):
        patterns = _parity_patterns(family, min(size, count - start))
        for bit in range(max(patterns).bit_length()):
            rows.append(tuple(start + index for index, pattern in enumerate(patterns) if pattern >> bit & 1))
    return [row for row in rows if row]


def light_products(code: StabilizerCode, max_weight: int) -> Products:
    """The products of two overlapping generators that act on at most `max_weight` qubits."""
    rows = code.generators
    pairs = {pair for column in rows.T for pair in itertools.combinations(np.flatnonzero(column).tolist(), 2)}
    return [(a, b) for a, b in sorted(pairs) if f4.weights(rows[a] ^ rows[b]) <= max_weight]


def _listed_rows(text: str, count: int) -> Products:
    rows = [tuple(sorted(map(int, row.split("+")))) for row in text.split("/")]
    for row in rows:
        if len(set(row)) < len(row) or row[-1] >= count:
            raise ValueError(f"The row {'+'.join(map(str, row))} must list different generators from 0 to {count - 1}.")
    return rows


def _term(text: str, code: StabilizerCode) -> tuple[str, Products] | None:
    count = len(code.generators)
    if "," in text:
        terms = [term for part in text.split(",") if (term := _term(part, code))]
        if len(terms) <= text.count(","):
            return None
        return "+".join(name for name, _ in terms), [row for _, rows in terms for row in rows]
    if match := re.fullmatch(r"repeat:?(-?\d+)", text):
        return f"repeat{int(match[1])}", _repetition(int(match[1]), count)
    if match := re.fullmatch(r"(?:block:)?(parity|hamming|secded|golay):?(\d+)?", text):
        size = int(match[2] or (12 if match[1] == "golay" else count))
        return match[1] + (match[2] or ""), _block_code(match[1], size, count)
    if match := re.fullmatch(r"products:?(\d+)", text):
        return f"products{int(match[1])}", light_products(code, int(match[1]))
    if match := re.fullmatch(r"lightest:?(\d+)?", text):
        return f"lightest{match[1] or ''}", lightest_products(code, int(match[1] or 3))
    if match := re.fullmatch(r"rows:(\d+([+/]\d+)*)", text):
        rows = _listed_rows(match[1], count)
        return content_name("matrix", rows), rows
    if match := re.fullmatch(r"(?:conv[:-])?\(?([\d|-]+)\)?", text):
        generator = parse_generator(match[1], "01")
        return f"conv-{generator_name(generator)}", convolutional_products(generator, count)
    return None


def _matrix(strategy: Any, count: int) -> np.ndarray:
    if isinstance(strategy, str | os.PathLike):
        if not os.path.exists(strategy):
            raise ValueError(
                f"Unknown strategy {os.fspath(strategy)!r}, and no such file. A strategy is one of: {STRATEGY_FORMS}."
            )
        return read_matrix(pathlib.Path(strategy), count)
    matrix = binary_array(strategy, "The matrix A")
    if matrix.shape[1] != count:
        raise ValueError(f"The matrix A has shape {matrix.shape}; expected {count} columns, one for each generator.")
    if not matrix.any(axis=1).all():
        raise ValueError(f"Row {matrix.any(axis=1).argmin()} of the matrix A is all zeros, which measures nothing.")
    return matrix


def data_syndrome_code(code: Any = "qcc:6", strategy: Any = "GA") -> DataSyndromeCode:
    """A code with redundant checks. `strategy` is a name as `--strategy` takes it, a path, or the matrix A.

    >>> import dstrellis
    >>> ds = dstrellis.data_syndrome_code("qcc:6", "GA")
    >>> ds.a.shape, ds.distance().value
    ((40, 18), 3)
    """
    code = stabilizer_code(code)
    term = None
    decoding = "joint"
    if isinstance(strategy, str):
        name = strategy.strip().upper()
        text, decoding = _PAPER.get(name, (strategy.lower().replace(" ", ""), "joint"))
        if (term := _term(text, code)) and name in _PAPER:
            term = name, term[1]
    if term is None:
        rows = [tuple(np.flatnonzero(row).tolist()) for row in _matrix(strategy, len(code.generators))]
        term = content_name("matrix", rows), rows
    if decoding != "joint" and code.dependent_rows:
        raise ValueError(f"Strategy {term[0]} votes, and so cannot use the code's dependent rows. Use GR.")
    products = (*code.dependent_rows, *term[1])
    refuse_oversized_code(code.n, len(code.generators) + len(products))
    return DataSyndromeCode(code, products, term[0], decoding)
