"""The steps of a calibration, in order: broken detectors, the fit, new mechanisms, and standard errors."""

import contextlib
import dataclasses
import math
import os
import pathlib
import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from dstrellis.analysis.calibration.additions import NewMechanism, pair_columns, propose_mechanisms
from dstrellis.analysis.calibration.broken import BrokenDetectors, find_broken
from dstrellis.analysis.calibration.events import EventStore
from dstrellis.analysis.calibration.fit import FirstGuess, StrengthFit
from dstrellis.analysis.calibration.pairs import DetectorPairs
from dstrellis.analysis.calibration.report import ModelAgreement, draw
from dstrellis.analysis.calibration.safeguard import decodes_worse
from dstrellis.analysis.calibration.settings import CalibrationSettings
from dstrellis.analysis.calibration.symptoms import DetectorSites, Symptoms, chances_of, sectors_of
from dstrellis.analysis.calibration.writing import rewritten
from dstrellis.core.problem import Problem
from dstrellis.core.progress import Progress

_FEW_EVENTS = 100  # Of a typical detector. Its rate is then known only to a tenth.
_MOST_NAMED = 30  # Detectors in one warning.
_SIMULATED_BATCH = 1000


class CalibrationWarning(UserWarning):
    """The fit went on, but the shots have a fault that the user should know of."""


@dataclasses.dataclass(frozen=True)
class Calibration:
    """What `calibrate` returns. Printing it gives a summary.

    Attributes:
        dem: The fitted model.
        shots: The number of shots that were read.
        added: The number of new mechanisms, which are the last of `dem`.
        gain: How much the log-likelihood of a held-out shot rose.
        left_out: The detectors that looked broken.
        standard_errors: One for each mechanism of `dem`, if they were asked for.
    """

    dem: stim.DetectorErrorModel
    shots: int
    added: int
    gain: float
    left_out: tuple[int, ...]
    _agreement: ModelAgreement = dataclasses.field(repr=False)
    standard_errors: np.ndarray | None = dataclasses.field(default=None, repr=False)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draws the model's rates and correlations against those of the shots, before and after the fit."""
        draw(self._agreement, pathlib.Path(path))

    def __str__(self) -> str:
        lines = [
            f"Fitted to {self.shots:,} shots, with {self.added:,} new mechanisms.",
            f"The log-likelihood of a held-out shot rose by {self.gain:.3g}.",
            *self._agreement.summary(),
            *self._agreement.missing(CalibrationSettings.misfit),
        ]
        return "\n".join(lines)


def _warn(message: str) -> None:
    warnings.warn(message, CalibrationWarning, stacklevel=5)  # The caller of `calibrate`.


def _detectors_in_words(detectors: np.ndarray) -> str:
    text = ", ".join(f"D{index}" for index in detectors[:_MOST_NAMED])
    if len(detectors) > _MOST_NAMED:
        text += f" and {len(detectors) - _MOST_NAMED:,} more"
    return f"Each of {text}" if len(detectors) > 1 else text


def _warn_of_detectors(broken: BrokenDetectors, pairs: DetectorPairs, shots: int) -> None:
    for complaint, applies in broken.complaints.items():
        if applies.any():
            _warn(f"{_detectors_in_words(np.flatnonzero(applies))} {complaint}")
    fired = pairs.fired.sum(axis=0)[broken.is_used]
    typical = np.median(fired[fired > 0])
    if typical < _FEW_EVENTS:
        _warn(f"In {shots:,} shots a typical detector fired only {typical:.0f} times. That is too few to fit much.")


def _extended(guess: FirstGuess, added: list[NewMechanism]) -> FirstGuess:
    a, b = np.array([mechanism.detectors for mechanism in added]).T
    return FirstGuess(
        scipy.sparse.hstack([guess.checks, pair_columns(a, b, guess.checks.shape[0])], format="csc"),
        np.concatenate([guess.strengths, [mechanism.strength for mechanism in added]]),
        np.pad(guess.is_free, (0, len(added))),
    )


class _FittedModel(NamedTuple):
    fit: StrengthFit
    checks: scipy.sparse.csc_array
    added: list[NewMechanism]
    gain: float  # Over the first guess, on a held-out shot.


class Calibrator:
    """Fits the model's own mechanisms, and then fits them again with new ones if the held-out shots gain by that."""

    def __init__(
        self, dem: stim.DetectorErrorModel, problem: Problem, symptoms: Symptoms, events: EventStore, progress: Progress
    ) -> None:
        self._dem = dem
        self._problem = problem
        self._symptoms = symptoms
        self._events = events
        self._progress = progress
        self._settings = CalibrationSettings()
        self._guess = FirstGuess(symptoms.checks, symptoms.strengths, symptoms.is_free)
        progress.show("counting pairs")
        self._pairs = DetectorPairs(symptoms.checks, events)
        self._sites = DetectorSites.of(dem)
        self._broken = find_broken(self._pairs, symptoms, self._sites, events)
        _warn_of_detectors(self._broken, self._pairs, events.shots)
        self._plain = self._fit_own_mechanisms()
        self._complete = self._fit_with_new_mechanisms() or self._plain

    def _new_fit(self, guess: FirstGuess) -> StrengthFit:
        return StrengthFit(guess, self._sites, self._broken.is_used, self._events, self._settings, self._progress)

    def _fit_own_mechanisms(self) -> _FittedModel:
        fit = self._new_fit(self._guess)
        fit.choose_spreads()
        gain = fit.held_out(fit.strengths) - fit.held_out(self._guess.strengths)
        return _FittedModel(fit, self._guess.checks, [], gain)

    def _fit_with_new_mechanisms(self) -> _FittedModel | None:
        """Returns None if the shots show no new mechanisms, or if the held-out ones do not gain by them."""
        plain = self._plain.fit
        expected = self._pairs.predicted(self._guess.checks, plain.strengths).covariances
        fitted = dataclasses.replace(self._problem, priors=self._symptoms.priors_at(plain.strengths))
        sectors = np.where(self._broken.is_used, sectors_of(self._dem), -1)
        added = propose_mechanisms(fitted, self._pairs, expected, sectors, self._sites, self._settings)
        if not added:
            return None
        guess = _extended(self._guess, added)
        fit = self._new_fit(guess)
        fit.use_spreads(plain.spreads)
        further_gain = fit.held_out(fit.strengths) - fit.held_out(np.pad(plain.strengths, (0, len(added))))
        return _FittedModel(fit, guess.checks, added, self._plain.gain + further_gain) if further_gain > 0 else None

    def _priors(self, strengths: np.ndarray) -> np.ndarray:
        """Converts the strengths of the symptoms, and of any new mechanisms after them, to the priors of a model."""
        known = len(self._symptoms.strengths)
        priors = self._symptoms.priors_at(strengths[:known])
        priors[self._symptoms.likeliest[self._broken.freed]] = 0.5
        return np.concatenate([priors, chances_of(strengths[known:])])

    def _model(self, added: list[NewMechanism], strengths: np.ndarray) -> stim.DetectorErrorModel:
        return rewritten(self._dem, self._priors(strengths), [mechanism.parts for mechanism in added])

    def _standard_errors(self, fit: StrengthFit, dem: stim.DetectorErrorModel) -> np.ndarray:
        """Refits many times with the noise of shots simulated from `dem`, and measures how each prior scatters."""
        sampler = dem.compile_sampler(seed=1)
        random = np.random.default_rng(1)
        num_batches = math.ceil(min(self._events.shots, self._settings.refit_shots) / _SIMULATED_BATCH)
        draws = []
        for _ in range(self._settings.refits):
            batches = (sampler.sample(_SIMULATED_BATCH, bit_packed=True)[0] for _ in range(num_batches))
            simulated = EventStore(batches, self._symptoms.usual_events, self._settings.held_out)
            with contextlib.closing(simulated):
                draws.append(self._priors(fit.resampled(simulated, random)))
        return np.sqrt(np.mean((np.array(draws) - self._priors(fit.strengths)) ** 2, axis=0))

    def _is_worse_than_guess(self, dem: stim.DetectorErrorModel) -> bool:
        """Tests a fit that lacks the new mechanisms on shots of the model that has them, and warns if it does harm."""
        if not self._complete.added or not dem.num_observables:
            return False
        device = self._model(self._complete.added, self._complete.fit.strengths)
        if not decodes_worse(dem, self._model([], self._guess.strengths), device, self._progress):
            return False
        _warn(
            f"The model lacks some {len(self._complete.added):,} mechanisms, and a fit without them would "
            "decode worse than the first guess. So the probabilities stay as they were. Allow new mechanisms."
        )
        return True

    def result(self, add_mechanisms: bool, with_errors: bool) -> Calibration:
        """Finishes one of the two fits on all the shots, and describes it."""
        fit, checks, added, gain = self._complete if add_mechanisms else self._plain
        fit.finish()
        strengths = fit.strengths
        dem = self._model(added, strengths)
        errors = self._standard_errors(fit, dem) if with_errors else None
        if not add_mechanisms and self._is_worse_than_guess(dem):
            strengths = self._guess.strengths
            dem = self._model([], strengths)
            gain = 0
            errors = None if errors is None else np.full_like(errors, np.nan)

        shots = self._events.shots
        is_used = self._broken.is_used
        before = self._pairs.predicted(self._guess.checks, self._guess.strengths)
        after = self._pairs.predicted(checks, strengths)
        agreement = ModelAgreement.of(self._pairs, shots, is_used, before, after)
        left_out = tuple(np.flatnonzero(~is_used).tolist())
        return Calibration(dem, shots, len(added), gain, left_out, agreement, errors)
