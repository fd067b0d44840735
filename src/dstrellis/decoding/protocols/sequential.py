"""The paper's decoding of a whole experiment: one cycle at a time, offset by the corrections so far."""

import dataclasses

import numpy as np
import stim

from dstrellis.circuits.description import read_description
from dstrellis.decoding.protocols.cycle_decoders import CycleOptions, cycle_decoder, decode_packed
from dstrellis.decoding.protocols.cycle_model import CycleModel
from dstrellis.decoding.trellis.bits import checked_packed, pack, unpack
from dstrellis.decoding.trellis.exact.dense import TooWide


class SequentialDecoder:
    def __init__(self, dem: stim.DetectorErrorModel, options: CycleOptions) -> None:
        description = read_description(dem)
        if description.flags:
            raise ValueError("The ds-* decoders cannot use flag qubits, and this circuit has them. Use 'trellis'.")
        if options.p is not None:
            description = dataclasses.replace(description, data_prior=(options.p / 3,) * 3)
        if options.q is not None:
            description = dataclasses.replace(description, check_priors=(options.q,) * description.num_checks)
        self.num_detectors = dem.num_detectors
        self.cycles = description.count_cycles(dem.num_detectors)
        self.model = CycleModel(description)
        try:
            self.noisy = cycle_decoder(self.model, options)
            self.perfect = None if description.model == "A" else self.model.perfect_decoder()
        except TooWide as error:
            raise TooWide(f"One cycle is too wide for the ds-* decoders. {error}") from None

    def correct(self, detectors: np.ndarray) -> np.ndarray:
        """From one noisy cycle's detectors to the residual of its correction, as rows of bits."""
        return unpack(self.noisy(pack(detectors)), self.model.num_logicals + self.model.num_generators)

    def perfect_logicals(self, syndrome: np.ndarray) -> np.ndarray:
        assert self.perfect is not None
        return unpack(decode_packed(self.perfect, pack(syndrome)), self.model.num_logicals)

    def decode_packed(self, shots: np.ndarray) -> np.ndarray:
        shots = checked_packed(shots, self.num_detectors, bit_packed=True)
        if self.perfect is None:
            return self.noisy(shots)
        logicals = self.model.num_logicals
        r = self.model.num_generators
        checks = self.model.num_checks
        events = self.model.description.as_in_the_paper(unpack(shots, self.num_detectors))
        # The corrections' logical flips, then the last measured syndrome less the corrections' own.
        state = np.zeros((len(shots), logicals + r), np.bool_)
        for cycle in range(self.cycles):
            detectors = events[:, cycle * checks : (cycle + 1) * checks]
            detectors[:, :r] ^= state[:, logicals:]
            state[:, logicals:] = detectors[:, :r]
            state ^= self.correct(detectors)
        return pack(state[:, :logicals] ^ self.perfect_logicals(state[:, logicals:] ^ events[:, -r:]))
