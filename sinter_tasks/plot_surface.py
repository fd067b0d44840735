"""Draws surface_redundancy.sh's results. Usage: plot_surface.py CSV PNG"""

import sys

import matplotlib.pyplot as plt
import sinter

TITLES = {("B", None): "Model B", ("C", None): "Model C, ordered", ("C", 10): "Model C, measurement of 10 gate times"}

cases = sinter.group_by(
    sinter.read_stats_from_csv_files(sys.argv[1]),
    key=lambda stats: (stats.json_metadata["model"], stats.json_metadata.get("measure_time")),
)
figure, panels = plt.subplots(1, 3, sharey=True, figsize=(11.4, 3.9), layout="constrained")
for axes, (case, title) in zip(panels, TITLES.items(), strict=True):
    sinter.plot_error_rate(
        ax=axes,
        stats=cases[case],
        x_func=lambda stats: stats.json_metadata["p"],
        group_func=lambda stats: stats.json_metadata["strategy"],
    )
    for strategy, p, rate in sorted(
        (stats.json_metadata["strategy"], stats.json_metadata["p"], stats.errors / stats.shots) for stats in cases[case]
    ):
        print(f"{title}, {strategy}: {rate:.2e} at p={p:g}")
    axes.set(xscale="log", yscale="log", xlabel="$p$", title=title)
    axes.set_xticks(ticks := sorted({stats.json_metadata["p"] for stats in cases[case]}), map(str, ticks))
    axes.set_xticks([], minor=True)
    axes.grid(color="0.88")
    axes.legend(fontsize=8.5)
panels[0].set_ylabel("Failures a shot")
figure.suptitle("The distance-3 surface code, $q = 10p$, 3 cycles, decoded by trellis")
figure.savefig(sys.argv[2], dpi=150)
