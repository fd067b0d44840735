"""`estimate` against known rates. Usage: rare.py [--seconds S] [--seeds N] [--decoder NAME] CASE[=RATE] ...

A case is one of the exact ones below, or as peers.py takes it. With no RATE it only estimates. RATE may be `sample`,
which samples plainly until --failures. The estimate never samples at the given noise.
"""

import argparse
import itertools
import re
import time

import numpy as np
import scipy.stats
import stim
from peers import model

import dstrellis
from dstrellis.analysis.rare.estimate import Estimator, case_of
from dstrellis.core.problem import problem_from_dem
from dstrellis.decoding.plugin.adapters import compile_decoder
from dstrellis.sampling.work import Pool


def chain(distance, p, first=0, observable=0):
    ends = [f"L{observable}", *(f"D{first + index}" for index in range(distance - 1)), ""]
    return "".join(f"error({p}) {a} {b}\n" for a, b in itertools.pairwise(ends))


def majority(distance, p):
    return scipy.stats.binom.sf(distance // 2, distance, p)


def enumerated(dem):
    """Over all errors, under `trellis`."""
    problem = problem_from_dem(dem)
    errors = (np.arange(1 << problem.num_mechanisms)[:, None] >> np.arange(problem.num_mechanisms) & 1).astype(np.uint8)
    predictions = dstrellis.TrellisDecoder.from_detector_error_model(dem).decode_batch(errors @ problem.checks.T & 1)
    failed = errors[(predictions != errors @ problem.observables.T & 1).any(axis=1)]
    return dem, np.where(failed, problem.priors, 1 - problem.priors).prod(axis=1).sum()


EXACT = {
    "repetition-41": lambda: (stim.DetectorErrorModel(chain(41, 0.06)), majority(41, 0.06)),
    "repetition-201": lambda: (stim.DetectorErrorModel(chain(201, 0.24)), majority(201, 0.24)),
    "surface-5": lambda: enumerated(model("surface:flips:5:1.5e-6")),
    "colour-5": lambda: enumerated(model("color:flips:5:1.5e-6")),
    "weak-spot": lambda: (
        stim.DetectorErrorModel(chain(61, 0.06) + chain(3, 2e-8, 60, 1)),
        majority(61, 0.06) + majority(3, 2e-8),
    ),
}


def sampled(case, failures=100):
    decoder = compile_decoder(case.decoder, case.dem)
    sampler = case.dem.compile_sampler(seed=1)
    shots = count = seconds = 0
    while count < failures:
        events, flips, _ = sampler.sample(20_000, bit_packed=True)
        start = time.perf_counter()
        count += (decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events) != flips).any(axis=1).sum()
        shots = shots + len(events)
        seconds = seconds + time.perf_counter() - start
    print(f"Sampled {count} failures in {shots:,} shots, with {seconds:.0f} s of decoding.")
    return count / shots


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(EXACT))
    for name, default in {"seconds": 60.0, "seeds": 1, "failures": 100, "decoder": "trellis", "postselect": ""}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    args = parser.parse_args()
    for text in args.cases:
        name, given = re.fullmatch(r"(.*?)(?:=(sample|[\d.e-]+))?", text).groups()
        dem, truth = EXACT[name]() if name in EXACT else (model(name), np.nan)
        case = case_of(dem, args.decoder, args.postselect or None)
        truth = sampled(case, args.failures) if given == "sample" else float(given or truth)
        results = []
        for seed in range(args.seeds):
            start = time.perf_counter()
            results.append(
                Estimator(case, "", {}, lambda *_: None, plainly=False).run(Pool.here(), args.seconds, seed, name)
            )
            if args.seeds == 1:
                result = results[0]
                print(f"{name}, {time.perf_counter() - start:.0f} s: {result}".replace("\n", " "), end=" ")
                print(f"Lightest: {len(result.lightest_failure)}. At a tenth: {np.array(result._curve[0][1:6])}.")
        ratios = np.array([each.rate / truth for each in results])
        converged = np.array([each.converged for each in results])
        worst = np.exp(np.abs(np.log(ratios[converged])).max(initial=0))
        print(
            f"| {name} | {truth:.3g} | {ratios.min():.2f} to {ratios.max():.2f} | {converged.sum()} | "
            f"{sum(each.low <= truth <= each.high for each in results)} of {len(results)} | {worst:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
