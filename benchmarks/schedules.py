"""Optimized schedules against reference ones. Usage: schedules.py [--failures N] [--seconds S] --out DIR CASE ...

A case is CODE@P, or CODE@P@D to try `ordered` at distance D too. CODE is a file NAME.code beside NAME.schedule, or
a name that textbook.py knows. Results gather in DIR, from which a later run resumes, and all are tabled and drawn.
"""

import argparse
import dataclasses
import json
import os
import pathlib
import tempfile
import time
import warnings

import numpy as np
from textbook import textbook_schedule

import dstrellis
from dstrellis.codes import f4
from dstrellis.sampling.plotting import COLOURS, literal, new_figure, save

KINDS = ("bare", "ordered", "reference", "optimized", "optimized, shuffled")
DRAWN = {
    "bare": ("greedy (bare)", "o", "0.6"),
    "reference": ("published", "^", "black"),
    "optimized": ("dstrellis (optimized)", "D", COLOURS[0]),
}
SEED = 20_000


def shuffled(code):
    rows = dstrellis.data_syndrome_code(code, "GI1").checks
    chance = np.random.default_rng(1)
    return ["".join(f4.PAULIS[pauli] for pauli in row) for row in chance.permutation(chance.permutation(rows), axis=1)]


def measure(experiment, failures, seconds):
    start = time.perf_counter()
    circuit = experiment.circuit()
    searched = time.perf_counter() - start
    decoder = dstrellis.TrellisDecoder.from_detector_error_model(circuit.detector_error_model())
    sampler = circuit.compile_detector_sampler(seed=SEED)
    failed = 0
    shots = 0
    end = time.perf_counter() + seconds
    while failed < failures and (time.perf_counter() < end or not shots):
        events, flips = sampler.sample(4096, separate_observables=True, bit_packed=True)
        predicted = decoder.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
        failed = failed + int((predicted != flips).any(axis=1).sum())
        shots = shots + len(events)
    return {"p": experiment.p, "depth": experiment.depth, "failures": failed, "shots": shots, "search": searched}


def run(case, out, failures, seconds):
    code, p, *distance = case.split("@")
    name = pathlib.Path(code).stem
    reference = pathlib.Path(code).with_suffix(".schedule")
    if not os.path.exists(code):
        name = code if code.startswith("surface") else f"bb{dstrellis.stabilizer_code(code).n}"
        (reference := out / f"{name}.reference").write_text(textbook_schedule(code))
    base = dstrellis.Experiment(code=code, strategy="GI1", model="SD6", gates="pauli", p=float(p), rounds=3)
    optimized = {"extraction": "optimized", "optimize_at": base.p if base.p > 0.003 else None}
    changes = [
        {},
        {"extraction": "ordered", "distance": int(distance[0])} if distance else None,
        {"schedule": reference},
        optimized | {"write_schedule": out / f"{name}.schedule"},
        optimized | {"code": shuffled(code)},
    ]
    for kind, change in zip(KINDS, changes, strict=True):
        if change is not None and not (path := out / f"{name} {kind}.json").exists():
            result = measure(dataclasses.replace(base, **change), failures, seconds)
            path.write_text(json.dumps({"name": name, "kind": kind, **result}))


def rate(result):
    return result["failures"] / result["shots"]


def table(results):
    """Each cell has the failures a shot, and then the layers and the failures that were counted."""
    print("| Code | p |", " | ".join(KINDS), "| Over the reference | Search, s |\n| --- |" + " ---: |" * 8)
    for name, own in results.items():
        cells = [f"{rate(own[k]):.2e} ({own[k]['depth']}, {own[k]['failures']})" if k in own else "" for k in KINDS]
        reference = rate(own["reference"])
        ours = [own[k] for k in KINDS[3:]]
        cells.append(", ".join(f"{rate(result) / reference:.2f}" if reference else "-" for result in ours))
        print(f"| {name} | {ours[0]['p']} |", " | ".join(cells), f"| {max(r['search'] for r in ours):.0f} |")


def draw(results, path):
    figure, (axes,) = new_figure(1, size=(9, 4))
    for index, (kind, (label, marker, colour)) in enumerate(DRAWN.items()):
        shown = [(x, own[kind]) for x, own in enumerate(results.values()) if own.get(kind, {}).get("failures")]
        places = [x + 0.2 * (index - 1) for x, _ in shown]
        rates = [rate(result) for _, result in shown]
        errors = [min(2 / result["failures"] ** 0.5, 0.9) * rate(result) for _, result in shown]
        axes.errorbar(places, rates, errors, fmt=marker, color=colour, label=label)
    names = [f"{literal(name)}\np = {own['bare']['p']}" for name, own in results.items()]
    axes.set_xticks(range(len(names)), names, fontsize=9)
    axes.set_xticks(np.arange(len(names) - 1) + 0.5, minor=True)
    axes.set(yscale="log", ylabel="Share of shots that fail", title="Three orders of gates, over 3 cycles of SD6 noise")
    axes.grid(axis="x", which="minor", color="0.85")
    axes.grid(axis="y", color="0.92")
    axes.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.17), frameon=False)
    save(figure, path)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("cases", nargs="*")
parser.add_argument("--out", type=pathlib.Path, required=True)
parser.add_argument("--failures", type=int, default=1500)
parser.add_argument("--seconds", type=float, default=45)
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)
with tempfile.TemporaryDirectory() as empty, warnings.catch_warnings(action="ignore"):
    os.environ["XDG_CACHE_HOME"] = empty  # so that each search is run, and timed
    for case in args.cases:
        run(case, args.out, args.failures, args.seconds)
found = {}
for result in (json.loads(path.read_text()) for path in sorted(args.out.glob("*.json"))):
    found.setdefault(result["name"], {})[result["kind"]] = result
found = {name: own for name, own in found.items() if KINDS[-1] in own}
table(found)
draw(found, args.out / "schedules.png")
