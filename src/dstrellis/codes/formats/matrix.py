"""A binary matrix from a file, together with whatever the file says of its meaning."""

import dataclasses
import enum
import itertools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse

from dstrellis.codes.formats.names import BlockName, kinds_of
from dstrellis.codes.limits import refuse_oversized_matrix

DenseOrSparse: TypeAlias = np.ndarray | scipy.sparse.sparray


class ZFirst(enum.Enum):
    """What the prose above a matrix hints at. Prose never chooses a reading, but it keeps one from being silent."""

    NO_HINT = enum.auto()
    Z_MENTIONED_FIRST = enum.auto()
    Z_CHECKS_MENTIONED = enum.auto()


@dataclasses.dataclass(frozen=True)
class FileMatrix:
    """What each reader of a matrix format returns, and what `readings.py` makes a code of."""

    bits: np.ndarray  # uint8
    labels: list[str]  # what a message calls each row
    kinds: str = ""  # "x" or "z" for each row, where the file names Hx and Hz
    block_starts: tuple[int, ...] = ()  # the rows, other than the first, that follow a blank line or a heading
    block_names: tuple[str, ...] = ()
    names_both_kinds: bool = False  # The file names both Hx and Hz, even if one of them has no rows.
    has_halves: bool = False  # The file marks an X half and a Z half of each row.
    may_be_interleaved: bool = False  # Its format is also used for the columns x0 z0 x1 z1 ...
    may_be_transposed: bool = False  # The writers of its format disagree on which way is up.
    z_first: ZFirst = ZFirst.NO_HINT


def binary_matrix(values: DenseOrSparse, name: str = "") -> FileMatrix:
    """Checks a dense or sparse array. Messages call its rows by this name, as in "hx row 3"."""
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise ValueError(f"expected a matrix of 0 and 1, not an array of {values.dtype} with shape {values.shape}.")
    refuse_oversized_matrix(*values.shape)
    labels = [f"{name} row {number}".lstrip() for number in range(1, values.shape[0] + 1)]

    def refuse(row: int, entry: float) -> ValueError:
        return ValueError(f"{labels[row]} has {entry:g}; expected only 0 and 1.")

    if isinstance(values, np.ndarray):
        is_wrong = (values != 0) & (values != 1)
        if is_wrong.any():
            raise refuse(int(is_wrong.any(axis=1).argmax()), values[is_wrong][0])
        return FileMatrix(values.astype(np.uint8), labels)
    entries = scipy.sparse.coo_array(values).astype(np.float64)
    entries.sum_duplicates()
    is_wrong = (entries.data != 0) & (entries.data != 1)
    if is_wrong.any():
        raise refuse(entries.row[is_wrong][0], entries.data[is_wrong][0])
    return FileMatrix(entries.astype(np.uint8).toarray(), labels)


def stacked(names: Sequence[BlockName], blocks: Sequence[FileMatrix]) -> FileMatrix:
    """The blocks one below another, with the kinds that their names give."""
    first_shape = blocks[0].bits.shape
    for name, block in zip(names, blocks, strict=True):
        if block.bits.shape[1] != first_shape[1]:
            hint = " Is one transposed?" if set(first_shape) & set(block.bits.shape) else ""
            raise ValueError(
                f"{names[0].text or 'one matrix'} has {first_shape[1]} columns, but {name.text or 'the other'} "
                f"has {block.bits.shape[1]}; both need one for each qubit.{hint}"
            )
    *offsets, num_rows = itertools.accumulate((len(block.bits) for block in blocks), initial=0)
    refuse_oversized_matrix(num_rows, first_shape[1])
    starts = set(offsets)
    for offset, block in zip(offsets, blocks, strict=True):
        starts.update(offset + start for start in block.block_starts)
    kinds = kinds_of(list(names))
    return FileMatrix(
        bits=np.vstack([block.bits for block in blocks]),
        labels=[label for block in blocks for label in block.labels],
        kinds="".join(kind * len(block.bits) for kind, block in zip(kinds, blocks, strict=True)),
        block_starts=tuple(sorted(starts - {0, num_rows})),
        block_names=tuple(name.text for name in names if name.text),
        names_both_kinds=set(kinds) == {"x", "z"},
    )


def without_zero_rows(matrix: FileMatrix) -> FileMatrix:
    kept = np.flatnonzero(matrix.bits.any(axis=1))
    starts = set(np.searchsorted(kept, matrix.block_starts).tolist()) - {0, len(kept)}
    return dataclasses.replace(
        matrix,
        bits=matrix.bits[kept],
        labels=[matrix.labels[row] for row in kept],
        kinds="".join(matrix.kinds[row] for row in kept) if matrix.kinds else "",
        block_starts=tuple(sorted(starts)),
    )
