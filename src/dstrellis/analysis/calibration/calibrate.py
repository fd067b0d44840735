"""The public function. It checks the model and reads the shots, and leaves the fitting to `calibrator.py`."""

import contextlib
from collections.abc import Iterator

import numpy as np
import stim
from numpy.typing import ArrayLike

from dstrellis.analysis.calibration.calibrator import Calibration, Calibrator
from dstrellis.analysis.calibration.events import EventStore
from dstrellis.analysis.calibration.settings import CalibrationSettings
from dstrellis.analysis.calibration.symptoms import Symptoms
from dstrellis.circuits.files import sinter_error_model
from dstrellis.core.problem import Problem, problem_from_dem
from dstrellis.core.progress import Progress
from dstrellis.decoding.trellis.bits import checked_packed

MAX_DETECTORS = 100_000
MAX_NEIGHBOUR_PAIRS = 100_000_000
LEAST_SHOTS = 100


def _refuse_oversized(problem: Problem) -> None:
    if problem.num_detectors > MAX_DETECTORS:
        raise ValueError(f"The model has {problem.num_detectors:,} detectors, and a fit's limit is {MAX_DETECTORS:,}.")
    sizes = np.diff(problem.checks.indptr).astype(np.int64)
    pairs = int(sizes @ sizes)
    if pairs > MAX_NEIGHBOUR_PAIRS:
        raise ValueError(
            f"The mechanisms join {pairs:,} pairs of detectors, and a fit's limit is {MAX_NEIGHBOUR_PAIRS:,}."
        )


def _packed_batches(
    shots: ArrayLike | Iterator[ArrayLike], num_detectors: int, bit_packed: bool, progress: Progress
) -> Iterator[np.ndarray]:
    count = 0
    for batch in shots if isinstance(shots, Iterator) else [shots]:
        packed = checked_packed(batch, num_detectors, bit_packed=bit_packed)
        yield packed
        count += len(packed)
        progress.show(f"read {count:,} shots")


def calibrate(
    model: stim.DetectorErrorModel | stim.Circuit,
    shots: ArrayLike | Iterator[ArrayLike],
    *,
    bit_packed_shots: bool = False,
    add_mechanisms: bool = True,
    standard_errors: bool = False,
) -> Calibration:
    """Fits the probabilities of an error model to detection events, so that a decoder can use a device's real noise.

    It warns of detectors that look broken, and leaves them out of the fit.

    Args:
        model: The first guess, as an error model or as a noisy circuit.
        shots: The detection events, of shape (shots, num_detectors), or an iterator of such arrays. At least 100
            shots are needed, and thousands to be of use.
        bit_packed_shots: The events are packed as stim packs them: uint8, (shots, ceil(num_detectors / 8)).
        add_mechanisms: Allows new mechanisms, for pairs of detectors that fire together more than the model explains.
        standard_errors: Also finds the standard error of each probability, which takes about ten times as long.

    Returns:
        A result whose `dem` is the fitted model, which is flat and keeps the tags and the decomposition. `added` is
        the number of new mechanisms at its end, and `left_out` has the detectors that were warned of.
        `standard_errors` has one for each mechanism, if they were asked for. `plot(path)` draws how well the model
        fits, and printing the result gives a summary.

    Examples:
        >>> import dstrellis, stim
        >>> true = stim.DetectorErrorModel("error(0.2) D0 L0 \\n error(0.1) D0 D1 \\n error(0.05) D1")
        >>> start = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
        >>> events, _, _ = true.compile_sampler(seed=1).sample(200_000)
        >>> fitted = dstrellis.calibrate(start, events).dem
        >>> [round(error.args_copy()[0], 2) for error in fitted]
        [0.2, 0.1, 0.05]
    """
    dem = sinter_error_model(model) if isinstance(model, stim.Circuit) else model
    problem = problem_from_dem(dem)
    _refuse_oversized(problem)
    symptoms = Symptoms(problem)
    if symptoms.is_free.all():
        raise ValueError("The model has no mechanism that flips a detector. A circuit needs noise, as a first guess.")
    with Progress("Calibrating") as progress:
        batches = _packed_batches(shots, problem.num_detectors, bit_packed_shots, progress)
        with contextlib.closing(EventStore(batches, symptoms.usual_events, CalibrationSettings.held_out)) as events:
            if events.shots < LEAST_SHOTS:
                raise ValueError(
                    f"A fit needs at least {LEAST_SHOTS} shots, and thousands to be of use. There are {events.shots}."
                )
            calibrator = Calibrator(dem, problem, symptoms, events, progress)
            return calibrator.result(add_mechanisms, standard_errors)
