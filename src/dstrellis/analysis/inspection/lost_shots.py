"""How often the search misses by a wide margin, measured on shots whose true error is known."""

import dataclasses
import math
import time
from collections.abc import Iterator

import numpy as np
import scipy.sparse
import stim

from dstrellis.core.matrices import modulo_two, parity_matrix
from dstrellis.core.progress import Progress
from dstrellis.decoding.trellis.bits import to_words, unpack
from dstrellis.decoding.trellis.decoder import MAX_EFFORT
from dstrellis.decoding.trellis.long.engine import Search
from dstrellis.decoding.trellis.merging import Merging

LOST_BY = 10  # An answer this much heavier than the error that occurred is 22,000 times less likely.
_MOST_LOST = 1e-3  # of the shots
_MOST_LOST_FAILURES = 0.1  # of the failures
_BATCH_BITS = 1 << 27
_BATCH_BRANCHINGS = 10_000_000


@dataclasses.dataclass
class Audit:
    shots: int = 0
    lost: int = 0
    unsettled: int = 0
    failures: int = 0
    lost_failures: int = 0
    seconds: float = 0

    def __str__(self) -> str:
        return (
            f"{self.lost} of {self.shots:,} shots lost, {self.unsettled} not settled; "
            f"{self.failures} failures, {self.lost_failures} of them lost"
        )

    def advice(self, effort: float) -> str:
        # One or two lost shots can be chance, and none in a few hundred proves little.
        if (self.lost > 2 and self.lost > _MOST_LOST * self.shots) or (
            self.lost_failures > 2 and self.lost_failures > _MOST_LOST_FAILURES * self.failures
        ):
            if effort >= MAX_EFFORT:
                return "The search loses too many shots even at the greatest effort, so its rates are too high."
            return (
                f"Raise --effort, to {min(4 * effort, MAX_EFFORT):g}: the search loses enough shots to raise the rate."
            )
        if self.lost + 1 + 2 * math.sqrt(self.lost + 1) > _MOST_LOST * self.shots:
            return "Too few shots to tell whether to raise --effort. Give more --shots and --seconds."
        return "No need to raise --effort: the search loses under 1 shot in 1,000."


def _sparse_rows(packed: np.ndarray, count: int) -> scipy.sparse.csc_array:
    rows, places = np.nonzero(packed)
    entries, bits = np.nonzero(unpack(packed[rows, places][:, None], 8))
    return parity_matrix(rows[entries], 8 * places[entries] + bits, (len(packed), count))


def audits(dem: stim.DetectorErrorModel, merging: Merging, search: Search, *, shots: int, seed: int) -> Iterator[Audit]:
    """The running totals, batch by batch. `search` decodes the merged model."""
    problem = merging.problem
    total = Audit()
    sampler = dem.compile_sampler(seed=seed)
    count = len(merging.column_of)
    to_columns = parity_matrix(np.arange(count), merging.column_of, (count, problem.num_mechanisms))
    priors = np.where((problem.priors > 0) & (problem.priors < 1), problem.priors, 0.5)
    costs = np.log1p(-priors) - np.log(priors)
    size = 16
    search.predict(np.zeros((1, (problem.num_detectors + 63) // 64), np.uint64))  # Compiling is not timed.
    before = search.sliding.bench.branchings
    while total.shots < shots:
        events, flips, occurred = sampler.sample(min(size, shots - total.shots), bit_packed=True, return_errors=True)
        start = time.perf_counter()
        found = search.answers(to_words(events, problem.num_detectors), None, errors=True)
        total.seconds += time.perf_counter() - start
        errors = _sparse_rows(found.effects, problem.num_mechanisms)
        assert occurred is not None
        truth = modulo_two(scipy.sparse.csc_array(_sparse_rows(occurred, count) @ to_columns))
        lost = errors @ costs > truth @ costs + LOST_BY
        failed = ((errors @ problem.observables.T).toarray() & 1 != unpack(flips, problem.num_observables)).any(axis=1)
        total.shots += len(events)
        total.lost += int(lost.sum())
        total.unsettled += int((~found.settled).sum())
        total.failures += int(failed.sum())
        total.lost_failures += int((lost & failed).sum())
        yield total
        # By work and not by time, since stim's shots depend on the sizes of its batches.
        affordable = _BATCH_BRANCHINGS * total.shots // (search.sliding.bench.branchings - before + 1)
        size = max(1, min(4 * size, 1024, _BATCH_BITS // max(count, 1), affordable))


def audit(
    dem: stim.DetectorErrorModel, merging: Merging, search: Search, *, shots: int, seconds: float, seed: int
) -> Audit:
    total = Audit()
    with Progress("Counting lost shots") as progress:
        for total in audits(dem, merging, search, shots=shots, seed=seed):
            progress.show(f"{total.shots:,} of {shots:,} shots")
            if total.seconds >= seconds:
                break
    return total
