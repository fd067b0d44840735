"""Lets an experiment end within a turn of its loop, since stim may fold several cycles into one turn.

Equal mechanisms add in their *strengths*, -ln(1 - 2p). So a turn can be divided into cycles as a polynomial is, and a
cycle that stim left outside the loop can be taken away by adding its negative.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.merging import Merging

_MOST_CYCLES = 12  # In one turn.
_ROUNDING = 1e-4  # Probabilities that differ by this share are equal, as in a file with few digits.


class LoopCycle(NamedTuple):
    problem: Problem
    shift: int  # The detectors from its start to that of the next.


def _strengths(priors: np.ndarray) -> np.ndarray:
    return -np.log1p(-2 * priors)


def _with_strengths(problem: Problem, strengths: np.ndarray) -> Problem:
    return Problem(problem.checks, problem.observables, -np.expm1(-strengths) / 2)


def _columns_by_place(problem: Problem) -> dict[tuple[int, bytes, bytes], int]:
    """Indexes the mechanisms by their first detector, their detectors counted from that one, and their observables."""
    detectors = np.split(problem.checks.indices, problem.checks.indptr[1:-1])
    observables = np.split(problem.observables.indices, problem.observables.indptr[1:-1])
    return {
        (int(rows[0]), (rows - rows[0]).tobytes(), flips.tobytes()): column
        for column, (rows, flips) in enumerate(zip(detectors, observables, strict=True))
    }


def _divided(turn: Problem, cycles: int, shift: int) -> Problem | None:
    """Finds the cycle of which so many copies, `shift` detectors apart, add up to the turn. There may be none.

    This is long division. What is left of the earliest mechanism belongs to the first cycle, so its copies are
    subtracted from the later ones.
    """
    column_at = _columns_by_place(turn)
    left = _strengths(turn.priors)
    tolerance = _ROUNDING * left
    for (first, pattern, flips), column in sorted(column_at.items()):
        if abs(left[column]) <= tolerance[column]:
            left[column] = 0
            continue
        copies = [column_at.get((first + cycle * shift, pattern, flips), -1) for cycle in range(1, cycles)]
        if left[column] < 0 or -1 in copies:
            return None
        left[copies] -= left[column]
    return _with_strengths(turn, left).select(np.flatnonzero(left))


def one_cycle(turn: Problem, shift: int) -> LoopCycle | None:
    """Finds the shortest cycle of which a turn is several. It may be the whole turn.

    Returns None if some probability is one half or more, since that has no strength.
    """
    if turn.priors.max(initial=0) >= 0.5:
        return None
    matters = (np.diff(turn.checks.indptr) > 0) & (turn.priors > 0)
    turn = Merging(turn.select(np.flatnonzero(matters))).problem
    for cycles in range(_MOST_CYCLES, 1, -1):
        if turn.num_mechanisms and shift % cycles == 0:
            cycle = _divided(turn, cycles, shift // cycles)
            if cycle is not None:
                return LoopCycle(cycle, shift // cycles)
    return LoopCycle(turn, shift)


def negative(problem: Problem) -> Problem:
    """Gives each mechanism the negative "probability" that cancels it."""
    return _with_strengths(problem, -_strengths(problem.priors))


def _moved(matrix: scipy.sparse.csc_array, by: int, rows: int) -> scipy.sparse.csc_array:
    return scipy.sparse.csc_array((matrix.data, matrix.indices + by, matrix.indptr), (rows, matrix.shape[1]))


def joined(pieces: Sequence[tuple[Problem, int]], detectors: int, observables: int) -> Problem | None:
    """Adds up some problems, each from its own first detector on, and leaves out what no detector sees.

    Returns None if the sum is no model with so many detectors: if it reaches past them, or keeps a negative prior.
    """
    lowest = min(0, *(start for _, start in pieces))
    rows = max(detectors, *(start + piece.num_detectors for piece, start in pieces)) - lowest
    side_by_side = Problem(
        scipy.sparse.hstack([_moved(piece.checks, start - lowest, rows) for piece, start in pieces], format="csc"),
        scipy.sparse.hstack([_moved(piece.observables, 0, observables) for piece, _ in pieces], format="csc"),
        np.concatenate([piece.priors for piece, _ in pieces]),
    )
    merging = Merging(side_by_side)
    total = merging.problem
    taken_away = np.bincount(merging.column_of, np.maximum(-merging.priors, 0))
    remains = abs(total.priors) > _ROUNDING * taken_away
    total = total.select(np.flatnonzero(remains & (np.diff(total.checks.indptr) > 0)))

    checks = total.checks[-lowest : detectors - lowest]
    if checks.nnz < total.checks.nnz or not ((total.priors > 0) & (total.priors <= 1)).all():
        return None
    return Problem(checks, total.observables, total.priors)
