"""Decides what a binary matrix means.

A *reading* takes the matrix in one of the `LAYOUTS`. The user or the file may say which. If neither does, every
reading is tried, and the matrix is taken only if just one of them gives a plausible code.
"""

import itertools
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.codes import f4
from dstrellis.codes.formats.matrix import FileMatrix, ZFirst, without_zero_rows
from dstrellis.codes.stabilizer import StabilizerCode, code_from_rows

LAYOUTS = {
    "xz": "(X|Z), with all X columns before all Z columns",
    "interleaved": "the columns x0 z0 x1 z1 ...",
    "css": "Hx above Hz",
}
_HOW_TO_MARK_CSS = (
    "Put a line Hx above the X checks and a line Hz above the Z checks, or use two files: --code css:HX:HZ."
)
_MOST_READINGS_SHOWN = 3


class _Reading(NamedTuple):
    layout: str
    in_words: str
    rows: np.ndarray  # over F4


def _with_two_columns_a_qubit(matrix: FileMatrix, layout: str) -> _Reading:
    bits = matrix.bits
    if bits.shape[1] % 2:
        raise ValueError(f"it has {bits.shape[1]} columns, and {LAYOUTS[layout]} needs an even number.")
    if layout == "interleaved":
        return _Reading(layout, LAYOUTS[layout], f4.from_binary(bits))
    x_parts, z_parts = np.hsplit(bits, 2)
    return _Reading(layout, LAYOUTS[layout], f4.X * x_parts + f4.Z * z_parts)


def _css_rows(bits: np.ndarray, is_z: np.ndarray) -> np.ndarray:
    return bits * np.where(is_z, f4.Z, f4.X).astype(np.uint8)[:, None]


def rows_by_kind(matrix: FileMatrix) -> np.ndarray:
    """The rows over F4 of a matrix whose file says which rows are X checks and which are Z checks."""
    return _css_rows(matrix.bits, np.array(list(matrix.kinds)) == "z")


def _with_hz_from(matrix: FileMatrix, first_z_row: int) -> _Reading:
    rows = _css_rows(matrix.bits, np.arange(len(matrix.bits)) >= first_z_row)
    return _Reading("css", f"{LAYOUTS['css']}, which starts at {matrix.labels[first_z_row]}", rows)


def is_plausible(rows: np.ndarray) -> bool:
    """Whether the rows commute, and see every error on one qubit. A wrong reading hardly ever does both."""
    paulis_on_qubit = sum((rows == pauli).any(axis=0).astype(int) for pauli in (f4.X, f4.Z, f4.Y))
    return bool(np.all(paulis_on_qubit >= 2)) and not f4.trace_product(rows, rows).any()


def _plausible_starts_of_hz(matrix: FileMatrix) -> list[int]:
    """The rows at which Hz could start: every qubit is checked both above and below, and the two parts commute."""
    bits = matrix.bits
    if not bits.any(axis=0).all():
        return []
    earliest = bits.argmax(axis=0).max() + 1
    latest = len(bits) - 1 - bits[::-1].argmax(axis=0).max()
    sparse = scipy.sparse.csr_array(bits)
    last_clash = 0  # the last row that has an odd overlap with any row so far
    starts = []
    for start in range(1, latest + 1):
        odd_overlaps = np.flatnonzero(sparse @ bits[start - 1] & 1)
        last_clash = max(last_clash, odd_overlaps.max(initial=0))
        if last_clash < start and start >= earliest:
            starts.append(start)
    return [start for start in starts if start in matrix.block_starts] or starts


def _plausible_readings(matrix: FileMatrix, layouts: list[str]) -> Iterator[_Reading]:
    for layout in layouts:
        if layout == "css":
            for start in _plausible_starts_of_hz(matrix):
                yield _with_hz_from(matrix, start)
        elif matrix.bits.shape[1] % 2 == 0:
            reading = _with_two_columns_a_qubit(matrix, layout)
            if is_plausible(reading.rows):
                yield reading


def _stated_reading(matrix: FileMatrix, layout: str) -> _Reading | None:
    """The reading that the user or the file has settled, if there is one."""
    has_two_blocks = len(matrix.block_starts) == 1
    if layout in ("xz", "interleaved"):
        return _with_two_columns_a_qubit(matrix, layout)
    if matrix.names_both_kinds:
        return _Reading("css", "Hx and Hz, by their names", rows_by_kind(matrix))
    if layout == "css" and has_two_blocks:
        return _with_hz_from(matrix, matrix.block_starts[0])
    if not layout and matrix.has_halves and not matrix.kinds and not has_two_blocks:
        return _with_two_columns_a_qubit(matrix, "xz")
    return None


def _offer(layout: str, in_words: str) -> str:
    return f"{in_words} (--code {layout}:FILE)"


def _only_plausible_reading(matrix: FileMatrix, layout: str) -> _Reading:
    """Raises ValueError, with the choices that the user has, unless just one reading is plausible."""
    if matrix.kinds:
        raise ValueError(f"it names only H{matrix.kinds[0]}. {_HOW_TO_MARK_CSS}")
    usual_layouts = ["xz", "interleaved", "css"] if matrix.may_be_interleaved else ["xz", "css"]
    layouts = [layout] if layout else usual_layouts
    readings = list(itertools.islice(_plausible_readings(matrix, layouts), _MOST_READINGS_SHOWN))
    if len(readings) == 1:
        return readings[0]
    if readings:
        offers = " or as ".join(_offer(reading.layout, reading.in_words) for reading in readings)
        has_several_splits = sum(reading.layout == "css" for reading in readings) > 1
        advice = _HOW_TO_MARK_CSS if has_several_splits else "Choose one with its flag."
        raise ValueError(f"the matrix could be read as {offers}. {advice}")
    if layout:
        raise ValueError(f"it is not clear where Hz starts. {_HOW_TO_MARK_CSS}")
    if matrix.has_halves:
        return _with_two_columns_a_qubit(matrix, "xz")
    possible = list(LAYOUTS) if matrix.bits.shape[1] % 2 == 0 else ["css"]
    offers = "; ".join(_offer(name, LAYOUTS[name]) for name in possible)
    raise ValueError(
        "no reading that was tried gives stabilizers that commute and see every single-qubit error. "
        f"Say which it is: {offers}. If it is only Hx or Hz, use --code css:HX:HZ."
    )


def _speak_up_if_z_may_be_first(matrix: FileMatrix, reading: _Reading) -> None:
    """Exchanging X and Z gives a code that is just as plausible. So only the file's words can raise that doubt."""
    if matrix.z_first is ZFirst.Z_CHECKS_MENTIONED and reading.layout == "css":
        raise ValueError(f"a comment speaks of Z checks, but unnamed, Hx comes first. {_HOW_TO_MARK_CSS}")
    if matrix.z_first is not ZFirst.NO_HINT:
        warnings.warn("The file speaks of Z before X, but X is taken to come first.", stacklevel=2)
    if reading.layout == "css" and len(matrix.block_names) == 2:
        first, second = matrix.block_names
        warnings.warn(f"{first!r} is taken as Hx and {second!r} as Hz, as their names do not say.", stacklevel=2)


def matrix_code(matrix: FileMatrix, layout: str = "") -> tuple[StabilizerCode, str]:
    """The code of a matrix, and how it was read, in words. `layout` is one of `LAYOUTS` if the user has chosen."""
    matrix = without_zero_rows(matrix)
    if not matrix.bits.size:
        raise ValueError("the matrix is empty.")
    reading = _stated_reading(matrix, layout) or _only_plausible_reading(matrix, layout)
    if not layout and not matrix.names_both_kinds:
        _speak_up_if_z_may_be_first(matrix, reading)
    return code_from_rows(list(reading.rows), labels=matrix.labels), reading.in_words
