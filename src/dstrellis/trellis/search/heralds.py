"""Heralded erasure in an error model, turned into priors by shot.

A *herald* is a detector with a lone mechanism that flips nothing else, and a few more about as
likely, which are that one times a Pauli. If it fires, the lone one is taken as given, and each Pauli
is free or nearly so. If it does not, a Pauli needs two of them.
"""

import numpy as np
import scipy.sparse

from dstrellis.trellis.problem import Problem, class_labels, modulo_two, parity_matrix, random_keys, xor_by_column

_MOST_MECHANISMS = 16  # a two-qubit erasure
_LEAST_ODDS = 0.2  # of a Pauli against none, once the herald has fired
_LEAST_FIRED = 0.5  # heralds in a shot, under which the plain search copes, and is quicker
_LEAST_SHARE = 0.25  # of all faults, likewise. A check of weight 2 under depolarizing noise looks like a herald too.


def _keys(problem: Problem) -> np.ndarray:
    """A linear hash of all that each mechanism flips."""
    return xor_by_column(problem.checks, random_keys(problem.num_detectors, 9)) ^ class_labels(problem.observables)


def _are_paulis(keys: list[int]) -> bool:
    """One, or several of which each is the product of two others, as X, Y and Z are."""
    return len(keys) == 1 or all(any(key ^ other in keys for other in keys) for key in keys)


def _groups(problem: Problem) -> list[tuple[int, int, np.ndarray]]:
    """Each herald, its lone mechanism, and the others."""
    checks, priors = problem.checks, problem.priors
    rows, labels = checks.tocsr(), class_labels(problem.observables)
    degrees = np.diff(rows.indptr)
    lone = np.flatnonzero((np.diff(checks.indptr) == 1) & (labels == 0) & (priors > 0) & (priors < 0.5))
    detectors = checks.indices[checks.indptr[lone]]
    few = (degrees[detectors] > 1) & (degrees[detectors] <= _MOST_MECHANISMS)
    keys = _keys(problem)
    groups, taken = [], np.zeros(problem.num_mechanisms, np.bool_)
    for detector, base in zip(detectors[few].tolist(), lone[few].tolist(), strict=True):
        members = rows.indices[rows.indptr[detector] : rows.indptr[detector + 1]]
        others = members[members != base]
        likely = priors[others].max() > _LEAST_ODDS * priors[base]
        if likely and not taken[members].any() and _are_paulis((keys[others] ^ keys[base]).tolist()):
            taken[members] = True
            groups.append((detector, base, others))
    return groups


class Heralds:
    """`problem` has the same columns, but each herald's others stand for themselves times its lone one."""

    def __init__(self, original: Problem, groups: list[tuple[int, int, np.ndarray]]) -> None:
        counts = np.array([len(others) for _, _, others in groups])
        self.detectors, self._bases = (np.array([group[part] for group in groups]) for part in range(2))
        self._others = np.concatenate([others for _, _, others in groups])
        self._herald_of = np.repeat(np.arange(len(groups)), counts)
        self._pairs = (counts[self._herald_of] + 1) / 2  # of a herald's mechanisms, that make the same Pauli
        self._groups, self._keys = [np.append(others, base) for _, base, others in groups], _keys(original)
        size = original.num_mechanisms
        identity = np.arange(size)
        # Turns an error of `problem` into one of the original.
        self.change = parity_matrix(
            np.concatenate([identity, self._bases[self._herald_of]]),
            np.concatenate([identity, self._others]),
            (size, size),
        )
        quiet = self.priors(np.zeros((1, len(groups)), np.bool_), original.priors[None])[0]
        checks = modulo_two(scipy.sparse.csc_array(original.checks @ self.change))
        self.problem = Problem(checks, original.observables, quiet)

    @classmethod
    def find(cls, problem: Problem) -> "Heralds | None":
        groups, rare = _groups(problem), problem.priors[problem.priors < 0.5]
        fired = sum(problem.priors[base] + problem.priors[others].sum() for _, base, others in groups)
        return cls(problem, groups) if fired >= max(_LEAST_FIRED, _LEAST_SHARE * rare.sum()) else None

    def priors(self, fired: np.ndarray, priors: np.ndarray) -> np.ndarray:
        """`fired` has shape (shots, heralds). The original priors have a row for each shot, or one for all."""
        rare = np.clip(priors, 1e-30, 1 - 1e-15)
        base, other = (rare[:, at] / (1 - rare[:, at]) for at in (self._bases[self._herald_of], self._others))
        odds = np.where(fired[:, self._herald_of], other / base, other * base * self._pairs)
        result = np.broadcast_to(priors, (len(fired), priors.shape[1])).copy()
        result[:, self._others], result[:, self._bases] = odds / (1 + odds), fired
        return result

    def simplified(self, errors: np.ndarray) -> np.ndarray:
        """Where a herald's mechanisms add up to a single one, as X and Z do to Y, takes that. It works in place."""
        for members in self._groups:
            shots = np.flatnonzero(errors[:, members].sum(axis=1) > 1)
            keys = np.bitwise_xor.reduce(errors[shots][:, members] * self._keys[members], axis=1)
            single = keys[:, None] == self._keys[members]
            single &= np.cumsum(single, axis=1) == 1
            found = single.any(axis=1)
            errors[np.ix_(shots[found], members)] = single[found]
        return errors
