"""The public function."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import stim

from dstrellis.analysis.calibration.events import Events
from dstrellis.analysis.calibration.fitting import Calibration, Fitting
from dstrellis.analysis.calibration.settings import Settings
from dstrellis.analysis.calibration.symptoms import Symptoms
from dstrellis.circuits.files import sinter_error_model
from dstrellis.core.problem import problem_from_dem
from dstrellis.core.progress import Progress
from dstrellis.decoding.trellis.bits import checked_packed

MAX_DETECTORS = 100_000
MAX_NEIGHBOUR_PAIRS = 100_000_000
LEAST_SHOTS = 100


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
    standard_errors: bool = False,
) -> Calibration:
    """Fits the probabilities of an error model, or of a noisy circuit's, to detection events.

    `shots` is an array as `TrellisDecoder.decode_batch` takes, or an iterator of such arrays. The result has `dem`,
    which is flat and keeps the tags and the decomposition, `added`, the number of new mechanisms at its end,
    `left_out`, the detectors that were warned of, and `plot(path)`. Printing it gives a summary. With
    `standard_errors`, which take about ten times as long, it has an array of that name, with one for each mechanism.

    >>> import dstrellis, stim
    >>> true = stim.DetectorErrorModel("error(0.2) D0 L0 \\n error(0.1) D0 D1 \\n error(0.05) D1")
    >>> start = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
    >>> fitted = dstrellis.calibrate(start, true.compile_sampler(seed=1).sample(200_000)[0]).dem
    >>> [round(error.args_copy()[0], 2) for error in fitted]
    [0.2, 0.1, 0.05]
    """
    dem = sinter_error_model(model) if isinstance(model, stim.Circuit) else model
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
        with contextlib.closing(Events(batches, symptoms.usual_events, Settings.held_out)) as events:
            if events.shots < LEAST_SHOTS:
                raise ValueError(
                    f"A fit needs at least {LEAST_SHOTS} shots, and thousands to be of use. There are {events.shots}."
                )
            return Fitting(dem, problem, symptoms, events, progress).result(add_mechanisms, standard_errors)
