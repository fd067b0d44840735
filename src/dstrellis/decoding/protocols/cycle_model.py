"""One cycle as the paper's decoders see it: independent errors on qubits and on measurements."""

import numpy as np
import scipy.sparse

from dstrellis.circuits.description import Description
from dstrellis.core.matrices import matrix_from_pairs, random_keys
from dstrellis.decoding.trellis.decoder import TrellisDecoder

# A prior of exactly 0 or 1 would make a mismatched model, such as strategy G's, call a shot impossible.
LEAST_PRIOR = 1e-15
TILT = 1e-3


def clipped(priors: np.ndarray) -> np.ndarray:
    return np.clip(priors, LEAST_PRIOR, 1 - LEAST_PRIOR)


def _anticommutation(operators: tuple[str, ...], qubits: int) -> scipy.sparse.csc_array:
    """A row an operator; columns for X, Y and Z on each qubit in turn."""
    entries = [
        (row, 3 * int(term[1:]) + axis)
        for row, text in enumerate(operators)
        for term in text.split("*")
        for axis in range(3)
        if "XYZ"[axis] != term[0]
    ]
    return matrix_from_pairs(entries, (len(operators), 3 * qubits))


def _identity(size: int) -> scipy.sparse.csc_array:
    return scipy.sparse.eye_array(size, dtype=np.uint8, format="csc")


class CycleModel:
    """A data error is known by its *residual*: the logical operators, then the generators, that it flips."""

    def __init__(self, description: Description) -> None:
        self.description = description
        self.num_generators = len(description.generators)
        self.num_logicals = len(description.logicals)
        self.num_checks = description.num_checks
        self.syndromes = _anticommutation(description.generators, description.qubits)
        self.residuals = _anticommutation(description.logicals + description.generators, description.qubits)
        entries = [(row, generator) for row, product in enumerate(description.products) for generator in product]
        self.a = matrix_from_pairs(entries, (len(description.products), self.num_generators))
        # X, Y and Z exclude each other. As independent columns they keep their odds against no error.
        channel = np.array(description.data_prior)
        priors = clipped(np.tile(channel / (1 - channel.sum() + channel), description.qubits))
        # Equally likely errors abound. If the noisy and the perfect decoder settled them differently, a
        # life would get two chances to fail on each, so a slight fixed tilt settles them for all decoders.
        self.data_priors = priors * (1 - TILT * (random_keys(len(priors), 4) & 0xFFFF) / 0xFFFF)
        self.check_priors = clipped(np.array(description.check_priors))

    @property
    def syndrome_checks(self) -> scipy.sparse.csc_array:
        """(A | I), which checks the syndrome code that (I, Aᵀ) generates."""
        return scipy.sparse.hstack([self.a, _identity(self.a.shape[0])], format="csc")

    def _viterbi(self, checks: scipy.sparse.csc_array, flip_priors: np.ndarray, errors: bool) -> TrellisDecoder:
        silent = scipy.sparse.csc_array((self.residuals.shape[0], len(flip_priors)), dtype=np.uint8)
        return TrellisDecoder.from_check_matrix(
            checks,
            priors=np.concatenate([self.data_priors, clipped(flip_priors)]),
            observables=None if errors else scipy.sparse.hstack([self.residuals, silent]),
            method="viterbi",
        )

    def perfect_decoder(self) -> TrellisDecoder:
        """On G: from a syndrome taken as true to the residual."""
        return self._viterbi(self.syndromes, np.empty(0), errors=False)

    def single_decoder(self, flip_priors: np.ndarray, *, errors: bool = False) -> TrellisDecoder:
        """On (G | I): from a noisy syndrome to the residual, or to the error itself."""
        return self._viterbi(scipy.sparse.hstack([self.syndromes, _identity(self.num_generators)]), flip_priors, errors)

    @property
    def joint_checks(self) -> scipy.sparse.csc_array:
        """G'_DS, whose rows are a cycle's detectors."""
        flips = scipy.sparse.vstack([_identity(self.num_checks)[: self.num_generators], self.syndrome_checks])
        data = self.syndromes.copy()
        data.resize(self.num_checks, data.shape[1])
        return scipy.sparse.hstack([data, flips], format="csc")

    def joint_decoder(self) -> TrellisDecoder:
        """From a cycle's detectors to the residual."""
        return self._viterbi(self.joint_checks, self.check_priors, errors=False)

    def voted_priors(self) -> np.ndarray:
        """For each generator, the chance that most of the measurements that involve it are wrong.

        It is exact for repetition, and the leading term for any other syndrome code.
        """
        priors = np.empty(self.num_generators)
        for generator in range(self.num_generators):
            rows = self.a.indices[self.a.indptr[generator] : self.a.indptr[generator + 1]]
            wrong = np.ones(1)  # the distribution of the number of wrong measurements
            for q in self.check_priors[[generator, *(self.num_generators + rows)]]:
                wrong = np.convolve(wrong, [1 - q, q])
            priors[generator] = wrong @ (np.sign(2 * np.arange(len(wrong)) - len(wrong) + 1) + 1) / 2
        return priors
