"""The class for data-syndrome codes: a stabilizer code, together with the redundant checks that are measured on it."""

import dataclasses
import functools

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.bit_vectors import Span
from dstrellis.codes.stabilizer import StabilizerCode
from dstrellis.core.distance.exact import Distance, fewest_faults, set_bits


@dataclasses.dataclass(frozen=True, eq=False)
class DataSyndromeCode:
    """All the checks that one cycle measures. Make one with `dstrellis.data_syndrome_code`.

    They are the code's generators G, followed by the redundant checks F = A G. The properties `g_ds`, `g_ds_prime`
    and `h_ds` are the paper's matrices. In each of them, the first n columns are over F4 and stand for errors on
    the data. The other columns are binary, and stand for wrong results of the checks.

    Attributes:
        code: The stabilizer code.
        products: For each redundant check, the generators whose product it is. The code's own dependent rows come
            first, and the strategy's checks follow.
        strategy: A name for the redundant checks, which is safe in a file name.
        decoding: How the decoder `ds-viterbi` treats repeated checks. It is "joint", "vote" or "vote-perfect".

    Examples:
        >>> import dstrellis
        >>> ds = dstrellis.data_syndrome_code("five-qubit", "rows:0+1")
        >>> ds.products, ds.g_ds.shape
        (((0, 1),), (5, 10))
    """

    code: StabilizerCode
    products: tuple[tuple[int, ...], ...]
    strategy: str
    decoding: str = "joint"

    @functools.cached_property
    def checks(self) -> np.ndarray:
        """The measured operators, as rows over F4: the generators, and then the redundant checks."""
        generators = self.code.generators
        redundant = [np.bitwise_xor.reduce(generators[list(factors)]) for factors in self.products]
        return np.vstack([generators, *redundant])

    @property
    def a(self) -> np.ndarray:
        """The binary matrix A, with a row for each redundant check and a column for each generator."""
        matrix = np.zeros((len(self.products), len(self.code.generators)), np.uint8)
        for row, factors in zip(matrix, self.products, strict=True):
            row[list(factors)] = 1
        return matrix

    @property
    def g_ds(self) -> np.ndarray:
        """The paper's G_DS: the checks, beside an identity matrix for the errors of their measurements."""
        return np.hstack([self.checks, np.eye(len(self.checks), dtype=np.uint8)])

    @property
    def g_ds_prime(self) -> np.ndarray:
        """The paper's G'_DS, in which each redundant check is compared with its generators, and sees no data."""
        n = self.code.n
        num_generators = len(self.code.generators)
        matrix = self.g_ds
        matrix[num_generators:, :n] = 0
        matrix[num_generators:, n : n + num_generators] = self.a
        return matrix

    @property
    def h_ds(self) -> np.ndarray:
        """The paper's H_DS, whose rows generate the errors that no check sees.

        The stabilizers and the logical operators come first. Each later row is a data error that flips one
        generator, together with the wrong results that hide it.
        """
        generators = self.code.generators
        unseen_data_errors = np.vstack([generators, self.code.logicals])
        no_wrong_results = np.zeros((len(unseen_data_errors), len(self.checks)), np.uint8)
        identity = np.eye(len(generators), dtype=np.uint8)
        return np.block([[unseen_data_errors, no_wrong_results], [_pure_errors(generators), identity, self.a.T]])

    def distance(self) -> Distance:
        """Finds the paper's d_DS, by a search that stops after a few seconds.

        That is the fewest data errors and wrong results that together go unseen, and leave more than a stabilizer
        on the data.

        Returns:
            The distance as `value`. If the search was cut short, that is only a lower bound, and `exact` is false.

        Examples:
            >>> import dstrellis
            >>> [dstrellis.data_syndrome_code("qcc:6", strategy).distance().value for strategy in ("GI1", "GA")]
            [2, 3]
        """
        wrong_results = [1 << check for check in range(len(self.checks))]
        syndromes = f4.single_qubit_syndromes(self.checks) + wrong_results
        # An error is a stabilizer only if it commutes with the generators and with the logical operators.
        left_on_data = f4.single_qubit_syndromes(np.vstack([self.code.generators, self.code.logicals]))
        return fewest_faults(syndromes, left_on_data + [0] * len(wrong_results))


def _pure_errors(generators: np.ndarray) -> np.ndarray:
    """For each generator, an operator that anticommutes with it, and commutes with all the others."""
    span = Span()
    syndromes = f4.single_qubit_syndromes(generators)
    basis = [divmod(index, 3) for index, syndrome in enumerate(syndromes) if span.add_if_independent(syndrome)]
    errors = np.zeros_like(generators)
    for generator, error in enumerate(errors):
        terms = span.add(1 << generator)
        assert terms is not None, "Independent generators can have every syndrome."
        for term in set_bits(terms):
            qubit, which = basis[term]
            error[qubit] ^= (f4.X, f4.Z, f4.Y)[which]
    return errors
