"""sinter's samplers, run in pieces whose size does not depend on the errors found in them.

A piece that ended on its errors would be saved sooner than one without. Any stop, by a limit, Ctrl-C
or a kill, would then drop mostly error-free shots, and the saved rate would be too high.
"""

import pathlib
import tempfile
import time
from collections.abc import Mapping
from typing import Any

import sinter

# sinter's default of 1024 leaves the quick decoders waiting on Python.
_MAX_BATCH = 16384
_BATCH_SECONDS = 0.25
_MOST_SECONDS = 2.0


class Pieces:
    def __init__(self, task: sinter.Task, decoders: Mapping[str, Any]) -> None:
        # sinter has no public name for the sampler that its own workers run.
        from sinter._collection._mux_sampler import MuxSampler
        from sinter._collection._sampler_ramp_throttled import RampThrottledSampler

        self._scratch = tempfile.TemporaryDirectory()  # for decoders that work through files
        sampler = MuxSampler(
            custom_decoders=dict(decoders),
            count_observable_error_combos=False,
            count_detection_events=False,
            tmp_dir=pathlib.Path(self._scratch.name),
        )
        self._sampler = RampThrottledSampler(sampler, _BATCH_SECONDS, _MAX_BATCH).compiled_sampler_for_task(task)

    def take(self, shots: int, seconds: float = _MOST_SECONDS) -> sinter.AnonTaskStats:
        """So many shots, or as many as fit in the time."""
        total = sinter.AnonTaskStats()
        start = time.monotonic()
        while total.shots < shots and (not total.shots or time.monotonic() < start + seconds):
            total += self._sampler.sample(shots - total.shots)
        return total
