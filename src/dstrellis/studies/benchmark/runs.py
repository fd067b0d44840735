"""Decoders side by side: the same shots, one core, batches of up to 1024, caches all but empty at the start."""

import contextlib
import dataclasses
import functools
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import sinter
import stim

from dstrellis.analysis.inspection.lighter_answers import lighter_answers
from dstrellis.analysis.inspection.lost_shots import audit
from dstrellis.circuits.files import sinter_error_model
from dstrellis.core.problem import problem_from_dem
from dstrellis.core.progress import Progress
from dstrellis.decoding.plugin.adapters import compile_decoder
from dstrellis.decoding.plugin.compiled import CompiledTrellis
from dstrellis.decoding.plugin.peers import FAMILIES, PEERS
from dstrellis.decoding.trellis.choice import choose_method
from dstrellis.decoding.trellis.exact.ordering import forget_orders
from dstrellis.decoding.trellis.long.engine import Search
from dstrellis.decoding.trellis.merging import Merging

Source: TypeAlias = stim.Circuit | stim.DetectorErrorModel
BATCH = 1024
DEFAULT_DECODERS = ("trellis", *(name for names in FAMILIES.values() for name in names))
_TURN = 4 * BATCH  # shots that a decoder runs before the next takes over, so that all see the same machine
_CALL_SECONDS = 1.0  # A slow decoder gets smaller batches, so that it keeps to its time.


@dataclasses.dataclass
class Run:
    """One decoder on the first so many of a circuit's shots."""

    decoder: str
    note: str = ""  # why it did not run
    compile_seconds: float = 0
    seconds: list[float] = dataclasses.field(default_factory=list)  # by batch
    failed: list[np.ndarray] = dataclasses.field(default_factory=list)

    @property
    def shots(self) -> int:
        return sum(map(len, self.failed))

    @property
    def failures(self) -> int:
        return sum(int(batch.sum()) for batch in self.failed)

    @property
    def microseconds(self) -> float:
        return 1e6 * sum(self.seconds) / self.shots

    def _seconds_for(self, shots: int) -> float:
        return float(np.interp(shots, np.cumsum([0, *map(len, self.failed)]), np.cumsum([0, *self.seconds])))

    def against(self, other: "Run") -> tuple[float, int, float]:
        """On the shots that both ran: its time over the other's, the other's failures, and its excess in deviations."""
        shots = min(self.shots, other.shots)
        mine, theirs = (np.concatenate(run.failed)[:shots] for run in (self, other))
        excess = (int(mine.sum()) - int(theirs.sum())) / math.sqrt(max(int((mine != theirs).sum()), 1))
        return self._seconds_for(shots) / other._seconds_for(shots), int(theirs.sum()), excess


@contextlib.contextmanager
def one_core() -> Iterator[None]:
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
def _noting_failure(run: Run) -> Iterator[None]:
    """Other people's decoders can raise anything, and one that does must not cost the others' results."""
    try:
        yield
    except ImportError:
        run.note = 'not installed; it is in the extra "peers"'
    except Exception as error:
        run.note = str(error).strip().split("\n")[0][:160] or type(error).__name__


def _prepare(run: Run, decoder: Any, dem: stim.DetectorErrorModel, warm_up: np.ndarray) -> tuple[Any, int]:
    """The compiled decoder, and the size of its first batch."""
    if isinstance(decoder, sinter.Sampler):
        raise ValueError("it is a sampler, and takes its own shots")
    # A throwaway copy loads the code. Tables that wait for a first shot count as compiling.
    compile_decoder(decoder, dem).decode_shots_bit_packed(bit_packed_detection_event_data=warm_up[:1])
    forget_orders()
    start = time.perf_counter()
    compiled = compile_decoder(decoder, dem)
    compiled.decode_shots_bit_packed(bit_packed_detection_event_data=warm_up[:1])
    if isinstance(compiled, CompiledTrellis):
        compiled.decoder._warm_up()
    run.compile_seconds = time.perf_counter() - start
    start = time.perf_counter()
    compiled.decode_shots_bit_packed(bit_packed_detection_event_data=warm_up[1:])
    return compiled, _batch_size(len(warm_up) - 1, time.perf_counter() - start)


def _batch_size(shots: int, seconds: float) -> int:
    return int(np.clip(_CALL_SECONDS * shots / max(seconds, 1e-9), 1, BATCH))


def _decode(run: Run, compiled: Any, events: np.ndarray, flips: np.ndarray) -> None:
    start = time.perf_counter()
    predictions = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    seconds = time.perf_counter() - start
    if predictions.shape != flips.shape:
        raise ValueError("it can discard shots, so its failures cannot be compared on the same shots")
    run.seconds.append(seconds)
    run.failed.append((predictions != flips).any(axis=1))


def _model_of(source: Source) -> stim.DetectorErrorModel:
    return sinter_error_model(source) if isinstance(source, stim.Circuit) else source


def _sampler(source: Source, seed: int) -> Callable[[int], Any]:
    """From a number of shots to their packed events and flips."""
    if isinstance(source, stim.Circuit):
        return functools.partial(
            source.compile_detector_sampler(seed=seed).sample, bit_packed=True, separate_observables=True
        )
    sampler = source.compile_sampler(seed=seed)
    return lambda shots: sampler.sample(shots, bit_packed=True)[:2]


def compare(
    source: Source,
    names: Sequence[str],
    decoders: Mapping[str, Any],
    *,
    shots: int,
    seconds: float,
    seed: int,
    title: str = "Benchmark",
) -> list[Run]:
    """Every decoder gets the model that sinter would give it, and stops after `seconds`.

    The last run is stim's sampling, for scale.
    """
    dem = _model_of(source)
    sample = _sampler(source, seed)
    warm_up = _sampler(source, seed + 1)(4)[0]
    known = {**sinter.BUILT_IN_DECODERS, **PEERS, **decoders}
    runs = [Run(name) for name in names]
    sampling = Run("(stim's sampling)")
    compiled = {}
    sizes = {}

    def is_going(run: Run) -> bool:
        return not run.note and sum(run.seconds) < seconds

    with one_core(), Progress(title) as progress:
        for run in runs:
            progress.show(f"compiling {run.decoder}")
            with _noting_failure(run):
                compiled[run.decoder], sizes[run.decoder] = _prepare(run, known[run.decoder], dem, warm_up)
        while sampling.shots < shots and any(map(is_going, runs)):
            batches = []
            before = sampling.shots
            while sampling.shots < min(shots, before + _TURN):
                start = time.perf_counter()
                batches.append(sample(min(BATCH, shots - sampling.shots)))
                sampling.seconds.append(time.perf_counter() - start)
                sampling.failed.append(np.zeros(len(batches[-1][0]), np.bool_))
            events, flips = map(np.concatenate, zip(*batches, strict=True))
            for run in runs:
                while is_going(run) and (done := run.shots - before) < len(events):
                    progress.show(f"{run.shots:,} of {shots:,} shots, {run.decoder}")
                    part = slice(done, done + sizes[run.decoder])
                    with _noting_failure(run):
                        _decode(run, compiled[run.decoder], events[part], flips[part])
                        sizes[run.decoder] = _batch_size(run.shots, sum(run.seconds))
    return [*runs, sampling]


def check_search(source: Source, effort: float, *, shots: int, seconds: float, seed: int) -> str:
    """In words, how often `trellis` loses a shot, and how often a peer finds a lighter answer."""
    dem = _model_of(source)
    merging = Merging(problem_from_dem(dem))
    method, search = choose_method(merging.problem, effort)
    if not isinstance(search, Search):
        return f"trellis is exact here ({method}), so it loses no shot, and --effort is not needed."
    found = audit(dem, merging, search, shots=shots, seconds=seconds, seed=seed)
    lighter = lighter_answers(merging.problem, search, shots=shots, seconds=seconds / 2)
    return f"trellis, on fresh shots: {found}. {found.advice(effort)} Lighter answers: {lighter}."
