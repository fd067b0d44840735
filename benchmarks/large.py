"""Failures and lost shots of the search, on .stim or .dem files.

Usage: large.py [--shots N] [--failures N] [--seconds S] [--effort E] [--seed N] FILE ...
A file is done when it has both the shots and the failures, or when its time is up.
"""

import argparse
import pathlib

from dstrellis.analysis.lost_shots import audits
from dstrellis.circuits.files import read_error_model
from dstrellis.trellis.merging import Merging
from dstrellis.trellis.problem import problem_from_dem
from dstrellis.trellis.search.engine import Search

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("files", type=pathlib.Path, nargs="+")
for name, default in {"shots": 10_000, "failures": 0, "seconds": 900.0, "effort": 1.0, "seed": 1}.items():
    parser.add_argument(f"--{name}", type=type(default), default=default)
args = parser.parse_args()

print("| Circuit | Detectors | Shots | Failures | Rate | Lost | Not settled | ms a shot |\n| --- |" + " ---: |" * 7)
for path in args.files:
    dem = read_error_model(path)
    merging = Merging(problem_from_dem(dem))
    for total in audits(dem, merging, Search(merging.problem, args.effort), shots=10**12, seed=args.seed):
        if total.seconds >= args.seconds or (total.shots >= args.shots and total.failures >= args.failures):
            break
    counts = (f"{count:,}" for count in (dem.num_detectors, total.shots, total.failures))
    rest = (
        f"{total.failures / total.shots:.2e}",
        total.lost,
        total.unsettled,
        f"{1e3 * total.seconds / total.shots:.3g}",
    )
    print("|", path.stem, *(f"| {cell}" for cell in (*counts, *rest)), "|", flush=True)
