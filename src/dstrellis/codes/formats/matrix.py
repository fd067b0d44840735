"""A binary matrix from a file, with whatever the file says of its meaning."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from dstrellis.codes.formats.names import Name, kinds_of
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
    names: tuple[str, ...] = ()  # of its blocks
    is_whole: bool = False  # they name both Hx and Hz, even if one has no rows
    doubts_order: int = 0  # 1 if the words above the first row speak of Z before X, and 2 if of Z checks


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


def joined(names: Sequence[Name], parts: Sequence[Matrix]) -> Matrix:
    """One below another, with the kinds that their names give."""
    (first, *_), kinds = parts, kinds_of(list(names))
    for name, part in zip(names, parts, strict=True):
        if part.bits.shape[1] != first.bits.shape[1]:
            hint = " Is one transposed?" if set(first.bits.shape) & set(part.bits.shape) else ""
            raise ValueError(
                f"{names[0].text or 'one matrix'} has {first.bits.shape[1]} columns, but {name.text or 'the other'} "
                f"has {part.bits.shape[1]}; both need one for each qubit.{hint}"
            )
    starts = np.cumsum([0, *(len(part.bits) for part in parts)]).tolist()
    refuse_oversized_matrix(starts[-1], first.bits.shape[1])
    breaks = {start + row for start, part in zip(starts, parts, strict=False) for row in (0, *part.breaks)}
    return Matrix(
        np.vstack([part.bits for part in parts]),
        [label for part in parts for label in part.labels],
        "".join(kind * len(part.bits) for kind, part in zip(kinds, parts, strict=True)),
        tuple(sorted(breaks - {0, starts[-1]})),
        names=tuple(name.text for name in names if name.text),
        is_whole={*kinds} == {"x", "z"},
    )


def without_zero_rows(matrix: Matrix) -> Matrix:
    kept = np.flatnonzero(matrix.bits.any(axis=1))
    breaks = set(np.searchsorted(kept, matrix.breaks).tolist()) - {0, len(kept)}
    return dataclasses.replace(
        matrix,
        bits=matrix.bits[kept],
        labels=[matrix.labels[row] for row in kept],
        kinds=matrix.kinds and "".join(matrix.kinds[row] for row in kept),
        breaks=tuple(sorted(breaks)),
    )
