"""MatrixMarket files, with QDistRnd's conventions: a field in a comment, and X + iZ as a complex matrix."""

import io
import re

import numpy as np
import scipy.io
import scipy.sparse

from dstrellis.codes.formats.matrix import Matrix, binary_matrix
from dstrellis.codes.limits import refuse_oversized_matrix

BANNER = re.compile(r"(?im)^[ \t]*%+ *MatrixMarket(.*)$")


def market_matrix(text: str) -> Matrix:
    banner = BANNER.search(text)
    assert banner
    field = re.search(r"(?im)^\s*%.*\bField:\s*GF\(([^)]*)\)", text)
    if field and field[1].replace(" ", "") not in ("2", "2^1"):
        raise ValueError(f"its field is GF({field[1]}), and only codes on qubits, over GF(2), are taken.")
    body = [words for line in text[banner.end() :].split("\n") if (words := re.split("[%#]", line)[0].split())]
    if not body or not all(word.isdecimal() for word in body[0]) or len(body[0]) not in (2, 3):
        raise ValueError("expected the numbers of rows, columns and entries after the MatrixMarket line.")
    rows, columns, *entries = map(int, body[0])
    refuse_oversized_matrix(rows, columns)
    kind = banner[1].lower().split()
    if (entries and entries[0] != len(body) - 1) or (not entries and rows * columns > 4 * len(body)):
        raise ValueError(f"it announces {(entries or [rows * columns])[0]:,} entries, but has {len(body) - 1:,}.")
    # scipy reads as much of a line as it needs, and of a number as it can, and drops the rest.
    width = 2 * bool(entries) + (2 if "complex" in kind else "pattern" not in kind)
    for number, words in enumerate(body[1:], 1):
        if len(words) != width or not all(re.fullmatch(r"-?\d+(\.0*)?([eE][+-]?0+)?", word) for word in words):
            raise ValueError(f"entry {number} is {' '.join(words)[:30]!r}; expected {width} whole numbers.")
    clean = "\n".join(" ".join(words) for words in (["%%MatrixMarket", *kind], *body)) + "\n"
    try:
        values = scipy.sparse.coo_array(scipy.io.mmread(io.BytesIO(clean.encode())))
    except (ValueError, OverflowError) as error:
        raise ValueError(f"it is not valid MatrixMarket: {error}") from None
    if halves := np.iscomplexobj(values.data):
        values = scipy.sparse.hstack([values.real, values.imag], format="coo")
    values.data = np.abs(values.data)  # Codes meant for every field have -1, which is 1 here.
    return binary_matrix(values, halves=halves, may_interleave=not halves)
