"""One set of mechanisms: choose how far to trust the start, fit on all shots, and shake the result."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.analysis.calibration.events import Events
from dstrellis.analysis.calibration.likelihood import log_likelihood
from dstrellis.analysis.calibration.prior import Prior, Spreads
from dstrellis.analysis.calibration.regions import Regions
from dstrellis.analysis.calibration.settings import Settings
from dstrellis.analysis.calibration.symptoms import Places
from dstrellis.core.progress import Progress

_RIGID = 0.01


class Start(NamedTuple):
    checks: scipy.sparse.csc_array
    strengths: np.ndarray
    is_free: np.ndarray


class Fit:
    def __init__(
        self, start: Start, places: Places, is_used: np.ndarray, events: Events, settings: Settings, progress: Progress
    ) -> None:
        self._settings = settings
        self._progress = progress
        self._sizes = events.sizes
        self._passes = 0
        progress.show("counting patterns")
        self._regions = regions = Regions(start.checks, start.strengths, is_used, settings)
        self._projection = regions.projection(start.checks)
        self._counts = regions.counts(events)
        self._prior = Prior(*start, places.families(start.checks))
        self._terms = self._prior.unmoved
        self.spreads = Spreads(_RIGID, _RIGID)

    @property
    def strengths(self) -> np.ndarray:
        return self._prior.strengths(self._terms)

    def _likelihood(self, counts: np.ndarray, strengths: np.ndarray) -> tuple[float, np.ndarray]:
        self._passes += 1
        self._progress.show(f"pass {self._passes}")
        return log_likelihood(self._projection, counts, strengths)

    def held_out(self, strengths: np.ndarray) -> float:
        """The log-likelihood of a shot that the fit has not seen."""
        return self._likelihood(self._counts[1], strengths)[0] / self._sizes[1]

    def _trial(self, spreads: Spreads) -> tuple[float, np.ndarray]:
        likelihood = functools.partial(self._likelihood, self._counts[0])
        terms = self._prior.fitted(likelihood, self._sizes[0], spreads, self._terms, self._settings.iterations)
        return self.held_out(self._prior.strengths(terms)), terms

    def choose_spreads(self) -> None:
        best, self._terms = self._trial(self.spreads)
        for name, values in (("family", self._settings.family_spreads), ("own", self._settings.own_spreads)):
            for value in values:
                score, terms = self._trial(spreads := self.spreads._replace(**{name: value}))
                if score <= best:
                    break
                best = score
                self._terms = terms
                self.spreads = spreads

    def use_spreads(self, spreads: Spreads) -> None:
        self.spreads, self._terms = spreads, self._trial(spreads)[1]

    def finish(self) -> None:
        likelihood = functools.partial(self._likelihood, self._counts.sum(axis=0))
        self._terms = self._prior.fitted(
            likelihood, self._sizes.sum(), self.spreads, self._terms, self._settings.last_iterations
        )

    def resampled(self, events: Events, random: np.random.Generator) -> np.ndarray:
        """A draw from about the posterior: a refit under a shaken prior, with the noise of simulated shots added."""
        best = self.strengths
        counts = self._counts.sum(axis=0)
        shots = self._sizes.sum()
        noise = (
            self._likelihood(self._regions.counts(events).sum(axis=0), best)[1] * best * (shots / events.shots) ** 0.5
        )

        def shaken(strengths: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = self._likelihood(counts, strengths)
            return value + noise @ np.log(strengths), slopes + noise / strengths

        centre = random.normal(0, self._prior.deviations(self.spreads))
        terms = self._prior.fitted(shaken, shots, self.spreads, self._terms, self._settings.iterations, centre)
        return self._prior.strengths(terms)
