"""From events to a fitted model: broken detectors, the fit, new mechanisms, and standard errors."""

import contextlib
import dataclasses
import os
import pathlib
import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from dstrellis.analysis.calibration.additions import Addition, additions, pair_columns
from dstrellis.analysis.calibration.broken import Broken, find_broken
from dstrellis.analysis.calibration.events import Events
from dstrellis.analysis.calibration.fit import Fit, Start
from dstrellis.analysis.calibration.pairs import Pairs
from dstrellis.analysis.calibration.report import Agreement, draw
from dstrellis.analysis.calibration.settings import Settings
from dstrellis.analysis.calibration.symptoms import Places, Symptoms, chances_of, sectors_of
from dstrellis.analysis.calibration.verdict import decodes_worse
from dstrellis.analysis.calibration.writing import rewritten
from dstrellis.core.problem import Problem
from dstrellis.core.progress import Progress

_FEW_EVENTS = 100  # of a typical detector
_MOST_NAMED = 30


class CalibrationWarning(UserWarning):
    """The fit went on, but the shots have a fault that the user should know of."""


@dataclasses.dataclass(frozen=True)
class Calibration:
    dem: stim.DetectorErrorModel
    shots: int
    added: int  # mechanisms
    gain: float  # in the log-likelihood of a held-out shot
    left_out: tuple[int, ...]  # detectors
    _agreement: Agreement = dataclasses.field(repr=False)
    standard_errors: np.ndarray | None = dataclasses.field(default=None, repr=False)  # by mechanism of `dem`

    def plot(self, path: str | os.PathLike[str]) -> None:
        draw(self._agreement, pathlib.Path(path))

    def __str__(self) -> str:
        lines = [f"Fitted to {self.shots:,} shots, with {self.added:,} new mechanisms."]
        lines.append(f"The log-likelihood of a held-out shot rose by {self.gain:.3g}.")
        return "\n".join(lines + self._agreement.summary() + self._agreement.missing(Settings.misfit))


def _warn(message: str) -> None:
    warnings.warn(message, CalibrationWarning, stacklevel=5)


def _warn_of(broken: Broken, pairs: Pairs, shots: int) -> None:
    for fault, flags in broken.faults.items():
        if flags.any():
            names = [f"D{index}" for index in np.flatnonzero(flags)[:_MOST_NAMED]]
            more = f" and {flags.sum() - _MOST_NAMED:,} more" * bool(flags.sum() > _MOST_NAMED)
            _warn(f"{'Each of ' * (len(names) > 1)}{', '.join(names)}{more} {fault}")
    fired = pairs.fired.sum(axis=0)[broken.is_used]
    if (typical := np.median(fired[fired > 0])) < _FEW_EVENTS:
        _warn(f"In {shots:,} shots a typical detector fired only {typical:.0f} times. That is too few to fit much.")


def _extended(start: Start, added: list[Addition]) -> Start:
    a, b = np.array([addition.detectors for addition in added]).T
    return Start(
        scipy.sparse.hstack([start.checks, pair_columns(a, b, start.checks.shape[0])], format="csc"),
        np.concatenate([start.strengths, [addition.strength for addition in added]]),
        np.pad(start.is_free, (0, len(added))),
    )


class _Fitted(NamedTuple):
    fit: Fit
    start: Start
    added: list[Addition]
    gain: float


class Fitting:
    """A fit of the model's own mechanisms, and one with new ones too, if the held-out shots gain by them."""

    def __init__(
        self, dem: stim.DetectorErrorModel, problem: Problem, symptoms: Symptoms, events: Events, progress: Progress
    ) -> None:
        self._dem = dem
        self._symptoms = symptoms
        self._shots = events.shots
        self._progress = progress
        settings = Settings()
        progress.show("counting pairs")
        self._pairs = Pairs(symptoms.checks, events)
        places = Places.of(dem)
        self._broken = find_broken(self._pairs, symptoms, places, events)
        _warn_of(self._broken, self._pairs, events.shots)
        start = Start(symptoms.checks, symptoms.strengths, symptoms.is_free)
        is_used = self._broken.is_used
        fit = Fit(start, places, is_used, events, settings, progress)
        fit.choose_spreads()
        self.own = self.complete = _Fitted(fit, start, [], fit.held_out(fit.strengths) - fit.held_out(start.strengths))
        expected = self._pairs.predicted(start.checks, fit.strengths)[1]
        fitted = dataclasses.replace(problem, priors=symptoms.priors_at(fit.strengths))
        sectors = np.where(is_used, sectors_of(dem), -1)
        if added := additions(fitted, self._pairs, expected, sectors, places, settings):
            wider = Fit(extended := _extended(start, added), places, is_used, events, settings, progress)
            wider.use_spreads(fit.spreads)
            if (more := wider.held_out(wider.strengths) - wider.held_out(np.pad(fit.strengths, (0, len(added))))) > 0:
                self.complete = _Fitted(wider, extended, added, self.own.gain + more)

    def _priors(self, strengths: np.ndarray) -> np.ndarray:
        known = len(self._symptoms.strengths)
        priors = self._symptoms.priors_at(strengths[:known])
        priors[self._symptoms.likeliest[self._broken.freed]] = 0.5
        return np.concatenate([priors, chances_of(strengths[known:])])

    def _model(self, added: list[Addition], strengths: np.ndarray) -> stim.DetectorErrorModel:
        return rewritten(self._dem, self._priors(strengths), [addition.parts for addition in added])

    def _standard_errors(self, fit: Fit, dem: stim.DetectorErrorModel) -> np.ndarray:
        sampler = dem.compile_sampler(seed=1)
        random = np.random.default_rng(1)
        draws = []
        for _ in range(Settings.refits):
            batches = (
                sampler.sample(1000, bit_packed=True)[0]
                for _ in range(-(-min(self._shots, Settings.refit_shots) // 1000))
            )
            with contextlib.closing(Events(batches, self._symptoms.usual_events, Settings.held_out)) as events:
                draws.append(self._priors(fit.resampled(events, random)))
        return np.sqrt(np.mean((np.array(draws) - self._priors(fit.strengths)) ** 2, axis=0))

    def result(self, add: bool, with_errors: bool) -> Calibration:
        (fit, start, added, gain) = self.complete if add else self.own
        guess = self._symptoms.strengths
        fit.finish()
        dem = self._model(added, fit.strengths)
        strengths = fit.strengths
        errors = self._standard_errors(fit, dem) if with_errors else None
        if not add and self.complete.added and dem.num_observables:
            device = self._model(self.complete.added, self.complete.fit.strengths)
            if decodes_worse(dem, self._model([], guess), device, self._progress):
                _warn(
                    f"The model lacks some {len(self.complete.added):,} mechanisms, and a fit without them would "
                    "decode worse than the first guess. So the probabilities stay as they were. Allow new mechanisms."
                )
                dem = self._model([], guess)
                strengths = guess
                gain = 0
                errors = None if errors is None else np.full_like(errors, np.nan)
        models = (self._symptoms.checks, guess), (start.checks, strengths)
        is_used = self._broken.is_used
        agreement = Agreement.of(self._pairs, self._shots, is_used, *(self._pairs.predicted(*each) for each in models))
        return Calibration(
            dem, self._shots, len(added), gain, tuple(np.flatnonzero(~is_used).tolist()), agreement, errors
        )
