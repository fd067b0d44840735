"""The figure of `inspect --plot`: a check matrix in minimal-span form, the width of its trellis, and that trellis."""

import pathlib

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from dstrellis.decoding.trellis.exact.dense import MAX_STATES, MAX_WIDTH
from dstrellis.decoding.trellis.exact.kernels.passes import FORCED, Sections, with_zero_bit
from dstrellis.decoding.trellis.exact.minimal_span import MinimalSpan
from dstrellis.sampling.plotting import COLOURS, literal, new_figure, save

_MOST_EDGES = 1200  # Of each kind. More would run together.

Line = tuple[tuple[int, int], tuple[int, int]]  # From one (cut, state) to another.


def _first_edges(sections: Sections) -> tuple[list[Line], list[Line]]:
    """Lists the edges of the first sections, for a shot with no events: without the mechanism, and with it."""
    absent: list[Line] = []
    present: list[Line] = []
    for j, new_bit in enumerate(sections.new_bit.tolist()):
        row_starts = new_bit >= 0
        pairs = int(sections.states[j + 1]) >> row_starts
        if len(absent) + pairs > _MOST_EDGES:
            break
        for state in range(pairs):
            target = with_zero_bit.py_func(state, new_bit) if row_starts else state  # type: ignore[attr-defined]
            absent.append(((j, state), (j + 1, target)))
            if new_bit != FORCED:
                other_target = target + (1 << new_bit) if row_starts else target
                present.append(((j, state ^ sections.column[j]), (j + 1, other_target)))
    return absent, present


def _draw_matrix(axes: Axes, form: MinimalSpan) -> None:
    columns, row_starts, _ = form.entries()
    rows = np.unique(row_starts, return_inverse=True)[1]  # In order of their starts, which shows the stripe.
    size = float(np.clip(400 / max(form.num_columns, 3 * form.num_rows, 1), 0.3, 6))
    axes.plot(columns + 0.5, rows, "s", color=COLOURS[0], markersize=size, markeredgewidth=0, rasterized=True)
    axes.set(title="Check matrix in stripe (minimal-span) form", ylabel="Row", xlim=(0, max(form.num_columns, 1)))
    axes.invert_yaxis()


def _draw_widths(axes: Axes, form: MinimalSpan) -> None:
    axes.fill_between(np.arange(len(form.widths)), form.widths, step="mid", color=COLOURS[0], alpha=0.6)
    axes.set(title="Width of the trellis", ylabel="Bits of state", xlim=(0, max(form.num_columns, 1)), ylim=0)


def _draw_edges(axes: Axes, form: MinimalSpan) -> None:
    absent, present = _first_edges(form.sections())
    axes.add_collection(LineCollection(absent, colors="0.55", linewidths=0.35, label="mechanism absent"))
    axes.add_collection(LineCollection(present, colors=COLOURS[1], linewidths=0.35, label="mechanism present"))
    axes.autoscale()
    axes.margins(x=0)
    axes.set(title="The trellis, from its start, for a shot with no events", ylabel="State")
    axes.legend(loc="upper left", fontsize=8)


def draw_trellis(form: MinimalSpan, title: str, path: pathlib.Path) -> None:
    """Writes the figure. The trellis itself is left out if it is too large to be run."""
    is_runnable = form.widths.max() <= MAX_WIDTH and (1 << form.widths).sum() <= MAX_STATES
    figure, panels = new_figure(1, 3 if is_runnable else 2, size=(9, 2.7))
    _draw_matrix(panels[0], form)
    _draw_widths(panels[1], form)
    if is_runnable:
        _draw_edges(panels[2], form)
    panels[-1].set_xlabel("Mechanism, in trellis order")
    figure.suptitle(literal(title), fontsize=10)
    save(figure, path)
