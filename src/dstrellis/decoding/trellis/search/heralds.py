"""Turns the heralded erasures of a window into priors for each shot.

stim writes a heralded erasure as a detector, the *herald*, with a few mechanisms that are about equally likely. The
*lone* one flips only the herald. Each of the *others* flips the herald and applies a Pauli.

If the herald fires, we take the lone mechanism as given. Each Pauli then costs nothing, or nearly nothing. If it does
not fire, a Pauli needs two of the mechanisms, and so is very unlikely. Either way the herald has been dealt with.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.special

from dstrellis.core.jit.hashing import CLASS_BITS
from dstrellis.core.matrices import as_int64, modulo_two, parity_matrix, random_keys, xor_by_column
from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.bits import pack, to_words, unpack
from dstrellis.decoding.trellis.search.quick.kernels.shots import WindowAnswers

_MOST_MECHANISMS = 16  # At one herald. An erasure of two qubits has so many.
_LEAST_ODDS = 0.2  # Of a Pauli against none, once the herald has fired.
# With fewer heralds than these, the plain search copes, and is quicker.
_LEAST_FIRED = 0.5  # In a window, on average.
_LEAST_SHARE = 0.25  # Of all faults. A check of weight 2 under depolarizing noise looks like a herald too.


class _Herald(NamedTuple):
    detector: int
    lone: int
    others: np.ndarray


def _are_paulis(keys: list[int]) -> bool:
    """Tells whether there is one effect, or several of which each is the product of two others, as X, Y and Z are."""
    return len(keys) == 1 or all(any(key ^ other in keys for other in keys) for key in keys)


def _find_heralds(checks: scipy.sparse.csc_array, columns: Columns, keys: np.ndarray) -> list[_Herald]:
    """`keys` has a linear hash of each mechanism's effect. No mechanism belongs to two of the heralds."""
    by_detector = checks.tocsr()
    costs = columns.costs
    lone_mechanisms = np.flatnonzero((np.diff(checks.indptr) == 1) & (columns.labels == 0) & (costs > 0))
    detectors = checks.indices[checks.indptr[lone_mechanisms]]
    degrees = np.diff(by_detector.indptr)[detectors]
    may_be_herald = (degrees > 1) & (degrees <= _MOST_MECHANISMS)

    heralds = []
    is_taken = np.zeros(len(costs), np.bool_)
    for detector, lone in zip(detectors[may_be_herald].tolist(), lone_mechanisms[may_be_herald].tolist(), strict=True):
        members = by_detector.indices[by_detector.indptr[detector] : by_detector.indptr[detector + 1]]
        others = members[members != lone]
        is_likely = costs[others].min() - costs[lone] < -np.log(_LEAST_ODDS)
        if is_likely and not is_taken[members].any() and _are_paulis((keys[others] ^ keys[lone]).tolist()):
            is_taken[members] = True
            heralds.append(_Herald(detector, lone, others))
    return heralds


class Heralds:
    """A window without its heralds. In it, each of a herald's other mechanisms stands for its Pauli alone.

    Attributes:
        quiet: That window's columns when no herald has fired. It has only the columns that flip some detector.
    """

    def __init__(self, columns: Columns, count: int, heralds: list[_Herald], keys: np.ndarray) -> None:
        self._count = count
        self._heralds = heralds
        self._keys = keys
        self._labels = columns.labels
        self._detectors = np.array([herald.detector for herald in heralds])
        self._lone = np.array([herald.lone for herald in heralds])
        # These three have an entry for each Pauli.
        sizes = np.array([len(herald.others) for herald in heralds])
        self._paulis = np.concatenate([herald.others for herald in heralds])
        self._herald_of = np.repeat(np.arange(len(heralds)), sizes)
        self._num_pairs = (sizes[self._herald_of] + 1) / 2  # Of the herald's mechanisms, that add up to that Pauli.

        checks = columns.checks(count)
        herald_entries = parity_matrix(self._detectors[self._herald_of], self._paulis, checks.shape)
        checks = modulo_two(checks + herald_entries)
        self._is_seen = np.diff(checks.indptr) > 0
        self._is_seen[self._lone] = False
        self._checks = checks[:, self._is_seen]
        self.quiet = self._columns(self._costs_given(np.zeros(len(heralds), np.bool_), columns.costs))

    @classmethod
    def find(cls, columns: Columns, count: int) -> "Heralds | None":
        """Returns None if the window has too few heralds to matter."""
        checks = columns.checks(count)
        keys = xor_by_column(checks, random_keys(count, 9)) ^ columns.labels
        heralds = _find_heralds(checks, columns, keys)
        chances = scipy.special.expit(-columns.costs) * (columns.costs > 0)
        mean_fired = sum(chances[herald.lone] + chances[herald.others].sum() for herald in heralds)
        if mean_fired < max(_LEAST_FIRED, _LEAST_SHARE * chances.sum()):
            return None
        return cls(columns, count, heralds, keys)

    def _costs_given(self, fired: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """The costs once we know which heralds fired. That of a Pauli which is likelier than none is negative."""
        lone_costs = costs[self._lone[self._herald_of]]
        if_fired = costs[self._paulis] - lone_costs
        if_quiet = costs[self._paulis] + lone_costs - np.log(self._num_pairs)
        costs = costs.copy()
        costs[self._paulis] = np.where(fired[self._herald_of], if_fired, if_quiet)
        return costs

    def _columns(self, costs: np.ndarray) -> Columns:
        return Columns(*as_int64(self._checks), self._labels[self._is_seen], np.abs(costs[self._is_seen]))

    def solve(
        self, costs: np.ndarray, events: np.ndarray, solve: Callable[[Columns, np.ndarray], WindowAnswers]
    ) -> WindowAnswers:
        """Decodes one shot. The likely Paulis are taken as given, and `solve` looks for departures from that."""
        unexplained = unpack(events.view(np.uint8)[0], self._count)
        fired = unexplained[self._detectors]
        unexplained[self._detectors] = False
        costs = self._costs_given(fired, costs)
        error = costs < 0
        unexplained ^= (self._checks @ error[self._is_seen].view(np.uint8) & 1).view(np.bool_)

        found = solve(self._columns(costs), to_words(pack(unexplained)[None], self._count))
        error[self._is_seen] ^= unpack(found.errors.view(np.uint8)[0], self._checks.shape[1])
        self._restore_heralds(error, fired)

        changes_class = (self._labels != 0) & (self._labels & ~CLASS_BITS == 0)
        unseen_gap = np.abs(costs[~self._is_seen & changes_class]).min(initial=np.inf)
        words = to_words(pack(error)[None], 64 * (len(error) // 64 + 1))
        return WindowAnswers(words, np.minimum(found.gaps, np.float32(unseen_gap)), found.settled)

    def _restore_heralds(self, error: np.ndarray, fired: np.ndarray) -> None:
        """Turns an error of Paulis, in place, into one of the window's own mechanisms."""
        num_paulis = np.bincount(self._herald_of, error[self._paulis]).astype(np.int64)
        error[self._lone] = fired ^ (num_paulis & 1)
        # Where a herald's mechanisms add up to a single one, as X and Z do to Y, that one is likelier.
        for index in np.flatnonzero(num_paulis > 1).tolist():
            members = np.append(self._heralds[index].others, self._heralds[index].lone)
            total = np.bitwise_xor.reduce(self._keys[members[error[members]]])
            singles = members[self._keys[members] == total]
            if len(singles):
                error[members] = members == singles[0]
