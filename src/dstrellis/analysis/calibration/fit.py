"""Fits the strengths of one set of symptoms, and lets the held-out shots say how far to trust the first guess."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.analysis.calibration.events import FITTED, HELD_OUT, EventStore
from dstrellis.analysis.calibration.likelihood import log_likelihood
from dstrellis.analysis.calibration.prior import PriorSpreads, StrengthPrior
from dstrellis.analysis.calibration.regions import Regions
from dstrellis.analysis.calibration.settings import CalibrationSettings
from dstrellis.analysis.calibration.symptoms import DetectorSites
from dstrellis.core.progress import Progress

_RIGID = 0.01  # A spread so small that the first guess keeps its proportions.


class FirstGuess(NamedTuple):
    """The symptoms to fit, as columns."""

    checks: scipy.sparse.csc_array
    strengths: np.ndarray
    is_free: np.ndarray  # Those that stay as they are.


class StrengthFit:
    """A fit in progress. Call `choose_spreads` or `use_spreads`, and then `finish`."""

    def __init__(
        self,
        guess: FirstGuess,
        sites: DetectorSites,
        is_used: np.ndarray,
        events: EventStore,
        settings: CalibrationSettings,
        progress: Progress,
    ) -> None:
        self._settings = settings
        self._progress = progress
        self._shots = events.sizes
        self._passes = 0
        progress.show("counting patterns")
        self._regions = Regions(guess.checks, guess.strengths, is_used, settings)
        self._projection = self._regions.projection(guess.checks)
        self._counts = self._regions.counts(events)
        self._prior = StrengthPrior(guess.checks, guess.strengths, guess.is_free, sites.families(guess.checks))
        self._terms = self._prior.unmoved
        self.spreads = PriorSpreads(_RIGID, _RIGID)

    @property
    def strengths(self) -> np.ndarray:
        return self._prior.strengths(self._terms)

    def _likelihood(self, counts: np.ndarray, strengths: np.ndarray) -> tuple[float, np.ndarray]:
        self._passes += 1
        self._progress.show(f"pass {self._passes}")
        return log_likelihood(self._projection, counts, strengths)

    def held_out(self, strengths: np.ndarray) -> float:
        """The mean log-likelihood of a shot that the fit has not seen."""
        total, _ = self._likelihood(self._counts[HELD_OUT], strengths)
        return total / self._shots[HELD_OUT]

    def _try(self, spreads: PriorSpreads) -> tuple[float, np.ndarray]:
        """Fits under these spreads without the held-out shots. Returns the score on those, and the prior's terms."""
        likelihood = functools.partial(self._likelihood, self._counts[FITTED])
        terms = self._prior.fitted(likelihood, self._shots[FITTED], spreads, self._terms, self._settings.iterations)
        return self.held_out(self._prior.strengths(terms)), terms

    def choose_spreads(self) -> None:
        """Loosens the prior step by step, first for families and then for single symptoms, while that helps."""
        best_score, self._terms = self._try(self.spreads)
        for name, values in (("family", self._settings.family_spreads), ("own", self._settings.own_spreads)):
            for value in values:
                spreads = self.spreads._replace(**{name: value})
                score, terms = self._try(spreads)
                if score <= best_score:
                    break
                best_score = score
                self._terms = terms
                self.spreads = spreads

    def use_spreads(self, spreads: PriorSpreads) -> None:
        """Fits under spreads that another fit has chosen."""
        _, self._terms = self._try(spreads)
        self.spreads = spreads

    def finish(self) -> None:
        """Fits on all the shots, with the held-out ones."""
        likelihood = functools.partial(self._likelihood, self._counts.sum(axis=0))
        self._terms = self._prior.fitted(
            likelihood, self._shots.sum(), self.spreads, self._terms, self._settings.last_iterations
        )

    def resampled(self, simulated: EventStore, random: np.random.Generator) -> np.ndarray:
        """Draws strengths from about their posterior, by refitting with both sources of doubt shaken.

        The prior gets a random centre. The likelihood gets a random tilt, which is its gradient on shots that were
        simulated from the fit: zero on average, and as large as chance makes it.
        """
        best = self.strengths
        counts = self._counts.sum(axis=0)
        shots = self._shots.sum()
        _, chance_slopes = self._likelihood(self._regions.counts(simulated).sum(axis=0), best)
        tilt = chance_slopes * best * (shots / simulated.shots) ** 0.5  # By the logs of the strengths.

        def tilted_likelihood(strengths: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = self._likelihood(counts, strengths)
            return value + tilt @ np.log(strengths), slopes + tilt / strengths

        centre = random.normal(0, self._prior.deviations(self.spreads))
        iterations = self._settings.iterations
        terms = self._prior.fitted(tilted_likelihood, shots, self.spreads, self._terms, iterations, centre)
        return self._prior.strengths(terms)
