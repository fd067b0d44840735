"""A compiled trellis decoder for sinter, which can discard doubtful shots."""

import numpy as np
import sinter

from dstrellis.decoding.trellis.bits import checked_packed, to_words
from dstrellis.decoding.trellis.cache import SyndromeCache
from dstrellis.decoding.trellis.decoder import TrellisDecoder


class CompiledTrellis(sinter.CompiledDecoder):
    def __init__(self, decoder: TrellisDecoder, min_gap: float | None) -> None:
        self.decoder = decoder
        self.min_gap = min_gap
        self.threads = 1  # sinter pins each worker to one core, so only `predict` raises it.
        self._doubtful = None if min_gap is None else SyndromeCache(self._under_gap, decoder.num_detectors, 1)

    def _under_gap(self, words: np.ndarray) -> np.ndarray:
        shots = words.view(np.uint8)[:, : (self.decoder.num_detectors + 7) // 8]
        gaps = self.decoder.complementary_gaps(shots, bit_packed_shots=True, up_to=max(12, self.min_gap or 0))
        return (gaps < self.min_gap)[:, None]

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        shots = bit_packed_detection_event_data
        predictions = self.decoder.decode_batch(
            shots, bit_packed_shots=True, bit_packed_predictions=True, threads=self.threads
        )
        if self._doubtful is None:
            return predictions
        shots = checked_packed(shots, self.decoder.num_detectors, bit_packed=True)
        # sinter discards a shot whose extra byte is not zero.
        return np.hstack([predictions, self._doubtful(to_words(shots, self.decoder.num_detectors))])
