"""BP-OSD and BP-LSD from the ldpc package, over this package's matrices.

ldpc's own sinter wrappers rebuild the decoder for every batch, and merge mechanisms that differ in
their observables, which would flatter this package.
"""

import dataclasses
from typing import Any

import numpy as np
import sinter
import stim

from dstrellis.plugin.adapters import InMemoryDecoder


class _CompiledLdpc(sinter.CompiledDecoder):
    def __init__(self, dem: stim.DetectorErrorModel, kind: str) -> None:
        import ldpc
        import ldpc.mod2
        import scipy.sparse

        from dstrellis.trellis.merging import Merging
        from dstrellis.trellis.problem import problem_from_dem

        self._arguments = dem, kind
        merged = Merging(problem_from_dem(dem)).problem
        # Likely mechanisms are taken as given, so that ldpc sees priors of at most one half.
        likely = (merged.priors > 0.5).astype(np.uint8)
        self._given = (merged.checks @ likely) & 1, (merged.observables @ likely) & 1
        priors = np.minimum(merged.priors, 1 - merged.priors)
        kept = np.flatnonzero((priors > 0) & (np.diff(merged.checks.indptr) > 0))
        self._problem = merged.select(kept)
        checks = scipy.sparse.csr_matrix(self._problem.checks)
        self._decoder: Any = None
        self._dependencies = scipy.sparse.eye_array(dem.num_detectors, dtype=np.uint8, format="csr")
        if len(kept):
            # ldpc can crash or hang on a syndrome outside the matrix's image, or on too high an order.
            self._dependencies = ldpc.mod2.nullspace(checks.T.tocsr())
            order = min(7, len(kept) - (dem.num_detectors - self._dependencies.shape[0]))
            settings = {"error_channel": list(priors[kept]), "bp_method": "minimum_sum", "ms_scaling_factor": 0.625}
            if kind == "osd":
                self._decoder = ldpc.BpOsdDecoder(checks, max_iter=30, osd_method="osd_cs", osd_order=order, **settings)
            else:
                self._decoder = ldpc.BpLsdDecoder(checks, max_iter=30, lsd_method="lsd_cs", lsd_order=order, **settings)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _CompiledLdpc, self._arguments

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        from dstrellis.trellis.bits import ImpossibleShot, checked_packed, pack, unpack

        count = self._problem.num_detectors
        syndromes = (
            unpack(checked_packed(bit_packed_detection_event_data, count, bit_packed=True), count) ^ self._given[0]
        )
        if (impossible := ((syndromes @ self._dependencies.T) & 1).any(axis=1)).any():
            raise ImpossibleShot(int(impossible.argmax()))
        errors = np.zeros((len(syndromes), self._problem.num_mechanisms), np.uint8)
        for shot in np.flatnonzero(syndromes.any(axis=1)):
            errors[shot] = self._decoder.decode(syndromes[shot])
        return pack((errors @ self._problem.observables.T) & 1 ^ self._given[1])


@dataclasses.dataclass(frozen=True)
class LdpcSinterDecoder(InMemoryDecoder):
    """Min-sum at 0.625 for 30 iterations, then a combination sweep of order 7."""

    kind: str  # "osd" or "lsd"

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _CompiledLdpc(dem, self.kind)
