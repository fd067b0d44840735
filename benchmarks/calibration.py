"""`calibrate` on simulated shots. Usage: calibration.py recovery [SHOTS] | growth

`recovery` fits 50,000 shots of a model whose probabilities were scaled at random by 1/3 to 3, and of the model itself.
It then decodes so many other shots with each model.
"""

import sys
import time
import tracemalloc

import numpy as np
import stim

import dstrellis

NOISE = ("after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability")


def generated(task, distance, rounds, p):
    circuit = stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(NOISE, p))
    return circuit.detector_error_model().flattened()


def scaled(dem):
    chance = np.random.default_rng(1)
    result = stim.DetectorErrorModel()
    for item in dem:
        factor = 3 ** chance.uniform(-1, 1) if item.type == "error" else 1
        result.append(item.type, [factor * value for value in item.args_copy()], item.targets_copy())
    return result


def failures(start, truth, shots):
    """Under the start, the fit and the truth."""
    fitted = dstrellis.calibrate(start, truth.compile_sampler(seed=1).sample(50_000)[0]).dem
    events, flips, _ = truth.compile_sampler(seed=2).sample(shots)
    decoders = (dstrellis.TrellisDecoder.from_detector_error_model(dem) for dem in (start, fitted, truth))
    return [(decoder.decode_batch(events) != flips).any(axis=1).sum() for decoder in decoders]


def recovery(shots="200000"):
    models = {
        "surface, d = 3": generated("surface_code:rotated_memory_z", 3, 3, 0.006),
        "surface, d = 5": generated("surface_code:rotated_memory_z", 5, 5, 0.005),
        "colour, d = 5": generated("color_code:memory_xyz", 5, 5, 0.003),
        "[[24,6,3]], GI1, C": dstrellis.Experiment(strategy="GI1", model="C", p=1e-3, rounds=3)
        .circuit()
        .detector_error_model()
        .flattened(),
    }
    print("| Circuit | Wrong priors | Fitted | True | Won back | Right start: fitted, true |\n| --- |" + " ---: |" * 5)
    for name, dem in models.items():
        (wrong, fitted, true) = failures(dem, scaled(dem), int(shots))
        right = failures(dem, dem, int(shots))
        cells = f"{wrong:,} | {fitted:,} | {true:,} | {(wrong - fitted) / (wrong - true):.2f}"
        print(f"| {name} | {cells} | {right[1]:,}, {right[2]:,} |", flush=True)


def growth():
    for rounds, shots in ((15, 50_000), (15, 500_000), (60, 50_000)):
        truth = scaled(dem := generated("surface_code:rotated_memory_z", 5, rounds, 0.01))
        sampler = truth.compile_sampler(seed=1)
        batches = [sampler.sample(10_000, bit_packed=True)[0] for _ in range(shots // 10_000)]
        tracemalloc.start()
        start = time.perf_counter()
        dstrellis.calibrate(dem, iter(batches), bit_packed_shots=True)
        seconds = time.perf_counter() - start
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{dem.num_detectors:,} detectors, {shots:,} shots: {seconds:.1f} s, {peak / 1e6:.0f} MB", flush=True)


{"recovery": recovery, "growth": growth}[sys.argv[1]](*sys.argv[2:])
