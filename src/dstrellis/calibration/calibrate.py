"""The public function, and its result."""

import contextlib
import dataclasses
import os
import pathlib
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
import stim

from dstrellis.calibration.additions import Addition, additions, pair_columns
from dstrellis.calibration.events import Events
from dstrellis.calibration.fit import Fit, Start
from dstrellis.calibration.pairs import Pairs
from dstrellis.calibration.report import Agreement, draw
from dstrellis.calibration.settings import Settings
from dstrellis.calibration.symptoms import Places, Symptoms, chances_of
from dstrellis.calibration.writing import rewritten
from dstrellis.circuits.files import sinter_error_model
from dstrellis.problem import Problem, problem_from_dem
from dstrellis.progress import Progress
from dstrellis.trellis.bits import checked_packed

MAX_DETECTORS, MAX_NEIGHBOUR_PAIRS = 100_000, 100_000_000
LEAST_SHOTS = 100
_FEW_EVENTS = 100  # of a typical detector
_SURELY_DEAD, _SURELY_HOT = 20, 3  # expected events, and deviations above one half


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

    def plot(self, path: str | os.PathLike[str]) -> None:
        draw(self._agreement, pathlib.Path(path))

    def __str__(self) -> str:
        lines = [f"Fitted to {self.shots:,} shots, with {self.added:,} new mechanisms."]
        lines.append(f"The log-likelihood of a held-out shot rose by {self.gain:.3g}.")
        return "\n".join(lines + self._agreement.summary())


def _warn(message: str) -> None:
    warnings.warn(message, CalibrationWarning, stacklevel=5)


def _usable_detectors(pairs: Pairs, symptoms: Symptoms, shots: int) -> np.ndarray:
    fired, expected = pairs.fired.sum(axis=0), shots * pairs.predicted(symptoms.checks, symptoms.strengths)[0]
    if not fired.any():
        raise ValueError(f"No detector fired in {shots:,} shots, so there is nothing to fit.")
    # A device that is better than its model is no reason to call a detector dead.
    usual = expected * min(fired.sum() / expected.sum(), 1)
    faults = {
        "never fired, though the model expects it often. Is it dead?": (fired == 0) & (usual > _SURELY_DEAD),
        "fired in more than half of the shots, which no faults can cause. Is its reference result wrong?": (
            (fired > shots / 2 + _SURELY_HOT * shots**0.5 / 2) & (expected > 0) & (expected < 0.49 * shots)
        ),
        "fired, but no mechanism of the model flips it.": (fired > 0) & (expected == 0),
    }
    for fault, flags in faults.items():
        if flags.any():
            names = [f"D{index}" for index in np.flatnonzero(flags)[:8]]
            more = f" and {flags.sum() - 8:,} more" if flags.sum() > 8 else ""
            _warn(f"{'Each of ' * (len(names) > 1)}{', '.join(names)}{more} {fault} The fit leaves it out.")
    is_used = ~np.any(list(faults.values()), axis=0)
    if not (is_used & (fired > 0)).any():
        raise ValueError("No detector is left to fit. Are these the model's detection events, and not measurements?")
    if (typical := np.median(fired[is_used & (expected > 0)])) < _FEW_EVENTS:
        _warn(f"In {shots:,} shots a typical detector fired only {typical:.0f} times. That is too few to fit much.")
    return is_used


def _extended(start: Start, added: list[Addition]) -> Start:
    a, b = np.array([addition.detectors for addition in added]).T
    return Start(
        scipy.sparse.hstack([start.checks, pair_columns(a, b, start.checks.shape[0])], format="csc"),
        np.concatenate([start.strengths, [addition.strength for addition in added]]),
        np.pad(start.is_free, (0, len(added))),
    )


def _calibrate(
    dem: stim.DetectorErrorModel,
    problem: Problem,
    symptoms: Symptoms,
    events: Events,
    settings: Settings,
    progress: Progress,
) -> Calibration:
    if events.shots < LEAST_SHOTS:
        raise ValueError(
            f"A fit needs at least {LEAST_SHOTS} shots, and thousands to be of use, but there are {events.shots}."
        )
    progress.show("counting pairs")
    pairs, places = Pairs(symptoms.checks, events), Places.of(dem)
    is_used, start = (
        _usable_detectors(pairs, symptoms, events.shots),
        Start(symptoms.checks, symptoms.strengths, symptoms.is_free),
    )
    fit = Fit(start, places, is_used, events, settings, progress)
    fit.choose_spreads()
    gain, known = fit.held_out(fit.strengths) - fit.held_out(start.strengths), len(start.strengths)
    expected = pairs.predicted(start.checks, fit.strengths)[1]
    added = additions(problem, pairs, expected, is_used, places, settings) if settings.add else []
    if added:
        wider = Fit(extended := _extended(start, added), places, is_used, events, settings, progress)
        wider.use_spreads(fit.spreads)
        if (more := wider.held_out(wider.strengths) - wider.held_out(np.pad(fit.strengths, (0, len(added))))) > 0:
            fit, start, gain = wider, extended, gain + more
        else:
            added = []
    fit.finish()
    new = [(addition.parts, chance) for addition, chance in zip(added, chances_of(fit.strengths[known:]), strict=True)]
    models = (symptoms.checks, symptoms.strengths), (start.checks, fit.strengths)
    return Calibration(
        rewritten(dem, symptoms.priors_at(fit.strengths[:known]), new),
        events.shots,
        len(added),
        gain,
        tuple(np.flatnonzero(~is_used).tolist()),
        Agreement.of(pairs, events.shots, is_used, *(pairs.predicted(*model) for model in models)),
    )


def _packed(shots: Any, num_detectors: int, bit_packed: bool, progress: Progress) -> Iterator[np.ndarray]:
    count = 0
    batches: Iterable[Any] = shots if isinstance(shots, Iterator) else [shots]
    for batch in batches:
        yield (packed := checked_packed(batch, num_detectors, bit_packed=bit_packed))
        progress.show(f"read {(count := count + len(packed)):,} shots")


def calibrate(
    model: stim.DetectorErrorModel | stim.Circuit,
    shots: Any,
    *,
    bit_packed_shots: bool = False,
    add_mechanisms: bool = True,
) -> Calibration:
    """Fits the probabilities of an error model, or of a noisy circuit's, to detection events.

    `shots` is an array as `TrellisDecoder.decode_batch` takes, or an iterator of such arrays. The result has `dem`,
    which is flat and keeps the tags and the decomposition, `added`, the number of new mechanisms at its end,
    `left_out`, the detectors that were warned of, and `plot(path)`. Printing it gives a summary.

    >>> import dstrellis, stim
    >>> true = stim.DetectorErrorModel("error(0.2) D0 L0 \\n error(0.1) D0 D1 \\n error(0.05) D1")
    >>> start = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
    >>> fitted = dstrellis.calibrate(start, true.compile_sampler(seed=1).sample(200_000)[0]).dem
    >>> [round(error.args_copy()[0], 2) for error in fitted]
    [0.2, 0.1, 0.05]
    """
    dem, settings = (
        sinter_error_model(model) if isinstance(model, stim.Circuit) else model,
        Settings(add=add_mechanisms),
    )
    problem = problem_from_dem(dem)
    if problem.num_detectors > MAX_DETECTORS:
        raise ValueError(f"The model has {problem.num_detectors:,} detectors, and a fit's limit is {MAX_DETECTORS:,}.")
    if (pairs := int((np.diff(problem.checks.indptr).astype(np.int64) ** 2).sum())) > MAX_NEIGHBOUR_PAIRS:
        raise ValueError(
            f"The mechanisms join {pairs:,} pairs of detectors, and a fit's limit is {MAX_NEIGHBOUR_PAIRS:,}."
        )
    if (symptoms := Symptoms(problem)).is_free.all():
        raise ValueError("The model has no mechanism that flips a detector. A circuit needs noise, as a first guess.")
    with Progress("Calibrating") as progress:
        batches = _packed(shots, problem.num_detectors, bit_packed_shots, progress)
        with contextlib.closing(Events(batches, symptoms.usual_events, settings.held_out)) as events:
            return _calibrate(dem, problem, symptoms, events, settings, progress)
