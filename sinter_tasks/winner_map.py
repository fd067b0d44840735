"""Runs `dstrellis design` over a grid of p and q/p, and maps the winners.

Usage: winner_map.py [--p ...] [--ratios ...] [--out DIR] [flags of dstrellis design]
"""

import argparse
import csv
import itertools
import pathlib
import subprocess
import sys

import matplotlib.pyplot as plt


def run():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--p", type=float, nargs="+", default=[1e-4, 3e-4, 1e-3])
    parser.add_argument("--ratios", type=float, nargs="+", default=[1, 10, 100])
    parser.add_argument("--out", type=pathlib.Path, default=pathlib.Path("out/winner_map"))
    args, others = parser.parse_known_args()
    defaults = "--code steane --model C --measure-time 10 --rounds 3 --max-ancillas 18"
    defaults += " --sets 5000 --finalists 2 --max-errors 300 --effort 0.2"
    figure, axes = plt.subplots(figsize=(1.4 + 2 * len(args.p), 1.4 + 1.1 * len(args.ratios)), layout="constrained")
    colours = {}
    for (x, p), (y, ratio) in itertools.product(enumerate(args.p), enumerate(args.ratios)):
        out = args.out / f"p={p:g},ratio={ratio:g}"
        flags = [*defaults.split(), *others, f"--p={p}", f"--q={p * ratio:.12g}", f"--out={out}"]
        if code := subprocess.call([sys.executable, "-m", "dstrellis", "design", *flags]):
            raise SystemExit(code)
        best, *rest = csv.DictReader((out / "ranking.csv").read_text().splitlines())
        name = f"{best['strategy']}, {best['extraction']}"
        tied = any(
            row["tied_with_best"] == "True" and f"{row['strategy']}, {row['extraction']}" != name for row in rest
        )
        colour = colours.setdefault(name, f"C{len(colours)}")
        axes.add_patch(plt.Rectangle((x - 0.49, y - 0.48), 0.98, 0.96, facecolor=colour, alpha=0.35))
        text = f"{name}{' *' * tied}\n{best['measurements']} ancillas\n{float(best['per_cycle']):.1e} a cycle"
        axes.text(x, y, text, ha="center", va="center", fontsize=8.5)
    axes.set_xticks(range(len(args.p)), [f"{p:g}" for p in args.p])
    axes.set_yticks(range(len(args.ratios)), [f"{ratio:g}" for ratio in args.ratios])
    axes.set(xlim=(-0.5, len(args.p) - 0.5), ylim=(-0.5, len(args.ratios) - 0.5), xlabel="$p$", ylabel="$q / p$")
    axes.set_title("The best protocol (* not told apart from another kind)", fontsize=11)
    figure.savefig(args.out / "plot.png", dpi=150)


if __name__ == "__main__":
    run()
