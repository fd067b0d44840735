"""Plants known light sets in ordinary shots, and weighs each shot back. That needs no raised noise, and no chain.

A shot is *covered* if planting makes it likely enough. The rate of covered failures is measured soundly, and so is a
lower bound, which is nearly the whole rate where a few sets cause most failures.
"""

import numpy as np
import scipy.sparse
import scipy.special

from dstrellis.analysis.rare.faults import FailureOracle, Sets, odd, sets_of
from dstrellis.analysis.rare.light_sets import MOST_SETS
from dstrellis.core.matrices import column_of_entries

_AT_ONCE = 256  # shots, each with a number for every set
_NEARLY_ALL = 0.95
_EVEN_SHARE = 0.2  # of the shots go to all sets alike, and the others by each set's chance.


class Planter:
    def __init__(self, judge: FailureOracle, library: list[list[list[int]]], scale: float) -> None:
        """Half of a logical set is planted, and nearly all of a failure, or of what must cancel to be kept."""
        logicals, failures = library
        self._faults, self._scale, entries = judge.faults, scale, [*logicals, *failures]
        owners = np.repeat(np.arange(len(entries)), list(map(len, entries)))
        members = np.concatenate(entries)
        is_watched = judge.faults.seen_by(judge.case.postselected)[members]
        is_whole, usual = is_watched | (owners >= len(logicals)), judge.faults.chances(scale)[members]
        chances = np.bincount(owners, np.log(np.where(is_whole, usual, 2 * np.sqrt(usual * (1 - usual)))))
        best = np.argsort(-chances, kind="stable")[:MOST_SETS]
        self._shares = (1 - _EVEN_SHARE) * scipy.special.softmax(chances[best]) + _EVEN_SHARE / len(best)
        planted, shape = np.where(is_whole, _NEARLY_ALL, 0.5), (len(entries), len(judge.faults))
        absent = np.log1p(-planted) - np.log1p(-usual)
        self._planted = Sets((planted, (owners, members)), shape=shape)[best]
        self._gains = scipy.sparse.csr_array((np.log(planted / usual) - absent, (owners, members)), shape=shape)[
            best
        ].T.tocsr()
        self._bases = np.bincount(owners, absent)[best] + np.log(self._shares)

    def draw(self, count: int, random: np.random.Generator) -> Sets:
        chosen, usual = (
            self._planted[random.choice(len(self._shares), count, p=self._shares)],
            self._faults.fresh(count, self._scale, random),
        )
        occurs = random.random(chosen.nnz) < chosen.data
        planted = sets_of(column_of_entries(chosen.T)[occurs], chosen.indices[occurs], chosen.shape)
        return usual - usual * (chosen > 0) + planted

    def log_weights(self, sets: Sets) -> np.ndarray:
        """Of each set's true chance over its chance here."""
        parts = (odd(sets[first : first + _AT_ONCE]) for first in range(0, sets.shape[0], _AT_ONCE))
        sums = (scipy.special.logsumexp((part @ self._gains).toarray() + self._bases, axis=1) for part in parts)
        return -np.concatenate([np.zeros(0), *sums])


def coverage(log_weights: np.ndarray) -> float:
    """The most log-weight to cover, such that no one of these failures would count for over a tenth."""
    if not len(ordered := np.sort(log_weights)):
        return -np.inf
    is_even = ordered - np.logaddexp.accumulate(ordered) < np.log(0.1)
    return float(ordered[is_even][-1] if is_even.any() else np.median(ordered)) + 0.5
