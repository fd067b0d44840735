"""What `benchmark` prints and draws."""

import math
import pathlib
import textwrap
from collections.abc import Iterable, Mapping

from dstrellis.decoding.plugin.peers import FAMILIES
from dstrellis.sampling.plotting import finish_axes, literal, new_figure, save, style
from dstrellis.studies.benchmark.runs import Run

Results = Mapping[str, list[Run]]
_MOST_EXCESS = 2  # deviations, for a decoder to count as no less accurate


def _number(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:,.0f}"


def _row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _family(run: Run) -> str:
    return next((family for family, names in FAMILIES.items() if run.decoder in names), run.decoder)


def quickest_as_accurate(runs: Iterable[Run], first: Run) -> Run | None:
    accurate = [run for run in runs if run.against(first)[2] < _MOST_EXCESS]
    return min(accurate, key=lambda run: run.against(first)[0], default=None)


def summary(results: Results) -> str:
    """In Markdown: each peer at its recommended setting, and at the quickest that is as accurate as the first."""
    lines = ["| Circuit | Peer | Recommended | Quickest that is as accurate |", "| --- | --- | --- | --- |"]
    headlines = []
    for name, runs in results.items():
        ran = [run for run in runs[:-1] if not run.note]
        if len(ran) < 2:
            continue
        first, *others = ran

        def cell(run: Run | None, absent: str, first: Run = first) -> str:
            if run is None:
                return absent
            ratio, theirs, _ = run.against(first)
            return f"{run.decoder}: {_number(ratio)} × the time, {run.failures} failures to {theirs}"

        for family in dict.fromkeys(map(_family, others)):
            members = [run for run in others if _family(run) == family]
            recommended = next((run for run in members if run.decoder == FAMILIES.get(family, [family])[0]), None)
            best = quickest_as_accurate(members, first)
            lines.append(_row([name, family, cell(recommended, "not run"), cell(best, "none")]))
        best = quickest_as_accurate(others, first)
        headlines.append(
            f"- {name}: the quickest peer that is as accurate as {first.decoder} is {cell(best, 'none of them')}."
        )
    return "\n".join([*lines, "", *headlines]) + "\n" if headlines else ""


def table(results: Results) -> str:
    """In Markdown. The comparisons are with each circuit's first decoder that ran."""
    lines = [
        "| Circuit | Decoder | Shots | µs a shot | Time over the first | Failures "
        "| The first's, same shots | Excess, σ | Compile, s |",
        "| --- | --- |" + " ---: |" * 7,
    ]
    for name, (*runs, sampling) in results.items():
        first = next((run for run in runs if not run.note), None)
        for run in (*runs, sampling):
            cells = [run.note or "no decoder ran", *[""] * 6]
            if first and not run.note:
                ratio, theirs, excess = run.against(first)
                accuracy = [str(run.failures), str(theirs), f"{excess:+.1f}", f"{run.compile_seconds:.2f}"]
                speed = [f"{run.shots:,}", _number(run.microseconds), _number(ratio)]
                cells = speed + ([""] * 4 if run is sampling else accuracy)
            lines.append(_row([name, run.decoder, *cells]))
    return "\n".join(lines) + "\n"


def draw(results: Results, path: pathlib.Path) -> None:
    columns = min(len(results), 4)
    figure, panels = new_figure(columns, -(-len(results) // columns), size=(3.4 if columns > 1 else 5, 3.3))
    handles = {}
    for axes, (name, runs) in zip(panels, results.items(), strict=False):
        families = list(dict.fromkeys(map(_family, runs[:-1])))
        for run in runs[:-1]:
            if not run.note:
                # With no failures, the point is the 95% upper limit.
                rate = (run.failures or 3) / run.shots
                spread = math.exp(2 / math.sqrt(run.failures or 9))
                errors = [[rate - rate / spread], [rate * spread - rate]]
                handles[literal(_family(run))] = axes.errorbar(
                    [run.microseconds],
                    [rate],
                    errors,
                    uplims=not run.failures,
                    capsize=2,
                    linestyle="none",
                    **style(families.index(_family(run))),
                )
        finish_axes(axes, literal(textwrap.fill(name, 36)), "µs a shot", "Failures a shot", legend=False)
        axes.margins(0.15)
    for axes in panels[len(results) :]:
        axes.set_axis_off()
    if handles:
        figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=2 * columns, frameon=False)
    save(figure, path)
