"""The most probable strengths, under a prior that pulls them towards the model's own."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse

from dstrellis.analysis.calibration.symptoms import chances_of

_LEAST_LOG, _MOST_LOG = -28, 0.5  # of a strength
_KINDS = 5

Likelihood = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Spreads(NamedTuple):
    family: float
    own: float


class Prior:
    """The log of a strength moves by a sum of terms, each with a normal prior.

    One is for all symptoms with as many detectors. One evens out the start's differences within each family. One is
    the family's, and one the symptom's own.
    """

    def __init__(
        self, checks: scipy.sparse.csc_array, start: np.ndarray, is_free: np.ndarray, families: np.ndarray
    ) -> None:
        self._checks = checks
        self._start = start
        self._is_free = is_free
        self._logs = np.log(start)
        count = len(start)
        kinds = np.minimum(np.diff(checks.indptr), _KINDS) - 1
        unevenness = self._logs - (np.bincount(families, self._logs) / np.bincount(families))[families]

        def marks(labels: np.ndarray, size: int) -> scipy.sparse.csc_array:
            return scipy.sparse.csc_array((np.ones(count), (np.arange(count), labels)), (count, size))

        parts = [
            marks(kinds, _KINDS),
            unevenness[:, None],
            marks(families, families.max() + 1),
            marks(np.arange(count), count),
        ]
        self._terms = scipy.sparse.csr_array(scipy.sparse.hstack(parts) * ~is_free[:, None])
        self._sizes = [part.shape[1] for part in parts]
        self.unmoved = np.zeros(self._terms.shape[1])

    def strengths(self, terms: np.ndarray) -> np.ndarray:
        return np.where(
            self._is_free, self._start, np.exp(np.clip(self._logs + self._terms @ terms, _LEAST_LOG, _MOST_LOG))
        )

    def _steps(self, terms: np.ndarray, precisions: np.ndarray, shots: int) -> np.ndarray:
        """About each term's deviation, in which units the optimizer needs few iterations."""
        strengths = self.strengths(terms)
        by_chance = np.exp(self._checks.T @ np.log(chances_of(self._checks @ strengths) + 1e-300))
        return (precisions + (self._terms**2).T @ (shots * strengths**2 / (strengths + by_chance))) ** -0.5

    def deviations(self, spreads: Spreads) -> np.ndarray:
        return np.repeat([1, 1, spreads.family, spreads.own], self._sizes)

    def fitted(
        self, likelihood: Likelihood, shots: int, spreads: Spreads, terms: np.ndarray, iterations: int, centre: Any = 0
    ) -> np.ndarray:
        """The terms, starting from the given ones. The prior pulls them to `centre`."""
        precisions = self.deviations(spreads) ** -2.0
        steps = self._steps(terms, precisions, shots)

        def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            moved = scaled * steps
            value, slopes = likelihood(strengths := self.strengths(moved))
            slopes = slopes * strengths * (strengths < np.exp(_MOST_LOG))
            return precisions @ (off := moved - centre) ** 2 / 2 - value, steps * (
                precisions * off - self._terms.T @ slopes
            )

        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxcor": 20, "ftol": 1e-11}
        return steps * scipy.optimize.minimize(loss, terms / steps, jac=True, method="L-BFGS-B", options=options).x
