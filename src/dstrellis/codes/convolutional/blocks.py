"""Cuts a finite code from a convolutional one, either as a ring or as a piece with two ends.

A ring, or tail-biting code, is simple: it has every shift of the generators. A piece, or terminated code, has only
the shifts that fit. Near its ends those are too few to protect the qubits, so further checks are chosen for each end.
Released codes must keep their checks, so that choice must not change.
"""

import dataclasses
import functools
import itertools
import random
from collections.abc import Iterator, Sequence

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.bit_vectors import Span
from dstrellis.codes.convolutional.digits import generator_name
from dstrellis.codes.css import is_pure
from dstrellis.codes.limits import refuse_oversized_code
from dstrellis.codes.logicals import commuting_operators
from dstrellis.codes.stabilizer import StabilizerCode, code_from_rows
from dstrellis.core.distance.exact import fewest_faults

# The work of one choice of an end grows as the square of the qubits that a generator spans. These limits keep all
# the choices to some seconds.
_MOST_END_CHOICES = 32
_LEAST_END_CHOICES = 2
_LONGEST_SPAN_WITH_ALL_CHOICES = 60
_DISTANCE_STEPS_A_CHOICE = 100_000
_CHOICES_FROM_CUT_SHIFTS = 4


def _shifts(generators: np.ndarray, num_shifts: int, n: int) -> np.ndarray:
    """The first shifts of the generators, as rows on n qubits. They wrap around if they do not fit."""
    refuse_oversized_code(n, num_shifts * len(generators))
    frame = generators.shape[2]
    flat = generators.reshape(len(generators), -1)
    rows = np.zeros((num_shifts, len(generators), n), np.uint8)
    for shift in range(num_shifts):
        qubits = (shift * frame + np.arange(flat.shape[1])) % n
        rows[shift][:, qubits] = flat
    return rows.reshape(-1, n)


def _placed(rows: list[list[int]] | np.ndarray, start: int, n: int) -> np.ndarray:
    """Short rows, padded with identities so that they start at this one of n qubits."""
    rows = np.asarray(rows, np.uint8)
    return np.pad(rows, ((0, 0), (start, n - start - rows.shape[1])))


def _first_clash(generators: np.ndarray) -> tuple[int, int, int] | None:
    """A shift and two generators, of which the second, when so shifted, anticommutes with the first."""
    num_generators, length, _ = generators.shape
    for shift in range(length):
        tails = generators[:, shift:].reshape(num_generators, -1)
        heads = generators[:, : length - shift].reshape(num_generators, -1)
        clashes = np.argwhere(f4.trace_product(tails, heads))
        if len(clashes):
            first, second = clashes[0].tolist()
            return shift, first, second
    return None


def require_commuting(generators: np.ndarray, labels: Sequence[str]) -> None:
    """Raises ValueError if two generators anticommute at some shift. `labels` are what the message calls them."""
    if clash := _first_clash(generators):
        shift, first, second = clash
        frames = "1 frame" if shift == 1 else f"{shift} frames"
        raise ValueError(
            f"Generators must commute at every shift, but {labels[second]}, shifted by {frames}, "
            f"anticommutes with {labels[first]}."
        )


def linear_generators(generator: np.ndarray) -> np.ndarray:
    """The two generators g and ωg of a code that is linear over F4."""
    generators = np.stack([generator, f4.times_omega(generator)])
    if clash := _first_clash(generators):
        raise ValueError(
            f"The generator {generator_name(generator)} is not self-orthogonal: "
            f"it anticommutes at a shift of {clash[0]} blocks."
        )
    return generators


def paper_code(k: int) -> StabilizerCode:
    """The paper's code Q_k, with parameters [[3(k + 2), k, 3]]. Its ends and its logical operators are the paper's."""
    if k < 1:
        raise ValueError(f"qcc:K needs K of 1 or more, not {k}.")
    frame = 3
    n = frame * (k + 2)
    refuse_oversized_code(n)
    generators = linear_generators(np.array([[1, 1, 1], [1, 2, 3]], np.uint8))
    left_end = _placed([[1, 2, 3], [3, 2, 1]], 0, n)
    right_end = _placed([[3, 2, 1], [1, 1, 1]], n - frame, n)
    rows = np.vstack([left_end, _shifts(generators, k + 1, n), right_end])
    logicals = np.vstack([_placed([[3, 2, 1], [1, 3, 2]], frame * block, n) for block in range(1, k + 1)])
    return StabilizerCode(
        f"qcc{k}",
        rows,
        _logicals=logicals,
        _block=frame,
        _with_blocks=_paper_code_of_length,
        _frame_generators=generators,
    )


def _paper_code_of_length(frames: int) -> StabilizerCode:
    return paper_code(frames - 2)


def tail_biting_code(generators: np.ndarray, name: str, frames: int) -> StabilizerCode:
    """The code of all the shifts around a ring of so many frames."""
    _, length, frame = generators.shape
    if frames < length:
        raise ValueError(f"The convolutional code {name} needs at least {length} blocks, not {frames}.")
    code = code_from_rows(list(_shifts(generators, frames, frames * frame)), name=f"tailbiting-{name}-x{frames}")
    rebuild = functools.partial(tail_biting_code, generators, name)
    return dataclasses.replace(code, _block=frame, _with_blocks=rebuild, _frame_generators=generators)


def _completion(fixed: np.ndarray, preferred: np.ndarray, chance: random.Random) -> np.ndarray:
    """As many independent rows as can commute with the fixed rows and with each other.

    The preferred rows are taken where they fit, and random ones after them.
    """
    added = Span()
    rows = fixed
    while True:
        basis = commuting_operators(rows)
        mixtures = [np.bitwise_xor.reduce(basis[[chance.random() < 0.5 for _ in basis]]) for _ in basis]
        choices = np.array([*preferred, *mixtures, *basis], np.uint8).reshape(-1, rows.shape[1])
        choices = choices[~f4.trace_product(choices, rows).any(axis=1)]
        for row, operator in zip(choices, f4.to_packed(choices), strict=True):
            if added.add_if_independent(operator):
                rows = np.vstack([rows, row])
                break
        else:
            return rows[len(fixed) :]


def _left_ends(generators: np.ndarray) -> Iterator[np.ndarray]:
    """An endless, fixed series of choices for the checks on the first `memory` frames. All have equally many rows.

    The first few choices start from the shifts that stick out of the code, cut short.
    """
    num_generators, length, frame = generators.shape
    memory = length - 1
    end_qubits = memory * frame
    seen_by_end = _shifts(generators, 2 * memory, 4 * length * frame)[:, end_qubits : 2 * end_qubits]
    sticking_out, fitting = np.split(seen_by_end, [num_generators * memory])
    chance = random.Random(0)
    for choice in itertools.count():
        preferred = sticking_out if choice < _CHOICES_FROM_CUT_SHIFTS else sticking_out[:0]
        yield _completion(fitting, preferred, chance)


@functools.cache
def _best_left_end(data: bytes, shape: tuple[int, ...]) -> np.ndarray:
    """The choice under which the logical operators near the end are heaviest. The generators come as bytes."""
    generators = np.frombuffer(data, np.uint8).reshape(shape)
    num_generators, length, frame = shape
    span = length * frame
    bulk = _shifts(generators, 3 * length, 4 * span)
    errors_near_end = slice(3 * 2 * span)  # X, Z and Y on the qubits of the first two spans

    def merit(end_rows: np.ndarray) -> tuple[int, int]:
        rows = np.vstack([_placed(end_rows, 0, bulk.shape[1]), bulk])
        syndromes = f4.single_qubit_syndromes(rows)[errors_near_end]
        logical_flips = f4.single_qubit_syndromes(commuting_operators(rows))[errors_near_end]
        distance = fewest_faults(syndromes, logical_flips, max_steps=_DISTANCE_STEPS_A_CHOICE).value or 0
        return distance, -int(np.count_nonzero(end_rows))

    num_choices = _MOST_END_CHOICES
    if num_generators != 2:  # Codes from one generator over F4 were released with all the choices.
        affordable = _MOST_END_CHOICES * _LONGEST_SPAN_WITH_ALL_CHOICES**2 // span**2
        num_choices = int(np.clip(affordable, _LEAST_END_CHOICES, _MOST_END_CHOICES))
    return max(itertools.islice(_left_ends(generators), num_choices), key=merit)


def _mirrored(generators: np.ndarray) -> np.ndarray:
    return generators[:, ::-1, ::-1]


def _terminated_rows(generators: np.ndarray, frames: int, left_end: np.ndarray, mirrored_end: np.ndarray) -> np.ndarray:
    """All the checks of a terminated code. Its right end is given as a left end of the mirrored code."""
    _, length, frame = generators.shape
    n = frames * frame
    right_end = _placed(mirrored_end, 0, n)[::-1, ::-1]
    return np.vstack([_placed(left_end, 0, n), _shifts(generators, frames - length + 1, n), right_end])


def _least_frames_with_a_logical_qubit(generators: np.ndarray) -> int | None:
    """The shortest terminated code that encodes something, or None if no moderate length does."""
    length = generators.shape[1]
    if length == 1:
        return 1
    # Every choice of the ends takes as many logical qubits, so the first one will do, and is far quicker.
    ends = next(_left_ends(generators)), next(_left_ends(_mirrored(generators)))
    for frames in range(2 * length - 1, 4 * length):
        if code_from_rows(list(_terminated_rows(generators, frames, *ends))).k:
            return frames
    return None


def terminated_code(generators: np.ndarray, name: str, frames: int) -> StabilizerCode:
    """The code of the shifts that fit in so many frames, with further checks at its two ends."""
    _, length, frame = generators.shape
    shortest = 2 * length - 1  # The two ends must not overlap.
    if frames < shortest:
        least = _least_frames_with_a_logical_qubit(generators) or shortest
        raise ValueError(
            f"The convolutional code {name} needs at least {least} blocks if it is terminated, not {frames}. "
            f"As a ring, with tailbiting, it needs only {length}, though a short ring can have a lower distance."
        )
    refuse_oversized_code(frames * frame)
    if length == 1:
        rows = _shifts(generators, frames, frames * frame)
    else:
        left_end = _best_left_end(generators.tobytes(), generators.shape)
        mirrored_end = _best_left_end(_mirrored(generators).tobytes(), generators.shape)
        rows = _terminated_rows(generators, frames, left_end, mirrored_end)
    code = code_from_rows(list(rows), name=f"terminated-{name}-x{frames}")
    rebuild = functools.partial(terminated_code, generators, name)
    return dataclasses.replace(code, _block=frame, _with_blocks=rebuild, _frame_generators=generators)


def costs_of_ends(generators: np.ndarray, code: StabilizerCode, ring_logicals: int) -> list[str]:
    """A sentence for each way in which a terminated code is worse than the ring of the same length."""
    own_rows = generators.reshape(len(generators), -1)
    costs = []
    if code.k < ring_logicals:
        costs.append(f"It has k = {code.k}, where a ring of the same length has k = {ring_logicals}.")
    if not code.k and (least := _least_frames_with_a_logical_qubit(generators)):
        costs.append(f"It needs {least} blocks to encode anything.")
    heaviest = f4.weights(code.generators).max()
    heaviest_own = f4.weights(own_rows).max()
    if heaviest > heaviest_own:
        costs.append(f"Checks at its ends have weights up to {heaviest}, where the others have at most {heaviest_own}.")
    if is_pure(own_rows).all() and not is_pure(code.generators).all():
        costs.append("Checks at its ends mix X and Z, so it is no longer a CSS code.")
    return costs
