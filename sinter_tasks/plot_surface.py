"""Draws surface_redundancy.sh's results. Usage: plot_surface.py CSV PNG"""

import pathlib
import sys

from dstrellis.experiments.plotting import draw_curve, finish_axes, new_figure, save, style
from dstrellis.experiments.rates import read_curves

TITLES = {("B", None): "Model B", ("C", None): "Model C, ordered", ("C", 10): "Model C, measurement of 10 gate times"}

curves = read_curves(sys.argv[1], "model", "measure_time", "strategy")
figure, panels = new_figure(3, sharey=True, size=(3.8, 3.9))
for axes, (case, title) in zip(panels, TITLES.items(), strict=True):
    chosen = {key[2]: curve for key, curve in curves.items() if key[:2] == case}
    for index, (strategy, curve) in enumerate(chosen.items()):
        draw_curve(axes, curve, strategy, **style(index))
        print(f"{title}, {strategy}:", *(f"{rate.best:.2e} at p={p:g};" for p, rate in curve))
    finish_axes(axes, title, "$p$", "Failures a shot" if axes is panels[0] else "")
figure.suptitle("The distance-3 surface code, $q = 10p$, 3 cycles, decoded by trellis", fontsize=11)
save(figure, pathlib.Path(sys.argv[2]))
