"""Scores a schedule from a sample of its logical sets. The score is noisy, but reaches distances that no beam does.

It works in two stages. With time left out, many faults leave the same *error* on the data: a single Pauli, or a hook.
A *pattern* is a set of errors that makes a logical operator. The first stage samples light patterns. They depend only
on the hooks, so schedules with the same hooks share a sample. The second stage puts time back: for each pattern, it
sums over all the ways to choose a fault for each of its errors so that no detector fires.
"""

import math
from typing import NamedTuple

import numpy as np

from dstrellis.scheduling.gates import CycleGates, Tying
from dstrellis.scheduling.optimized.scores.fault_list import DETECTORS, LOGICALS, FaultLister, hash_table_size
from dstrellis.scheduling.optimized.scores.kernels.faults import CYCLES, FIRST_CYCLE
from dstrellis.scheduling.optimized.scores.kernels.patterns import ErrorsInBasis, FoundPatterns, find_patterns
from dstrellis.scheduling.optimized.scores.kernels.timings import (
    MOST_CHECKS,
    MOST_FAULTS,
    MOST_TIMINGS,
    WORDS,
    FaultsByError,
    TimingScratch,
    sum_timings,
)
from dstrellis.scheduling.optimized.scores.scorer import halving_factors

_SAMPLE_SIZE = 300  # patterns, and also the bases that are tried. The score is then good to about 15%.
_FOUND_FOR_EACH_SAMPLED = 8  # Of each size, so many more patterns are kept to sample from.
_HIGHEST_CHANCE_TO_FIND = 0.99  # It keeps a logarithm finite.
_MOST_SAMPLES_REMEMBERED = 2000
_NO_ERROR = -1  # It pads the rows of the shorter patterns.

# What each piece of work costs in steps, as measured.
_STEPS_A_CALL = 30_000
_PAIRS_A_STEP = 12
_STEPS_A_PATTERN = 10


class _PatternSample(NamedTuple):
    errors: np.ndarray  # a row for each pattern
    sizes: np.ndarray
    multiplicities: np.ndarray  # how many patterns each one stands for


def _as_words(bits: np.ndarray) -> np.ndarray:
    """Packs each row of bits into uint64 words."""
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view(np.uint64)


def _chance_to_find(size: int, rank: int, num_errors: int) -> float:
    """The chance that a random basis shows a given pattern, which it does if it lacks only one or two of its errors."""
    ways = 0
    for outside in range(1, min(size, 2) + 1):
        ways += math.comb(rank, size - outside) * math.comb(num_errors - rank, outside)
    return min(ways / max(math.comb(num_errors, size), 1), _HIGHEST_CHANCE_TO_FIND)


class PatternScorer:
    """Estimates the score of the logical sets of up to `largest` errors, with at most one wrong result besides."""

    def __init__(self, gates: CycleGates, faults: FaultLister, largest: int) -> None:
        self.steps = 0
        self._faults = faults
        self._largest = largest
        self._num_checks = gates.num_checks
        # A CSS code has two sectors, of X errors and of Z errors. Each is a mask of the checks and flags that see it.
        self._sectors = [np.ones(gates.num_measured, np.bool_)]
        if gates.is_x_check is not None:
            # A flag sees the errors that its own check spreads, as the checks of the other kind do.
            one_sector = np.append(gates.is_x_check, ~gates.is_x_check[gates.flagged])
            self._sectors = [one_sector, ~one_sector]
        self._sector_words = _as_words(np.repeat(self._sectors, CYCLES, axis=1))
        self._odd_multipliers = np.random.PCG64(1).random_raw((2, faults.detector_words)) | np.uint64(1)
        self._samples: dict[tuple[bytes, int], _PatternSample] = {}
        self._scratch = TimingScratch(
            place_of_check=np.full(gates.num_measured, -1),
            check_at_place=np.zeros(MOST_CHECKS, np.int64),
            rows=np.zeros((MOST_FAULTS, WORDS), np.uint64),
            places_of_member=np.zeros(largest, np.uint64),
            first_row_of_member=np.zeros(largest, np.int64),
            timings=np.zeros((2 * MOST_TIMINGS, WORDS), np.uint64),
            weights=np.zeros(2 * MOST_TIMINGS),
            closed=np.zeros(WORDS, np.uint64),
        )

    def _error_hashes(self, syndromes: np.ndarray, logicals: np.ndarray) -> np.ndarray:
        """A hash of the error that each fault leaves. It is zero for a fault that leaves none."""
        low, high = self._odd_multipliers
        mixed = (syndromes * low ^ (syndromes >> np.uint64(31)) * high).sum(axis=1)
        return (mixed ^ mixed >> np.uint64(32)) * high[0] + logicals

    def _find(
        self, syndromes: np.ndarray, logicals: np.ndarray, hashes: np.ndarray, tries: int
    ) -> tuple[FoundPatterns, int]:
        """Looks for light patterns of these errors, whose syndromes are rows of bits. Also returns their rank."""
        num_errors, num_checks = syndromes.shape
        words = _as_words(syndromes)
        num_words = words.shape[1]
        with_zero_column = np.pad(np.vstack([words.T, logicals]), ((0, 0), (0, 1)))
        errors = ErrorsInBasis(
            columns=np.ascontiguousarray(with_zero_column),
            error_of_bit=np.full(64 * num_words, -1),
            hashes=np.append(hashes, np.uint64(0)),
            outside=np.zeros(num_errors + 1, np.int64),
            first_words=np.zeros(num_errors + 1, np.uint64),
            words=num_words,
        )
        num_sizes = self._largest + 1
        capacity = _FOUND_FOR_EACH_SAMPLED * tries
        found = FoundPatterns(
            errors=np.empty((num_sizes * capacity, num_sizes), np.int32),
            hashes=np.empty((num_sizes, capacity), np.uint64),
            counts=np.zeros(num_sizes, np.int64),
            tries=np.zeros(num_sizes, np.int64),
            seen=np.zeros(hash_table_size(num_sizes * capacity // 2), np.uint64),
        )
        exchanges_a_try = num_checks // 2 + 1  # That replaces a good part of the basis.
        random_numbers = np.random.PCG64(2).random_raw((tries, 2 * exchanges_a_try)) >> np.uint64(33)
        find_patterns(errors, found, random_numbers.astype(np.int64))

        pairs_a_try = num_errors * (num_errors // 2 + 2 * exchanges_a_try * num_words)
        self.steps += tries * pairs_a_try // _PAIRS_A_STEP + _STEPS_A_PATTERN * int(found.counts.sum())
        return found, int((errors.error_of_bit >= 0).sum())

    def _sampled(self, found: FoundPatterns, rank: int, error_weights: np.ndarray, count: int) -> _PatternSample:
        """Keeps so many patterns, and gives each a multiplicity that makes up for those that were missed or dropped.

        This is priority sampling (Duffield, Lund and Thorup, 2007), which keeps the heavier patterns more often.
        """
        num_sizes, capacity = found.hashes.shape
        sizes = np.repeat(np.arange(num_sizes), found.counts)
        places = np.concatenate([np.arange(own) for own in found.counts])
        errors = found.errors[sizes * capacity + places]
        errors[np.arange(num_sizes) >= sizes[:, None]] = _NO_ERROR

        in_one_try = np.array([_chance_to_find(size, rank, len(error_weights)) for size in range(num_sizes)])
        in_any_try = -np.expm1(found.tries * np.log1p(-in_one_try))
        multiplicities = 1 / in_any_try[sizes]
        weights = np.append(error_weights, 1)[errors].prod(axis=1)
        worth = multiplicities * weights * halving_factors(self._largest)[sizes]

        # A pattern's random number comes from its hash, so that similar schedules keep similar samples.
        uniform = (found.hashes[sizes, places] * self._odd_multipliers[0, 0] + 1.0) / 2.0**64
        priorities = worth / uniform
        order = np.argsort(-priorities, kind="stable")
        kept = order[:count]
        threshold = priorities[order[count]] if len(order) > count else 0
        return _PatternSample(errors[kept], sizes[kept], multiplicities[kept] * np.maximum(1, threshold / worth[kept]))

    def score(self, tying: Tying, layers: np.ndarray, cutoff: float = math.inf, *, widening: int = 1) -> float:
        rows, probabilities, _ = self._faults.of(tying, layers)
        weights = np.sqrt(probabilities)
        # A fault's detectors lie in two cycles, and their sum is the syndrome of the error that it leaves.
        syndromes = (rows[:, DETECTORS] ^ rows[:, DETECTORS] >> np.uint64(1)) & FIRST_CYCLE
        error_of_fault = self._error_hashes(syndromes, rows[:, LOGICALS])
        weight_of_wrong_result = weights[error_of_fault == 0].sum() / self._num_checks
        factors = halving_factors(self._largest + 1)
        is_logical_alone = ~syndromes.any(axis=1) & (error_of_fault != 0)
        total = factors[1] * weights[is_logical_alone].sum()

        sample_size = widening * _SAMPLE_SIZE
        for sector, sector_words in zip(self._sectors, self._sector_words, strict=True):
            faults = np.flatnonzero((syndromes & sector_words).any(axis=1))
            if total > cutoff or not len(faults):
                continue
            faults = faults[np.argsort(error_of_fault[faults], kind="stable")]
            errors, starts = np.unique(error_of_fault[faults], return_index=True)
            key = (errors.tobytes(), sample_size)
            if key not in self._samples:
                if len(self._samples) >= _MOST_SAMPLES_REMEMBERED:
                    self._samples.clear()
                a_fault_of_each = faults[starts]
                bits = np.unpackbits(syndromes[a_fault_of_each].view(np.uint8), axis=1, bitorder="little")
                in_sector = bits[:, CYCLES * np.flatnonzero(sector)]
                found, rank = self._find(in_sector, rows[a_fault_of_each, LOGICALS], errors, sample_size)
                error_weights = np.sqrt(np.add.reduceat(probabilities[faults], starts))
                self._samples[key] = self._sampled(found, rank, error_weights, sample_size)

            sums = np.zeros((self._largest + 1, 2))  # by the number of errors, and of wrong results
            by_error = FaultsByError(rows[faults], weights[faults], np.append(starts, len(faults)))
            self.steps += _STEPS_A_CALL + sum_timings(by_error, self._scratch, *self._samples[key], sums)
            total += sums[:, 0] @ factors[:-1] + weight_of_wrong_result * sums[:, 1] @ factors[1:]
        return float(total)
