"""sinter's Decoder and Sampler interfaces, over this package's decoders.

The decoders are imported only when one is compiled, because they load numba, which sinter's parent process never needs.
"""

import contextlib
import dataclasses
import pathlib
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import sinter
import stim

from dstrellis.core.own_shots import decoding_own_shots

_FILE_BATCH = 1024  # Shots at a time, so that a file of any size takes little memory.


@dataclasses.dataclass(frozen=True)
class FunctionDecoder(sinter.CompiledDecoder):
    """A function from packed shots to packed predictions, as a compiled decoder."""

    decode: Callable[[np.ndarray], np.ndarray]

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        return self.decode(bit_packed_detection_event_data)


@dataclasses.dataclass(frozen=True)
class OwnShotsDecoder(sinter.CompiledDecoder):
    """Any compiled decoder, as this package runs it on shots that it has made from the model itself."""

    compiled: sinter.CompiledDecoder

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        shots = bit_packed_detection_event_data
        with decoding_own_shots():
            return self.compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)

    def warm_up(self) -> None:
        """Builds the tables that a trellis decoder would put off until a hard shot needs them."""
        from dstrellis.decoding.plugin.compiled import CompiledTrellis

        if isinstance(self.compiled, CompiledTrellis):
            self.compiled.decoder._warm_up()


def compile_decoder(decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> OwnShotsDecoder:
    """Compiles any sinter decoder, for the package's own shots."""
    return OwnShotsDecoder(_compile_as_sinter_does(decoder, dem))


def _compile_as_sinter_does(decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
    """Falls back on files for a decoder that has no other interface."""
    if hasattr(decoder, "compile_decoder_for_dem"):
        with contextlib.suppress(NotImplementedError):
            return decoder.compile_decoder_for_dem(dem=dem)
    elif not hasattr(decoder, "decode_via_files"):
        raise TypeError("A decoder needs the method compile_decoder_for_dem, or else decode_via_files.")
    return FunctionDecoder(
        lambda shots: sinter.predict_observables(
            dem=dem, dets=shots, decoder="given", custom_decoders={"given": decoder}, bit_pack_result=True
        )
    )


class InMemoryDecoder(sinter.Decoder):
    """The base of this package's decoders. It adds sinter's file interface, which `sinter.predict_observables` uses.

    That interface has no way to discard a shot, so any extra byte of a prediction is dropped.
    """

    def decode_via_files(
        self,
        *,
        num_shots: int,
        num_dets: int,
        num_obs: int,
        dem_path: pathlib.Path,
        dets_b8_in_path: pathlib.Path,
        obs_predictions_b8_out_path: pathlib.Path,
        tmp_dir: pathlib.Path,
    ) -> None:
        compiled = self.compile_decoder_for_dem(dem=stim.DetectorErrorModel.from_file(dem_path))
        width = (num_dets + 7) // 8
        with open(dets_b8_in_path, "rb") as source, open(obs_predictions_b8_out_path, "wb") as sink:
            for first in range(0, num_shots, _FILE_BATCH):
                count = min(_FILE_BATCH, num_shots - first)
                shots = np.frombuffer(source.read(count * width), np.uint8).reshape(count, width)
                predictions = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
                sink.write(predictions[:, : (num_obs + 7) // 8].tobytes())


@dataclasses.dataclass(frozen=True)
class TrellisSinterDecoder(InMemoryDecoder):
    """What `trellis_decoder` returns."""

    method: str
    effort: float = 1
    min_gap: float | None = None

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        from dstrellis.decoding.plugin.compiled import CompiledTrellis
        from dstrellis.decoding.trellis.decoder import TrellisDecoder

        decoder = TrellisDecoder.from_detector_error_model(dem, method=self.method, effort=self.effort)
        return CompiledTrellis(decoder, self.min_gap)


@dataclasses.dataclass(frozen=True)
class DsSinterDecoder(InMemoryDecoder):
    """What `ds_decoder` returns."""

    options: dict[str, Any]  # The fields of a `CycleOptions`.

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        from dstrellis.decoding.protocols.cycle_decoders import CycleOptions
        from dstrellis.decoding.protocols.sequential import SequentialDecoder

        return FunctionDecoder(SequentialDecoder(dem, CycleOptions(**self.options)).decode_packed)


@dataclasses.dataclass(frozen=True)
class _CompiledLifetime(sinter.CompiledSampler):
    run: Callable[[int], int]  # From a number of cycles to the failures in them.

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        cycles = max(1, suggested_shots)
        start = time.monotonic()
        failures = self.run(cycles)
        return sinter.AnonTaskStats(shots=cycles, errors=failures, seconds=time.monotonic() - start)


@dataclasses.dataclass(frozen=True)
class LifetimeSampler(sinter.Sampler):
    """What `lifetime_sampler` returns."""

    options: dict[str, Any]  # The fields of a `CycleOptions`.
    seed: int | None = None

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        from dstrellis.decoding.protocols.cycle_decoders import CycleOptions
        from dstrellis.decoding.protocols.lifetime import Lifetime

        masks = (task.postselection_mask, task.postselected_observables_mask)
        if any(mask is not None and mask.any() for mask in masks):
            raise ValueError("The lifetime experiment cannot postselect: a life has no shots to discard.")
        circuit = stim.Circuit.from_file(task.circuit_path) if task.circuit is None else task.circuit
        lifetime = Lifetime(circuit, CycleOptions(**self.options), seed=self.seed)
        return _CompiledLifetime(lifetime.run)
