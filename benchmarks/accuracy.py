"""`trellis` against maximum likelihood. Usage: accuracy.py [CIRCUIT ...]

Failures are the exact expectations given each shot's detection events, so the noise of sampling cancels.
"""

import sys

import numpy as np
import stim

from dstrellis import Experiment, TrellisDecoder

SHOTS = 30_000


def surface(p):
    noise = dict.fromkeys(("after_clifford_depolarization", "before_measure_flip_probability"), p)
    return stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=3, **noise)


circuits = {path: stim.Circuit.from_file(path) for path in sys.argv[1:]} or {
    "surface code, d = 3, p = 0.003": surface(0.003),
    "surface code, d = 3, p = 0.02": surface(0.02),
    "qcc:2, GA, A, p = 0.01, q = 0.1": Experiment(code="qcc:2", p=0.01, q=0.1).circuit(),
    "qcc:1, GA, B, 3 cycles, p = 0.02, q = 0.1": Experiment(code="qcc:1", model="B", p=0.02, q=0.1, rounds=3).circuit(),
    "qcc:3, GI1, C, p = 0.001": Experiment(code="qcc:3", strategy="GI1", model="C", p=1e-3).circuit(),
    "qcc:1, GR, C, p = 0.001, q = 0.01": Experiment(code="qcc:1", strategy="GR", model="C", p=1e-3, q=0.01).circuit(),
    "Steane, GI1, SD6, 2 cycles, p = 0.002": Experiment(
        code="steane", strategy="GI1", model="SD6", p=2e-3, rounds=2
    ).circuit(),
}
print("| Circuit | Failures of `trellis-ml` | `trellis` | `trellis-degenerate` | `trellis-viterbi` |")
print("| --- |" + " ---: |" * 4)
for name, circuit in circuits.items():
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    shots, counts = np.unique(circuit.compile_detector_sampler(seed=1).sample(SHOTS), axis=0, return_counts=True)
    best, *others = (
        counts @ (1 - TrellisDecoder.from_detector_error_model(dem, method=method).class_probabilities(shots))
        for method in ("ml", "auto", "degenerate", "viterbi")
    )
    print(f"| {name} | {best:.1f} |", *(f"{other / best - 1:+.1%} |" for other in others), flush=True)
