"""Whether complementary gaps tell the truth. Usage: gaps.py CASE SHOTS SAMPLE [SEED]

A shot's predicted chance of failing is 1 / (1 + exp(gap)). Gaps are slow, and a few shots hold nearly all
of that chance. So they are found for every failure and every shot that looks doubtful, and for a SAMPLE of the rest.
"""

import sys
import time

import numpy as np
from peers import model

from dstrellis import TrellisDecoder
from dstrellis.decoding.trellis.bits import to_words

dem = model(sys.argv[1])
shots = int(sys.argv[2])
sample = int(sys.argv[3])
decoder, hasty = (TrellisDecoder.from_detector_error_model(dem, method="search", effort=e) for e in (1, 0.25))
events, flips, _ = dem.compile_sampler(seed=int(sys.argv[4]) if sys.argv[4:] else 1).sample(shots, bit_packed=True)
words = to_words(events, dem.num_detectors)
found = decoder._search.answers(words, None)
failed = (found.effects != flips).any(axis=1)
doubtful = failed | ~found.settled | (found.gaps < 8) | (hasty._search.predict(words) != found.effects).any(axis=1)
gaps = decoder.complementary_gaps(events[doubtful], bit_packed_shots=True)
print(f"{failed.sum()} failures in {shots:,} shots, of which {(gaps[failed[doubtful]] > 8).sum()} have a gap over 8")
print(f"{(~found.settled).sum()} shots did not settle, and {(failed & ~found.settled).sum()} of those failed")
for low, high in ((0, 1e-9), (1e-9, 2), (2, 4), (4, 8)):
    chosen = (low <= gaps) & (gaps < high)
    predicted = (1 / (1 + np.exp(gaps[chosen]))).sum()
    observed = failed[doubtful][chosen].sum()
    print(f"  gap {low:.0f} to {high:.0f}: {chosen.sum()} doubtful shots, {predicted:.1f} predicted, {observed} failed")

start = time.perf_counter()
rest = (~doubtful).sum()
others = 1 / (1 + np.exp(decoder.complementary_gaps(events[~doubtful][:sample], bit_packed_shots=True)))
predicted = (1 / (1 + np.exp(gaps))).sum() + others.mean() * rest
print(f"Predicted failures: {predicted:.1f} ± {others.std() / len(others) ** 0.5 * rest:.1f}")
print(f"A gap takes {1e3 * (time.perf_counter() - start) / len(others):.3g} ms on a plain shot")
