"""How often `trellis` fails on planted knots. Usage: knots.py [--shots N] [--effort E] CASE FAULTS

A knot is a few faults that hide most of each other's events. Sampled shots seldom have one, but at very low noise knots
set the floor of a decoder's failure rate. Each knot is decoded alone, and then on top of a sampled shot. Choose fewer
FAULTS than half the circuit distance, so that an ideal decoder would correct a lone knot.

A case is a name that families.py takes, or a .stim or .dem file.
"""

import argparse

import numpy as np
from ldpc.ckt_noise.dem_matrices import detector_error_model_to_check_matrices
from peers import model

from dstrellis import TrellisDecoder
from dstrellis.core.own_shots import decoding_own_shots

GREED = 1.2  # How strongly a knot prefers a fault that leaves one event fewer, in log odds.


def grow_knot(checks, by_detector, priors, size, random):
    """Starts from a random fault, and adds faults that clear many of its events. No two share two detectors."""

    def detectors_of(fault):
        return checks.indices[checks.indptr[fault] : checks.indptr[fault + 1]]

    def faults_at(detectors):
        ranges = [by_detector.indices[by_detector.indptr[at] : by_detector.indptr[at + 1]] for at in detectors]
        return np.unique(np.concatenate(ranges), return_counts=True)

    knot = [random.choice(len(priors), p=priors / priors.sum())]
    events = detectors_of(knot[0])
    is_barred = np.zeros(len(priors), bool)
    while len(knot) < size and len(events):
        neighbours, shared = faults_at(detectors_of(knot[-1]))
        is_barred[neighbours[shared > 1]] = True
        is_barred[knot[-1]] = True
        options, cleared = faults_at(events)
        fewer_events = 2 * cleared - (checks.indptr[options + 1] - checks.indptr[options])
        scores = GREED * fewer_events + np.log(priors[options]) + random.gumbel(size=len(options))
        knot.append(options[np.argmax(np.where(is_barred[options], -np.inf, scores))])
        events = np.setxor1d(events, detectors_of(knot[-1]))
    return knot


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case")
    parser.add_argument("faults", type=int)
    for name, default in {"shots": 30_000, "effort": 1.0, "seed": 2026}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    args = parser.parse_args()
    dem = model(args.case)
    matrices = detector_error_model_to_check_matrices(dem, allow_undecomposed_hyperedges=True)
    checks = matrices.check_matrix.tocsc()
    by_detector = checks.tocsr()
    random = np.random.default_rng(args.seed)
    events = np.zeros((args.shots, dem.num_detectors), bool)
    flips = np.zeros((args.shots, dem.num_observables), bool)
    for shot in range(args.shots):
        knot = grow_knot(checks, by_detector, matrices.priors, args.faults, random)
        events[shot] = checks[:, knot].toarray().sum(axis=1) % 2
        flips[shot] = matrices.observables_matrix[:, knot].toarray().sum(axis=1) % 2

    decoder = TrellisDecoder.from_detector_error_model(dem, effort=args.effort)
    more_events, more_flips, _ = dem.compile_sampler(seed=args.seed).sample(args.shots)
    tests = {"alone": (events, flips), "on a sampled shot": (events ^ more_events, flips ^ more_flips)}
    for name, (own_events, own_flips) in tests.items():
        with decoding_own_shots():  # Planted knots do not fit the model, and need no warning about that.
            predictions = decoder.decode_batch(own_events)
        failures = (predictions != own_flips).any(axis=1).sum()
        print(f"{failures} of {args.shots:,} knots of {args.faults} faults fail {name}.", flush=True)


if __name__ == "__main__":
    main()
