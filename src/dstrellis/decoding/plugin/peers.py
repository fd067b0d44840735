"""Other projects' decoders, the *peers*, at the settings that `benchmark` tries.

None is imported until it is compiled. One that does not suit a model raises ValueError, and `benchmark` shows why.
"""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse
import sinter
import stim

from dstrellis.core.problem import problem_from_dem
from dstrellis.decoding.plugin.adapters import FunctionDecoder
from dstrellis.decoding.plugin.baselines import LdpcSinterDecoder
from dstrellis.decoding.trellis.bits import pack, unpack
from dstrellis.decoding.trellis.merging import Merging


@dataclasses.dataclass(frozen=True)
class _Tesseract(sinter.Decoder):
    preset: str = ""  # One of Tesseract's own. It takes the place of `beam`.
    beam: int = 5
    base_degree: int = 0  # Heavier mechanisms are left out until a shot calls for them.

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> Any:
        import tesseract_decoder

        if self.preset:
            decoder = tesseract_decoder.make_tesseract_sinter_decoders_dict()[self.preset]
        else:
            decoder = tesseract_decoder.TesseractSinterDecoder()
            decoder.det_beam = self.beam
        if self.base_degree:
            decoder.sparsify_errors = True
            decoder.sparsify_base_degree = self.base_degree
        return decoder.compile_decoder_for_dem(dem=dem)


class _Chromobius(sinter.Decoder):
    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> Any:
        import chromobius

        if any(len(place) < 4 for place in dem.get_detector_coordinates().values()):
            raise ValueError("it needs a colour and a basis in each detector's fourth coordinate")
        return chromobius.sinter_decoders()["chromobius"].compile_decoder_for_dem(dem=dem)


@dataclasses.dataclass(frozen=True)
class _Relay(sinter.Decoder):
    """Relay-BP with the settings of its own sinter decoder, which would drop a decomposed model's correlations."""

    solutions: int = 5
    legs: int = 60

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> Any:
        import relay_bp

        problem = Merging(problem_from_dem(dem)).problem
        can_be_seen = (problem.priors > 0) & (np.diff(problem.checks.indptr) > 0)
        problem = problem.select(np.flatnonzero(can_be_seen))
        if not problem.num_mechanisms or problem.priors.max() == 1:
            raise ValueError("it needs mechanisms, each with a probability under 1")
        decoder = relay_bp.RelayDecoderF32(
            scipy.sparse.csc_matrix(problem.checks),
            error_priors=problem.priors,
            gamma0=0.1,
            pre_iter=60,
            num_sets=self.legs,
            set_max_iter=60,
            gamma_dist_interval=(-0.24, 0.66),
            stop_nconv=self.solutions,
        )

        def decode(shots: np.ndarray) -> np.ndarray:
            errors = decoder.decode_batch(unpack(shots, problem.num_detectors).view(np.uint8))
            return pack((errors @ problem.observables.T) & 1)

        return FunctionDecoder(decode)


# Slower than `ldpc-bposd`, and more accurate.
BEST_OSD = LdpcSinterDecoder("osd", schedule="serial", scaling=0.8, iterations=200, order=10)
PEERS: dict[str, sinter.Decoder] = {
    "tesseract-long-beam": _Tesseract("tesseract-long-beam"),
    "tesseract-short-beam-sparse3": _Tesseract("tesseract-short-beam", base_degree=3),
    "tesseract": _Tesseract(),
    "tesseract-beam20": _Tesseract(beam=20),
    "tesseract-beam5-sparse2": _Tesseract(beam=5, base_degree=2),
    "tesseract-beam5-sparse3": _Tesseract(beam=5, base_degree=3),
    "tesseract-beam20-sparse2": _Tesseract(beam=20, base_degree=2),
    "tesseract-beam20-sparse3": _Tesseract(beam=20, base_degree=3),
    "relay-bp": _Relay(),
    "relay-bp-first": _Relay(solutions=1),
    "relay-bp-long": _Relay(legs=300),
    "chromobius": _Chromobius(),
    "ldpc-bposd-serial": BEST_OSD,
    "ldpc-bplsd-serial": dataclasses.replace(BEST_OSD, kind="lsd"),
}
# Each peer's settings, with the one that its authors recommend for accuracy first.
FAMILIES = {
    "Tesseract": [name for name in PEERS if name.startswith("tesseract")],
    "Relay-BP": [name for name in PEERS if name.startswith("relay-bp")],
    "Chromobius": ["chromobius"],
    "PyMatching": ["pymatching-correlated", "pymatching"],
    "ldpc": ["ldpc-bposd-serial", "ldpc-bposd", "ldpc-bplsd-serial", "ldpc-bplsd"],
}
