"""One cycle as the paper's decoders see it: independent errors on qubits and on measurements.

In the paper's notation, G has a row for each generator, and row i of A says which generators multiply to redundant
check i. A cycle's detectors are the generators' results, and then each redundant check's disagreement with them.
"""

import numpy as np
import scipy.sparse

from dstrellis.circuits.description import Description
from dstrellis.core.matrices import matrix_from_pairs, random_keys
from dstrellis.decoding.trellis.decoder import TrellisDecoder

# A prior of exactly 0 or 1 would make a mismatched model, such as strategy G's, call a shot impossible.
LEAST_PRIOR = 1e-15
# Equally likely errors abound. If the noisy and the perfect decoder chose differently among them, a life would get two
# chances to fail on each. So each prior is lowered by a fixed share of up to this, which decides for all decoders.
TILT = 1e-3


def clipped(priors: np.ndarray) -> np.ndarray:
    return np.clip(priors, LEAST_PRIOR, 1 - LEAST_PRIOR)


def _anticommutation(operators: tuple[str, ...], qubits: int) -> scipy.sparse.csc_array:
    """Says which single-qubit errors flip each operator, such as "X0*Z3". The columns are X, Y and Z on each qubit."""
    entries = []
    for row, text in enumerate(operators):
        for term in text.split("*"):
            qubit = int(term[1:])
            entries += [(row, 3 * qubit + axis) for axis, pauli in enumerate("XYZ") if pauli != term[0]]
    return matrix_from_pairs(entries, (len(operators), 3 * qubits))


def _identity(size: int) -> scipy.sparse.csc_array:
    return scipy.sparse.eye_array(size, dtype=np.uint8, format="csc")


def _data_priors(description: Description) -> np.ndarray:
    # X, Y and Z exclude each other. As independent columns, they keep their odds against no error.
    channel = np.array(description.data_prior)
    priors = clipped(np.tile(channel / (1 - channel.sum() + channel), description.qubits))
    return priors * (1 - TILT * (random_keys(len(priors), 4) & 0xFFFF) / 0xFFFF)


def _chance_of_wrong_majority(priors: np.ndarray) -> float:
    """The chance that most of some independent measurements are wrong. A tie counts as half."""
    distribution = np.ones(1)  # Of the number that are wrong.
    for prior in priors:
        distribution = np.convolve(distribution, [1 - prior, prior])
    wrong_minus_right = 2 * np.arange(len(distribution)) - len(priors)
    return distribution @ (np.sign(wrong_minus_right) + 1) / 2


class CycleModel:
    """The matrices and priors of one cycle, and the trellis decoders that are made of them.

    A data error matters only by its *residual*: the logical operators, and then the generators, that it flips.

    Attributes:
        syndromes: G, as the generators that each single-qubit error flips.
        residuals: The residual of each single-qubit error.
        a: A.
        data_priors: The prior of each single-qubit error.
        check_priors: The prior that each measurement is wrong, with the generators' first.
    """

    def __init__(self, description: Description) -> None:
        self.description = description
        self.num_generators = len(description.generators)
        self.num_logicals = len(description.logicals)
        self.num_checks = description.num_checks
        self.syndromes = _anticommutation(description.generators, description.qubits)
        self.residuals = _anticommutation(description.logicals + description.generators, description.qubits)
        entries = [(row, generator) for row, product in enumerate(description.products) for generator in product]
        self.a = matrix_from_pairs(entries, (len(description.products), self.num_generators))
        self.data_priors = _data_priors(description)
        self.check_priors = clipped(np.array(description.check_priors))

    @property
    def syndrome_checks(self) -> scipy.sparse.csc_array:
        """(A | I): the redundant checks' disagreements that each wrong measurement causes."""
        return scipy.sparse.hstack([self.a, _identity(self.a.shape[0])], format="csc")

    @property
    def joint_checks(self) -> scipy.sparse.csc_array:
        """G'_DS: the detectors that each data error flips, and then each wrong measurement."""
        of_data = self.syndromes.copy()
        of_data.resize(self.num_checks, of_data.shape[1])  # A data error causes no disagreement.
        own_results = _identity(self.num_checks)[: self.num_generators]
        of_measurements = scipy.sparse.vstack([own_results, self.syndrome_checks])
        return scipy.sparse.hstack([of_data, of_measurements], format="csc")

    def _viterbi(self, checks: scipy.sparse.csc_array, flip_priors: np.ndarray, errors: bool) -> TrellisDecoder:
        """Decodes columns that are the data errors and then some wrong measurements, to the residual or the error."""
        no_residuals = scipy.sparse.csc_array((self.residuals.shape[0], len(flip_priors)), dtype=np.uint8)
        return TrellisDecoder.from_check_matrix(
            checks,
            priors=np.concatenate([self.data_priors, clipped(flip_priors)]),
            observables=None if errors else scipy.sparse.hstack([self.residuals, no_residuals]),
            method="viterbi",
        )

    def perfect_decoder(self) -> TrellisDecoder:
        """On G: from a syndrome that is taken as true to the residual."""
        return self._viterbi(self.syndromes, np.empty(0), errors=False)

    def single_decoder(self, flip_priors: np.ndarray, *, errors: bool = False) -> TrellisDecoder:
        """On (G | I): from a noisy syndrome to the residual, or to the error itself."""
        checks = scipy.sparse.hstack([self.syndromes, _identity(self.num_generators)])
        return self._viterbi(checks, flip_priors, errors)

    def joint_decoder(self) -> TrellisDecoder:
        """On G'_DS: from all of a cycle's detectors to the residual."""
        return self._viterbi(self.joint_checks, self.check_priors, errors=False)

    def voted_priors(self) -> np.ndarray:
        """For each generator, the chance that most of the measurements that involve it are wrong.

        That is the chance that its cleaned result is wrong: exactly so for repetition, and roughly for other codes.
        """
        priors = np.empty(self.num_generators)
        for generator in range(self.num_generators):
            redundant = self.a.indices[self.a.indptr[generator] : self.a.indptr[generator + 1]]
            measurements = [generator, *(self.num_generators + redundant)]
            priors[generator] = _chance_of_wrong_majority(self.check_priors[measurements])
        return priors
