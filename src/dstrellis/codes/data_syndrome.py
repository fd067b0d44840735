"""Data-syndrome codes: a stabilizer code, and the redundant checks F = A G."""

import dataclasses
import functools

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.logicals import Span
from dstrellis.codes.stabilizer import StabilizerCode
from dstrellis.core.distance.exact import Distance, fewest_faults


@dataclasses.dataclass(frozen=True, eq=False)
class DataSyndromeCode:
    """What is measured in a cycle. Make one with `dstrellis.data_syndrome_code`.

    In G_DS, G'_DS and H_DS, the first n columns are over F4 and the rest are binary. `code` is the
    `StabilizerCode`, and `products` has, for each redundant check, the generators that it multiplies.

    >>> import dstrellis
    >>> ds = dstrellis.data_syndrome_code("five-qubit", "rows:0+1")
    >>> ds.products, ds.g_ds.shape
    (((0, 1),), (5, 10))
    """

    code: StabilizerCode
    products: tuple[tuple[int, ...], ...]  # for each redundant check, the generators that it multiplies
    strategy: str  # a name that is safe in a file name
    decoding: str = "joint"  # what ds-viterbi does: "joint", "vote" or "vote-perfect"

    @functools.cached_property
    def checks(self) -> np.ndarray:
        """The measured operators: the generators, then the redundant checks."""
        generators = self.code.generators
        return np.vstack([generators, *(np.bitwise_xor.reduce(generators[list(row)]) for row in self.products)])

    @property
    def a(self) -> np.ndarray:
        """The binary matrix A, with a row a redundant check and a column a generator."""
        matrix = np.zeros((len(self.products), len(self.code.generators)), np.uint8)
        for index, row in enumerate(self.products):
            matrix[index, list(row)] = 1
        return matrix

    @property
    def g_ds(self) -> np.ndarray:
        """The paper's G_DS: the checks, beside an identity for their measurement errors."""
        return np.hstack([self.checks, np.eye(len(self.checks), dtype=np.uint8)])

    @property
    def g_ds_prime(self) -> np.ndarray:
        """G_DS with each redundant row taken against its own generators. Its rows are the detectors."""
        n = self.code.n
        r = len(self.code.generators)
        matrix = self.g_ds
        matrix[r:, : n + r] = np.pad(self.a, ((0, 0), (n, 0)))
        return matrix

    @property
    def h_ds(self) -> np.ndarray:
        """Generates the dual of the DS code: first the undetected operators, then (M | I, Aᵀ)."""
        generators = self.code.generators
        r = len(self.code.generators)
        span = Span()
        basis = []
        for index, syndrome in enumerate(f4.single_qubit_syndromes(generators)):
            if span.add(syndrome) is None:
                basis.append(index)
        pure_errors = np.zeros_like(generators)
        for row in range(r):
            for index in np.array(basis)[f4.from_integers([span.add(1 << row) or 0], r)[0] > 0]:
                pure_errors[row, index // 3] ^= index % 3 + 1
        undetected = np.pad(np.vstack([generators, self.code.logicals]), ((0, 0), (0, len(self.checks))))
        return np.vstack([undetected, np.hstack([pure_errors, np.eye(r, dtype=np.uint8), self.a.T])])

    def distance(self) -> Distance:
        """d_DS: the fewest data and measurement errors that go unseen and leave more than a stabilizer."""
        flips = [1 << check for check in range(len(self.checks))]
        residuals = f4.single_qubit_syndromes(np.vstack([self.code.generators, self.code.logicals]))
        return fewest_faults(f4.single_qubit_syndromes(self.checks) + flips, residuals + [0] * len(flips))
