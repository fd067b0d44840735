"""Whether complementary gaps tell the truth. Usage: gaps.py CIRCUIT SHOTS GAP_SHOTS [SEED]

All shots are decoded. Gaps are slow, so they are found for every failure, and for the first GAP_SHOTS
shots. A shot's predicted chance of failing is 1 / (1 + exp(gap)).
"""

import sys
import time

import numpy as np
import stim

from dstrellis import TrellisDecoder

circuit, shots, gap_shots = stim.Circuit.from_file(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
decoder = TrellisDecoder.from_detector_error_model(circuit.detector_error_model(approximate_disjoint_errors=True))
sampler = circuit.compile_detector_sampler(seed=int(sys.argv[4]) if sys.argv[4:] else 1)
events, flips = sampler.sample(shots, separate_observables=True)
failed = (decoder.decode_batch(events) != flips).any(axis=1)
gaps = decoder.complementary_gaps(events[failed])
print(f"{failed.sum()} failures in {shots:,} shots, of which {(gaps > 8).sum()} have a gap over 8", flush=True)

# The failures' gaps are all known, so only the other shots' share is estimated from a sample.
start = time.perf_counter()
others = 1 / (1 + np.exp(decoder.complementary_gaps(events[~failed][:gap_shots])))
predicted = (1 / (1 + np.exp(gaps))).sum() + others.mean() * (~failed).sum()
deviation = others.std() / len(others) ** 0.5 * (~failed).sum()
print(
    f"Predicted failures: {predicted:.1f} ± {deviation:.1f}. {(others > 1 / (1 + np.exp(8))).mean():.1%} of the others"
)
print(f"have a gap under 8. A gap takes {1e3 * (time.perf_counter() - start) / len(others):.3g} ms.")
