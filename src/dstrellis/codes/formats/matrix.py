"""A binary matrix from a file, with whatever the file says of its meaning."""

import dataclasses
import re
from typing import Any

import numpy as np
import scipy.sparse

from dstrellis.codes.limits import refuse_oversized_matrix


@dataclasses.dataclass(frozen=True)
class Matrix:
    bits: np.ndarray  # uint8
    labels: list[str]  # what a message calls each row
    kinds: str = ""  # "x" or "z" for each row, where the file names Hx and Hz
    breaks: tuple[int, ...] = ()  # the rows that start a new block
    halves: bool = False  # the file marks an X half and a Z half
    may_interleave: bool = False  # its format is also used for the columns x0 z0 x1 z1 ...
    may_transpose: bool = False  # its format's writers disagree on which way is up


def binary_matrix(values: Any, name: str = "", **marks: Any) -> Matrix:
    """From a dense or a sparse array. `name` goes before "row 3" in messages."""
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise ValueError(f"expected a matrix of 0 and 1, not an array of {values.dtype} with shape {values.shape}.")
    refuse_oversized_matrix(*values.shape)
    if sparse := scipy.sparse.issparse(values):
        values = scipy.sparse.coo_array(values).astype(np.float64)
        values.sum_duplicates()
    entries = values.data if sparse else values
    if (wrong := (entries != 0) & (entries != 1)).any():
        row = values.row[wrong.argmax()] if sparse else wrong.any(axis=1).argmax()
        raise ValueError(f"{name}row {row + 1} has {entries[wrong][0]:g}; expected only 0 and 1.")
    bits = values.astype(np.uint8)
    labels = [f"{name}row {row + 1}" for row in range(values.shape[0])]
    return Matrix(bits.toarray() if sparse else bits, labels, **marks)


def kind_named(text: str) -> str:
    """Gives "x" for a name such as Hx, H_X or "X checks", "z" likewise, and "" for neither or both."""
    found = re.findall(
        r"(?:\bh_?([xz])\b|\b([xz])[ _-]*(?:type[ _-]*)?(?:check|stabili|generator|parity))", text.lower()
    )
    kinds = {a or b for a, b in found}
    return kinds.pop() if len(kinds) == 1 else ""


def stacked(hx: Matrix, hz: Matrix) -> Matrix:
    if hx.bits.shape[1] != hz.bits.shape[1]:
        hint = " Is one transposed?" if set(hx.bits.shape) & set(hz.bits.shape) else ""
        raise ValueError(
            f"Hx has {hx.bits.shape[1]} columns, but Hz has {hz.bits.shape[1]}; both need one for each qubit.{hint}"
        )
    refuse_oversized_matrix(len(hx.bits) + len(hz.bits), hx.bits.shape[1])
    return Matrix(np.vstack([hx.bits, hz.bits]), hx.labels + hz.labels, "x" * len(hx.bits) + "z" * len(hz.bits))
