"""The files that a search leaves: one for each code, a table, and a figure."""

import csv
import io
import math
import pathlib

from dstrellis.core.files import write_text
from dstrellis.sampling.plotting import new_figure, save, style
from dstrellis.studies.code_search.front import FoundCode
from dstrellis.studies.code_search.search import CodeRow, CodeSearchResult

_COLUMNS = ("file", "family", "rate", "frame", "weight", "distance", "memory", "width", "degenerate", "proved_optimal")
_WIDE = 40  # Bits. On a linear axis, a wider code would crowd the others.


def _file_of(code: FoundCode, out: pathlib.Path) -> str:
    """Names a code's file by its parameters. If that file holds another code, a number is added."""
    stem = f"codes/n{code.frame}k{code.logicals}w{code.weight}d{code.distance}-m{code.memory}-t{code.width}"
    name = f"{stem}.txt"
    number = 1
    while (out / name).exists() and (out / name).read_bytes().split() != code.text.encode().split():
        number += 1
        name = f"{stem}-{number}.txt"
    return name


def _cells(row: CodeRow, out: pathlib.Path) -> list[str]:
    code = row.code
    return [
        _file_of(code, out),
        code.family,
        str(code.rate),
        str(code.frame),
        str(code.weight),
        str(code.distance) if code.is_exact else f">={code.distance}",
        str(code.memory),
        str(code.width),
        "yes" if code.is_degenerate else "no",
        "yes" if row.is_optimal else "no",
    ]


def _table(result: CodeSearchResult, out: pathlib.Path) -> list[list[str]]:
    return [list(_COLUMNS), *(_cells(row, out) for row in result.rows)]


def _aligned(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in table]


def summary(result: CodeSearchResult, out: pathlib.Path) -> str:
    """The table as text, and what has been proved of it."""
    if not result.rows:
        lines = ["No code was found within these limits."]
    elif all(row.code.is_exact for row in result.rows):
        lines = [*_aligned(_table(result, out)), "Every distance is exact."]
    else:
        lines = [*_aligned(_table(result, out)), "Every distance is exact, but for the lower bounds marked >=."]
    limits = {"weight": result.limits.weight, "width": result.limits.width}
    within = "".join(f", {name} {most}" for name, most in limits.items() if most < math.inf)
    lines += [
        f"All F4-linear codes with one generator on {frame} qubits a frame were tried, up to memory {memory}{within}."
        for frame, memory in result.exhausted.items()
    ]
    if any(row.is_optimal for row in result.rows):
        lines.append("A row is proved optimal if none of those has more distance without more weight or memory.")
    return "\n".join(lines)


def _least_widths(codes: list[FoundCode]) -> dict[int, int]:
    """The narrowest trellis for each distance, in order of distance."""
    distances = sorted({code.distance for code in codes})
    return {distance: min(code.width for code in codes if code.distance == distance) for distance in distances}


def _draw(rows: list[CodeRow], path: pathlib.Path) -> None:
    """Plots distance against trellis width, with a curve for each rate and weight."""
    figure, [axes] = new_figure(size=(6.4, 4.2))
    codes = [row.code for row in rows]
    for index, (rate, weight) in enumerate(sorted({(code.rate, code.weight) for code in codes})):
        widths = _least_widths([code for code in codes if (code.rate, code.weight) == (rate, weight)])
        axes.plot(list(widths.values()), list(widths), label=f"rate {rate}, weight {weight}", alpha=0.8, **style(index))
    optimal = [row.code for row in rows if row.is_optimal]
    if optimal:
        xs = [code.width for code in optimal]
        ys = [code.distance for code in optimal]
        axes.scatter(xs, ys, s=150, facecolors="none", edgecolors="0.3", label="proved optimal")
    axes.set(xlabel="Trellis width, in bits", ylabel="Free distance", title="The best trade-offs that were found")
    axes.locator_params(integer=True)
    if any(code.width > _WIDE for code in codes):
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(color="0.9")
    if rows:
        axes.legend(fontsize=8.5)
    save(figure, path)


def write_report(result: CodeSearchResult, out: pathlib.Path) -> None:
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows(_table(result, out))
    for row in result.rows:
        write_text(out / _file_of(row.code, out), f"{row.code.text}\n")
    write_text(out / "codes.csv", table.getvalue())
    write_text(out / "codes.txt", f"{summary(result, out)}\n")
    _draw(result.rows, out / "codes.png")
