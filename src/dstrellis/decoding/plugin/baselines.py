"""BP-OSD and BP-LSD from the ldpc package, over this package's matrices.

ldpc's own sinter wrappers rebuild the decoder for every batch, and merge mechanisms that differ in their observables.
Comparing against those would flatter this package.
"""

import dataclasses
from typing import Any

import numpy as np
import sinter
import stim

from dstrellis.decoding.plugin.adapters import InMemoryDecoder


class _CompiledLdpc(sinter.CompiledDecoder):
    def __init__(self, dem: stim.DetectorErrorModel, settings: "LdpcSinterDecoder") -> None:
        import ldpc.mod2
        import scipy.sparse

        from dstrellis.core.problem import problem_from_dem
        from dstrellis.decoding.trellis.merging import Merging

        self._arguments = dem, settings
        merged = Merging(problem_from_dem(dem)).problem
        # Likely mechanisms are taken as given, so that ldpc sees priors of at most one half.
        likely = (merged.priors > 0.5).astype(np.uint8)
        self._given_events = (merged.checks @ likely) & 1
        self._given_flips = (merged.observables @ likely) & 1
        priors = np.minimum(merged.priors, 1 - merged.priors)
        kept = np.flatnonzero((priors > 0) & (np.diff(merged.checks.indptr) > 0))
        self._problem = merged.select(kept)

        # ldpc can crash or hang on an impossible shot. These are the sums of detectors that every error leaves at zero.
        self._zero_sums = scipy.sparse.eye_array(dem.num_detectors, dtype=np.uint8, format="csr")
        self._decoder: Any = None
        if len(kept):
            checks = scipy.sparse.csr_matrix(self._problem.checks)
            self._zero_sums = ldpc.mod2.nullspace(checks.T.tocsr())
            self._decoder = settings.decoder(checks, priors[kept], rank=dem.num_detectors - self._zero_sums.shape[0])

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """ldpc's decoders cannot be pickled, so a copy is compiled anew."""
        return _CompiledLdpc, self._arguments

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        from dstrellis.decoding.trellis.bits import ImpossibleShot, checked_packed, pack, unpack

        count = self._problem.num_detectors
        packed = checked_packed(bit_packed_detection_event_data, count, bit_packed=True)
        syndromes = unpack(packed, count) ^ self._given_events
        impossible = ((syndromes @ self._zero_sums.T) & 1).any(axis=1)
        if impossible.any():
            raise ImpossibleShot(int(impossible.argmax()))
        errors = np.zeros((len(syndromes), self._problem.num_mechanisms), np.uint8)
        for shot in np.flatnonzero(syndromes.any(axis=1)):
            errors[shot] = self._decoder.decode(syndromes[shot])
        flips = (errors @ self._problem.observables.T) & 1
        return pack(flips ^ self._given_flips)


@dataclasses.dataclass(frozen=True)
class LdpcSinterDecoder(InMemoryDecoder):
    """Min-sum belief propagation, and where that does not converge, ldpc's combination sweep."""

    kind: str  # "osd" or "lsd"
    schedule: str = "parallel"
    scaling: float = 0.625
    iterations: int = 30
    order: int = 7

    def decoder(self, checks: Any, priors: np.ndarray, rank: int) -> Any:
        """Makes ldpc's own decoder, for a `scipy.sparse.csr_matrix` of this rank."""
        import ldpc

        decoder_class = ldpc.BpOsdDecoder if self.kind == "osd" else ldpc.BpLsdDecoder
        order = min(self.order, len(priors) - rank)  # ldpc can crash if it exceeds the columns outside a basis.
        return decoder_class(
            checks,
            error_channel=list(priors),
            bp_method="minimum_sum",
            schedule=self.schedule,
            ms_scaling_factor=self.scaling,
            max_iter=self.iterations,
            **{f"{self.kind}_method": f"{self.kind}_cs", f"{self.kind}_order": order},
        )

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _CompiledLdpc(dem, self)
