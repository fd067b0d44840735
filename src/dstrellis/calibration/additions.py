"""New mechanisms, for pairs of detectors that fire together more often than the model can explain.

No event says which observables a new mechanism flips. So each is two known ones that meet at a third detector,
occurring together, as leakage makes them do. Matching decoders can take it apart into those two.
"""

import collections
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.calibration.pairs import Pairs
from dstrellis.calibration.settings import Settings
from dstrellis.calibration.symptoms import Places
from dstrellis.problem import Problem, class_labels, parity_matrix

_BOUNDARY = -1


class Addition(NamedTuple):
    detectors: tuple[int, int]
    parts: tuple[int, int]  # the two mechanisms
    strength: float


def pair_columns(a: np.ndarray, b: np.ndarray, count: int) -> scipy.sparse.csc_array:
    return parity_matrix(np.concatenate([a, b]), np.tile(np.arange(len(a)), 2), (count, len(a)))


class _Edges:
    """The mechanisms with one or two detectors. The former end at the boundary."""

    def __init__(self, problem: Problem) -> None:
        self._priors, self._labels = problem.priors, class_labels(problem.observables).tolist()
        self.at: dict[int, dict[int, list[int]]] = collections.defaultdict(dict)
        columns = np.flatnonzero(np.isin(np.diff(problem.checks.indptr), (1, 2)) & (problem.priors < 0.5))
        self.typical = float((problem.priors[columns] ** 2).sum() / (problem.priors[columns].sum() + 1e-300))
        for column in columns.tolist():
            ends = problem.checks.indices[problem.checks.indptr[column] : problem.checks.indptr[column + 1]].tolist()
            a, b = [*ends, _BOUNDARY][:2]
            self.at[a].setdefault(b, []).append(column)
            self.at[b].setdefault(a, []).append(column)

    def way(self, a: int, b: int, agreement: float) -> tuple[int, int] | None:
        """The likeliest two that join a to b, unless other ways disagree on the observables."""
        middles = sorted(self.at[a].keys() & self.at[b].keys())
        ways = [(first, second) for middle in middles for first in self.at[a][middle] for second in self.at[b][middle]]
        if b in self.at[a] or not ways:
            return None
        chances = self._priors[np.array(ways)].prod(axis=1)
        labels = np.array([self._labels[first] ^ self._labels[second] for first, second in ways])
        agreeing = chances[labels == labels[chances.argmax()]].sum()
        return ways[chances.argmax()] if agreeing > agreement * chances.sum() else None


def additions(
    problem: Problem, pairs: Pairs, expected: np.ndarray, is_used: np.ndarray, places: Places, settings: Settings
) -> list[Addition]:
    """`expected` has the pairs' covariances under a model that never saw the held-out shots."""
    families = places.families(pair_columns(pairs.a, pairs.b, problem.num_detectors))
    chosen = is_used[pairs.a] & is_used[pairs.b]
    for part, deviations in ((1, settings.confirmed), (0, settings.proposed)):
        rates, covariances, variances = pairs.measured([part])
        excess = np.bincount(families, covariances - expected)
        chosen &= (excess > deviations * np.sqrt(np.bincount(families, variances)))[families]
    contrast = np.maximum((1 - 2 * rates[pairs.a]) * (1 - 2 * rates[pairs.b]), 0.1)
    strengths, edges, found = (excess / np.bincount(families))[families] / contrast, _Edges(problem), []
    for pair in np.flatnonzero(chosen & (strengths >= settings.least_share * edges.typical)).tolist():
        ends = int(pairs.a[pair]), int(pairs.b[pair])
        if parts := edges.way(*ends, settings.agreement):
            found.append(Addition(ends, parts, float(strengths[pair])))
    return found
