"""Experiments that end within a turn of their loop, since stim may fold several cycles into one turn.

Equal mechanisms add in their *weights*, -ln(1 - 2p). So a turn can be divided into cycles as a polynomial is, and a
cycle that stim left outside the loop can be taken away by adding its negative.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.merging import Merging

_MOST_CYCLES = 12  # in one turn
_ROUNDING = 1e-4  # of a probability, as in a file with few digits


def _weights(priors: np.ndarray) -> np.ndarray:
    return -np.log1p(-2 * priors)


def _with_weights(problem: Problem, weights: np.ndarray) -> Problem:
    return Problem(problem.checks, problem.observables, -np.expm1(-weights) / 2)


def _divided(turn: Problem, cycles: int, shift: int) -> Problem | None:
    rows, flips = (np.split(each.indices, each.indptr[1:-1]) for each in (turn.checks, turn.observables))
    keys = [(int(own[0]), (own - own[0]).tobytes(), other.tobytes()) for own, other in zip(rows, flips, strict=True)]
    places = {key: place for place, key in enumerate(keys)}
    left = _weights(turn.priors)
    tolerance = _ROUNDING * left
    for (first, *shape), place in sorted(places.items()):
        if abs(left[place]) <= tolerance[place]:
            left[place] = 0
            continue
        later = [places.get((first + cycle * shift, *shape), -1) for cycle in range(1, cycles)]  # type: ignore[arg-type]
        if left[place] < 0 or -1 in later:
            return None
        left[later] -= left[place]
    return _with_weights(turn, left).select(np.flatnonzero(left))


def one_cycle(turn: Problem, shift: int) -> tuple[Problem, int] | None:
    """The shortest part of which a turn is several, and its shift. It may be the whole turn."""
    if turn.priors.max(initial=0) >= 0.5:
        return None
    turn = Merging(turn.select(np.flatnonzero(np.diff(turn.checks.indptr) * turn.priors))).problem
    for cycles in range(_MOST_CYCLES, 1, -1):
        if turn.num_mechanisms and shift % cycles == 0 and (cycle := _divided(turn, cycles, shift // cycles)):
            return cycle, shift // cycles
    return turn, shift


def negative(problem: Problem) -> Problem:
    return _with_weights(problem, -_weights(problem.priors))


def joined(pieces: Sequence[tuple[Problem, int]], detectors: int, observables: int) -> Problem | None:
    """Each piece from its own detector on, without what no detector sees. None if that is no model of this size."""
    lowest = min(0, *(at for _, at in pieces))
    height = max(detectors, *(at + piece.num_detectors for piece, at in pieces)) - lowest

    def moved(matrix: scipy.sparse.csc_array, by: int, rows: int) -> scipy.sparse.csc_array:
        return scipy.sparse.csc_array((matrix.data, matrix.indices + by, matrix.indptr), (rows, matrix.shape[1]))

    merging = Merging(
        Problem(
            scipy.sparse.hstack([moved(piece.checks, at - lowest, height) for piece, at in pieces], format="csc"),
            scipy.sparse.hstack([moved(piece.observables, 0, observables) for piece, _ in pieces], format="csc"),
            np.concatenate([piece.priors for piece, _ in pieces]),
        )
    )
    whole = merging.problem
    taken_away = np.bincount(merging.column_of, np.maximum(-merging.priors, 0))
    whole = whole.select(np.flatnonzero(np.diff(whole.checks.indptr) * (abs(whole.priors) > _ROUNDING * taken_away)))
    checks = whole.checks[-lowest : detectors - lowest]
    fits = checks.nnz == whole.checks.nnz and ((whole.priors > 0) & (whole.priors <= 1)).all()
    return Problem(checks, whole.observables, whole.priors) if fits else None
