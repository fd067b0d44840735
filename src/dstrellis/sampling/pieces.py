"""What a worker does with a piece: it samples the shots, decodes them, and counts the errors.

The counts mean what sinter's do. But sinter's own workers stop at a number of errors, and a piece here never does. A
piece that ended on its errors would be saved sooner than one without. Any stop, by a limit, Ctrl-C or a kill, would
then drop mostly error-free shots, and the saved rate would be too high.
"""

import time
from collections.abc import Mapping

import numpy as np
import sinter

from dstrellis.decoding.plugin.adapters import compile_decoder

Decoders = Mapping[str, sinter.Decoder | sinter.Sampler]

_MAX_BATCH = 16384  # sinter's default of 1024 leaves the quick decoders waiting on Python.
_BATCH_SECONDS = 0.25  # Long enough to hide the cost of a call, and short enough to end a piece on time.
_MOST_GROWTH = 16  # From one batch to the next, since a few quick shots say little about the slow ones.
_PIECE_SECONDS = 2.0  # About the most work that a worker loses when a run is stopped.


class _DecodingSampler(sinter.CompiledSampler):
    """Samples a task's circuit with stim, and counts the shots that a decoder gets wrong or that are discarded."""

    def __init__(self, task: sinter.Task, decoder: sinter.Decoder) -> None:
        self._task = task
        self._decoder = compile_decoder(decoder, task.detector_error_model)
        self._sampler = task.circuit.compile_detector_sampler()

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.monotonic()
        events, flips = self._sampler.sample(suggested_shots, bit_packed=True, separate_observables=True)
        if self._task.postselection_mask is not None:
            passed = ~(events & self._task.postselection_mask).any(axis=1)
            events = events[passed]
            flips = flips[passed]

        predictions = self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        shots, width = flips.shape
        if predictions.dtype != np.uint8 or predictions.shape not in ((shots, width), (shots, width + 1)):
            raise ValueError(
                f"The decoder {self._task.decoder} gave {predictions.dtype} predictions of shape {predictions.shape}; "
                f"expected uint8 of shape {flips.shape}."
            )
        mistakes = predictions[:, :width] ^ flips
        # A decoder discards a shot by adding a byte that is not zero.
        kept = ~predictions[:, width:].any(axis=1)
        if self._task.postselected_observables_mask is not None:
            kept &= ~(mistakes & self._task.postselected_observables_mask).any(axis=1)
        return sinter.AnonTaskStats(
            shots=suggested_shots,
            errors=int(np.count_nonzero(kept & mistakes.any(axis=1))),
            discards=suggested_shots - int(np.count_nonzero(kept)),
            seconds=time.monotonic() - start,
        )


def _compile_sampler(task: sinter.Task, decoders: Decoders) -> sinter.CompiledSampler:
    """Looks a task's decoder up by name. It may be a sampler, which takes its own shots."""
    known = {**sinter.BUILT_IN_SAMPLERS, **decoders}
    if task.decoder not in known:
        raise ValueError(f"Unknown decoder {task.decoder!r}. The decoders are {', '.join(known)}.")
    decoder = known[task.decoder]
    if isinstance(decoder, sinter.Sampler):
        return decoder.compiled_sampler_for_task(task)
    return _DecodingSampler(task, decoder)


class PieceSampler:
    """Takes the pieces of one task, in batches whose size follows the decoder's speed."""

    def __init__(self, task: sinter.Task, decoders: Decoders) -> None:
        self._sampler = _compile_sampler(task, decoders)
        self._batch_shots = 1

    def _take_batch(self, most_shots: int) -> sinter.AnonTaskStats:
        if self._sampler.handles_throttling():
            return self._sampler.sample(most_shots)
        start = time.monotonic()
        result = self._sampler.sample(min(most_shots, self._batch_shots))
        seconds = max(time.monotonic() - start, 1e-9)
        affordable = int(result.shots * _BATCH_SECONDS / seconds)
        self._batch_shots = max(1, min(affordable, _MOST_GROWTH * self._batch_shots, _MAX_BATCH))
        return result

    def take(self, shots: int, seconds: float = _PIECE_SECONDS) -> sinter.AnonTaskStats:
        """Takes so many shots, or as many as fit in the time, but at least one."""
        total = sinter.AnonTaskStats()
        deadline = time.monotonic() + seconds
        while total.shots < shots:
            total += self._take_batch(shots - total.shots)
            if total.shots and time.monotonic() >= deadline:
                break
        return total
