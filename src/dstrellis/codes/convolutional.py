"""Convolutional codes: quantum ones over F4, and binary ones for the matrix A."""

import dataclasses
import functools
import random
import re

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.distance import fewest_faults
from dstrellis.codes.limits import refuse_oversized_code
from dstrellis.codes.logicals import Span, commuting_operators
from dstrellis.codes.stabilizer import StabilizerCode, code_from_rows


def parse_generator(text: str, digits: str) -> np.ndarray:
    """Reads 111|123, or 111-123, as an array with a row a block."""
    blocks = re.split(r"[|-]", text.replace(" ", ""))
    if not all(block and len(block) == len(blocks[0]) and set(block) <= set(digits) for block in blocks):
        raise ValueError(
            f"The generator {text!r} must be blocks of equal length over the digits {digits}, joined by |."
        )
    generator = np.array([[int(digit) for digit in block] for block in blocks], np.uint8)
    if not generator.any():
        raise ValueError(f"The generator {text!r} is all zeros.")
    return generator


def generator_name(generator: np.ndarray) -> str:
    return "-".join("".join(map(str, block)) for block in generator)


def _shifts(generator: np.ndarray, count: int, n: int) -> np.ndarray:
    """Shifts of g by whole blocks, wrapping around, each followed by ωg."""
    refuse_oversized_code(n)
    rows = np.zeros((2 * count, n), np.uint8)
    for shift in range(count):
        qubits = (shift * generator.shape[1] + np.arange(generator.size)) % n
        rows[2 * shift : 2 * shift + 2, qubits] = generator.ravel(), f4.times_omega(generator.ravel())
    return rows


def _placed(rows: list[list[int]] | np.ndarray, start: int, n: int) -> np.ndarray:
    rows = np.asarray(rows, np.uint8)
    return np.pad(rows, ((0, 0), (start, n - start - rows.shape[1])))


def paper_code(k: int) -> StabilizerCode:
    """The paper's Q_k, with parameters [[3(k + 2), k, 3]]."""
    if k < 1:
        raise ValueError(f"qcc:K needs K of 1 or more, not {k}.")
    n = 3 * (k + 2)
    bulk = _shifts(np.array([[1, 1, 1], [1, 2, 3]], np.uint8), k + 1, n)
    generators = np.vstack([_placed([[1, 2, 3], [3, 2, 1]], 0, n), bulk, _placed([[3, 2, 1], [1, 1, 1]], n - 3, n)])
    logicals = np.vstack([_placed([[3, 2, 1], [1, 3, 2]], 3 * block, n) for block in range(1, k + 1)])
    return StabilizerCode(f"qcc{k}", generators, (), logicals, 3, _paper_code_with_blocks)


def _paper_code_with_blocks(blocks: int) -> StabilizerCode:
    return paper_code(blocks - 2)


def _require_valid(generator: np.ndarray, blocks: int, least: int) -> None:
    name, length = generator_name(generator), len(generator)
    if blocks < least:
        raise ValueError(f"The generator {name} needs at least {least} blocks, not {blocks}.")
    rows = _shifts(generator, length, 2 * generator.size)
    if len(clashes := np.flatnonzero(f4.trace_product(rows[:2], rows).any(axis=0))):
        raise ValueError(
            f"The generator {name} is not self-orthogonal: it anticommutes at a shift of {clashes[0] // 2} blocks."
        )


def tail_biting_code(generator: np.ndarray, blocks: int) -> StabilizerCode:
    _require_valid(generator, blocks, len(generator))
    rows = _shifts(generator, blocks, blocks * generator.shape[1])
    code = code_from_rows(list(rows), name=f"tailbiting-{generator_name(generator)}-x{blocks}")
    return dataclasses.replace(
        code, _block=generator.shape[1], _with_blocks=functools.partial(tail_biting_code, generator)
    )


def _completed(rows: np.ndarray, preferred: np.ndarray, chance: random.Random) -> np.ndarray:
    """Further rows, until no more commute with `rows` and with each other."""
    span, count = Span(), len(rows)
    while True:
        basis = commuting_operators(rows)
        mixed = [np.bitwise_xor.reduce(basis[[chance.random() < 0.5 for _ in basis]]) for _ in basis]
        for row in np.array([*preferred, *mixed, *basis])[:, None]:
            if not f4.trace_product(row, rows).any() and span.add(*f4.as_integers(f4.to_binary(row))) is None:
                rows = np.vstack([rows, row])
                break
        else:
            return rows[count:]


@functools.cache
def _termination(name: str) -> np.ndarray:
    """Rows for the first blocks, where the shifts of g thin out.

    It is the best of a fixed series of choices, by the weight of the lightest logical operator near
    that end. The series starts with the shifts that stick out of the code, cut short.
    """
    generator = parse_generator(name, "0123")
    memory, size = len(generator) - 1, generator.size - generator.shape[1]
    shifts = _shifts(generator, 2 * memory, 4 * generator.size)[:, size : 2 * size]
    bulk = _shifts(generator, 3 * len(generator), 4 * generator.size)
    near = 3 * 2 * generator.size

    def distance(end_rows: np.ndarray) -> int:
        rows = np.vstack([_placed(end_rows, 0, bulk.shape[1]), bulk])
        faults = (f4.single_qubit_syndromes(part)[:near] for part in (rows, commuting_operators(rows)))
        return fewest_faults(*faults, max_steps=100_000).value or 0

    chance = random.Random(0)
    choices = [_completed(shifts[2 * memory :], shifts[: 2 * memory * (trial < 4)], chance) for trial in range(32)]
    return max(choices, key=lambda rows: (distance(rows), -np.count_nonzero(rows)))


def terminated_code(generator: np.ndarray, blocks: int) -> StabilizerCode:
    _require_valid(generator, blocks, 2 * len(generator) - 1)
    n = blocks * generator.shape[1]
    rows = _shifts(generator, blocks - len(generator) + 1, n)
    if len(generator) > 1:
        left, right = (_termination(generator_name(end)) for end in (generator, generator[::-1, ::-1]))
        rows = np.vstack([_placed(left, 0, n), rows, _placed(right, 0, n)[::-1, ::-1]])
    code = code_from_rows(list(rows), name=f"terminated-{generator_name(generator)}-x{blocks}")
    return dataclasses.replace(
        code, _block=generator.shape[1], _with_blocks=functools.partial(terminated_code, generator)
    )


def convolutional_products(generator: np.ndarray, count: int) -> list[tuple[int, ...]]:
    """The rows of A, as sets of generators, where Aᵀ is `count` shifts of a binary generator, terminated."""
    length, size = generator.shape
    refuse_oversized_code(0, (count + length - 1) * size)
    rows = [
        tuple(
            time - delay
            for delay in range(length - 1, -1, -1)
            if generator[delay, output] and 0 <= time - delay < count
        )
        for time in range(count + length - 1)
        for output in range(size)
    ]
    return [row for row in rows if row]
