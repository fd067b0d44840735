"""The table and the figure of some estimates."""

import collections
import csv
import io
import math
import pathlib
from collections.abc import Sequence
from typing import NamedTuple

import sinter

from dstrellis.analysis.rare.result import Estimate
from dstrellis.core.files import write_text
from dstrellis.sampling.plotting import draw_curve, finish_axes, literal, new_figure, save, style
from dstrellis.sampling.rates import Curve, Rate

_COLUMNS = "circuit decoder scale p rate low high converged method from_raised_noise from_light_failures kept_fraction"


class EstimateRow(NamedTuple):
    name: str
    decoder: str
    p: float | None  # where the circuit's flags or its file's name say
    estimate: Estimate


def _as_text(cell: str) -> str:
    """A spreadsheet would run it as a formula."""
    return "./" * cell.startswith(("=", "+", "-", "@")) + cell


def write_table(rows: Sequence[EstimateRow], path: pathlib.Path) -> None:
    writer = csv.writer(table := io.StringIO(), lineterminator="\n")
    writer.writerow(_COLUMNS.split())
    for name, decoder, p, estimate in rows:
        for point in estimate._curve:
            numbers = point.scale, point.scale * (p or math.nan), point.rate, point.low, point.high
            more = point.raised, point.light, estimate.kept_fraction**point.scale
            first, last = ([f"{value:.4g}" * (not math.isnan(value)) for value in part] for part in (numbers, more))
            kind = "no" if point.doubt else "yes", "sampled" if point.is_sampled else "estimated"
            writer.writerow([_as_text(name), _as_text(decoder), *first, *kind, *last])
    write_text(path, table.getvalue())


def sampled_curves(stats: Sequence[sinter.TaskStats]) -> dict[str, Curve]:
    curves: dict[str, Curve] = collections.defaultdict(list)
    for each in stats:
        if not (isinstance(each.json_metadata, dict) and isinstance(p := each.json_metadata.get("p"), int | float)):
            raise ValueError(f"Sampled points need a number p in their metadata, but one has {each.json_metadata!r}.")
        others = {key: value for key, value in each.json_metadata.items() if key not in ("p", "q")}
        varying = [
            f"{key}={value}"
            for key, value in others.items()
            if any(other.json_metadata.get(key) != value for other in stats if isinstance(other.json_metadata, dict))
        ]
        if each.shots > each.discards:
            curves[" ".join([each.decoder, *varying])].append((p, Rate.of(each)))
    return curves


def draw(rows: Sequence[EstimateRow], sampled: dict[str, Curve], path: pathlib.Path) -> None:
    figure, (axes,) = new_figure(size=(7, 5.2))
    has_p = all(row.p for row in rows)
    for index, (name, decoder, p, estimate) in enumerate(rows):
        points, colour = [point for point in estimate._curve if point.rate], style(index)["color"]
        xs = [point.scale * (p if has_p and p else 1) for point in points]
        lows = [max(point.low, point.rate / 1e4) for point in points]
        axes.fill_between(xs, lows, [point.high for point in points], color=colour, alpha=0.2, linewidth=0)
        axes.plot(xs, [point.rate for point in points], ":", color=colour, linewidth=1)
        axes.plot(
            xs,
            [math.nan if point.doubt else point.rate for point in points],
            color=colour,
            label=literal(f"{name}, {decoder}"),
        )
        axes.plot(p if has_p else 1, estimate.rate or math.nan, "D", color=colour, markerfacecolor="white")
    for index, (name, curve) in enumerate(sampled.items()):
        draw_curve(
            axes, curve, literal(f"sampled: {name}"), linestyle="none", color="black", marker=style(index)["marker"]
        )
    title = "Estimates, with 95% bands. ◇ is the given noise; dotted is not converged."
    finish_axes(axes, title, "p" if has_p else "Scale of the noise", "Failures a kept shot", legend=False)
    figure.legend(loc="outside lower center", fontsize=8, frameon=False)
    save(figure, path)
