"""Measures how often the pruned search misses a likelier error than the one that it returns.

No exact decoder can run where the search is needed. But any other error with the same detection events is a witness: if
it is lighter than the search's, then the search missed it. There are two sources of such errors.

- In a simulated shot, the error that really occurred is known. It is seldom the lightest, so it reveals only large
  misses, but it does so at any size and at no cost. Such a shot is *lost*.
- Another project's decoder, a *peer*, reveals small misses too, but is slow and does not take every model.
"""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from dstrellis.core.matrices import modulo_two, parity_matrix
from dstrellis.core.problem import Columns, Problem
from dstrellis.core.progress import Progress
from dstrellis.decoding.plugin.peers import BEST_OSD
from dstrellis.decoding.trellis.bits import to_words, unpack
from dstrellis.decoding.trellis.decoder import MAX_EFFORT
from dstrellis.decoding.trellis.long.engine import PrunedSearch
from dstrellis.decoding.trellis.long.sliding import columns_of
from dstrellis.decoding.trellis.merging import Merging
from dstrellis.decoding.trellis.proposers.graph import MatchingGraph
from dstrellis.decoding.trellis.proposers.matching import Matcher
from dstrellis.decoding.trellis.samples import sample_events

LOST_BY = 10  # An answer this much heavier than the error that occurred is 22,000 times less likely.
_ROUNDING = 0.01  # A peer's error must be lighter by more than this.

# More effort is advised past either of these shares.
_MOST_LOST = 1e-3  # Of the shots.
_MOST_LOST_FAILURES = 0.1  # Of the failures.
_BY_CHANCE = 2  # So few lost shots prove nothing.

# Batches start small and grow, up to limits on their shots, their memory and their work.
_FIRST_BATCH = 16
_MOST_BATCH = 1024
_BATCH_BITS = 1 << 27
_BATCH_BRANCHINGS = 10_000_000

_MOST_FOR_OSD = 50_000_000  # Detectors times mechanisms. Past that, one shot takes it seconds.
_SAMPLE_DRAWS = 1 << 28  # Shots times mechanisms, in the sample for the peers.

Peer = Callable[[np.ndarray], np.ndarray]  # From one shot's words to a bool for each mechanism.


@dataclasses.dataclass
class LostShots:
    """The search against the errors that occurred."""

    shots: int = 0
    lost: int = 0
    unsettled: int = 0
    failures: int = 0
    lost_failures: int = 0
    seconds: float = 0

    def __str__(self) -> str:
        return (
            f"{self.lost} of {self.shots:,} shots lost (the search missed a far likelier error), "
            f"{self.unsettled} not settled; {self.failures} failures, {self.lost_failures} of them lost"
        )

    def advice(self, effort: float) -> str:
        """Says whether more effort would lower the failure rate."""
        many_shots = self.lost > max(_BY_CHANCE, _MOST_LOST * self.shots)
        many_failures = self.lost_failures > max(_BY_CHANCE, _MOST_LOST_FAILURES * self.failures)
        if many_shots or many_failures:
            if effort >= MAX_EFFORT:
                return "The search loses too many shots even at the greatest effort, so its rates are too high."
            higher = min(4 * effort, MAX_EFFORT)
            return f"Raise --effort, to {higher:g}: the search loses enough shots to raise the rate."
        plausibly_lost = self.lost + 1 + 2 * math.sqrt(self.lost + 1)
        if plausibly_lost > _MOST_LOST * self.shots:
            needed = math.ceil(plausibly_lost / _MOST_LOST)
            return f"Too few shots to judge --effort. Give at least {needed} --shots, and the --seconds for them."
        return "No need to raise --effort: the search loses under 1 shot in 1,000."


@dataclasses.dataclass
class LighterAnswers:
    """The search against one peer."""

    shots: int = 0
    lighter: int = 0
    other_class: int = 0  # Of the lighter ones.
    settled: int = 0  # Of the lighter ones.

    def __str__(self) -> str:
        text = f"{self.lighter:,} of {self.shots:,} shots"
        if self.lighter:
            text += f" (of those, {self.other_class} change the prediction, and {self.settled} were called settled)"
        return text


class SearchChecks(NamedTuple):
    lost: LostShots
    lighter: dict[str, LighterAnswers]  # By peer.

    def lighter_in_words(self) -> str:
        sentences = [f"{name} finds a likelier error on {count}" for name, count in self.lighter.items()]
        return "; ".join(sentences) or "no other decoder takes this model"


def _sparse_rows(packed: np.ndarray, count: int) -> scipy.sparse.csc_array:
    """Converts packed rows of `count` bits to a sparse matrix, without unpacking the zero bytes."""
    rows, places = np.nonzero(packed)
    entries, bits = np.nonzero(unpack(packed[rows, places][:, None], 8))
    return parity_matrix(rows[entries], 8 * places[entries] + bits, (len(packed), count))


def count_lost_shots(
    dem: stim.DetectorErrorModel, merging: Merging, search: PrunedSearch, *, shots: int, seconds: float, seed: int
) -> LostShots:
    """Decodes simulated shots, until there are `shots` or decoding has taken `seconds`.

    `merging` is that of `dem`, and `search` decodes its merged problem.
    """
    problem = merging.problem
    count = len(merging.column_of)
    to_columns = parity_matrix(np.arange(count), merging.column_of, (count, problem.num_mechanisms))
    priors = np.where((problem.priors > 0) & (problem.priors < 1), problem.priors, 0.5)
    weights = np.log1p(-priors) - np.log(priors)
    sampler = dem.compile_sampler(seed=seed)
    total = LostShots()
    size = _FIRST_BATCH
    with Progress("Counting lost shots") as progress:
        search.predict(np.zeros((1, (problem.num_detectors + 63) // 64), np.uint64))  # Compiling is not timed.
        work_before = search.branchings
        while total.shots < shots:
            size = min(size, shots - total.shots)
            events, flips, occurred = sampler.sample(size, bit_packed=True, return_errors=True)
            assert occurred is not None
            start = time.perf_counter()
            found = search.answers_as_errors(to_words(events, problem.num_detectors))
            total.seconds += time.perf_counter() - start

            errors = _sparse_rows(found.effects, problem.num_mechanisms)
            true_errors = modulo_two(scipy.sparse.csc_array(_sparse_rows(occurred, count) @ to_columns))
            lost = errors @ weights > true_errors @ weights + LOST_BY
            predictions = (errors @ problem.observables.T).toarray() & 1
            failed = (predictions != unpack(flips, problem.num_observables)).any(axis=1)
            total.shots += size
            total.lost += int(lost.sum())
            total.unsettled += int((~found.settled).sum())
            total.failures += int(failed.sum())
            total.lost_failures += int((lost & failed).sum())
            progress.show(f"{total.shots:,} of {shots:,} shots")
            if total.seconds >= seconds:
                break

            # By work and not by time, since stim's shots depend on the sizes of its batches.
            affordable = _BATCH_BRANCHINGS * total.shots // (search.branchings - work_before + 1)
            size = max(1, min(4 * size, _MOST_BATCH, _BATCH_BITS // max(count, 1), affordable))
    return total


def _peers(problem: Problem, columns: Columns) -> Iterator[tuple[str, Peer]]:
    """Yields each peer that takes this model, with its name."""
    num_detectors, num_mechanisms = problem.checks.shape
    if graph := MatchingGraph.find(columns, num_detectors):
        matcher = Matcher(graph)

        def by_matching(words: np.ndarray) -> np.ndarray:
            errors = np.zeros((1, num_mechanisms // 64 + 1), np.uint64)
            matcher.propose(words[None], errors, np.inf)
            return unpack(errors[0].view(np.uint8), num_mechanisms)

        yield "PyMatching", by_matching
    if num_detectors * num_mechanisms <= _MOST_FOR_OSD:
        import ldpc.mod2

        checks = scipy.sparse.csr_matrix(problem.checks)
        decoder = BEST_OSD.decoder(checks, problem.priors, ldpc.mod2.rank(checks))

        def by_osd(words: np.ndarray) -> np.ndarray:
            syndrome = unpack(words.view(np.uint8), num_detectors).view(np.uint8)
            return decoder.decode(syndrome).view(np.bool_)

        yield "BP-OSD", by_osd


def count_lighter_answers(
    problem: Problem, search: PrunedSearch, *, shots: int, seconds: float
) -> dict[str, LighterAnswers]:
    """Compares the search with each peer on a fixed sample from the model. Each peer stops after `seconds`."""
    kept = np.flatnonzero((problem.priors > 0) & (np.diff(problem.checks.indptr) > 0))
    if not len(kept) or problem.priors.max() > 0.5:
        return {}
    problem = problem.select(kept)
    columns = columns_of(problem)
    events = sample_events(problem.checks, problem.priors, max(1, min(shots, _SAMPLE_DRAWS // len(kept))))
    totals = {}
    with Progress("Looking for lighter answers") as progress:
        for name, peer in _peers(problem, columns):
            total = LighterAnswers()
            totals[name] = total
            deadline = time.perf_counter() + seconds
            for words in events:
                found = search.answers_as_errors(words[None])
                ours = unpack(found.effects[0], search.problem.num_mechanisms)[kept]
                theirs = peer(words)  # It is empty if the peer found none.
                total.shots += 1
                if theirs.any() and columns.costs[theirs].sum() < columns.costs[ours].sum() - _ROUNDING:
                    total.lighter += 1
                    total.other_class += bool(np.bitwise_xor.reduce(columns.labels[ours ^ theirs]))
                    total.settled += bool(found.settled[0])
                progress.show(f"{name}, {total.shots:,} of {len(events):,} shots")
                if time.perf_counter() > deadline:
                    break
    return totals


def check_search(
    dem: stim.DetectorErrorModel, merging: Merging, search: PrunedSearch, *, shots: int, seconds: float, seed: int
) -> SearchChecks:
    """Runs both checks. The lost shots get `seconds`, and each of the two peers gets a quarter as much."""
    lost = count_lost_shots(dem, merging, search, shots=shots, seconds=seconds, seed=seed)
    lighter = count_lighter_answers(merging.problem, search, shots=shots, seconds=seconds / 4)
    return SearchChecks(lost, lighter)
