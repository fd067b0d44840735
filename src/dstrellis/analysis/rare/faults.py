"""A model's faults as a Poisson process, and the decoder's verdict on sets of them.

A mechanism of probability p occurs an odd number of times if it comes at the *strength* -ln(1 - 2p) / 2. Scaling the
noise multiplies every strength. Faults can then be dropped, added and moved each on its own, with no weights.
"""

import time
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse
import sinter
import stim

from dstrellis.analysis.rare.kernels.effects import flip
from dstrellis.core.matrices import as_int64, column_of_entries
from dstrellis.core.problem import problem_from_dem
from dstrellis.decoding.plugin.adapters import compile_decoder
from dstrellis.decoding.plugin.compiled import CompiledTrellis
from dstrellis.decoding.trellis.bits import pack
from dstrellis.decoding.trellis.merging import Merging

Sets: TypeAlias = scipy.sparse.csr_array  # with a row for each set, which counts each mechanism's faults
_FREE = 0.4999  # A mechanism this close to 1/2 is gauge freedom. It is no fault, and is never scaled.
_REDRAWN, _TWO_STEPS = 0.4, 0.3  # of the faults that a move touches


def sets_of(owners: np.ndarray, members: np.ndarray, shape: tuple[int, int]) -> Sets:
    return Sets((np.ones(len(owners), np.int32), (owners, members)), shape=shape)


def odd(sets: Sets) -> Sets:
    """The mechanisms that take effect."""
    sets = Sets((sets.data & 1, sets.indices.copy(), sets.indptr.copy()), shape=sets.shape)
    sets.eliminate_zeros()
    return sets


def flipped(sets: Sets, matrix: scipy.sparse.csc_array) -> np.ndarray:
    """Packed. The sets count each mechanism once at most."""
    out = np.zeros((sets.shape[0], (matrix.shape[0] + 7) // 8), np.uint8)
    flip(sets.indptr.astype(np.int64), sets.indices.astype(np.int64), *as_int64(matrix), out)
    return out


class PoissonFaults:
    """Equal mechanisms are one. A fault of a likely one is its absence."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        merging = Merging(problem_from_dem(dem))
        whole, rare = merging.problem, np.minimum(merging.problem.priors, 1 - merging.problem.priors)
        has_effect = np.diff(whole.checks.indptr) + np.diff(whole.observables.indptr) > 0
        kept = np.flatnonzero(has_effect & (rare > 0) & (rare < _FREE))
        self.problem, self.free = whole.select(kept), whole.select(np.flatnonzero(has_effect & (rare >= _FREE)))
        self.likely = whole.select(np.flatnonzero(whole.priors > 0.5))
        self.strengths = -np.log1p(-2 * rare[kept]) / 2
        by_chance = np.lexsort((-merging.priors, merging.column_of))
        # Each one's likeliest `error` of the flattened model.
        self.names = by_chance[np.diff(merging.column_of[by_chance], prepend=-1) > 0][kept]
        self._running = np.cumsum(np.append(0, self.strengths))
        self._sizes = np.diff(self.problem.checks.indptr)
        self._options = scipy.sparse.csr_array(self.problem.checks * (self.strengths / np.maximum(self._sizes, 1)))
        self._running_options = np.cumsum(np.append(0, self._options.data))

    def __len__(self) -> int:
        return len(self.strengths)

    @property
    def mean(self) -> float:
        """Faults in a shot, at the given noise."""
        return float(self._running[-1])

    def chances(self, scale: float) -> np.ndarray:
        return -np.expm1(-2 * scale * self.strengths) / 2

    def seen_by(self, detectors: np.ndarray) -> np.ndarray:
        """From a bool for each detector to one for each mechanism."""
        return self.problem.checks.T @ detectors.astype(np.int64) > 0

    def fresh(self, count: int, scale: float, random: np.random.Generator) -> Sets:
        members = np.searchsorted(
            self._running, random.random(random.poisson(count * scale * self.mean)) * self.mean, "right"
        )
        return sets_of(random.integers(count, size=len(members)), members.clip(1, len(self)) - 1, (count, len(self)))

    def rescaled(self, sets: Sets, old: float, new: float, random: np.random.Generator) -> Sets:
        """Drops faults, or adds some."""
        if new > old:
            return sets + self.fresh(sets.shape[0], new - old, random)
        kept = Sets((random.binomial(sets.data, new / old), sets.indices.copy(), sets.indptr.copy()), shape=sets.shape)
        kept.eliminate_zeros()
        return kept

    def neighbours(self, members: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """For each, a mechanism that shares a detector with it. The step is reversible under the strengths."""
        checks, members, seen = self.problem.checks, members.copy(), self._sizes[members] > 0
        detectors = checks.indices[checks.indptr[members[seen]] + random.integers(self._sizes[members[seen]])]
        first, end = self._options.indptr[detectors], self._options.indptr[detectors + 1]
        places = np.searchsorted(self._running_options, random.uniform(*self._running_options[[first, end]]), "right")
        members[seen] = self._options.indices[np.clip(places - 1, first, end - 1)]
        return members

    def shaken(self, sets: Sets, scale: float, share: float, random: np.random.Generator) -> Sets:
        """A reversible move. Of that share of the faults, most step to a neighbour, and the others are drawn afresh."""
        kept = self.rescaled(sets, 1, 1 - share, random)
        moved = self.rescaled(sets - kept, 1, 1 - _REDRAWN, random)
        owners, members = (np.repeat(each, moved.data) for each in (column_of_entries(moved.T), moved.indices))
        members, again = self.neighbours(members, random), random.random(len(members)) < _TWO_STEPS
        members[again] = self.neighbours(members[again], random)
        return kept + sets_of(owners, members, sets.shape) + self.fresh(sets.shape[0], scale * share * _REDRAWN, random)


class Case(NamedTuple):
    dem: stim.DetectorErrorModel
    decoder: sinter.Decoder
    postselected: np.ndarray  # a bool for each detector


class FailureOracle:
    def __init__(self, case: Case) -> None:
        self.case, self.faults, self._mask = case, PoissonFaults(case.dem), pack(case.postselected)
        self._decoder = None if case.postselected.all() else compile_decoder(case.decoder, case.dem)
        if isinstance(self._decoder, CompiledTrellis):  # Its stages would otherwise be built in the time of some piece.
            self._decoder.decoder._warm_up()
        self.decodes, self.lightest = 0, list[int]()
        self._random = np.random.default_rng(0)

    def effects(self, sets: Sets) -> tuple[np.ndarray, np.ndarray]:
        """The events and the flips, packed."""
        faults, count, sets = self.faults, sets.shape[0], odd(sets)
        events, flips = flipped(sets, faults.problem.checks), flipped(sets, faults.problem.observables)
        for others, occurred in (
            (faults.likely, np.ones),
            (faults.free, lambda shape: self._random.random(shape) < 0.5),
        ):
            if others.num_mechanisms:
                more = Sets(np.asarray(occurred((count, others.num_mechanisms)), np.int32))
                events, flips = events ^ flipped(more, others.checks), flips ^ flipped(more, others.observables)
        return events, flips

    def outcomes(self, sets: Sets) -> tuple[np.ndarray, np.ndarray]:
        """Which shots are kept, and which are kept and fail."""
        events, flips = self.effects(sets)
        kept = ~(events & self._mask).any(axis=1)
        if self._decoder and kept.any():
            predictions = self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events[kept])
            flips[kept] ^= predictions[:, : flips.shape[1]]
            self.decodes += len(predictions)
            kept[kept] = ~predictions[:, flips.shape[1] :].any(axis=1)  # as sinter discards
        if (failed := kept & flips.any(axis=1)).any():
            failures = odd(sets[failed])
            if (sizes := np.diff(failures.indptr)).min() < (len(self.lightest) or np.inf):
                self.lightest = failures[[sizes.argmin()]].indices.tolist()
        return kept, failed

    def fails(self, sets: Sets) -> np.ndarray:
        return self.outcomes(sets)[1]

    def lighten(self, seconds: float) -> list[int]:
        """Drops faults from the lightest failure while it still fails: many at first, and at last one by one."""
        end, share = time.monotonic() + seconds, 0.5
        while (size := len(self.lightest)) > 1 and time.monotonic() < end:
            is_last = share * size < 1.5
            stays = ~np.eye(size, dtype=np.bool_) if is_last else self._random.random((8, size)) > share
            owners, places = np.nonzero(stays)
            self.fails(sets_of(owners, np.array(self.lightest)[places], (len(stays), len(self.faults))))
            if len(self.lightest) == size:
                if is_last:
                    break
                share /= 1.5
        return self.lightest
