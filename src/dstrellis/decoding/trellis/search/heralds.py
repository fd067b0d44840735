"""Heralded erasure in a window, turned into priors by shot.

A *herald* is a detector with a lone mechanism that flips nothing else, and a few more about as
likely, which are that one times a Pauli. If it fires, the lone one is taken as given, and each Pauli
is free or nearly so. If it does not, a Pauli needs two of them.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.special

from dstrellis.core.jit.hashing import CLASS_BITS
from dstrellis.core.matrices import as_int64, modulo_two, parity_matrix, random_keys, xor_by_column
from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.bits import pack, to_words, unpack
from dstrellis.decoding.trellis.search.quick.kernels.shots import WindowAnswers

_MOST_MECHANISMS = 16  # a two-qubit erasure
_LEAST_ODDS = 0.2  # of a Pauli against none, once the herald has fired
_LEAST_FIRED = 0.5  # heralds in a window, under which the plain search copes, and is quicker
_LEAST_SHARE = 0.25  # of all faults, likewise. A check of weight 2 under depolarizing noise looks like a herald too.


def _are_paulis(keys: list[int]) -> bool:
    """One, or several of which each is the product of two others, as X, Y and Z are."""
    return len(keys) == 1 or all(any(key ^ other in keys for other in keys) for key in keys)


def _groups(checks: scipy.sparse.csc_array, columns: Columns, keys: np.ndarray) -> list[tuple[int, int, np.ndarray]]:
    """Each herald, its lone mechanism, and the others."""
    rows, costs = checks.tocsr(), columns.costs
    degrees = np.diff(rows.indptr)
    lone = np.flatnonzero((np.diff(checks.indptr) == 1) & (columns.labels == 0) & (costs > 0))
    detectors = checks.indices[checks.indptr[lone]]
    few = (degrees[detectors] > 1) & (degrees[detectors] <= _MOST_MECHANISMS)
    groups, taken = [], np.zeros(len(costs), np.bool_)
    for detector, base in zip(detectors[few].tolist(), lone[few].tolist(), strict=True):
        members = rows.indices[rows.indptr[detector] : rows.indptr[detector + 1]]
        others = members[members != base]
        likely = costs[others].min() - costs[base] < -np.log(_LEAST_ODDS)
        if likely and not taken[members].any() and _are_paulis((keys[others] ^ keys[base]).tolist()):
            taken[members] = True
            groups.append((detector, base, others))
    return groups


class Heralds:
    """In `quiet`, each herald's others stand for themselves times its lone one, at their cost when it has not fired.

    It has only the columns that then flip a detector.
    """

    def __init__(
        self, columns: Columns, count: int, groups: list[tuple[int, int, np.ndarray]], keys: np.ndarray
    ) -> None:
        sizes = np.array([len(others) for _, _, others in groups])
        self._count, self._detectors, self._bases = count, *(np.array([group[at] for group in groups]) for at in (0, 1))
        self._others = np.concatenate([others for _, _, others in groups])
        self._herald_of = np.repeat(np.arange(len(groups)), sizes)
        self._pairs = (sizes[self._herald_of] + 1) / 2  # of a herald's mechanisms, that make the same Pauli
        self._groups, self._keys = [np.append(others, base) for _, base, others in groups], keys
        checks = columns.checks(count)
        lone = parity_matrix(self._detectors[self._herald_of], self._others, checks.shape)
        self._checks, self._labels = modulo_two(checks + lone), columns.labels
        self._is_seen = np.diff(self._checks.indptr) > 0
        self._is_seen[self._bases] = False
        self._checks = self._checks[:, self._is_seen]
        self.quiet = self._columns(self._costs(np.zeros(len(groups), np.bool_), columns.costs))

    @classmethod
    def find(cls, columns: Columns, count: int) -> "Heralds | None":
        checks, chances = columns.checks(count), scipy.special.expit(-columns.costs) * (columns.costs > 0)
        keys = xor_by_column(checks, random_keys(count, 9)) ^ columns.labels
        groups = _groups(checks, columns, keys)
        fired = sum(chances[base] + chances[others].sum() for _, base, others in groups)
        return cls(columns, count, groups, keys) if fired >= max(_LEAST_FIRED, _LEAST_SHARE * chances.sum()) else None

    def _costs(self, fired: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """A Pauli that is likelier than none has a negative one."""
        base, other, costs = costs[self._bases[self._herald_of]], costs[self._others], costs.copy()
        costs[self._others] = np.where(fired[self._herald_of], other - base, other + base - np.log(self._pairs))
        return costs

    def _columns(self, costs: np.ndarray) -> Columns:
        return Columns(*as_int64(self._checks), self._labels[self._is_seen], np.abs(costs[self._is_seen]))

    def solve(
        self, costs: np.ndarray, events: np.ndarray, solve: Callable[[Columns, np.ndarray], WindowAnswers]
    ) -> WindowAnswers:
        """One shot. Likely Paulis are taken as given, and `solve` looks for departures from that."""
        bits = unpack(events.view(np.uint8)[0], self._count)
        costs, fired = self._costs(bits[self._detectors], costs), bits[self._detectors]
        error, bits[self._detectors] = costs < 0, False
        bits ^= (self._checks @ error[self._is_seen].view(np.uint8) & 1).view(np.bool_)
        found = solve(self._columns(costs), to_words(pack(bits)[None], self._count))
        error[self._is_seen] ^= unpack(found.errors.view(np.uint8)[0], self._checks.shape[1])
        error[self._bases] = fired ^ np.bincount(self._herald_of, error[self._others]).astype(np.int64) & 1
        self._simplify(error)
        unseen = np.abs(costs[~self._is_seen & (self._labels != 0) & (self._labels & ~CLASS_BITS == 0)])
        gaps = np.minimum(found.gaps, np.float32(unseen.min(initial=np.inf)))
        return WindowAnswers(to_words(pack(error)[None], 64 * (len(error) // 64 + 1)), gaps, found.settled)

    def _simplify(self, error: np.ndarray) -> None:
        """Where a herald's mechanisms add up to a single one, as X and Z do to Y, takes that."""
        for herald in np.flatnonzero(np.bincount(self._herald_of, error[self._others]) > 1).tolist():
            members = self._groups[herald]
            single = np.flatnonzero(self._keys[members] == np.bitwise_xor.reduce(self._keys[members[error[members]]]))
            if len(single):
                error[members] = members == members[single[0]]
