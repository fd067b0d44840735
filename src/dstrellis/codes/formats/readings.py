"""What a binary matrix means. Where the file does not say, only one reading may give a plausible code."""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from dstrellis.codes import f4
from dstrellis.codes.formats.matrix import Matrix, without_zero_rows
from dstrellis.codes.stabilizer import StabilizerCode, code_from_rows

LAYOUTS = {
    "xz": "(X|Z), with all X columns before all Z columns",
    "interleaved": "the columns x0 z0 x1 z1 ...",
    "css": "Hx above Hz",
}
_APART = "Put a line Hx above the X checks and a line Hz above the Z checks, or use two files: --code css:HX:HZ."


def _paired(bits: np.ndarray, layout: str) -> np.ndarray:
    if bits.shape[1] % 2:
        raise ValueError(f"it has {bits.shape[1]} columns, and {LAYOUTS[layout]} needs an even number.")
    xs, zs = np.hsplit(bits, 2) if layout == "xz" else (bits[:, ::2], bits[:, 1::2])
    return xs + 2 * zs


def css_rows(matrix: Matrix, split: int | None = None) -> np.ndarray:
    is_z = np.array(list(matrix.kinds)) == "z" if split is None else np.arange(len(matrix.bits)) >= split
    return matrix.bits << is_z[:, None].astype(np.uint8)


def plausible(rows: np.ndarray) -> bool:
    """The rows commute, and see every error on one qubit. A wrong reading hardly ever does both."""
    seen = sum((rows == pauli).any(axis=0).astype(int) for pauli in (1, 2, 3))
    return bool(np.all(seen >= 2)) and not f4.trace_product(rows, rows).any()


def _splits(matrix: Matrix) -> list[int]:
    """Where Hz could start: every qubit is checked on both sides, and the sides commute."""
    bits = matrix.bits
    count = len(matrix.bits)
    if not bits.any(axis=0).all():
        return []
    earliest = bits.argmax(axis=0).max() + 1
    latest = count - 1 - bits[::-1].argmax(axis=0).max()
    sparse = scipy.sparse.csr_array(bits)
    reach = 0
    splits = []
    for row in range(latest):
        reach = max(reach, np.flatnonzero(sparse @ bits[row] & 1).max(initial=0))
        if reach <= row and row + 1 >= earliest:
            splits.append(row + 1)
    return [split for split in splits if split in matrix.breaks] or splits


def _split_at(matrix: Matrix, split: int) -> tuple[str, np.ndarray]:
    return f"{LAYOUTS['css']}, which starts at {matrix.labels[split]}", css_rows(matrix, split)


def _plausible_readings(matrix: Matrix, layouts: list[str]) -> Iterator[tuple[str, str, np.ndarray]]:
    for layout in layouts:
        if layout == "css":
            for split in _splits(matrix):
                yield layout, *_split_at(matrix, split)
        elif matrix.bits.shape[1] % 2 == 0 and plausible(rows := _paired(matrix.bits, layout)):
            yield layout, LAYOUTS[layout], rows


def _choice(layout: str, text: str) -> str:
    return f"{text} (--code {layout}:FILE)"


def _marked_reading(matrix: Matrix, layout: str) -> tuple[str, np.ndarray] | None:
    if layout in ("xz", "interleaved"):
        return LAYOUTS[layout], _paired(matrix.bits, layout)
    if matrix.is_whole:
        return "Hx and Hz, by their names", css_rows(matrix)
    if layout == "css" and len(matrix.breaks) == 1:
        return _split_at(matrix, matrix.breaks[0])
    if not layout and matrix.halves and not matrix.kinds and len(matrix.breaks) != 1:
        return LAYOUTS["xz"], _paired(matrix.bits, "xz")
    return None


def matrix_code(matrix: Matrix, layout: str = "") -> tuple[StabilizerCode, str]:
    """Also returns the reading, in words."""
    if not (matrix := without_zero_rows(matrix)).bits.size:
        raise ValueError("the matrix is empty.")
    reading, rows = _marked_reading(matrix, layout) or _only_reading(matrix, layout)
    if matrix.doubts_order and not layout and not matrix.is_whole:
        if matrix.doubts_order > 1 and reading.startswith(LAYOUTS["css"]):
            raise ValueError(f"a comment speaks of Z checks, but unnamed, Hx comes first. {_APART}")
        warnings.warn("The file speaks of Z before X, but X is taken to come first.", stacklevel=2)
    if reading.startswith(LAYOUTS["css"]) and not layout and len(matrix.names) == 2:
        first, second = matrix.names
        warnings.warn(f"{first!r} is taken as Hx and {second!r} as Hz, as their names do not say.", stacklevel=2)
    return code_from_rows(list(rows), labels=matrix.labels), reading


def _only_reading(matrix: Matrix, layout: str) -> tuple[str, np.ndarray]:
    layouts = [layout] if layout else ["xz", *["interleaved"] * matrix.may_interleave, "css"]
    readings = list(itertools.islice(_plausible_readings(matrix, layouts), 3))
    if len(readings) == 1 and not matrix.kinds:
        return readings[0][1:]
    if matrix.kinds:
        raise ValueError(f"it names only H{matrix.kinds[0]}. {_APART}")
    if readings:
        choices = " or as ".join(_choice(name, text) for name, text, _ in readings)
        unclear = sum(name == "css" for name, _, _ in readings) > 1
        raise ValueError(f"the matrix could be read as {choices}. {_APART if unclear else 'Choose one with its flag.'}")
    if layout:
        raise ValueError(f"it is not clear where Hz starts. {_APART}")
    if matrix.halves:
        return LAYOUTS["xz"], _paired(matrix.bits, "xz")
    possible = LAYOUTS if matrix.bits.shape[1] % 2 == 0 else {"css": LAYOUTS["css"]}
    raise ValueError(
        "no reading that was tried gives stabilizers that commute and see every single-qubit error. "
        f"Say which it is: {'; '.join(itertools.starmap(_choice, possible.items()))}. "
        "If it is only Hx or Hz, use --code css:HX:HZ."
    )
