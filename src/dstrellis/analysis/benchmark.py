"""Decoders side by side: the same shots, one core, batches of 1024, caches empty at the start."""

import contextlib
import dataclasses
import math
import os
import pathlib
import textwrap
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sinter
import stim

from dstrellis.circuits.files import error_model
from dstrellis.progress import Progress
from dstrellis.sampling.plotting import finish_axes, literal, new_figure, save, style
from dstrellis.trellis.exact.ordering import forget_orders

BATCH = 1024
DEFAULT_DECODERS = ("trellis", "tesseract", "ldpc-bposd", "ldpc-bplsd", "pymatching", "pymatching-correlated")
_TURN = 4  # batches that a decoder runs before the next takes over, so that all see the same machine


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

    def against(self, other: "Run") -> tuple[float, int, float]:
        """On the shots that both ran: its time over the other's, the other's failures, and its excess in deviations."""
        batches = min(len(self.seconds), len(other.seconds))
        mine, theirs = (np.concatenate(run.failed[:batches]) for run in (self, other))
        excess = (int(mine.sum()) - int(theirs.sum())) / math.sqrt(max(int((mine != theirs).sum()), 1))
        return sum(self.seconds[:batches]) / sum(other.seconds[:batches]), int(theirs.sum()), excess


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


def _compile(name: str, decoders: Mapping[str, Any], circuit: stim.Circuit, dem: stim.DetectorErrorModel) -> Any:
    """Raises ImportError or ValueError if this decoder cannot run here."""
    if name == "tesseract" and name not in decoders:
        import tesseract_decoder

        return tesseract_decoder.TesseractSinterDecoder().compile_decoder_for_dem(dem=dem)
    if name.startswith("pymatching"):
        try:
            dem = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
        except ValueError:
            raise ValueError("the errors do not decompose into edges") from None
    decoder = decoders.get(name) or sinter.BUILT_IN_DECODERS[name]
    if isinstance(decoder, sinter.Sampler):
        raise ValueError("it is a sampler, and takes its own shots")
    return decoder.compile_decoder_for_dem(dem=dem)


def compare(
    circuit: stim.Circuit,
    names: Sequence[str],
    decoders: Mapping[str, Any],
    *,
    shots: int,
    seconds: float,
    seed: int,
    title: str = "Benchmark",
) -> list[Run]:
    """Each decoder stops after `seconds`. The last run is stim's sampling, for scale."""
    dem, sampler = error_model(circuit), circuit.compile_detector_sampler(seed=seed)
    warm_up = circuit.compile_detector_sampler(seed=seed + 1).sample(4, bit_packed=True)
    runs, compiled, sampling = [Run(name) for name in names], {}, Run("(stim's sampling)")
    with one_core(), Progress(title) as progress:
        for run in runs:
            progress.show(f"compiling {run.decoder}")
            try:
                # A throwaway copy loads the code, and leaves the measured one's cache empty.
                _compile(run.decoder, decoders, circuit, dem).decode_shots_bit_packed(
                    bit_packed_detection_event_data=warm_up
                )
                forget_orders()
                start = time.perf_counter()
                compiled[run.decoder] = _compile(run.decoder, decoders, circuit, dem)
                run.compile_seconds = time.perf_counter() - start
            except ImportError:
                run.note = 'not installed; it is in the extra "peers"'
            except ValueError as error:
                run.note = str(error).splitlines()[0]
        while sampling.shots < shots and (
            going := [run for run in runs if not run.note and sum(run.seconds) < seconds]
        ):
            batches: list[tuple[np.ndarray, ...]] = []
            while len(batches) < _TURN and sampling.shots < shots:
                start = time.perf_counter()
                batches.append(
                    sampler.sample(min(BATCH, shots - sampling.shots), bit_packed=True, separate_observables=True)
                )
                sampling.seconds.append(time.perf_counter() - start)
                sampling.failed.append(np.zeros(len(batches[-1][0]), np.bool_))
            for run in going:
                for events, observables in batches:
                    progress.show(f"{run.shots:,} of {shots:,} shots, {run.decoder}")
                    start = time.perf_counter()
                    predictions = compiled[run.decoder].decode_shots_bit_packed(bit_packed_detection_event_data=events)
                    run.seconds.append(time.perf_counter() - start)
                    if predictions.shape != observables.shape:
                        raise ValueError(
                            f"{run.decoder} can discard shots, so its failures cannot be compared on the same shots."
                        )
                    run.failed.append((predictions != observables).any(axis=1))
                    if sum(run.seconds) >= seconds:
                        break
    return [*runs, sampling]


def table(results: Mapping[str, list[Run]]) -> str:
    """In Markdown. The comparisons are with each circuit's first decoder that ran."""
    lines = [
        "| Circuit | Decoder | Shots | µs a shot | Time over the first | Failures "
        "| The first's, same shots | Excess, σ | Compile, s |",
        "| --- | --- |" + " ---: |" * 7,
    ]
    for name, (*runs, sampling) in results.items():
        first = next((run for run in runs if not run.note), None)
        for run in (*runs, sampling):
            cells = [run.note or "no decoder ran", *[""] * 6]
            if first and not run.note:
                ratio, theirs, excess = run.against(first)
                accuracy = [str(run.failures), str(theirs), f"{excess:+.1f}", f"{run.compile_seconds:.2f}"]
                speed = [f"{run.shots:,}", *(f"{v:.3g}" if v < 100 else f"{v:,.0f}" for v in (run.microseconds, ratio))]
                cells = speed + ([""] * 4 if run is sampling else accuracy)
            lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in (name, run.decoder, *cells)) + " |")
    return "\n".join(lines) + "\n"


def draw(results: Mapping[str, list[Run]], path: pathlib.Path) -> None:
    columns = min(len(results), 4)
    figure, panels = new_figure(columns, -(-len(results) // columns), size=(3.4 if columns > 1 else 5, 3.3))
    handles = {}
    for axes, (name, runs) in zip(panels, results.items(), strict=False):
        for index, run in enumerate(runs[:-1]):
            if not run.note:
                # With no failures, the point is the 95% upper limit.
                rate, spread = (run.failures or 3) / run.shots, math.exp(2 / math.sqrt(run.failures or 9))
                errors = [[rate - rate / spread], [rate * spread - rate]]
                handles[literal(run.decoder)] = axes.errorbar(
                    [run.microseconds],
                    [rate],
                    errors,
                    uplims=not run.failures,
                    capsize=2,
                    linestyle="none",
                    **style(index),
                )
        finish_axes(axes, literal(textwrap.fill(name, 36)), "µs a shot", "Failures a shot", legend=False)
        axes.margins(0.15)
    for axes in panels[len(results) :]:
        axes.set_axis_off()
    if handles:
        figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=2 * columns, frameon=False)
    save(figure, path)
