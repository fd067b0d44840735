"""Long experiments on a d = 5 surface code, streams and threads. Usage: long.py [SECTION ...]"""

import resource
import sys
import time

import numpy as np
import sinter
import stim

import dstrellis

NOISE = ("after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability")
DETECTORS_A_CYCLE = 24


def memory(rounds, p, distance=5):
    noise = dict.fromkeys(NOISE, p)
    return stim.Circuit.generated("surface_code:rotated_memory_z", distance=distance, rounds=rounds, **noise)


def timed(call, *args, **keywords):
    start = time.perf_counter()
    return call(*args, **keywords), time.perf_counter() - start


def compiled(circuit):
    decoder = dstrellis.TrellisDecoder.from_detector_error_model(circuit.detector_error_model())
    decoder.decode(np.zeros(circuit.num_detectors, bool))
    return decoder


def a_cycle(failures, shots, rounds):
    fit = sinter.fit_binomial(num_shots=shots, num_hits=failures, max_likelihood_factor=np.e**2)
    low, best, high = (
        sinter.shot_error_rate_to_piece_error_rate(min(rate, 0.5), pieces=rounds)
        for rate in (fit.low, fit.best, fit.high)
    )
    return f"{failures} failures in {shots:,} shots, or {best:.2e} a cycle ({low:.2e} to {high:.2e})"


def cycles(p=1e-3, total=100_000_000):
    compiled(memory(100, p))  # to load the kernels
    for rounds in (100, 100_000):
        decoder, compiling = timed(compiled, circuit := memory(rounds, p))
        sampler = circuit.compile_detector_sampler(seed=1)
        failures = 0
        seconds = 0
        batch = min(25_000_000 // rounds, 10_000)
        for _ in range(total // rounds // batch):
            events, flips = sampler.sample(batch, separate_observables=True, bit_packed=True)
            predicted, taken = timed(decoder.decode_batch, events, bit_packed_shots=True)
            failures = failures + int((predicted != flips).sum())
            seconds = seconds + taken
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"{rounds:,} cycles: {a_cycle(failures, total // rounds, rounds)}")
        print(f"  compiled in {compiling:.1f} s, {1e6 * seconds / total:.2f} µs a cycle, {peak:.0f} MB", flush=True)


def through_sinter():
    (stats,), seconds = timed(
        sinter.collect,
        num_workers=1,
        tasks=[sinter.Task(circuit=memory(100_000, 1e-3))],
        decoders=["trellis"],
        custom_decoders=dstrellis.sinter_decoders(),
        max_shots=64,
    )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
    print(f"Through sinter: {a_cycle(stats.errors, stats.shots, 100_000)}, in {seconds:.0f} s and {peak:.0f} MB")


def stream():
    decoder = compiled(circuit := memory(100, 3e-3))
    events, flips = circuit.compile_detector_sampler(seed=1).sample(40_000, separate_observables=True)
    together = decoder.stream(shots=len(events))
    for first in range(0, circuit.num_detectors, DETECTORS_A_CYCLE):
        together.push(events[:, first : first + DETECTORS_A_CYCLE])
    streamed = (together.finish() != flips).sum()
    whole = (decoder.decode_batch(events) != flips).sum()
    print(
        f"The stream fails {streamed} times, and the batch {whole}. It lags by at most {together.most_lag} detectors."
    )
    for p in (1e-3, 3e-3):
        single = compiled(circuit := memory(100_000, p)).stream()
        seconds = []
        for cycle in circuit.compile_detector_sampler(seed=1).sample(1).reshape(-1, DETECTORS_A_CYCLE):
            seconds.append(timed(single.push, cycle)[1])
        median, rare = 1e6 * np.percentile(seconds, (50, 99.9))
        print(
            f"p = {p}: a cycle takes {median:.1f} µs (median), {1e6 * np.mean(seconds):.1f} (mean), {rare:.0f} (99.9%)"
        )


def threads():
    for name, circuit, shots in (
        ("d = 7, 7 cycles, searched", memory(7, 3e-3, 7), 100_000),
        ("d = 5, 10,000 cycles", memory(10_000, 1e-3), 600),
        ("qcc:60, exact", dstrellis.Experiment(code="qcc:60", p=0.003, q=0.03).circuit(), 400_000),
        ("qcc:6, exact", dstrellis.Experiment(p=0.02, q=0.1).circuit(), 1_000_000),
    ):
        events = circuit.compile_detector_sampler(seed=1).sample(shots, bit_packed=True)
        seconds = {1: [], 2: []}
        for count in (1, 2) * 3:
            decoder = compiled(circuit)  # afresh, so that its cache is empty
            seconds[count].append(timed(decoder.decode_batch, events, bit_packed_shots=True, threads=count)[1])
        print(f"{name}: two threads give {min(seconds[1]) / min(seconds[2]):.2f} times one", flush=True)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (cycles, through_sinter, stream, threads)}
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
