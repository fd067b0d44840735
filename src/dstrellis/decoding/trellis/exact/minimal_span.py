"""Reduces a check matrix to minimal-span form, which the paper calls "stripe" form, and reads its trellis from that.

A row's *span* runs from its first column to its last. Adding one row to another changes no error's validity, but can
shorten a span. No span can be shortened once no two rows start in the same column, and no two end in the same one:

    1 1 1 1        1 1 . .        The second row has been added to the first.
    . . 1 1        . . 1 1        The widest cut had two rows across it, and now has one.
"""

import bisect

import numpy as np
import scipy.sparse

from dstrellis.decoding.trellis.exact.kernels.passes import FORCED, MERGE, Sections

_NO_ROW = -1


def widths_from_spans(starts: np.ndarray, ends: np.ndarray, num_columns: int) -> np.ndarray:
    """Counts the rows that cross each cut, from before the first column to after the last."""
    change = np.bincount(starts, minlength=num_columns) - np.bincount(ends, minlength=num_columns)
    return np.concatenate([[0], np.cumsum(change)])


class MinimalSpan:
    """A binary matrix in minimal-span form.

    Attributes:
        starts: For each row, its first column.
        bits: For each row, an integer whose bit 0 is that first column. It is zero for a dependent row.
        row_sums: The (target, source) pairs of rows that were added, in order. Detection events must follow them.
        starting_row: For a column, the row that starts in it, if any does.
        ending_row: Likewise, the row that ends in it.
        widths: The number of rows across each cut.
    """

    def __init__(self, matrix: scipy.sparse.csc_array) -> None:
        self.num_rows, self.num_columns = matrix.shape
        by_row = matrix.tocsr()
        by_row.sort_indices()
        self.starts = [0] * self.num_rows
        self.bits = [0] * self.num_rows
        columns = by_row.indices.tolist()
        bounds = by_row.indptr.tolist()
        for row in range(self.num_rows):
            entries = columns[bounds[row] : bounds[row + 1]]
            if entries:
                self.starts[row] = entries[0]
                self.bits[row] = sum([1 << (column - entries[0]) for column in entries])
        self.row_sums: list[tuple[int, int]] = []
        self.starting_row: dict[int, int] = {}
        self.ending_row: dict[int, int] = {}
        self._separate_starts()
        self._separate_ends()
        self.widths = widths_from_spans(
            np.fromiter(self.starting_row, np.int64), np.fromiter(self.ending_row, np.int64), self.num_columns
        )

    def _end(self, row: int) -> int:
        return self.starts[row] + self.bits[row].bit_length() - 1

    def _separate_starts(self) -> None:
        """Moves each row's start right until no other row has it."""
        # Rows that end sooner come first, so that adding one never lengthens another.
        for row in sorted(range(self.num_rows), key=self._end):
            while self.bits[row]:
                other = self.starting_row.setdefault(self.starts[row], row)
                if other == row:
                    break
                bits = self.bits[row] ^ self.bits[other]
                trailing_zeros = max((bits & -bits).bit_length() - 1, 0)
                self.bits[row] = bits >> trailing_zeros
                self.starts[row] += trailing_zeros
                self.row_sums.append((row, other))

    def _separate_ends(self) -> None:
        """Moves each row's end left until no other row has it."""
        # Rows that start later come first, so that adding one never moves another's start.
        for start, row in sorted(self.starting_row.items(), reverse=True):
            while True:
                other = self.ending_row.setdefault(self._end(row), row)
                if other == row:
                    break
                self.bits[row] ^= self.bits[other] << (self.starts[other] - start)
                self.row_sums.append((row, other))

    def entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Lists the ones of the reduced matrix. Returns each one's column, and its row's first and last columns."""
        rows = list(self.starting_row.values())
        # The rows are laid end to end as bytes, so that numpy can find all the ones at once.
        pieces = [self.bits[row].to_bytes((self.bits[row].bit_length() + 7) // 8, "little") for row in rows]
        places = np.flatnonzero(np.unpackbits(np.frombuffer(b"".join(pieces), np.uint8), bitorder="little"))
        piece_starts = 8 * np.cumsum([0, *map(len, pieces)])
        piece_of = np.searchsorted(piece_starts, places, side="right") - 1
        first = np.array([self.starts[row] for row in rows], np.int64)[piece_of]
        last = np.array([self._end(row) for row in rows], np.int64)[piece_of]
        return first + places - piece_starts[piece_of], first, last

    def sections(self) -> Sections:
        """Describes the trellis column by column, as `kernels/passes.py` needs it."""
        column_bits = np.zeros(self.num_columns, np.int64)
        new_bits = np.zeros(self.num_columns, np.int64)
        ending_rows = np.zeros(self.num_columns, np.int64)
        row_sums = list(self.row_sums)
        open_rows: list[int] = []  # By their bit in the state. The row that ends soonest is last.
        for j in range(self.num_columns):
            touched = [bit for bit, row in enumerate(open_rows) if (self.bits[row] >> (j - self.starts[row])) & 1]
            column_bits[j] = sum(1 << bit for bit in touched)
            starting = self.starting_row.get(j, _NO_ROW)
            ending = self.ending_row.get(j, _NO_ROW)
            ending_rows[j] = ending
            if ending != _NO_ROW:
                # The reference error uses this column to satisfy the row that ends in it, which flips its other rows.
                rows = [open_rows[bit] for bit in touched] + [starting]
                row_sums += [(row, ending) for row in rows if row not in (ending, _NO_ROW)]
                if starting != ending:
                    open_rows.pop()
            if starting == _NO_ROW:
                new_bits[j] = MERGE
            elif starting == ending:
                new_bits[j] = FORCED
            else:
                new_bits[j] = bisect.bisect(open_rows, -self._end(starting), key=lambda row: -self._end(row))
                open_rows.insert(new_bits[j], starting)
        return Sections(
            states=1 << self.widths,
            column=column_bits,
            new_bit=new_bits,
            ending_row=ending_rows,
            row_sums=np.array(row_sums, np.int64).reshape(-1, 2),
            dependent_rows=np.flatnonzero([bits == 0 for bits in self.bits]),
            num_rows=self.num_rows,
        )
