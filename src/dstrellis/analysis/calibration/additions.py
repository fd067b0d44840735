"""New mechanisms, for pairs of detectors that fire together more often than the model can explain.

No event says which observables a new mechanism flips. So each is two known ones that meet at a third detector,
occurring together, as leakage makes them do. Matching decoders can take it apart into those two.
"""

import collections
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.analysis.calibration.pairs import Pairs
from dstrellis.analysis.calibration.settings import Settings
from dstrellis.analysis.calibration.symptoms import Places
from dstrellis.core.matrices import class_labels, parity_matrix
from dstrellis.core.problem import Problem

_BOUNDARY = -1


class Addition(NamedTuple):
    detectors: tuple[int, int]
    parts: tuple[int, int]  # the two mechanisms
    strength: float


def pair_columns(a: np.ndarray, b: np.ndarray, count: int) -> scipy.sparse.csc_array:
    return parity_matrix(np.concatenate([a, b]), np.tile(np.arange(len(a)), 2), (count, len(a)))


class _Edges:
    """The mechanisms with one or two detectors. The former end at the boundary."""

    def __init__(self, problem: Problem, sectors: np.ndarray) -> None:
        self._priors = problem.priors
        self._labels = class_labels(problem.observables).tolist()
        self.at: dict[int, dict[int, list[int]]] = collections.defaultdict(dict)
        columns = np.flatnonzero(np.isin(np.diff(problem.checks.indptr), (1, 2)) & (problem.priors < 0.5))
        self.typical = float((problem.priors[columns] ** 2).sum() / (problem.priors[columns].sum() + 1e-300))
        for column in columns.tolist():
            ends = problem.checks.indices[problem.checks.indptr[column] : problem.checks.indptr[column + 1]].tolist()
            a, b = [*ends, _BOUNDARY][:2]
            if sectors[a] == sectors[ends[-1]]:
                self.at[a].setdefault(b, []).append(column)
                self.at[b].setdefault(a, []).append(column)

    def _ways(self, a: int, b: int, middles: list[int]) -> tuple[list[tuple[int, int]], np.ndarray, np.ndarray]:
        ways = [(first, second) for middle in middles for first in self.at[a][middle] for second in self.at[b][middle]]
        labels = np.array([self._labels[first] ^ self._labels[second] for first, second in ways])
        return ways, self._priors[np.array(ways, np.int64).reshape(-1, 2)].prod(axis=1), labels

    def way(self, a: int, b: int, settings: Settings) -> tuple[tuple[int, int], bool] | None:
        """The likeliest two that join a to b, unless other ways disagree on the observables.

        Also whether a decoder that lacks the new one might send both to the boundary, and be wrong.
        """
        middles = self.at[a].keys() & self.at[b].keys()
        ways, chances, labels = self._ways(a, b, sorted(middles - {_BOUNDARY}))
        if b in self.at[a] or not ways:
            return None
        label = labels[chances.argmax()]
        (_, apart, others) = self._ways(a, b, sorted(middles & {_BOUNDARY}))
        if chances[labels == label].sum() <= settings.agreement * chances.sum():
            return None
        return ways[chances.argmax()], apart[others != label].sum() > settings.misleading * chances.sum()


def additions(
    problem: Problem, pairs: Pairs, expected: np.ndarray, sectors: np.ndarray, places: Places, settings: Settings
) -> list[Addition]:
    """`expected` has the pairs' covariances under a model that never saw the held-out shots."""
    families = places.families(pair_columns(pairs.a, pairs.b, problem.num_detectors))
    chosen = (sectors[pairs.a] >= 0) & (sectors[pairs.a] == sectors[pairs.b])
    scores = []
    for part in (1, 0):
        rates, covariances, variances = pairs.measured([part])
        excess = np.bincount(families, covariances - expected)
        scores.append((excess / np.sqrt(np.bincount(families, variances)))[families])
    if not (chosen & (scores[0] > settings.confirmed) & (scores[1] > settings.proposed)).any():
        return []
    contrast = np.maximum((1 - 2 * rates[pairs.a]) * (1 - 2 * rates[pairs.b]), 0.1)
    strengths = (excess / np.bincount(families))[families] / contrast
    edges = _Edges(problem, sectors)
    found = []
    for pair in np.flatnonzero(chosen & (scores[1] > settings.confirmed)).tolist():
        ends = int(pairs.a[pair]), int(pairs.b[pair])
        if (way := edges.way(*ends, settings)) and (way[1] or strengths[pair] >= settings.least_share * edges.typical):
            found.append(Addition(ends, way[0], float(strengths[pair])))
    return found
