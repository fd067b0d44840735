"""A decoding problem: independent mechanisms, and the detectors and observables that each flips."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import stim

from dstrellis.core.nesting import refuse_nested_past_limit

MAX_MECHANISMS = 4_000_000
MAX_TARGETS = 40_000_000
MAX_DETECTORS = 1_000_000
MAX_OBSERVABLES = 100_000


@dataclasses.dataclass(frozen=True)
class Problem:
    """`checks` and `observables` are binary CSC matrices with a column a mechanism."""

    checks: scipy.sparse.csc_array
    observables: scipy.sparse.csc_array
    priors: np.ndarray

    @property
    def num_detectors(self) -> int:
        return self.checks.shape[0]

    @property
    def num_observables(self) -> int:
        return self.observables.shape[0]

    @property
    def num_mechanisms(self) -> int:
        return len(self.priors)

    def select(self, columns: np.ndarray) -> "Problem":
        return Problem(self.checks[:, columns], self.observables[:, columns], self.priors[columns])


class Columns(NamedTuple):
    """A problem as the kernels take it, with no prior past one half."""

    starts: np.ndarray  # int64, as in a CSC matrix
    rows: np.ndarray  # int64
    labels: np.ndarray  # int64
    costs: np.ndarray  # float64

    def checks(self, count: int) -> scipy.sparse.csc_array:
        entries = np.ones(len(self.rows), np.uint8), self.rows, self.starts
        return scipy.sparse.csc_array(entries, shape=(count, len(self.costs)))


def parity_matrix(rows: Any, columns: Any, shape: tuple[int, int]) -> scipy.sparse.csc_array:
    """The binary matrix with ones at the given places. A place given twice cancels."""
    places = (np.asarray(rows, np.int64), np.asarray(columns, np.int64))
    return modulo_two(scipy.sparse.csc_array((np.ones(len(rows), np.uint8), places), shape=shape))


def modulo_two(matrix: scipy.sparse.csc_array) -> scipy.sparse.csc_array:
    """Reduces a matrix in place, and returns it."""
    matrix.data &= 1
    matrix.eliminate_zeros()
    return matrix


def matrix_from_pairs(places: list[tuple[int, int]], shape: tuple[int, int]) -> scipy.sparse.csc_array:
    return parity_matrix([row for row, _ in places], [column for _, column in places], shape)


def as_int64(matrix: scipy.sparse.csc_array) -> tuple[np.ndarray, np.ndarray]:
    """The columns' starts and rows, in the one dtype that the kernels are compiled for."""
    return matrix.indptr.astype(np.int64, copy=False), matrix.indices.astype(np.int64, copy=False)


def column_of_entries(matrix: scipy.sparse.csc_array) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


def xor_by_column(matrix: scipy.sparse.csc_array, row_keys: np.ndarray) -> np.ndarray:
    """For each column, the XOR of its rows' integer keys."""
    running = np.concatenate([np.zeros(1, row_keys.dtype), np.bitwise_xor.accumulate(row_keys[matrix.indices])])
    return running[matrix.indptr[1:]] ^ running[matrix.indptr[:-1]]


def random_keys(count: int, seed: int) -> np.ndarray:
    """Fixed pseudo-random int64 keys, the same under every version of numpy."""
    return np.random.PCG64(seed).random_raw(count).view(np.int64)


def class_labels(observables: scipy.sparse.csc_array) -> np.ndarray:
    """For each column, a linear hash of the observables that it flips."""
    return xor_by_column(observables, random_keys(observables.shape[0], 3))


def checked_priors(priors: Any) -> np.ndarray:
    priors = np.asarray(priors, dtype=np.float64)
    bad = ~((priors >= 0) & (priors <= 1))
    if bad.any():
        raise ValueError(f"A prior must be a probability from 0 to 1, but one is {priors[bad].flat[0]}.")
    return priors


def _binary_matrix(matrix: Any, name: str) -> scipy.sparse.csc_array:
    if not scipy.sparse.issparse(matrix):
        matrix = np.asarray(matrix)
    if matrix.ndim != 2:
        raise ValueError(f"The {name} must have two dimensions, but its shape is {matrix.shape}.")
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"The {name} must hold only 0 and 1, but its dtype is {matrix.dtype}.")
    entries = scipy.sparse.coo_array(matrix)
    if not np.isin(entries.data, (0, 1)).all():
        raise ValueError(f"The {name} must hold only 0 and 1.")
    ones = entries.data == 1
    return parity_matrix(entries.row[ones], entries.col[ones], entries.shape)


def refuse_past(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise ValueError(f"The error model has {count:,} {things}, and the limit is {limit:,}.")


def problem_from_matrices(check_matrix: Any, priors: Any, observables: Any) -> Problem:
    """Without `observables`, each mechanism is its own observable."""
    checks = _binary_matrix(check_matrix, "check matrix")
    count = checks.shape[1]
    refuse_past(count, MAX_MECHANISMS, "mechanisms")
    refuse_past(checks.shape[0], MAX_DETECTORS, "detectors")
    if observables is None:
        observables = scipy.sparse.eye_array(count, dtype=np.uint8)
    observables = _binary_matrix(observables, "observables matrix")
    if observables.shape[1] != count:
        raise ValueError(f"The observables matrix has {observables.shape[1]} columns; expected {count}.")
    priors = checked_priors(priors)
    if priors.shape not in ((), (count,)):
        raise ValueError(f"The priors have shape {priors.shape}; expected one number or shape ({count},).")
    return Problem(checks, observables, np.broadcast_to(priors, count).copy())


def unrolled_size(block: stim.DetectorErrorModel, depth: int = 0) -> tuple[int, int]:
    """The mechanisms, and the detectors' shift. stim's own counts wrap around at 2**64."""
    refuse_nested_past_limit(depth, "The error model")
    errors = shift = 0
    for item in block:
        if isinstance(item, stim.DemRepeatBlock):
            inner_errors, inner_shift = unrolled_size(item.body_copy(), depth + 1)
            errors += item.repeat_count * inner_errors
            shift += item.repeat_count * inner_shift
        elif item.type == "error":
            errors += 1
        elif item.type == "shift_detectors":
            shift += sum(item.targets_copy())  # type: ignore[arg-type]
    return errors, shift


def refuse_oversized(dem: stim.DetectorErrorModel) -> None:
    """Raises ValueError, without unrolling anything, if the model is past the size limits."""
    errors, shift = unrolled_size(dem)
    refuse_past(errors, MAX_MECHANISMS, "mechanisms")
    refuse_past(max(shift, dem.num_detectors), MAX_DETECTORS, "detectors")
    refuse_past(dem.num_observables, MAX_OBSERVABLES, "observables")


def _unrolled(block: stim.DetectorErrorModel) -> tuple[np.ndarray, np.ndarray, int]:
    """Returns the priors, a (mechanism, target) row for each target, and the detectors' shift.

    Observable k is target -1 - k. A loop's body is read once and tiled.
    """
    prior_parts = []
    entry_parts = []
    priors: list[float] = []
    entries: list[int] = []
    count = shift = size = 0
    for item in block:
        if isinstance(item, stim.DemRepeatBlock):
            body_priors, body_entries, step = _unrolled(item.body_copy())
            size += item.repeat_count * len(body_entries)
            refuse_past(size, MAX_TARGETS, "or more targets")
            if len(body_priors):
                turn = np.arange(item.repeat_count)[:, None]
                mechanism, target = body_entries.T
                mechanism = mechanism + count + turn * len(body_priors)
                target = target + (target >= 0) * (shift + turn * step)
                prior_parts += [np.array(priors), np.tile(body_priors, item.repeat_count)]
                entry_parts.append(np.stack([mechanism.ravel(), target.ravel()], axis=1))
                priors = []
            count += item.repeat_count * len(body_priors)
            shift += item.repeat_count * step
        elif item.type == "error":
            priors.append(item.args_copy()[0])
            for word in map(str, item.targets_copy()):
                if word != "^":
                    entries += (count, shift + int(word[1:]) if word[0] == "D" else -1 - int(word[1:]))
            count += 1
        elif item.type == "shift_detectors":
            shift += sum(item.targets_copy())  # type: ignore[arg-type]
    entry_parts.append(np.array(entries, np.int64).reshape(-1, 2))
    return np.concatenate([*prior_parts, np.array(priors)]), np.concatenate(entry_parts), shift


def problem_from_dem(dem: stim.DetectorErrorModel) -> Problem:
    """One mechanism for each `error` instruction of the flattened model, in order."""
    if not isinstance(dem, stim.DetectorErrorModel):
        raise TypeError(f"Expected a stim.DetectorErrorModel, not {type(dem).__name__}.")
    refuse_oversized(dem)
    priors, entries, _ = _unrolled(dem)
    mechanism, target = entries.T
    detects = target >= 0
    return Problem(
        parity_matrix(target[detects], mechanism[detects], (dem.num_detectors, len(priors))),
        parity_matrix(-1 - target[~detects], mechanism[~detects], (dem.num_observables, len(priors))),
        priors,
    )
