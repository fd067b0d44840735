"""Reads MatrixMarket files, with QDistRnd's conventions: a comment states the field, and a complex entry is X + iZ.

scipy does the reading. But it takes as much of a line as it needs, and as much of a number as it can, and drops the
rest in silence. So every line is checked here first.
"""

import dataclasses
import io
import re

import numpy as np
import scipy.io
import scipy.sparse

from dstrellis.codes.formats.matrix import FileMatrix, binary_matrix
from dstrellis.codes.limits import refuse_oversized_matrix

BANNER = re.compile(r"(?im)^[ \t]*%+ *MatrixMarket(?P<kind>.*)$")
_FIELD = re.compile(r"(?im)^\s*%.*\bField:\s*GF\(([^)]*)\)")
_WHOLE_NUMBER = re.compile(r"-?\d+(\.0*)?([eE][+-]?0+)?")
_MOST_ENTRIES_A_LINE = 4  # A symmetric matrix in the dense form lists under half of its entries.


def _require_binary_field(text: str) -> None:
    field = _FIELD.search(text)
    if field and field[1].replace(" ", "") not in ("2", "2^1"):
        raise ValueError(f"its field is GF({field[1]}), and only codes on qubits, over GF(2), are taken.")


def _require_whole_body(lines: list[list[str]], kind: list[str]) -> None:
    """Checks the line of sizes, and that each line after it is one entry and nothing else."""
    if not lines or not all(word.isdecimal() for word in lines[0]) or len(lines[0]) not in (2, 3):
        raise ValueError("expected the numbers of rows, columns and entries after the MatrixMarket line.")
    sizes = [int(word) for word in lines[0]]
    entries = lines[1:]
    refuse_oversized_matrix(sizes[0], sizes[1])
    has_coordinates = len(sizes) == 3
    announced = sizes[2] if has_coordinates else sizes[0] * sizes[1]
    is_complete = announced == len(entries) if has_coordinates else announced <= _MOST_ENTRIES_A_LINE * len(lines)
    if not is_complete:
        raise ValueError(f"it announces {announced:,} entries, but has {len(entries):,}.")

    width = 2 if has_coordinates else 0
    if "complex" in kind:
        width += 2
    elif "pattern" not in kind:
        width += 1
    for number, words in enumerate(entries, 1):
        if len(words) != width or not all(map(_WHOLE_NUMBER.fullmatch, words)):
            raise ValueError(f"entry {number} is {' '.join(words)[:30]!r}; expected {width} whole numbers.")


def market_matrix(text: str) -> FileMatrix:
    """The matrix in a text that has the `BANNER`."""
    banner = BANNER.search(text)
    assert banner
    _require_binary_field(text)
    kind = banner["kind"].lower().split()
    lines = [re.split("[%#]", line)[0].split() for line in text[banner.end() :].split("\n")]
    lines = [words for words in lines if words]
    _require_whole_body(lines, kind)

    clean_text = "".join(" ".join(words) + "\n" for words in (["%%MatrixMarket", *kind], *lines))
    try:
        values = scipy.sparse.coo_array(scipy.io.mmread(io.BytesIO(clean_text.encode())))
    except (ValueError, OverflowError) as error:
        raise ValueError(f"it is not valid MatrixMarket: {error}") from None
    is_complex = np.iscomplexobj(values.data)
    if is_complex:
        values = scipy.sparse.hstack([values.real, values.imag], format="coo")
    values.data = np.abs(values.data)  # Codes that are meant for every field have -1, which is 1 here.
    return dataclasses.replace(binary_matrix(values), has_halves=is_complex, may_be_interleaved=not is_complex)
