"""What each stage and tuned number of the decoder's search is worth. Usage: search_ablation.py [options] [CASE ...]

An ablation turns one mechanism off, or sets one number to a plain value. All ablations decode the same shots, in turns.
Each cell has the time as a ratio to that of the unchanged search. Then come the shots that only the ablation fails,
and the shots that only the unchanged search fails.

A case is a name that families.py takes, or a .stim or .dem file. Sampled shots seldom have the knots that the wide
sweeps are for. Those are measured by knots.py.
"""

import argparse
import time

import numpy as np
from peers import model

from dstrellis.core.problem import problem_from_dem
from dstrellis.decoding.trellis.bits import to_words
from dstrellis.decoding.trellis.long.engine import PrunedSearch
from dstrellis.decoding.trellis.merging import Merging
from dstrellis.decoding.trellis.search.settings import WHOLE, SearchSettings

CASES = """
color:phenomenological:5:0.01 color:circuit:7:0.002 color:flips:21:0.08 bicycle:circuit:72:0.005 bicycle:flips:288:0.05
surface:circuit:7:0.005 surface:flips:21:0.09 repetition:circuit:21:0.012 repetition:phenomenological:5:0.015:300
"""
USUAL = SearchSettings()
UNCHANGED = "unchanged"
# Each gives new values to fields of the search's settings.
ABLATIONS = {
    "no-factoring": {"ladder": tuple(rung._replace(is_factored=WHOLE) for rung in USUAL.ladder)},
    "only-factored": {"ladder": tuple(rung for rung in USUAL.ladder if rung.is_factored)},
    "short-ladder": {"ladder": USUAL.ladder[:7]},
    "no-weak-beliefs": {"checking_ladder": USUAL.checking_ladder[1:]},
    "no-summing": {"checking_ladder": USUAL.checking_ladder[:1]},
    "no-surprise": {"surprise": 0},
    "one-agreement": {"agreements": 1},
    "no-budget": {"budget": 10**9},
    "no-wide-sweeps": {"wide_spreads": ()},
    "quick-never-settles": {"quick_events": 0},
    "no-clear-graphs": {"quick_events_of_clear_graph": USUAL.quick_events},
    "one-quick-sweep": {"quick_sweeps": 1},
    "no-quick-step": {"quick_step": 0},
    "more-quick-patience": {"quick_patience": 10 * USUAL.quick_patience},
    "no-edge-lead": {"edge_lead": 0},
    "no-hidden-cost": {"hidden_scale": 1e9},
    "no-tolerance": {"tolerance": 0},
    "no-matched-share": {"matched_share": 1},
    "no-crowded-windows": {"crowded_window": 1},
    "no-noisy-windows": {"noisy": np.inf},
}
BATCH = 128


def measure(case, ablations, seconds, seed):
    """Decodes until the unchanged search has had its seconds. Returns each one's time, and the shots it failed."""
    dem = model(case)
    problem = Merging(problem_from_dem(dem)).problem
    searches = {UNCHANGED: PrunedSearch(problem, 1)}
    searches |= {name: PrunedSearch(problem, 1, SearchSettings(**ABLATIONS[name])) for name in ablations}
    for search in searches.values():
        search.warm_up()
    sampler = dem.compile_sampler(seed=seed)
    times = dict.fromkeys(searches, 0.0)
    failed = {name: [] for name in searches}
    while times[UNCHANGED] < seconds:
        events, flips, _ = sampler.sample(BATCH, bit_packed=True)
        words = to_words(events, dem.num_detectors)
        for name, search in searches.items():
            start = time.process_time()
            predictions = search.predict(words)
            times[name] += time.process_time() - start
            failed[name].extend((predictions != flips).any(axis=1))
    return times, {name: np.array(own) for name, own in failed.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=CASES.split())
    parser.add_argument("--ablations", nargs="+", default=list(ABLATIONS), choices=ABLATIONS, metavar="NAME")
    parser.add_argument("--seconds", type=float, default=2, help="for the unchanged search, on each case")
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args()
    print("| Case | Failures |", " | ".join(args.ablations), "|")
    print("| --- |" + " ---: |" * (len(args.ablations) + 1))
    for case in args.cases:
        times, failed = measure(case, args.ablations, args.seconds, args.seed)
        usual = failed[UNCHANGED]
        cells = [f"{usual.sum()} of {len(usual):,}"]
        for name in args.ablations:
            more = (failed[name] & ~usual).sum()
            fewer = (usual & ~failed[name]).sum()
            cells.append(f"{times[name] / times[UNCHANGED]:.2f}, +{more} -{fewer}")
        print(f"| {case} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
