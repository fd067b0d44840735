"""`trellis` against matching that is given the same information. Usage: erasure.py [SHOTS]"""

import itertools
import sys
import time

import numpy as np
import pymatching
import scipy.sparse
import stim

from dstrellis import TrellisDecoder
from dstrellis.core.problem import problem_from_dem

SHOTS = int(sys.argv[1]) if sys.argv[1:] else 5000


def graph_of(circuit):
    """Each edge of a decomposed model, as its detectors and observables, and its probability."""
    edges = {}
    for error in circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True).flattened():
        if error.type == "error":
            for group in error.target_groups():
                old = edges.get(key := " ".join(sorted(map(str, group))), 0)
                new = error.args_copy()[0]
                edges[key] = old + new - 2 * old * new
    return edges


def matrices(edges, detectors):
    text = "".join(f"error({p}) {key}\n" for key, p in edges.items()) + f"detector D{detectors - 1}"
    problem = problem_from_dem(stim.DetectorErrorModel(text))
    return scipy.sparse.csc_matrix(problem.checks), scipy.sparse.csc_matrix(problem.observables), problem.priors


def match_each(checks, observables, events, priors):
    graphs = (
        pymatching.Matching.from_check_matrix(checks, weights=np.log((1 - row) / row), faults_matrix=observables)
        for row in priors
    )
    return np.array([graph.decode(shot) for graph, shot in zip(graphs, events, strict=True)])


def surface(d, rounds, p):
    noise = dict.fromkeys(("before_round_data_depolarization", "before_measure_flip_probability"), p)
    return stim.Circuit.generated("surface_code:rotated_memory_z", distance=d, rounds=rounds, **noise)


def by_shot(draw):
    """Priors by shot, on the graph of a distance-9 surface code over 9 rounds."""
    circuit = surface(9, 9, 0.003)
    random = np.random.default_rng(1)
    checks, observables, _ = matrices(graph_of(circuit), circuit.num_detectors)
    priors = draw(random, (SHOTS, checks.shape[1]))
    errors = (random.random(priors.shape) < priors).astype(np.uint8)
    events = errors @ checks.T % 2
    flips = errors @ observables.T % 2
    decoder = TrellisDecoder.from_check_matrix(checks, priors=priors.mean(), observables=observables)
    return (
        flips,
        lambda: decoder.decode_batch(events, priors=priors),
        lambda: match_each(checks, observables, events, priors),
    )


def heralded(rate, rounds, p):
    """HERALDED_ERASE on every data qubit of a distance-9 surface code, in each round."""
    plain = surface(9, rounds, p).flattened()
    circuit = stim.Circuit()
    sites = []
    records = []
    heralds = []
    for item in plain:
        if item.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            targets = [stim.target_rec(records[t.value] - circuit.num_measurements) for t in item.targets_copy()]
            circuit.append(item.name, targets, item.gate_args_copy())
            heralds += [False] * (item.name == "DETECTOR")
            continue
        before = circuit.num_measurements
        circuit.append(item)
        records += range(before, circuit.num_measurements)
        for target in item.targets_copy() if item.name == "DEPOLARIZE1" else ():
            circuit += stim.Circuit(f"HERALDED_ERASE({rate}) {target.value}\nDETECTOR rec[-1]")
            sites.append(target.value)
            heralds.append(True)
    heralds = np.array(heralds)
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(SHOTS, separate_observables=True)
    # Matching gets the graph without heralds, in which the edges of an erased qubit are free.
    edges = graph_of(plain)
    numbers = np.cumsum(~heralds) - 1
    erases = np.zeros((len(heralds), len(edges)), np.float32)
    columns = {key: j for j, key in enumerate(edges)}
    for error in dem.flattened():
        targets = error.targets_copy() if error.type == "error" else []
        for herald in (t.val for t in targets if t.is_relative_detector_id() and heralds[t.val]):
            words = (
                f"D{numbers[t.val]}" if t.is_relative_detector_id() else "L0" for t in targets if str(t) != f"D{herald}"
            )
            if (key := " ".join(sorted(words))) in columns:
                erases[herald, columns[key]] = 1
    checks, observables, usual = matrices(edges, plain.num_detectors)
    priors = np.where(events @ erases, 0.5, usual)
    decoder = TrellisDecoder.from_detector_error_model(dem)
    return (
        flips,
        lambda: decoder.decode_batch(events),
        lambda: match_each(checks, observables, events[:, ~heralds], priors),
    )


def bacon_shor(d, rounds, p):
    """A detector on every gauge operator. Matching gets their deterministic products, which say as much."""
    cells = list(itertools.product(range(d - 1), range(d)))
    count = d * (d - 1)
    gauges = [f"X{i * d + j}*X{i * d + d + j}" for i, j in cells] + [f"Z{j * d + i}*Z{j * d + i + 1}" for i, j in cells]
    qubits = " ".join(map(str, range(d * d)))

    def circuit(group):
        lines = [f"R {qubits}"]
        for turn in range(rounds):
            lines += [f"DEPOLARIZE1({p}) {qubits}", f"MPP({p}) {' '.join(gauges)}"]
            for first in range(0 if turn else count, 2 * count, group):
                backs = [k - 2 * count * age for k in range(first, first + group) for age in ((1, 2) if turn else (1,))]
                lines.append("DETECTOR " + " ".join(f"rec[{back}]" for back in backs))
        lines.append(f"M {qubits}")
        for k, (i, j) in enumerate(cells):
            lines.append(f"DETECTOR rec[{j * d + i - d * d}] rec[{j * d + i + 1 - d * d}] rec[{k - count - d * d}]")
        lines.append("OBSERVABLE_INCLUDE(0) " + " ".join(f"rec[{j * d - d * d}]" for j in range(d)))
        return stim.Circuit("\n".join(lines))

    gauge = circuit(1)
    plain = circuit(d)
    record = gauge.compile_sampler(seed=1).sample(20 * SHOTS)
    (events, flips), (products, _) = (
        c.compile_m2d_converter().convert(measurements=record, separate_observables=True) for c in (gauge, plain)
    )
    decoder = TrellisDecoder.from_detector_error_model(gauge.detector_error_model(allow_gauge_detectors=True))
    matching = pymatching.Matching.from_detector_error_model(plain.detector_error_model(decompose_errors=True))
    return flips, lambda: decoder.decode_batch(events), lambda: matching.decode_batch(products)


def erased(share, prior):
    return lambda: by_shot(lambda random, shape: np.where(random.random(shape) < share, prior, 0.002))


def analog(random, shape):
    return 1 / (1 + np.exp(np.abs(random.normal(2 / 0.57**2, 2 / 0.57, shape))))


CASES = {
    "HERALDED_ERASE at 0.25, 1 round, p = 0.03": lambda: heralded(0.25, 1, 0.03),
    "HERALDED_ERASE at 0.25, 9 rounds, p = 0.005": lambda: heralded(0.25, 9, 0.005),
    "Priors by shot: 15% of edges at 0.5": erased(0.15, 0.5),
    "Priors by shot: 15% of edges at 0.4": erased(0.15, 0.4),
    "Priors by shot: 20% of edges at 0.25": erased(0.2, 0.25),
    "Priors by shot: analog readout, σ = 0.57": lambda: by_shot(analog),
    "Gauge detectors: Bacon-Shor 5 × 5, 3 rounds, p = 0.005": lambda: bacon_shor(5, 3, 0.005),
    "Gauge detectors: Bacon-Shor 9 × 9, 9 rounds, p = 0.005": lambda: bacon_shor(9, 9, 0.005),
}

if __name__ == "__main__":
    print("| Case | Shots | Failures | Matching's | Excess, σ | ms a shot | Matching's |\n| --- |" + " ---: |" * 6)
    for name, case in CASES.items():
        flips, *decoders = case()
        failed = []
        times = []
        for decode in decoders:
            start = time.perf_counter()
            failed.append((decode() != flips).any(axis=1))
            times.append(f"{1e3 * (time.perf_counter() - start) / len(flips):.3g}")
        ours, theirs = map(np.sum, failed)
        excess = (ours - theirs) / max((failed[0] != failed[1]).sum(), 1) ** 0.5
        print(f"| {name} | {len(flips):,} | {ours} | {theirs} | {excess:+.1f} | {times[0]} | {times[1]} |", flush=True)
