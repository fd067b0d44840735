"""`trellis` against every peer, on the field's first examples. Usage: peers.py [--seconds S] [--out DIR] [CASE ...]

A case is a name that families.py takes, or a .stim or .dem file. With none, it runs the list below. All decoders get
the same shots, on one core, until each has had its seconds. Finished cases are kept in DIR, so a run can be resumed, or
shared by processes that are pinned to different cores.
"""

import argparse
import hashlib
import json
import pathlib
import re

import families
import numpy as np
import sinter

from dstrellis import sinter_decoders
from dstrellis.circuits.files import read_circuit, read_error_model, sinter_error_model
from dstrellis.core.files import write_text
from dstrellis.decoding.plugin.peers import FAMILIES
from dstrellis.sampling.plotting import finish_axes, new_figure, save, style
from dstrellis.studies.benchmark.report import quickest_as_accurate
from dstrellis.studies.benchmark.runs import compare

CASES = """
repetition:flips:51:0.35 repetition:phenomenological:35:0.12 repetition:circuit:19:0.03:300 repetition:circuit:31:0.036
repetition:circuit:21:0.012 surface:flips:27:0.095 surface:flips:19:0.045 surface:depolarizing:27:0.14
surface:depolarizing:17:0.09 surface:phenomenological:19:0.037 surface:circuit:11:0.004 surface:circuit:19:0.008
surface:circuit:7:0.004:200 toric:flips:32:0.095 toric:depolarizing:20:0.14 toric:phenomenological:10:0.03
color:flips:35:0.075 color:flips:25:0.05 color:depolarizing:19:0.11 color:phenomenological:13:0.028
color:phenomenological:9:0.022:120 color:circuit:11:0.002 bacon-shor:circuit:13:0.005 bacon-shor:circuit:21:0.002
floquet:circuit:8:0.007:6 floquet:circuit:4:0.003:12 stability:phenomenological:12:0.012:20
stability:phenomenological:6:0.015:90 bicycle:flips:756:0.06 bicycle:depolarizing:360:0.095
bicycle:phenomenological:288:0.04:6 bicycle:circuit:108:0.005:10 bicycle:circuit:288:0.006:8 product:flips:32:0.045
product:depolarizing:28:0.07 product:phenomenological:20:0.02:5 lifted:flips:78:0.055 lifted:depolarizing:42:0.085
surface:flips:11:0.025 toric:flips:12:0.03 surface:depolarizing:7:0.02 color:flips:13:0.03
color:phenomenological:5:0.006:60 repetition:circuit:9:0.012:40 stability:phenomenological:6:0.003:9
bicycle:flips:144:0.025
"""
# Mechanisms, past which a peer would get through only a few shots, and is left out.
MOST = {"relay-bp-long": 3_000, "relay-bp": 12_000, "ldpc-bposd": 12_000, "ldpc-bplsd-serial": 12_000, "ldpc": 40_000}
PEERS = [name for family, names in FAMILIES.items() if family != "Tesseract" for name in names]


def model(case):
    if case.endswith(".stim"):
        return sinter_error_model(read_circuit(pathlib.Path(case)))
    return read_error_model(pathlib.Path(case)) if case.endswith(".dem") else families.model(case)


def upper_rate(run):
    return sinter.fit_binomial(num_shots=run.shots, num_hits=run.failures, max_likelihood_factor=100).high


def measure(case, seconds, shots, seed, peers=PEERS):
    """The best peer is the one whose rate is surest to be low."""
    dem = model(case)
    size = dem.num_errors
    names = [name for name in peers if not any(name.startswith(key) and size > most for key, most in MOST.items())]
    if re.search(r"D\d+ D\d+ D\d+", str(dem)):
        names = [name for name in names if not name.startswith("pymatching")]  # It would ignore those mechanisms.
    ours, *others, _ = compare(
        dem, ["trellis", *names], sinter_decoders(), shots=shots, seconds=seconds, seed=seed, title=case
    )
    others = [run for run in others if not run.note]
    best = min(others, key=upper_rate)
    rival = quickest_as_accurate(others, ours)
    common = min(best.shots, ours.shots)
    return {
        "case": pathlib.Path(case).stem if pathlib.Path(case).exists() else case,
        "detectors": dem.num_detectors,
        "microseconds": ours.microseconds,
        "best": best.decoder,
        "shots": common,
        "ours": best.against(ours)[1],
        "theirs": ours.against(best)[1],
        "time": ours.against(best).time_ratio,
        "excess": max(ours.against(run).excess for run in others),
        "rival": rival and rival.decoder,
        "rival time": rival and ours.against(rival).time_ratio,
    }


def table(rows):
    lines = [
        "| Case | Shots | Failures | Best peer | Its failures | Time over its | Worst excess, σ "
        "| Time over the quickest that is not beaten |",
        "| --- | ---: | ---: | --- | ---: | ---: | ---: | --- |",
    ]
    for row in rows:
        rival = f"{row['rival time']:.2g} ({row['rival']})" if row["rival"] else ""
        cells = (
            f"{row['shots']:,}",
            row["ours"],
            row["best"],
            row["theirs"],
            f"{row['time']:.2g}",
            f"{row['excess']:+.1f}",
        )
        lines.append("| " + " | ".join(map(str, (row["case"], *cells, rival))) + " |")
    return "\n".join(lines) + "\n"


def draw(rows, path):
    rows = [row for row in rows if row["ours"] + row["theirs"]]  # With no failure there is no ratio.
    figure, (axes,) = new_figure(size=(7.5, 4.8))
    kinds = [row["case"].split(":")[0] if ":" in row["case"] else "files" for row in rows]
    for index, kind in enumerate(dict.fromkeys(kinds)):
        own = [row for row, other in zip(rows, kinds, strict=True) if other == kind]
        ours, theirs = (np.array([row[key] for row in own]) + 0.5 for key in ("ours", "theirs"))
        ratio = ours / theirs
        spread = np.exp(np.sqrt(1 / ours + 1 / theirs))
        errors = [ratio - ratio / spread, ratio * spread - ratio]
        axes.errorbar(
            [row["time"] for row in own], ratio, errors, label=kind, ls="none", elinewidth=0.6, **style(index)
        )
    axes.axhline(1, color="0.3", linewidth=0.8)
    axes.axvline(1, color="0.3", linewidth=0.8)
    finish_axes(
        axes, "trellis against the most accurate peer", "Time over the peer's", "Failures over the peer's", legend=False
    )
    figure.legend(loc="outside right upper", frameon=False)
    save(figure, path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES.split())
    for name, default in {"seconds": 4.0, "shots": 400_000, "seed": 2026, "out": pathlib.Path("out/peers")}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    rows = []
    for case in args.cases:
        inputs = case, args.seconds, args.shots, args.seed
        path = args.out / f"{hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]}.json"
        if not path.exists():
            write_text(path, json.dumps(measure(*inputs)))
        rows.append(json.loads(path.read_text()))
        print(table(rows[-1:]).splitlines()[-1], flush=True)
    write_text(args.out / "peers.md", table(rows))
    draw(rows, args.out / "peers.png")


if __name__ == "__main__":
    main()
