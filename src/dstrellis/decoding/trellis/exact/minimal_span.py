"""Minimal-span form: no two rows start, or end, in the same column. The paper's "stripe" form."""

import bisect

import numpy as np
import scipy.sparse

from dstrellis.decoding.trellis.exact.kernels.passes import FORCED, MERGE, Sections


def widths_from_spans(starts: np.ndarray, ends: np.ndarray, num_columns: int) -> np.ndarray:
    """The number of rows that cross each cut, from before the first column to after the last."""
    change = np.bincount(starts, minlength=num_columns) - np.bincount(ends, minlength=num_columns)
    return np.concatenate([[0], np.cumsum(change)])


class MinimalSpan:
    """Row-reduces a binary matrix. A row is an integer whose bit 0 is its first column."""

    def __init__(self, matrix: scipy.sparse.csc_array) -> None:
        self.num_rows, self.num_columns = matrix.shape
        by_row = matrix.tocsr()
        by_row.sort_indices()
        self.starts, self.bits = [0] * self.num_rows, [0] * self.num_rows
        columns = by_row.indices.tolist()
        bounds = by_row.indptr.tolist()
        for row in range(self.num_rows):
            if entries := columns[bounds[row] : bounds[row + 1]]:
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
        # Rows that end sooner come first, so that adding one never lengthens another.
        for row in sorted(range(self.num_rows), key=self._end):
            while self.bits[row] and (other := self.starting_row.setdefault(self.starts[row], row)) != row:
                bits = self.bits[row] ^ self.bits[other]
                zeros = max((bits & -bits).bit_length() - 1, 0)
                self.bits[row] = bits >> zeros
                self.starts[row] += zeros
                self.row_sums.append((row, other))

    def _separate_ends(self) -> None:
        for start, row in sorted(self.starting_row.items(), reverse=True):
            while (other := self.ending_row.setdefault(self._end(row), row)) != row:
                self.bits[row] ^= self.bits[other] << (self.starts[other] - start)
                self.row_sums.append((row, other))

    def entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each one in the reduced matrix: its column, and its row's first and last columns."""
        rows = list(self.starting_row.values())
        pieces = [self.bits[row].to_bytes((self.bits[row].bit_length() + 7) // 8, "little") for row in rows]
        places = np.flatnonzero(np.unpackbits(np.frombuffer(b"".join(pieces), np.uint8), bitorder="little"))
        bounds = 8 * np.cumsum([0, *map(len, pieces)])
        owner = np.searchsorted(bounds, places, side="right") - 1
        first = np.array([self.starts[row] for row in rows], np.int64)[owner]
        last = np.array([self._end(row) for row in rows], np.int64)[owner]
        return first + places - bounds[owner], first, last

    def sections(self) -> Sections:
        column, new_bit, ending = (np.zeros(self.num_columns, np.int64) for _ in range(3))
        row_sums = list(self.row_sums)
        active: list[int] = []  # by state bit
        for j in range(self.num_columns):
            touched = [bit for bit, row in enumerate(active) if self.bits[row] >> (j - self.starts[row]) & 1]
            column[j] = sum(1 << bit for bit in touched)
            starts = self.starting_row.get(j, -1)
            ends = self.ending_row.get(j, -1)
            if ends >= 0:
                # The particular error uses this column to satisfy the row that ends in it.
                rows = [active[bit] for bit in touched] + [starts]
                row_sums += [(row, ends) for row in rows if row not in (ends, -1)]
                if starts != ends:
                    active.pop()
            ending[j] = ends
            if starts < 0 or starts == ends:
                new_bit[j] = MERGE if starts < 0 else FORCED
            else:
                new_bit[j] = bisect.bisect(active, -self._end(starts), key=lambda row: -self._end(row))
                active.insert(new_bit[j], starts)
        dependent = np.flatnonzero([bits == 0 for bits in self.bits])
        sums = np.array(row_sums, np.int64).reshape(-1, 2)
        return Sections(1 << self.widths, column, new_bit, ending, sums, dependent, self.num_rows)
