"""What `benchmark` prints and draws. The first decoder that ran is the *reference*, and the others are its *peers*."""

import math
import pathlib
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer

from dstrellis.decoding.plugin.peers import FAMILIES
from dstrellis.sampling.plotting import finish_axes, literal, new_figure, save, style
from dstrellis.studies.benchmark.runs import DecoderRun

RunsByCircuit = Mapping[str, list[DecoderRun]]  # The last of each list is stim's sampling.
_MOST_EXCESS = 2  # Standard deviations, for a decoder to count as no less accurate.
_MOST_PANELS_ACROSS = 4


def _number(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:,.0f}"


def _markdown_row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _family(run: DecoderRun) -> str:
    """The project that a decoder is a setting of. Any other decoder is a family by itself."""
    return next((family for family, names in FAMILIES.items() if run.decoder in names), run.decoder)


def _those_that_ran(runs: list[DecoderRun]) -> list[DecoderRun]:
    return [run for run in runs[:-1] if not run.note]


def quickest_as_accurate(runs: Iterable[DecoderRun], reference: DecoderRun) -> DecoderRun | None:
    accurate = [run for run in runs if run.against(reference).excess < _MOST_EXCESS]
    return min(accurate, key=lambda run: run.against(reference).time_ratio, default=None)


def _in_words(run: DecoderRun | None, reference: DecoderRun, if_none: str) -> str:
    if run is None:
        return if_none
    time_ratio, reference_failures, _ = run.against(reference)
    return f"{run.decoder}: {_number(time_ratio)} × the time, {run.failures} failures to {reference_failures}"


def _family_cells(family: str, peers: list[DecoderRun], reference: DecoderRun) -> list[str]:
    members = [run for run in peers if _family(run) == family]
    recommended_name = FAMILIES.get(family, [family])[0]
    recommended = next((run for run in members if run.decoder == recommended_name), None)
    quickest = quickest_as_accurate(members, reference)
    return [family, _in_words(recommended, reference, "not run"), _in_words(quickest, reference, "none")]


def summary(results: RunsByCircuit) -> str:
    """A Markdown table of each peer at its recommended setting, and at its quickest that matches the reference."""
    lines = ["| Circuit | Peer | Recommended | Quickest that is as accurate |", "| --- | --- | --- | --- |"]
    headlines = []
    for name, runs in results.items():
        ran = _those_that_ran(runs)
        if len(ran) < 2:
            continue
        reference, *peers = ran
        for family in dict.fromkeys(map(_family, peers)):
            lines.append(_markdown_row([name, *_family_cells(family, peers, reference)]))
        quickest = _in_words(quickest_as_accurate(peers, reference), reference, "none of them")
        headlines.append(f"- {name}: the quickest peer that is as accurate as {reference.decoder} is {quickest}.")
    if not headlines:
        return ""
    return "\n".join([*lines, "", *headlines]) + "\n"


def _measurement_cells(run: DecoderRun, reference: DecoderRun | None, is_sampling: bool) -> list[str]:
    if reference is None or run.note:
        return [run.note or "no decoder ran"] + [""] * 6
    time_ratio, reference_failures, excess = run.against(reference)
    speed = [f"{run.shots:,}", _number(run.microseconds), _number(time_ratio)]
    if is_sampling:
        return speed + [""] * 4
    return [*speed, str(run.failures), str(reference_failures), f"{excess:+.1f}", f"{run.compile_seconds:.2f}"]


def table(results: RunsByCircuit) -> str:
    """A Markdown table of every run."""
    lines = [
        "| Circuit | Decoder | Shots | µs a shot | Time over the first | Failures "
        "| The first's, same shots | Excess, σ | Compile, s |",
        "| --- | --- |" + " ---: |" * 7,
    ]
    for name, runs in results.items():
        reference = next(iter(_those_that_ran(runs)), None)
        for run in runs:
            cells = _measurement_cells(run, reference, is_sampling=run is runs[-1])
            lines.append(_markdown_row([name, run.decoder, *cells]))
    return "\n".join(lines) + "\n"


def _draw_run(axes: Axes, run: DecoderRun, style_index: int) -> ErrorbarContainer:
    # With no failures, the point is the 95% upper limit, which is three failures, with an arrow below it.
    rate = (run.failures or 3) / run.shots
    factor = math.exp(2 / math.sqrt(run.failures or 9))
    bars = [[rate - rate / factor], [rate * factor - rate]]
    return axes.errorbar(
        [run.microseconds], [rate], bars, uplims=not run.failures, capsize=2, linestyle="none", **style(style_index)
    )


def draw(results: RunsByCircuit, path: pathlib.Path) -> None:
    """Plots each decoder's failure rate against its time, with a panel for each circuit."""
    columns = min(len(results), _MOST_PANELS_ACROSS)
    rows = math.ceil(len(results) / columns)
    figure, panels = new_figure(columns, rows, size=(3.4 if columns > 1 else 5, 3.3))
    legend: dict[str, Any] = {}
    for axes, (name, runs) in zip(panels, results.items(), strict=False):
        families = list(dict.fromkeys(map(_family, runs[:-1])))
        for run in _those_that_ran(runs):
            family = _family(run)
            legend[literal(family)] = _draw_run(axes, run, families.index(family))
        finish_axes(axes, literal(textwrap.fill(name, 36)), "µs a shot", "Failures a shot", legend=False)
        axes.margins(0.15)
    for axes in panels[len(results) :]:
        axes.set_axis_off()
    if legend:
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=2 * columns, frameon=False)
    save(figure, path)
