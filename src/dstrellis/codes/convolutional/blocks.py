"""Block codes from convolutional ones. Generators have shape (generators a frame, frames, qubits a frame)."""

import dataclasses
import functools
import random
from collections.abc import Sequence

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.convolutional.digits import generator_name
from dstrellis.codes.limits import refuse_oversized_code
from dstrellis.codes.logicals import Span, commuting_operators
from dstrellis.codes.stabilizer import StabilizerCode, code_from_rows
from dstrellis.core.distance.exact import fewest_faults

_END_WORK = 32 * 60**2  # choices of end rows, times the square of the qubits that a generator spans


def _shifts(generators: np.ndarray, count: int, n: int) -> np.ndarray:
    """Shifts of the generators by whole frames, wrapping around."""
    refuse_oversized_code(n, count * len(generators))
    rows = np.zeros((count, len(generators), n), np.uint8)
    flat = generators.reshape(len(generators), -1)
    for shift in range(count):
        rows[shift][:, (shift * generators.shape[2] + np.arange(flat.shape[1])) % n] = flat
    return rows.reshape(-1, n)


def _first_clash(generators: np.ndarray) -> tuple[int, int, int] | None:
    """A shift, and two generators of which the second, so shifted, anticommutes with the first."""
    count, length, _ = generators.shape
    for shift in range(length):
        products = f4.trace_product(
            generators[:, shift:].reshape(count, -1), generators[:, : length - shift].reshape(count, -1)
        )
        if products.any():
            first, second = np.argwhere(products)[0].tolist()
            return shift, first, second
    return None


def require_commuting(generators: np.ndarray, labels: Sequence[str]) -> None:
    if clash := _first_clash(generators):
        shift, first, second = clash
        raise ValueError(
            f"Generators must commute at every shift, but {labels[second]}, shifted by {shift} "
            f"frame{'s' * (shift != 1)}, anticommutes with {labels[first]}."
        )


def linear_generators(generator: np.ndarray) -> np.ndarray:
    """g and ωg."""
    if clash := _first_clash(generators := np.stack([generator, f4.times_omega(generator)])):
        raise ValueError(
            f"The generator {generator_name(generator)} is not self-orthogonal: "
            f"it anticommutes at a shift of {clash[0]} blocks."
        )
    return generators


def _placed(rows: list[list[int]] | np.ndarray, start: int, n: int) -> np.ndarray:
    rows = np.asarray(rows, np.uint8)
    return np.pad(rows, ((0, 0), (start, n - start - rows.shape[1])))


def paper_code(k: int) -> StabilizerCode:
    """The paper's Q_k, with parameters [[3(k + 2), k, 3]]."""
    if k < 1:
        raise ValueError(f"qcc:K needs K of 1 or more, not {k}.")
    n = 3 * (k + 2)
    frame = linear_generators(np.array([[1, 1, 1], [1, 2, 3]], np.uint8))
    bulk = _shifts(frame, k + 1, n)
    generators = np.vstack([_placed([[1, 2, 3], [3, 2, 1]], 0, n), bulk, _placed([[3, 2, 1], [1, 1, 1]], n - 3, n)])
    logicals = np.vstack([_placed([[3, 2, 1], [1, 3, 2]], 3 * block, n) for block in range(1, k + 1)])
    return StabilizerCode(f"qcc{k}", generators, (), logicals, 3, _paper_code_with_blocks, _frame_generators=frame)


def _paper_code_with_blocks(blocks: int) -> StabilizerCode:
    return paper_code(blocks - 2)


def _require_blocks(name: str, blocks: int, least: int) -> None:
    if blocks < least:
        raise ValueError(f"The convolutional code {name} needs at least {least} blocks, not {blocks}.")


def tail_biting_code(generators: np.ndarray, name: str, blocks: int) -> StabilizerCode:
    _, length, frame = generators.shape
    _require_blocks(name, blocks, length)
    code = code_from_rows(list(_shifts(generators, blocks, blocks * frame)), name=f"tailbiting-{name}-x{blocks}")
    rebuild = functools.partial(tail_biting_code, generators, name)
    return dataclasses.replace(code, _block=frame, _with_blocks=rebuild, _frame_generators=generators)


def _completed(rows: np.ndarray, preferred: np.ndarray, chance: random.Random) -> np.ndarray:
    """Further rows, until no more commute with `rows` and with each other."""
    span = Span()
    count = len(rows)
    while True:
        basis = commuting_operators(rows)
        mixed = [np.bitwise_xor.reduce(basis[[chance.random() < 0.5 for _ in basis]]) for _ in basis]
        choices = np.array([*preferred, *mixed, *basis], np.uint8).reshape(-1, rows.shape[1])
        for row in choices[~f4.trace_product(choices, rows).any(axis=1), None]:
            if span.add(*f4.as_integers(f4.to_binary(row))) is None:
                rows = np.vstack([rows, row])
                break
        else:
            return rows[count:]


@functools.cache
def _termination(data: bytes, shape: tuple[int, ...]) -> np.ndarray:
    """Rows for the first blocks, where the shifts thin out.

    It is the best of a fixed series of choices, by the weight of the lightest logical operator near
    that end. The series starts with the shifts that stick out of the code, cut short.
    """
    generators = np.frombuffer(data, np.uint8).reshape(shape)
    (count, length, frame) = shape
    memory = length - 1
    size = (length - 1) * frame
    span = length * frame
    shifts = _shifts(generators, 2 * memory, 4 * span)[:, size : 2 * size]
    bulk = _shifts(generators, 3 * length, 4 * span)

    def distance(end_rows: np.ndarray) -> int:
        rows = np.vstack([_placed(end_rows, 0, bulk.shape[1]), bulk])
        faults = (f4.single_qubit_syndromes(part)[: 3 * 2 * span] for part in (rows, commuting_operators(rows)))
        return fewest_faults(*faults, max_steps=100_000).value or 0

    chance = random.Random(0)
    cut = count * memory
    trials = range(32 if count == 2 else int(np.clip(_END_WORK // span**2, 2, 32)))
    choices = [_completed(shifts[cut:], shifts[: cut * (trial < 4)], chance) for trial in trials]
    return max(choices, key=lambda rows: (distance(rows), -np.count_nonzero(rows)))


def terminated_code(generators: np.ndarray, name: str, blocks: int) -> StabilizerCode:
    _, length, frame = generators.shape
    _require_blocks(name, blocks, 2 * length - 1)
    rows = _shifts(generators, blocks - length + 1, n := blocks * frame)
    if length > 1:
        left, right = (_termination(end.tobytes(), end.shape) for end in (generators, generators[:, ::-1, ::-1]))
        rows = np.vstack([_placed(left, 0, n), rows, _placed(right, 0, n)[::-1, ::-1]])
    code = code_from_rows(list(rows), name=f"terminated-{name}-x{blocks}")
    rebuild = functools.partial(terminated_code, generators, name)
    return dataclasses.replace(code, _block=frame, _with_blocks=rebuild, _frame_generators=generators)
