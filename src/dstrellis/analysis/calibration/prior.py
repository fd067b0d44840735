"""Finds the most probable strengths, under a prior that pulls them towards the first guess.

Few shots say little about one symptom, but much about many together. So the log of a strength moves from its first
guess by a sum of four *terms*, from the most widely shared to the least. Each has a normal prior about zero.

1. One for all symptoms with as many detectors, since the device may be better or worse as a whole.
2. One that scales the first guess's differences within each family, since those may be imaginary.
3. One for the symptom's family.
4. One of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse

from dstrellis.analysis.calibration.symptoms import chances_of

# The log of a strength stays within these, which are probabilities of about 1e-12 and 0.48.
_LEAST_LOG = -28
_MOST_LOG = 0.5
_SIZE_CLASSES = 5  # Symptoms with more detectors than this share a term with those that have this many.

Likelihood = Callable[[np.ndarray], tuple[float, np.ndarray]]  # From strengths to a log-likelihood and its gradient.


class PriorSpreads(NamedTuple):
    """The standard deviations of the last two kinds of term. Those of the first two are 1."""

    family: float
    own: float


def _membership(groups: np.ndarray, num_groups: int) -> scipy.sparse.csc_array:
    """A matrix with a row for each symptom, and a one in the column of its group."""
    count = len(groups)
    return scipy.sparse.csc_array((np.ones(count), (np.arange(count), groups)), (count, num_groups))


class StrengthPrior:
    def __init__(
        self, checks: scipy.sparse.csc_array, guess: np.ndarray, is_free: np.ndarray, families: np.ndarray
    ) -> None:
        self._checks = checks
        self._guess = guess
        self._is_free = is_free
        self._guess_logs = np.log(guess)
        size_classes = np.minimum(np.diff(checks.indptr), _SIZE_CLASSES) - 1
        family_means = np.bincount(families, self._guess_logs) / np.bincount(families)
        unevenness = self._guess_logs - family_means[families]
        blocks = [
            _membership(size_classes, _SIZE_CLASSES),
            unevenness[:, None],
            _membership(families, families.max() + 1),
            _membership(np.arange(len(guess)), len(guess)),
        ]
        # How much each term moves the log of each strength.
        self._design = scipy.sparse.csr_array(scipy.sparse.hstack(blocks) * ~is_free[:, None])
        self._block_sizes = [block.shape[1] for block in blocks]
        self.unmoved = np.zeros(self._design.shape[1])

    def strengths(self, terms: np.ndarray) -> np.ndarray:
        logs = np.clip(self._guess_logs + self._design @ terms, _LEAST_LOG, _MOST_LOG)
        return np.where(self._is_free, self._guess, np.exp(logs))

    def deviations(self, spreads: PriorSpreads) -> np.ndarray:
        """The prior's standard deviation for each term."""
        return np.repeat([1, 1, spreads.family, spreads.own], self._block_sizes)

    def _natural_units(self, terms: np.ndarray, precisions: np.ndarray, shots: int) -> np.ndarray:
        """Guesses each term's deviation after the fit. In those units, the optimizer needs few iterations."""
        strengths = self.strengths(terms)
        detector_rates = chances_of(self._checks @ strengths)
        # A symptom is harder to measure if its detectors often fire together by coincidence.
        coincidences = np.exp(self._checks.T @ np.log(detector_rates + 1e-300))
        information = shots * strengths**2 / (strengths + coincidences)
        return (precisions + (self._design**2).T @ information) ** -0.5

    def fitted(
        self,
        likelihood: Likelihood,
        shots: int,
        spreads: PriorSpreads,
        terms: np.ndarray,
        iterations: int,
        centre: np.ndarray | float = 0,
    ) -> np.ndarray:
        """Finds the most probable terms, starting from the given ones. The prior pulls them towards `centre`."""
        precisions = self.deviations(spreads) ** -2.0
        units = self._natural_units(terms, precisions, shots)

        def loss(scaled_terms: np.ndarray) -> tuple[float, np.ndarray]:
            """Minus the log of the posterior, and its gradient."""
            trial = scaled_terms * units
            strengths = self.strengths(trial)
            value, slopes = likelihood(strengths)
            slopes_by_logs = slopes * strengths * (strengths < np.exp(_MOST_LOG))
            offsets = trial - centre
            gradient = precisions * offsets - self._design.T @ slopes_by_logs
            return precisions @ offsets**2 / 2 - value, units * gradient

        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxcor": 20, "ftol": 1e-11}
        result = scipy.optimize.minimize(loss, terms / units, jac=True, method="L-BFGS-B", options=options)
        return units * result.x
