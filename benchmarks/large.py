"""Failures of `trellis`, on .stim or .dem files. Usage: large.py [--failures N] [--seconds S] [--effort E] FILE ...

A file is done when it has so many failures, or when its time is up.
"""

import argparse
import pathlib
import time

from dstrellis import TrellisDecoder
from dstrellis.circuits.files import read_error_model

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("files", type=pathlib.Path, nargs="+")
for name, default in {"failures": 500, "seconds": 300.0, "effort": 1.0, "seed": 2026}.items():
    parser.add_argument(f"--{name}", type=type(default), default=default)
args = parser.parse_args()

print("| Circuit | Shots | Failures | Rate | ms a shot |\n| --- |" + " ---: |" * 4)
for path in args.files:
    dem = read_error_model(path)
    shots = 0
    failures = 0
    seconds = 0.0
    decoder = TrellisDecoder.from_detector_error_model(dem, effort=args.effort)
    sampler = dem.compile_sampler(seed=args.seed)
    while seconds < args.seconds and failures < args.failures:
        events, flips, _ = sampler.sample(1024, bit_packed=True)
        start = time.perf_counter()
        predicted = decoder.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
        seconds = seconds + time.perf_counter() - start
        shots = shots + len(events)
        failures += (predicted != flips).any(axis=1).sum()
    print(
        f"| {path.stem} | {shots:,} | {failures} | {failures / shots:.2e} | {1e3 * seconds / shots:.3g} |", flush=True
    )
