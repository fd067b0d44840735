"""What each mechanism and tuned number of the optimizer is worth. Usage: ablation.py --out DIR [options]

An ablation turns one mechanism off, or sets one number to a plain value. For each ablation and each case, this script
searches for a schedule, and then counts its failures on shots that the search never saw. It prints the failure rate
and the search's time as ratios to those of the unchanged optimizer. A failure ratio near 1 means that the mechanism
does not earn its place on that case.

Results gather in DIR, from which a later run resumes. Use a new folder after changing the optimizer.
"""

import argparse
import contextlib
import dataclasses
import hashlib
import math
import os
import pathlib
import statistics
import tempfile
import time
import warnings
from unittest import mock

import dstrellis
from dstrellis.core.storage import Results
from dstrellis.scheduling.optimized import cache, optimize

SD6 = {"strategy": "GI1", "model": "SD6", "gates": "pauli", "rounds": 3, "extraction": "optimized"}
MODEL_C = {"model": "C", "p": 1e-4, "q": 1e-3, "rounds": 3}
CASES = {
    "qcc-6": MODEL_C | {"code": "qcc:6", "strategy": "GI1", "extraction": "optimized"},
    "qcc-6-flag": MODEL_C | {"code": "qcc:6", "strategy": "conv:1-1", "extraction": "optimized-flag"},
    "steane-flag": SD6 | {"code": "steane", "p": 1e-4, "extraction": "optimized-flag"},
    "color-5": SD6 | {"code": "color:5", "p": 0.001},
    "color-7": SD6 | {"code": "color:7", "p": 0.004},
    "surface-7": SD6 | {"code": "surface:7", "p": 0.003},
    "surface-9": SD6 | {"code": "surface:9", "p": 0.004},
    "ring-100": SD6 | {"code": "tailbiting:n5k1w6d6:20", "p": 0.0015},
    "ring-100-si1000": SD6 | {"code": "tailbiting:n5k1w6d6:20", "p": 0.0015, "model": "SI1000", "gates": "cz"},
    "ring-100-cnot": SD6 | {"code": "tailbiting:n5k1w6d6:20", "p": 0.001, "gates": "cnot"},
    "ring-120": SD6 | {"code": "tailbiting:n6k1w6d10:20", "p": 0.005},
    "bb72": SD6 | {"code": "bb:6:6:x3+y+y2:y3+x+x2", "p": 0.003},
    "bb90": SD6 | {"code": "bb:15:3:x9+y+y2:1+x2+x7", "p": 0.005, "optimize_at": 0.005},
}

UNCHANGED = "unchanged"
# Each gives new values to fields of the optimizer's settings.
ABLATIONS = {
    UNCHANGED: {},
    "no-patterns": {"large_distance": math.inf},
    "no-rescoring": {"careful_widening": 1},
    "no-noise-power": {"noise_power": 0},
    "no-high-noise-power": {"high_noise_power": 0},
    "all-walks": {"least_scores_a_walk": 1e-9},
    "one-tying": {"most_tyings": 1},
    "no-deeper": {"deeper_walks": 0},
    "no-restarts": {"restart_share": 0},
    "no-hook-moves": {"hook_move_share": 0},
    "no-cooling": {"cooling": 1},
    "no-heat": {"heat": 0},
    "no-polish": {"polished_distance": 0},
}
SAMPLING_SEED = 20_000
BATCH = 1024


@contextlib.contextmanager
def changed_settings(changes):
    """Makes the optimizer run with these settings, and keeps it from finding an earlier schedule in its cache."""
    usual = optimize.settings_for

    def changed(*arguments):
        return dataclasses.replace(usual(*arguments), **changes)

    with (
        tempfile.TemporaryDirectory() as empty,
        mock.patch.dict(os.environ, XDG_CACHE_HOME=empty),
        mock.patch.dict(cache._remembered, clear=True),
        mock.patch.object(optimize, "settings_for", changed),
    ):
        yield


def count_failures(circuit, wanted, seconds):
    """Samples and decodes until there are so many failures, or the time is up."""
    decoder = dstrellis.TrellisDecoder.from_detector_error_model(circuit.detector_error_model())
    sampler = circuit.compile_detector_sampler(seed=SAMPLING_SEED)
    failures = 0
    shots = 0
    end = time.process_time() + seconds
    while failures < wanted and (time.process_time() < end or not shots):
        events, flips = sampler.sample(BATCH, separate_observables=True, bit_packed=True)
        predicted = decoder.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
        failures += int((predicted != flips).any(axis=1).sum())
        shots += BATCH
    return {"failures": failures, "shots": shots}


def digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def measure(case, ablation, seed, args, saved):
    """Searches and samples, unless that is saved already. Several names joined by + are applied together."""
    key = digest(case, ablation, seed, args.effort)
    if key in saved:
        return
    changes = {}
    for name in ablation.split("+"):
        changes |= ABLATIONS[name]
    experiment = dstrellis.Experiment(**CASES[case], seed=seed, effort=args.effort)
    with changed_settings(changes):
        start = time.process_time()
        circuit = experiment.circuit()
        seconds = time.process_time() - start
    # Many ablations find the same schedule, which need not be sampled again.
    circuit_key = digest(str(circuit))
    if circuit_key not in saved:
        circuit.to_file(args.out / f"{circuit_key}.stim")
        saved.save(circuit_key, count_failures(circuit, args.failures, args.seconds))
    result = {"case": case, "ablation": ablation, "effort": args.effort, "seconds": seconds, "circuit": circuit_key}
    saved.save(key, result | saved[circuit_key])
    print(case, ablation, f"seed {seed}, {experiment.depth} layers, {seconds:.0f} s:", saved[circuit_key], flush=True)


def mean_rate(runs):
    """The geometric mean over seeds. Half a failure keeps it above zero."""
    return statistics.geometric_mean(max(run["failures"], 0.5) / run["shots"] for run in runs)


def cell(runs, unchanged):
    """The ratio of failure rates with its sampling error, and then the ratio of search times."""
    if not runs or not unchanged:
        return ""
    ratio = mean_rate(runs) / mean_rate(unchanged)
    counts = [sum({run["circuit"]: run["failures"] for run in own}.values()) for own in (runs, unchanged)]
    error = ratio * math.sqrt(sum(1 / max(count, 1) for count in counts))
    times = [statistics.mean(run["seconds"] for run in own) for own in (runs, unchanged)]
    return f"{ratio:.2f} ± {error:.2f}, {times[0] / times[1]:.1f}"


def print_table(saved, effort):
    runs = [run for run in saved.values() if run.get("effort") == effort]
    cases = list(dict.fromkeys(run["case"] for run in runs))

    def runs_of(case, ablation):
        return [run for run in runs if (run["case"], run["ablation"]) == (case, ablation)]

    print("\nFailure rate, and then search time, over those of the unchanged optimizer.")
    print("The errors are those of sampling alone. Searches with other --seeds differ too.\n")
    print("| Ablation |", " | ".join(cases), "|")
    print("| --- |" + " ---: |" * len(cases))
    for ablation in dict.fromkeys(run["ablation"] for run in runs):
        if ablation != UNCHANGED:
            cells = [cell(runs_of(case, ablation), runs_of(case, UNCHANGED)) for case in cases]
            print(f"| {ablation} |", " | ".join(cells), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=pathlib.Path, required=True)
    parser.add_argument("--cases", nargs="*", default=list(CASES), help=f"{', '.join(CASES)}, or CODE_FILE@P")
    parser.add_argument("--ablations", nargs="*", default=list(ABLATIONS), help=", ".join(ABLATIONS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[0], help="of the searches")
    parser.add_argument("--effort", type=float, default=1, help="of the searches")
    parser.add_argument("--failures", type=int, default=800, help="to count for each schedule")
    parser.add_argument("--seconds", type=float, default=20, help="the most that sampling one schedule may take")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    saved = Results(args.out / "ablation.jsonl")
    warnings.simplefilter("ignore")
    for case in args.cases:
        if case not in CASES:
            path, p = case.rsplit("@", 1)
            case = pathlib.Path(path).stem
            CASES[case] = SD6 | {"code": path, "p": float(p)}
        for seed in args.seeds:
            for ablation in dict.fromkeys([UNCHANGED, *args.ablations]):
                measure(case, ablation, seed, args, saved)
    print_table(saved, args.effort)


if __name__ == "__main__":
    main()
