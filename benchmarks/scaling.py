"""How time and memory grow, and other ratios that the docs quote. Usage: scaling.py [SECTION ...]

Each size runs in a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import resource
import subprocess
import sys
import time
import tracemalloc

import numpy as np

import dstrellis
from dstrellis import Experiment, TrellisDecoder
from dstrellis.decoding.trellis.bits import pack
from dstrellis.decoding.trellis.exact.ordering import forget_orders
from dstrellis.studies.benchmark.runs import compare, one_core


def quickest(call, repeats=5):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def measure(name, settings, shots):
    circuit = Experiment(**settings).circuit()
    decoders = dstrellis.sinter_decoders()
    run = compare(circuit, [name], decoders, shots=shots, seconds=600, seed=1)[0]
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    dem = circuit.detector_error_model()
    events = circuit.compile_detector_sampler().sample(1024, bit_packed=True)
    forget_orders()
    tracemalloc.start()
    decoders[name].compile_decoder_for_dem(dem=dem).decode_shots_bit_packed(bit_packed_detection_event_data=events)
    return run, tracemalloc.get_traced_memory()[1] / 1e6, process


def time_ratio(name, all_settings, batches):
    """The sizes take turns on fresh shots, since a shared machine's speed drifts by more than the effect."""
    circuits = [Experiment(**settings).circuit() for settings in all_settings]
    decoder = dstrellis.sinter_decoders()[name]
    ratios = []
    pairs = [
        (decoder.compile_decoder_for_dem(dem=c.detector_error_model()), c.compile_detector_sampler(seed=1))
        for c in circuits
    ]
    with one_core():
        for _ in range(batches + 1):
            seconds = []
            for compiled, sampler in pairs:
                events = sampler.sample(1024, bit_packed=True)
                start = time.perf_counter()
                compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
                seconds.append(time.perf_counter() - start)
            ratios.append(seconds[1] / seconds[0])
    return np.median(ratios[1:])


def growth(name, key, sizes, shots, **settings):
    results = []
    for size in sizes:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            run, allocated, process = pool.apply(measure, (name, settings | {key: size}, shots))
        results.append(allocated)
        per_cycle = 1 - (1 - run.failures / run.shots) ** (1 / (size if key == "rounds" else 1))
        print(
            f"{name}, {key}={size}: {run.microseconds:.1f} µs a shot, compiled in {run.compile_seconds:.2f} s, "
            f"{allocated:.0f} MB allocated, {process:.0f} MB process, {run.failures} failures, {per_cycle:.2e} a cycle"
        )
    ratio = time_ratio(name, [settings | {key: size} for size in sizes], min(max(shots // 1024, 2), 20))
    print(f"  time grew {ratio:.1f}-fold, and allocations {results[1] / results[0]:.1f}-fold")


def length():
    for name in ("trellis-viterbi", "ds-viterbi", "trellis-degenerate", "trellis-marginal"):
        growth(name, "code", ["qcc:60", "qcc:600"], 20_480 if "viterbi" in name else 1024, p=0.003, q=0.03)


def cycles():
    for p, shots in ((5e-5, 40_960), (2e-4, 10_240)):
        print(f"GI1 under model C, p={p}, q=10p")
        growth("trellis", "rounds", [100, 1000], shots, strategy="GI1", model="C", p=p, q=10 * p)


def semirings():
    circuit = Experiment(p=0.003, q=0.03).circuit()
    decoder = TrellisDecoder.from_detector_error_model(circuit.detector_error_model(), method="viterbi")
    shots = circuit.compile_detector_sampler(seed=1).sample(1024)
    calls = (decoder.decode_batch_to_errors, decoder.mechanism_posteriors)
    with one_core():
        viterbi, bcjr = np.min([[quickest(lambda call=call: call(shots)) for call in calls] for _ in range(50)], axis=0)
    print(f"BCJR takes {bcjr / viterbi:.1f} times as long as Viterbi, at {viterbi / 1024e-6:.2f} µs a shot uncached")


def sampling():
    decoders = dstrellis.sinter_decoders()
    for name in ("trellis", "ds-viterbi"):
        run, sampler = compare(Experiment(p=1e-3).circuit(), [name], decoders, shots=102_400, seconds=60, seed=1)
        print(f"At p = q = 0.001, {name} takes {run.against(sampler).time_ratio:.2f} of the time of stim's sampling")


def worst():
    for strategy, rounds in (("GA", 3), ("GI1", 1000)):
        noisy = Experiment(strategy=strategy, model="C", p=0.1, rounds=rounds).circuit()
        for p in (1e-4, 0.1):
            dem = Experiment(strategy=strategy, model="C", p=p, rounds=rounds).circuit().detector_error_model()
            decoder = TrellisDecoder.from_detector_error_model(dem)
            decoder.decode(np.zeros(dem.num_detectors))
            shots = np.vstack([np.ones(dem.num_detectors, bool), noisy.compile_detector_sampler(seed=1).sample(3)])
            seconds = [
                quickest(lambda d=decoder, s=s: d.decode_batch(pack(s[None]), bit_packed_shots=True), 1) for s in shots
            ]
            stages = decoder._folded.whole.short_model.search.sliding.pipelines
            print(
                f"{strategy}, {rounds} cycles, priors of p={p}: {seconds[0]:.3f} s with every detector fired, "
                f"{max(seconds[1:]):.3f} s at p=0.1, "
                f"in at most {max(each.workspace_bytes for each in stages) / 1e6:.0f} MB"
            )


def start_up():
    script = (
        "import dstrellis, stim, sys; c = stim.Circuit(sys.stdin.read())"
        "; d = dstrellis.sinter_decoders()[sys.argv[1]].compile_decoder_for_dem(dem=c.detector_error_model())"
        "; shots = c.compile_detector_sampler().sample(1, bit_packed=True)"
        "; d.decode_shots_bit_packed(bit_packed_detection_event_data=shots)"
        "; import os; os._exit(0)"
    )
    for name, model in (("ds-viterbi", "A"), ("trellis", "A"), ("trellis", "C")):
        text = str(Experiment(model=model, p=1e-3).circuit()).encode()
        seconds = quickest(
            lambda n=name, t=text: subprocess.run([sys.executable, "-c", script, n], input=t, check=True)
        )
        print(f"A new process decodes its first shot of model {model} with {name} after {seconds:.2f} s")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (length, cycles, semirings, sampling, worst, start_up)}
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
