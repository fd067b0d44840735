"""Runs one job on a worker, which keeps its case and its compiled decoders for the next job."""

import dataclasses
import pickle
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import sinter

from dstrellis.analysis.noise.shots import ShotMaker
from dstrellis.analysis.rare.budget import Allowance, Spending, compiling, seconds_compiling
from dstrellis.analysis.rare.case import WHOLE, Case
from dstrellis.analysis.rare.oracle import FailureOracle
from dstrellis.analysis.rare.records import Finding, Record
from dstrellis.decoding.plugin.adapters import FunctionDecoder, compile_decoder

_MOST_MECHANISMS_KEPT = 400_000  # in all the compiled decoders that a worker keeps, since each can be large


@dataclasses.dataclass(frozen=True)
class EstimateJob:
    """A call of `function(oracle, allowance, random, *arguments)`."""

    step: str
    part: int
    function: Callable[..., Finding]
    arguments: tuple[Any, ...] = ()
    decoder_scale: float = 1  # The decoder is compiled for this scale of the noise.


class _Workbench:
    """What a worker has built for one case."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._makers = [ShotMaker(noise) for noise in case.parts]
        with compiling():
            self._decoders = {1.0: self._compiled(1)}

    def _compiled(self, scale: float) -> sinter.CompiledDecoder:
        if self.case.needs_no_decoder:
            width = (self.case.dem.num_observables + 7) // 8
            return FunctionDecoder(lambda events: np.zeros((len(events), width), np.uint8))
        decoder = compile_decoder(self.case.decoder, self.case.error_model_at(scale))
        decoder.warm_up()
        # Many decoders finish building themselves on their first shot, and that must not count as its cost.
        maker = self._makers[WHOLE]
        events, _ = maker.events_and_flips(maker.fresh(1, min(scale, 1), np.random.default_rng(0)))
        decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        return decoder

    def oracle(self, part: int, decoder_scale: float) -> FailureOracle:
        if decoder_scale not in self._decoders:
            if len(self._decoders) * self.case.dem.num_errors > _MOST_MECHANISMS_KEPT:
                self._decoders = {1.0: self._decoders[1]}
            self._decoders[decoder_scale] = self._compiled(decoder_scale)
        return FailureOracle(self._makers[part], self._decoders[decoder_scale], self.case.postselected)


_own = threading.local()  # A Dask worker can run several jobs at once.


def _workbench_for(case: Case | bytes) -> _Workbench:
    if getattr(_own, "case", None) != case:
        with compiling():
            _own.workbench = _Workbench(pickle.loads(case) if isinstance(case, bytes) else case)
        _own.case = case
    return _own.workbench


def prepare(case: Case | bytes) -> None:
    """Compiles the decoder for the given noise."""
    _workbench_for(case)


def run(
    case: Case | bytes, job: EstimateJob, number: int, entropy: int, amount: float, in_shots: bool
) -> tuple[Record, float]:
    """Runs a job with an allowance of `amount`. Returns its record, and the seconds that went to compiling."""
    compiled_before = seconds_compiling()
    oracle = _workbench_for(case).oracle(job.part, job.decoder_scale)
    allowance = Allowance(amount, in_shots)
    finding = job.function(oracle, allowance, np.random.default_rng([entropy, number]), *job.arguments)
    lightest = oracle.lightest_failure if job.decoder_scale == 1 else None
    spending = Spending(allowance.seconds, allowance.shots)
    record = Record(number, job.step, job.part, finding, spending, oracle.decodes, lightest)
    return record, seconds_compiling() - compiled_before


def forget() -> None:
    """Frees the memory of the last case."""
    vars(_own).clear()
