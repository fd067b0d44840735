"""The trellis decoder as sinter runs it. It is apart from `adapters.py`, because importing it loads numba."""

import numpy as np
import sinter

from dstrellis.decoding.trellis.bits import checked_packed, to_words
from dstrellis.decoding.trellis.cache import SyndromeCache
from dstrellis.decoding.trellis.decoder import TrellisDecoder

_USUAL_GAP_RANGE = 12  # The default of `complementary_gaps`, so that a shot has the same gap here as there.


class CompiledTrellis(sinter.CompiledDecoder):
    """Decodes packed shots. With `min_gap`, it has sinter discard those whose complementary gap is smaller."""

    def __init__(self, decoder: TrellisDecoder, min_gap: float | None) -> None:
        self.decoder = decoder
        self.min_gap = min_gap
        self.threads = 1  # sinter pins each worker to one core, so only `predict` raises it.
        self._discards = None if min_gap is None else SyndromeCache(self._is_under_gap, decoder.num_detectors, 1)

    def _is_under_gap(self, words: np.ndarray) -> np.ndarray:
        assert self.min_gap is not None
        shots = words.view(np.uint8)[:, : (self.decoder.num_detectors + 7) // 8]
        gaps = self.decoder.complementary_gaps(shots, bit_packed_shots=True, up_to=max(_USUAL_GAP_RANGE, self.min_gap))
        return (gaps < self.min_gap)[:, None]

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        shots = bit_packed_detection_event_data
        predictions = self.decoder.decode_batch(
            shots, bit_packed_shots=True, bit_packed_predictions=True, threads=self.threads
        )
        if self._discards is None:
            return predictions
        count = self.decoder.num_detectors
        words = to_words(checked_packed(shots, count, bit_packed=True), count)
        # sinter discards a shot whose extra byte is not zero.
        return np.hstack([predictions, self._discards(words)])
