"""Times decoders, and counts their failures, under the same conditions.

They get the same shots, in batches as large as sinter's, on one core, with their caches all but empty at the start.
They take turns, so that a change in the machine's speed affects them all alike.
"""

import contextlib
import dataclasses
import functools
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sinter
import stim

from dstrellis.analysis.inspection.search_checks import check_search
from dstrellis.circuits.files import sinter_error_model
from dstrellis.core.problem import problem_from_dem
from dstrellis.core.progress import Progress
from dstrellis.decoding.plugin.adapters import compile_decoder
from dstrellis.decoding.plugin.peers import FAMILIES, PEERS
from dstrellis.decoding.trellis.choice import choose_method
from dstrellis.decoding.trellis.exact.ordering import forget_orders
from dstrellis.decoding.trellis.long.engine import PrunedSearch
from dstrellis.decoding.trellis.merging import Merging

Source: TypeAlias = stim.Circuit | stim.DetectorErrorModel
Sampler = Callable[[int], Any]  # From a number of shots to their packed events and flips.

BATCH = 1024
DEFAULT_DECODERS = ("trellis", *(name for names in FAMILIES.values() for name in names))
_SHOTS_PER_TURN = 4 * BATCH
_CALL_SECONDS = 1.0  # A slow decoder gets smaller batches, so that it keeps to its time.
_WARM_UP_SHOTS = 4
_LONGEST_NOTE = 160  # Characters, so that it fits a cell of the table.


class RunComparison(NamedTuple):
    """One run against another, on the shots that both ran."""

    time_ratio: float
    other_failures: int
    excess: float  # Its failures less the other's, in standard deviations.


@dataclasses.dataclass
class DecoderRun:
    """One decoder on the first so many of a circuit's shots."""

    decoder: str
    note: str = ""  # Why it did not run.
    compile_seconds: float = 0
    seconds: list[float] = dataclasses.field(default_factory=list)  # For each batch.
    failed: list[np.ndarray] = dataclasses.field(default_factory=list)  # For each batch, a bool for each shot.

    @property
    def shots(self) -> int:
        return sum(map(len, self.failed))

    @property
    def failures(self) -> int:
        return sum(int(batch.sum()) for batch in self.failed)

    @property
    def microseconds(self) -> float:
        """The mean time for a shot."""
        return 1e6 * sum(self.seconds) / self.shots

    def _seconds_for_first(self, shots: int) -> float:
        return float(np.interp(shots, np.cumsum([0, *map(len, self.failed)]), np.cumsum([0, *self.seconds])))

    def against(self, other: "DecoderRun") -> RunComparison:
        shots = min(self.shots, other.shots)
        own = np.concatenate(self.failed)[:shots]
        others = np.concatenate(other.failed)[:shots]
        # Only the shots on which just one of them fails add to the variance of the difference.
        disagreements = int((own != others).sum())
        excess = (int(own.sum()) - int(others.sum())) / math.sqrt(max(disagreements, 1))
        time_ratio = self._seconds_for_first(shots) / other._seconds_for_first(shots)
        return RunComparison(time_ratio, int(others.sum()), excess)


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Keeps this process to one core, where the system can, as sinter does with its workers."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@contextlib.contextmanager
def _noting_failure(run: DecoderRun) -> Iterator[None]:
    """Other people's decoders can raise anything, and one that does must not cost the others' results."""
    try:
        yield
    except ImportError:
        run.note = 'not installed; it is in the extra "peers"'
    except Exception as error:
        first_line = str(error).strip().split("\n")[0]
        run.note = first_line[:_LONGEST_NOTE] or type(error).__name__


def _batch_size(shots: int, seconds: float) -> int:
    """The size of the next batch, for a decoder that took so long over so many shots."""
    return int(np.clip(_CALL_SECONDS * shots / max(seconds, 1e-9), 1, BATCH))


class _TimedDecoder:
    """A compiled decoder, which records all that it does in a run."""

    def __init__(self, run: DecoderRun, decoder: sinter.Decoder, dem: stim.DetectorErrorModel, warm_up: np.ndarray):
        if isinstance(decoder, sinter.Sampler):
            raise ValueError("it is a sampler, and takes its own shots")
        self._run = run
        # A throwaway copy loads the code, which is not part of compiling for a model.
        compile_decoder(decoder, dem).decode_shots_bit_packed(bit_packed_detection_event_data=warm_up[:1])
        forget_orders()

        # Tables that wait for a first shot count as compiling.
        start = time.perf_counter()
        self._compiled = compile_decoder(decoder, dem)
        self._predict(warm_up[:1])
        self._compiled.warm_up()
        run.compile_seconds = time.perf_counter() - start

        _, seconds = self._predict(warm_up[1:])
        self._batch_size = _batch_size(len(warm_up) - 1, seconds)

    def _predict(self, events: np.ndarray) -> tuple[np.ndarray, float]:
        start = time.perf_counter()
        predictions = self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        return predictions, time.perf_counter() - start

    def decode_batch(self, events: np.ndarray, flips: np.ndarray) -> None:
        """Decodes as many of these shots as make one batch."""
        flips = flips[: self._batch_size]
        predictions, seconds = self._predict(events[: self._batch_size])
        if predictions.shape != flips.shape:
            raise ValueError("it can discard shots, so its failures cannot be compared on the same shots")
        self._run.seconds.append(seconds)
        self._run.failed.append((predictions != flips).any(axis=1))
        self._batch_size = _batch_size(self._run.shots, sum(self._run.seconds))


def _model_of(source: Source) -> stim.DetectorErrorModel:
    return sinter_error_model(source) if isinstance(source, stim.Circuit) else source


def _sampler(source: Source, seed: int) -> Sampler:
    if isinstance(source, stim.Circuit):
        sample = source.compile_detector_sampler(seed=seed).sample
        return functools.partial(sample, bit_packed=True, separate_observables=True)
    sampler = source.compile_sampler(seed=seed)
    return lambda shots: sampler.sample(shots, bit_packed=True)[:2]


def _sample_timed(sample: Sampler, shots: int, sampling: DecoderRun) -> tuple[np.ndarray, np.ndarray]:
    """Takes so many shots, and records stim's time for them as if it were a decoder that never fails."""
    events = []
    flips = []
    for done in range(0, shots, BATCH):
        size = min(BATCH, shots - done)
        start = time.perf_counter()
        new_events, new_flips = sample(size)
        sampling.seconds.append(time.perf_counter() - start)
        sampling.failed.append(np.zeros(size, np.bool_))
        events.append(new_events)
        flips.append(new_flips)
    return np.concatenate(events), np.concatenate(flips)


def compare(
    source: Source,
    names: Sequence[str],
    decoders: Mapping[str, Any],
    *,
    shots: int,
    seconds: float,
    seed: int,
    title: str = "Benchmark",
) -> list[DecoderRun]:
    """Runs the named decoders on the same shots. Each gets the model that sinter would give it.

    Args:
        source: The circuit or model to sample.
        names: The decoders to run, which are among `decoders`, the peers, or sinter's own.
        decoders: Further decoders, by name.
        shots: The most shots for each decoder.
        seconds: A decoder stops once it has taken this long.
        seed: Seeds the shots.
        title: For the progress line.

    Returns:
        A run for each name, and then one for stim's sampling, for scale.
    """
    dem = _model_of(source)
    sample = _sampler(source, seed)
    warm_up, _ = _sampler(source, seed + 1)(_WARM_UP_SHOTS)
    known = {**sinter.BUILT_IN_DECODERS, **PEERS, **decoders}
    runs = [DecoderRun(name) for name in names]
    sampling = DecoderRun("(stim's sampling)")
    timed = {}

    def is_going(run: DecoderRun) -> bool:
        return not run.note and sum(run.seconds) < seconds

    with one_core(), Progress(title) as progress:
        for run in runs:
            progress.show(f"compiling {run.decoder}")
            with _noting_failure(run):
                timed[run.decoder] = _TimedDecoder(run, known[run.decoder], dem, warm_up)
        while sampling.shots < shots and any(map(is_going, runs)):
            turn_start = sampling.shots
            events, flips = _sample_timed(sample, min(_SHOTS_PER_TURN, shots - turn_start), sampling)
            for run in runs:
                while is_going(run) and run.shots < sampling.shots:
                    progress.show(f"{run.shots:,} of {shots:,} shots, {run.decoder}")
                    done = run.shots - turn_start
                    with _noting_failure(run):
                        timed[run.decoder].decode_batch(events[done:], flips[done:])
    return [*runs, sampling]


def search_quality(source: Source, effort: float, *, shots: int, seconds: float, seed: int) -> str:
    """Says how often `trellis` misses a likelier error, and whether more effort would help."""
    dem = _model_of(source)
    merging = Merging(problem_from_dem(dem))
    method, engine = choose_method(merging.problem, effort)
    if not isinstance(engine, PrunedSearch):
        return f"trellis is exact here ({method}), so it loses no shot, and --effort is not needed."
    checks = check_search(dem, merging, engine, shots=shots, seconds=seconds, seed=seed)
    return (
        f"trellis, on fresh shots: {checks.lost}. {checks.lost.advice(effort)} "
        f"Lighter answers: {checks.lighter_in_words()}."
    )
