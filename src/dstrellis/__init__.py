"""Circuits for any stabilizer code, and a decoder for any stim circuit.

`Experiment` makes a circuit, and `TrellisDecoder` decodes one. `sinter_decoders` gives the decoders to sinter.
The names in `__all__` are the whole public interface, and they keep working from one release to the next.

To read the source, start from the map in CONTRIBUTING.md. Each package tells its own story in its `__init__.py`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dstrellis.analysis.calibration.calibrate import calibrate
    from dstrellis.analysis.rare.estimate import estimate_failure_rate
    from dstrellis.analysis.rare.expansion import expand_failure_rate
    from dstrellis.circuits.distance import distance_bounds
    from dstrellis.codes.catalog import stabilizer_code
    from dstrellis.codes.convolutional.catalog import convolutional_code
    from dstrellis.codes.convolutional.code import ConvolutionalCode
    from dstrellis.codes.data_syndrome import DataSyndromeCode
    from dstrellis.codes.redundancy import data_syndrome_code
    from dstrellis.codes.stabilizer import StabilizerCode
    from dstrellis.decoding.plugin.registry import ds_decoder, lifetime_sampler, sinter_decoders, trellis_decoder
    from dstrellis.decoding.trellis.decoder import TrellisDecoder
    from dstrellis.decoding.trellis.long.stream import TrellisStream
    from dstrellis.experiment.experiment import Experiment

__all__ = [
    "ConvolutionalCode",
    "DataSyndromeCode",
    "Experiment",
    "StabilizerCode",
    "TrellisDecoder",
    "TrellisStream",
    "calibrate",
    "convolutional_code",
    "data_syndrome_code",
    "distance_bounds",
    "ds_decoder",
    "estimate_failure_rate",
    "expand_failure_rate",
    "lifetime_sampler",
    "sinter_decoders",
    "stabilizer_code",
    "trellis_decoder",
]

# Names load on first use, because every sinter worker pays for this import.
_HOMES = {
    "experiment.experiment": ["Experiment"],
    "circuits.distance": ["distance_bounds"],
    "analysis.calibration.calibrate": ["calibrate"],
    "codes.catalog": ["stabilizer_code"],
    "codes.convolutional.catalog": ["convolutional_code"],
    "codes.convolutional.code": ["ConvolutionalCode"],
    "codes.data_syndrome": ["DataSyndromeCode"],
    "codes.redundancy": ["data_syndrome_code"],
    "codes.stabilizer": ["StabilizerCode"],
    "analysis.rare.estimate": ["estimate_failure_rate"],
    "analysis.rare.expansion": ["expand_failure_rate"],
    "decoding.plugin.registry": ["ds_decoder", "lifetime_sampler", "sinter_decoders", "trellis_decoder"],
    "decoding.trellis.decoder": ["TrellisDecoder"],
    "decoding.trellis.long.stream": ["TrellisStream"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"dstrellis.{module}"), name)
    raise AttributeError(f"module 'dstrellis' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
