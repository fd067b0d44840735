"""Draws fault_tolerance.sh's results, with slopes fitted to the three lowest p. Usage: plot_slopes.py CSV PNG"""

import pathlib
import sys

from dstrellis.experiments.plotting import draw_curve, finish_axes, new_figure, save, style
from dstrellis.experiments.rates import read_curves, slope

curves = read_curves(sys.argv[1], "model", "strategy", "extraction")
figure, panels = new_figure(2, sharey=True)
for axes, model in zip(panels, ("C", "SD6"), strict=True):
    for (its_model, strategy, extraction), curve in curves.items():
        if its_model == model:
            label = "{}, {}: slope {:.2f} ± {:.2f}".format(strategy, extraction, *slope(curve[:3]))
            draw_curve(axes, curve, label, linestyle="--" if extraction == "bare" else "-", **style(strategy != "GA"))
            print(model, label)
    y_label = "Failures a shot" if model == "C" else ""
    finish_axes(axes, f"[[24,6,3]] under model {model}, $q = p$, 3 cycles", "$p$", y_label)
save(figure, pathlib.Path(sys.argv[2]))
