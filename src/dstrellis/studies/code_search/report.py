"""The files that a search leaves: each code, a table and a plot."""

import csv
import fractions
import io
import itertools
import math
import pathlib

from dstrellis.core.files import write_text
from dstrellis.sampling.plotting import new_figure, save, style
from dstrellis.studies.code_search.front import Found
from dstrellis.studies.code_search.search import Result, Row

_COLUMNS = ("file", "family", "rate", "frame", "weight", "distance", "memory", "width", "degenerate", "proved_optimal")
_WIDE = 40  # bits. On a linear axis, such a code would crowd the others.


def _file_of(code: Found, out: pathlib.Path) -> str:
    """A file that holds another code is left as it is."""
    stem = f"codes/n{code.frame}k{code.logicals}w{code.weight}d{code.distance}-m{code.memory}-t{code.width}"
    names = (f"{stem}{f'-{number}' * (number > 1)}.txt" for number in itertools.count(1))
    return next(
        name
        for name in names
        if not (out / name).exists() or (out / name).read_bytes().split() == code.text.encode().split()
    )


def _cells(row: Row, out: pathlib.Path) -> tuple[object, ...]:
    code = row.code
    name = _file_of(row.code, out)
    sizes = code.frame, code.weight, ">=" * (not code.is_exact) + str(code.distance), code.memory, code.width
    flags = ("yes" if flag else "no" for flag in (code.is_degenerate, row.is_optimal))
    return name, code.family, fractions.Fraction(code.logicals, code.frame), *sizes, *flags


def summary(result: Result, out: pathlib.Path) -> str:
    table = [_COLUMNS, *([*map(str, _cells(row, out))] for row in result.rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in table]
    but = "" if all(row.code.is_exact for row in result.rows) else ", but for the lower bounds marked >="
    lines = [*lines, f"Every distance is exact{but}."] if result.rows else ["No code was found within these limits."]
    limits = {"weight": result.limits.weight, "width": result.limits.width}
    within = "".join(f", {name} {most}" for name, most in limits.items() if most < math.inf)
    lines += [
        f"All F4-linear codes with one generator on {frame} qubits a frame were tried, up to memory {memory}{within}."
        for frame, memory in result.exhausted.items()
    ]
    if any(row.is_optimal for row in result.rows):
        lines.append("A row is proved optimal if none of those has more distance without more weight or memory.")
    return "\n".join(lines)


def _draw(rows: list[Row], path: pathlib.Path) -> None:
    figure, (axes,) = new_figure(size=(6.4, 4.2))
    kinds = sorted({(fractions.Fraction(code.logicals, code.frame), code.weight) for code, _ in rows})
    for index, (rate, weight) in enumerate(kinds):
        own = [code for code, _ in rows if (code.logicals, code.weight) == (rate * code.frame, weight)]
        points = sorted({code.distance: code.width for code in sorted(own, key=lambda code: -code.width)}.items())
        label = f"rate {rate}, weight {weight}"
        axes.plot([width for _, width in points], [d for d, _ in points], label=label, alpha=0.8, **style(index))
    if proved := [(code.width, code.distance) for code, is_optimal in rows if is_optimal]:
        axes.scatter(*zip(*proved, strict=True), s=150, facecolors="none", edgecolors="0.3", label="proved optimal")
    axes.set(xlabel="Trellis width, in bits", ylabel="Free distance", title="The best trade-offs that were found")
    axes.locator_params(integer=True)
    if max((code.width for code, _ in rows), default=0) > _WIDE:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(color="0.9")
    if rows:
        axes.legend(fontsize=8.5)
    save(figure, path)


def write_report(result: Result, out: pathlib.Path) -> None:
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows([_COLUMNS, *(_cells(row, out) for row in result.rows)])
    for row in result.rows:
        write_text(out / str(_cells(row, out)[0]), f"{row.code.text}\n")
    write_text(out / "codes.csv", table.getvalue())
    write_text(out / "codes.txt", f"{summary(result, out)}\n")
    _draw(result.rows, out / "codes.png")
