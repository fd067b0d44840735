"""sinter's samplers, run in pieces whose size does not depend on the errors found in them.

A piece that ended on its errors would be saved sooner than one without. Any stop, by a limit, Ctrl-C
or a kill, would then drop mostly error-free shots, and the saved rate would be too high.
"""

import dataclasses
import pathlib
import tempfile
import time
from collections.abc import Mapping
from typing import Any

import sinter

# sinter's default of 1024 leaves the quick decoders waiting on Python.
_MAX_BATCH = 16384
_BATCH_SECONDS = 0.25
# A piece lasts this share of the task's time so far, which bounds how far it overshoots max_errors.
_PIECE_SHARE, _LEAST_SECONDS, _MOST_SECONDS = 0.1, 0.02, 2.0


class Pieces(sinter.CompiledSampler):
    def __init__(self, task: sinter.Task, decoders: Mapping[str, Any], scratch: str | None = None) -> None:
        # sinter has no public name for the sampler that its own workers run.
        from sinter._collection._mux_sampler import MuxSampler
        from sinter._collection._sampler_ramp_throttled import RampThrottledSampler

        self._scratch = tempfile.TemporaryDirectory(dir=scratch)  # for decoders that work through files
        sampler = MuxSampler(
            custom_decoders=dict(decoders),
            count_observable_error_combos=False,
            count_detection_events=False,
            tmp_dir=pathlib.Path(self._scratch.name),
        )
        self._sampler = RampThrottledSampler(sampler, _BATCH_SECONDS, _MAX_BATCH).compiled_sampler_for_task(task)
        self._seconds = 0.0

    def handles_throttling(self) -> bool:
        return True

    def take(self, shots: int, seconds: float = _MOST_SECONDS) -> sinter.AnonTaskStats:
        """So many shots, or as many as fit in the time."""
        total, start = sinter.AnonTaskStats(), time.monotonic()
        while total.shots < shots and (not total.shots or time.monotonic() < start + seconds):
            total += self._sampler.sample(shots - total.shots)
        self._seconds += time.monotonic() - start
        return total

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        return self.take(suggested_shots, min(max(_PIECE_SHARE * self._seconds, _LEAST_SECONDS), _MOST_SECONDS))


@dataclasses.dataclass(frozen=True)
class PieceSampler(sinter.Sampler):
    decoders: Mapping[str, Any]
    scratch: str

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return Pieces(task, self.decoders, self.scratch)
