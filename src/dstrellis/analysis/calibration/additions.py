"""Proposes new mechanisms, for pairs of detectors that fire together more often than the model can explain.

No event says which observables a new mechanism flips. So each is two known ones that meet at a third detector,
occurring together, as leakage makes them do. Matching decoders can take it apart into those two.
"""

import collections
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.analysis.calibration.events import FITTED, HELD_OUT
from dstrellis.analysis.calibration.pairs import DetectorPairs, MeasuredPairs
from dstrellis.analysis.calibration.settings import CalibrationSettings
from dstrellis.analysis.calibration.symptoms import DetectorSites
from dstrellis.core.matrices import class_labels, parity_matrix
from dstrellis.core.problem import Problem

_BOUNDARY = -1
_LEAST_CONTRAST = 0.1  # Keeps a first guess finite where detectors fire nearly half of the time.


class NewMechanism(NamedTuple):
    detectors: tuple[int, int]
    parts: tuple[int, int]  # The two known mechanisms.
    strength: float


class _TwoEdgePaths(NamedTuple):
    """The ways to join two detectors by two edges."""

    parts: list[tuple[int, int]]
    chances: np.ndarray
    labels: np.ndarray  # Hashes of their observables.


class _Explanation(NamedTuple):
    parts: tuple[int, int]
    prevents_failures: bool  # A decoder that lacks it might match both detectors to the boundary, and be wrong.


def pair_columns(a: np.ndarray, b: np.ndarray, count: int) -> scipy.sparse.csc_array:
    """Makes a check matrix with `count` rows, whose column i flips detectors a[i] and b[i]."""
    return parity_matrix(np.concatenate([a, b]), np.tile(np.arange(len(a)), 2), (count, len(a)))


class _KnownEdges:
    """The mechanisms with two detectors in one sector, or with one detector and the boundary."""

    def __init__(self, problem: Problem, sectors: np.ndarray) -> None:
        self._priors = problem.priors
        self._labels = class_labels(problem.observables).tolist()
        self._between: dict[int, dict[int, list[int]]] = collections.defaultdict(dict)  # By one end, and the other.
        checks = problem.checks
        columns = np.flatnonzero(np.isin(np.diff(checks.indptr), (1, 2)) & (problem.priors < 0.5))
        priors = problem.priors[columns]
        self.typical_prior = float((priors**2).sum() / (priors.sum() + 1e-300))  # Of an edge that occurs.
        for column in columns.tolist():
            detectors = checks.indices[checks.indptr[column] : checks.indptr[column + 1]].tolist()
            if sectors[detectors[0]] == sectors[detectors[-1]]:
                a = detectors[0]
                b = detectors[1] if len(detectors) == 2 else _BOUNDARY
                self._between[a].setdefault(b, []).append(column)
                self._between[b].setdefault(a, []).append(column)

    def _paths(self, a: int, b: int, middles: set[int]) -> _TwoEdgePaths:
        parts = [
            (first, second)
            for middle in sorted(middles)
            for first in self._between[a][middle]
            for second in self._between[b][middle]
        ]
        chances = self._priors[np.array(parts, np.int64).reshape(-1, 2)].prod(axis=1)
        labels = np.array([self._labels[first] ^ self._labels[second] for first, second in parts])
        return _TwoEdgePaths(parts, chances, labels)

    def explain(self, a: int, b: int, settings: CalibrationSettings) -> _Explanation | None:
        """Finds the likeliest two edges that join a to b.

        Returns None if there are none, if one edge already does, or if other paths disagree on the observables.
        """
        middles = self._between[a].keys() & self._between[b].keys()
        paths = self._paths(a, b, middles - {_BOUNDARY})
        if b in self._between[a] or not paths.parts:
            return None
        best = paths.chances.argmax()
        total = paths.chances.sum()
        if paths.chances[paths.labels == paths.labels[best]].sum() <= settings.agreement * total:
            return None
        by_boundary = self._paths(a, b, middles & {_BOUNDARY})
        misleading = by_boundary.chances[by_boundary.labels != paths.labels[best]].sum()
        return _Explanation(paths.parts[best], misleading > settings.misleading * total)


def _significance(measured: MeasuredPairs, expected: np.ndarray, families: np.ndarray) -> np.ndarray:
    """For each pair, by how many standard deviations its whole family is more correlated than expected."""
    excess = np.bincount(families, measured.covariances - expected)
    return (excess / np.sqrt(np.bincount(families, measured.variances)))[families]


def propose_mechanisms(
    problem: Problem,
    pairs: DetectorPairs,
    expected: np.ndarray,
    sectors: np.ndarray,
    sites: DetectorSites,
    settings: CalibrationSettings,
) -> list[NewMechanism]:
    """Finds the mechanisms that the model lacks.

    `expected` has the pairs' covariances under a model that never saw the held-out shots. `sectors` is -1 for the
    detectors that are left out.
    """
    families = sites.families(pair_columns(pairs.a, pairs.b, problem.num_detectors))
    is_eligible = (sectors[pairs.a] >= 0) & (sectors[pairs.a] == sectors[pairs.b])
    measured = pairs.measured([FITTED])
    significance = _significance(measured, expected, families)
    confirmation = _significance(pairs.measured([HELD_OUT]), expected, families)
    if not (is_eligible & (significance > settings.proposed) & (confirmation > settings.confirmed)).any():
        return []

    # A weak mechanism adds its strength to a covariance, less what the detectors' other faults wash out.
    mean_excess = np.bincount(families, measured.covariances - expected) / np.bincount(families)
    contrast = (1 - 2 * measured.rates[pairs.a]) * (1 - 2 * measured.rates[pairs.b])
    strengths = mean_excess[families] / np.maximum(contrast, _LEAST_CONTRAST)
    edges = _KnownEdges(problem, sectors)
    found = []
    for pair in np.flatnonzero(is_eligible & (significance > settings.confirmed)).tolist():
        a = int(pairs.a[pair])
        b = int(pairs.b[pair])
        explanation = edges.explain(a, b, settings)
        is_strong = strengths[pair] >= settings.least_share * edges.typical_prior
        if explanation and (is_strong or explanation.prevents_failures):
            found.append(NewMechanism((a, b), explanation.parts, float(strengths[pair])))
    return found
