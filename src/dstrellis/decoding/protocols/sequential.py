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
    """Decodes whole shots of one of this package's circuits.

    Attributes:
        noisy: The decoder for each noisy cycle.
        perfect: The decoder for the perfect round at the end. It is None under model A, which has no such round.
    """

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
        """Decodes one noisy cycle's detectors, and returns the residual of its correction. Both are rows of bits."""
        return unpack(self.noisy(pack(detectors)), self.model.num_logicals + self.model.num_generators)

    def perfect_logicals(self, syndrome: np.ndarray) -> np.ndarray:
        """Decodes a syndrome that is known to be true, and returns the logical operators that its correction flips."""
        assert self.perfect is not None
        return unpack(decode_packed(self.perfect, pack(syndrome)), self.model.num_logicals)

    def decode_packed(self, shots: np.ndarray) -> np.ndarray:
        """Predicts the packed observables of packed shots."""
        shots = checked_packed(shots, self.num_detectors, bit_packed=True)
        description = self.model.description
        if self.perfect is None and not description.local:
            return self.noisy(shots)
        events = description.as_in_the_paper(unpack(shots, self.num_detectors))
        if self.perfect is None:
            return self.noisy(pack(events))
        num_logicals = self.model.num_logicals
        num_generators = self.model.num_generators
        num_checks = self.model.num_checks
        flips = np.zeros((len(shots), num_logicals), np.bool_)  # Of all the corrections so far.
        uncorrected = np.zeros((len(shots), num_generators), np.bool_)  # The last measured syndrome, less theirs.
        for cycle in range(self.cycles):
            detectors = events[:, cycle * num_checks : (cycle + 1) * num_checks]
            # A generator's detector is a change since the last cycle, and the decoder wants the syndrome itself.
            detectors[:, :num_generators] ^= uncorrected
            correction = self.correct(detectors)
            flips ^= correction[:, :num_logicals]
            uncorrected = detectors[:, :num_generators] ^ correction[:, num_logicals:]
        final_syndrome = uncorrected ^ events[:, -num_generators:]
        return pack(flips ^ self.perfect_logicals(final_syndrome))
