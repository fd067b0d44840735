"""Draws fault_tolerance.sh's results, with slopes fitted to the three lowest p. Usage: plot_slopes.py CSV PNG"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import sinter


def slope(curve):
    """Of the log of the rate against the log of p."""
    points = sorted((stats.json_metadata["p"], stats.errors, stats.shots) for stats in curve if stats.errors)[:3]
    if len(points) < 2:
        return "unknown"
    p, errors, shots = np.array(points).T
    fit, covariance = np.polyfit(np.log(p), np.log(errors / shots), 1, w=np.sqrt(errors), cov="unscaled")
    return f"{fit[0]:.2f} ± {covariance[0, 0] ** 0.5:.2f}"


models = sinter.group_by(sinter.read_stats_from_csv_files(sys.argv[1]), key=lambda stats: stats.json_metadata["model"])
figure, panels = plt.subplots(1, 2, sharey=True, figsize=(9.2, 3.9), layout="constrained")
for axes, model in zip(panels, ("C", "SD6"), strict=True):
    curves = sinter.group_by(models[model], key=lambda stats: "{strategy}, {extraction}".format(**stats.json_metadata))
    for name, curve in sorted(curves.items()):
        label = f"{name}: slope {slope(curve)}"
        style = {"label": label, "color": "C0" if "GA" in name else "C1", "linestyle": "--" if "bare" in name else "-"}
        sinter.plot_error_rate(
            ax=axes,
            stats=curve,
            x_func=lambda stats: stats.json_metadata["p"],
            plot_args_func=lambda *_, style=style: style,
        )
        print(model, label)
    axes.set(xscale="log", yscale="log", xlabel="$p$", title=f"[[24,6,3]] under model {model}, $q = p$, 3 cycles")
    axes.grid(color="0.88")
    axes.legend(fontsize=8.5)
panels[0].set_ylabel("Failures a shot")
figure.savefig(sys.argv[2], dpi=150)
