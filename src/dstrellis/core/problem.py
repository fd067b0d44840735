"""A decoding problem: independent error mechanisms, and the detectors and observables that each one flips."""

import dataclasses
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.sparse
import stim

from dstrellis.core.limits import MAX_DETECTORS, MAX_MECHANISMS, MAX_TARGETS, refuse_oversized, refuse_past
from dstrellis.core.matrices import MatrixLike, parity_matrix


@dataclasses.dataclass(frozen=True)
class Problem:
    """A detector error model as matrices. Both matrices are binary, and have one column for each mechanism."""

    checks: scipy.sparse.csc_array  # one row for each detector
    observables: scipy.sparse.csc_array  # one row for each observable
    priors: np.ndarray  # the probability of each mechanism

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
        """The problem with only these mechanisms, in this order."""
        return Problem(self.checks[:, columns], self.observables[:, columns], self.priors[columns])


class Columns(NamedTuple):
    """A problem in the plain arrays that numba's kernels take. No prior is past one half, so no cost is negative."""

    starts: np.ndarray  # int64. Mechanism m flips the detectors rows[starts[m]:starts[m + 1]].
    rows: np.ndarray  # int64
    labels: np.ndarray  # int64. Each is a hash of a mechanism's observables, from `class_labels`.
    costs: np.ndarray  # float64. Each is log((1 - p) / p).

    def checks(self, num_detectors: int) -> scipy.sparse.csc_array:
        """The check matrix that these arrays stand for."""
        ones = np.ones(len(self.rows), np.uint8)
        return scipy.sparse.csc_array((ones, self.rows, self.starts), shape=(num_detectors, len(self.costs)))


def checked_priors(priors: npt.ArrayLike) -> np.ndarray:
    """A user's priors as an array of floats. Raises ValueError if one of them is no probability."""
    priors = np.asarray(priors, dtype=np.float64)
    is_probability = (priors >= 0) & (priors <= 1)
    if not is_probability.all():
        raise ValueError(f"A prior must be a probability from 0 to 1, but one is {priors[~is_probability].flat[0]}.")
    return priors


def _checked_matrix(given: MatrixLike, name: str) -> scipy.sparse.csc_array:
    """A user's dense or sparse matrix in CSC form. Raises ValueError unless it is binary."""
    matrix = scipy.sparse.coo_array(given) if scipy.sparse.issparse(given) else np.asarray(given)
    if matrix.ndim != 2:
        raise ValueError(f"The {name} must have two dimensions, but its shape is {matrix.shape}.")
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"The {name} must hold only 0 and 1, but its dtype is {matrix.dtype}.")
    entries = scipy.sparse.coo_array(matrix)
    if not np.isin(entries.data, (0, 1)).all():
        raise ValueError(f"The {name} must hold only 0 and 1.")
    is_one = entries.data == 1
    return parity_matrix(entries.row[is_one], entries.col[is_one], entries.shape)


def problem_from_matrices(check_matrix: MatrixLike, priors: npt.ArrayLike, observables: MatrixLike | None) -> Problem:
    """Checks a user's matrices, and makes a problem of them. Without `observables`, each mechanism is its own."""
    checks = _checked_matrix(check_matrix, "check matrix")
    num_detectors, num_mechanisms = checks.shape
    refuse_past(num_mechanisms, MAX_MECHANISMS, "mechanisms")
    refuse_past(num_detectors, MAX_DETECTORS, "detectors")

    if observables is None:
        observables = scipy.sparse.eye_array(num_mechanisms, dtype=np.uint8)
    flips = _checked_matrix(observables, "observables matrix")
    if flips.shape[1] != num_mechanisms:
        raise ValueError(f"The observables matrix has {flips.shape[1]} columns; expected {num_mechanisms}.")

    priors = checked_priors(priors)
    if priors.shape not in ((), (num_mechanisms,)):
        raise ValueError(f"The priors have shape {priors.shape}; expected one number or shape ({num_mechanisms},).")
    return Problem(checks, flips, np.broadcast_to(priors, num_mechanisms).copy())


class _UnrolledBlock(NamedTuple):
    """A block of a detector error model, with its loops written out."""

    priors: np.ndarray
    entries: np.ndarray  # A row (mechanism, target) for each target. Detector d is d, and observable k is -1 - k.
    shift: int  # by how much the block shifts the numbers of later detectors


def _repeated_entries(body: _UnrolledBlock, times: int, first_mechanism: int, first_shift: int) -> np.ndarray:
    """The entries of a loop, from those of its body."""
    turn = np.arange(times)[:, None]
    mechanisms, targets = body.entries.T
    mechanisms = mechanisms + first_mechanism + turn * len(body.priors)
    is_detector = targets >= 0
    targets = targets + is_detector * (first_shift + turn * body.shift)
    return np.stack([mechanisms.ravel(), targets.ravel()], axis=1)


def _unrolled(block: stim.DetectorErrorModel) -> _UnrolledBlock:
    """Reads a block. The body of a loop is read once and then tiled, since reading in Python is slow."""
    prior_parts = []
    entry_parts = []
    priors_since_loop: list[float] = []
    entries_outside_loops: list[int] = []
    num_mechanisms = 0
    num_looped_targets = 0
    shift = 0
    for item in block:
        if isinstance(item, stim.DemRepeatBlock):
            body = _unrolled(item.body_copy())
            num_looped_targets += item.repeat_count * len(body.entries)
            refuse_past(num_looped_targets, MAX_TARGETS, "or more targets")
            if len(body.priors):
                prior_parts.append(np.array(priors_since_loop))
                prior_parts.append(np.tile(body.priors, item.repeat_count))
                entry_parts.append(_repeated_entries(body, item.repeat_count, num_mechanisms, shift))
                priors_since_loop = []
            num_mechanisms += item.repeat_count * len(body.priors)
            shift += item.repeat_count * body.shift
        elif item.type == "error":
            priors_since_loop.append(item.args_copy()[0])
            for word in map(str, item.targets_copy()):
                if word[0] == "D":
                    entries_outside_loops += (num_mechanisms, shift + int(word[1:]))
                elif word[0] == "L":
                    entries_outside_loops += (num_mechanisms, -1 - int(word[1:]))
            num_mechanisms += 1
        elif item.type == "shift_detectors":
            shift += sum(item.targets_copy())  # type: ignore[arg-type]
    prior_parts.append(np.array(priors_since_loop))
    entry_parts.append(np.array(entries_outside_loops, np.int64).reshape(-1, 2))
    return _UnrolledBlock(np.concatenate(prior_parts), np.concatenate(entry_parts), shift)


def problem_from_dem(dem: stim.DetectorErrorModel) -> Problem:
    """The problem with one mechanism for each `error` instruction of the flattened model, in the same order."""
    if not isinstance(dem, stim.DetectorErrorModel):
        raise TypeError(f"Expected a stim.DetectorErrorModel, not {type(dem).__name__}.")
    refuse_oversized(dem)
    priors, entries, _ = _unrolled(dem)
    mechanisms, targets = entries.T
    is_detector = targets >= 0
    checks = parity_matrix(targets[is_detector], mechanisms[is_detector], (dem.num_detectors, len(priors)))
    flips = parity_matrix(-1 - targets[~is_detector], mechanisms[~is_detector], (dem.num_observables, len(priors)))
    return Problem(checks, flips, priors)
