"""The look that all figures share."""

import pathlib
from typing import Any

from matplotlib.figure import Figure

from dstrellis.core.files import replacing
from dstrellis.sampling.rates import Curve

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "os^vDPX*"


def new_figure(
    columns: int = 1, rows: int = 1, *, size: tuple[float, float] = (4.6, 3.9), **options: Any
) -> tuple[Figure, list[Any]]:
    """Makes a grid of panels, each of `size` inches, and returns the figure and its axes row by row."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def literal(text: str) -> str:
    """Escapes a user's text. matplotlib reads `$` as mathematics, and hides a label that starts with `_`."""
    escaped = text.replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + escaped if text.startswith("_") else escaped


def style(index: int) -> dict[str, Any]:
    """Gives a curve its colour and marker. When a colour comes round again, it has another marker."""
    lap, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "marker": MARKERS[(index + lap) % len(MARKERS)]}


def draw_curve(axes: Any, curve: Curve, label: str | None, **options: Any) -> None:
    """Draws rates with their 95% intervals. A point with no failures has no place on a log axis, and is left out."""
    points = [(x, rate) for x, rate in curve if rate.best]
    errors = [
        [max(rate.best - rate.low, 0) for _, rate in points],
        [max(rate.high - rate.best, 0) for _, rate in points],
    ]
    options = {"markersize": 4.5, "linewidth": 1.2, "capsize": 2, "elinewidth": 0.8} | options
    axes.errorbar([x for x, _ in points], [rate.best for _, rate in points], errors, label=label, **options)


def finish_axes(
    axes: Any, title: str, x_label: str, y_label: str, *, x_scale: str = "log", legend: bool = True
) -> None:
    """Adds the scales, labels, grid and legend, once the curves are drawn."""
    axes.set(xscale=x_scale, yscale="log", xlabel=x_label, ylabel=y_label)
    if x_scale == "log" and axes.get_xlim()[1] < 100 * axes.get_xlim()[0]:
        # Over about a decade matplotlib labels so many minor ticks that they run together.
        axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
    axes.set_title(title, fontsize=11)
    axes.grid(which="major", color="0.88", linewidth=0.6)
    axes.tick_params(which="both", direction="in", top=True, right=True)
    if legend:
        axes.legend(fontsize=8.5, framealpha=0.9, edgecolor="none")


def save(figure: Figure, path: pathlib.Path) -> None:
    """Writes a figure whole or not at all, in the format of the path's suffix."""
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150, format=path.suffix[1:].lower() or "png")
