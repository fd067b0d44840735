"""Scores a schedule from a sample of its light patterns. It is noisy, but reaches distances that no beam does.

A pattern leaves time out, so it depends only on the hooks, and schedules with the same hooks share the sample.
"""

import math
from typing import NamedTuple

import numpy as np

from dstrellis.scheduling.optimized.gates import Gates, Tying
from dstrellis.scheduling.optimized.scores.faults import Lister, halvings, table_size
from dstrellis.scheduling.optimized.scores.kernels.faults import CYCLES, FIRST_CYCLE
from dstrellis.scheduling.optimized.scores.kernels.patterns import Patterns, Tableau, find_patterns
from dstrellis.scheduling.optimized.scores.kernels.timing import (
    MOST_TIMINGS,
    MOST_VARIANTS,
    WORDS,
    Scratch,
    Variants,
    sum_timings,
)
from dstrellis.scheduling.optimized.settings import Settings

_STEPS_A_CALL = 30_000
_PAIRS_A_STEP = 12
_STEPS_A_PATTERN = 10
_REMEMBERED = 2000


class Sample(NamedTuple):
    members: np.ndarray
    sizes: np.ndarray
    shares: np.ndarray  # the patterns that each stands for


def _words(bits: np.ndarray) -> np.ndarray:
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view(np.uint64)


def _chance_to_find(size: int, rank: int, columns: int) -> float:
    """In one try: that one or two of a pattern's columns are outside the basis."""
    ways = sum(math.comb(rank, size - out) * math.comb(columns - rank, out) for out in (1, 2) if out <= size)
    return min(ways / max(math.comb(columns, size), 1), 0.99)


class PatternScorer:
    def __init__(self, gates: Gates, lister: Lister, settings: Settings, largest: int) -> None:
        self._lister = lister
        self._settings = settings
        self._largest = largest
        self.steps = 0
        self._checks = gates.num_checks
        self._kinds = [np.ones(gates.num_measured, np.bool_)]
        if gates.x_like is not None:
            # A flag sees the errors that its check spreads, as the checks of the other kind do.
            x_like = np.append(gates.x_like, ~gates.x_like[gates.flagged])
            self._kinds = [x_like, ~x_like]
        self._masks = _words(np.repeat(self._kinds, CYCLES, axis=1))
        self._mixers = np.random.PCG64(1).random_raw((2, self._masks.shape[1])) | np.uint64(1)
        self._samples: dict[tuple[bytes, int], Sample] = {}
        self._scratch = Scratch(
            places=np.full(gates.num_measured, -1),
            checks=np.zeros(16 * WORDS, np.int64),
            rows=np.zeros((MOST_VARIANTS, WORDS), np.uint64),
            touched=np.zeros(largest, np.uint64),
            firsts=np.zeros(largest, np.int64),
            timings=np.zeros((2 * MOST_TIMINGS, WORDS), np.uint64),
            weights=np.zeros(2 * MOST_TIMINGS),
            closed=np.zeros(WORDS, np.uint64),
        )

    def _find(self, seen_by: np.ndarray, logicals: np.ndarray, keys: np.ndarray, width: int) -> tuple[Patterns, int]:
        """Also returns the rank."""
        words = _words(seen_by)
        count = len(keys)
        capacity = self._settings.patterns_kept * width
        tableau = Tableau(
            columns=np.ascontiguousarray(np.pad(np.vstack([words.T, logicals]), ((0, 0), (0, 1)))),
            basis=np.full(64 * words.shape[1], -1),
            keys=np.append(keys, np.uint64(0)),
            outside=np.zeros(count + 1, np.int64),
            heads=np.zeros(count + 1, np.uint64),
            words=words.shape[1],
        )
        sizes = self._largest + 1
        found = Patterns(
            members=np.empty((sizes * capacity, sizes), np.int32),
            keys=np.empty((sizes, capacity), np.uint64),
            counts=np.zeros(sizes, np.int64),
            tries=np.zeros(sizes, np.int64),
            seen=np.zeros(table_size(sizes * capacity // 2), np.uint64),
        )
        exchanges = seen_by.shape[1] // 2 + 1
        chances = np.random.PCG64(2).random_raw((width, 2 * exchanges)) >> np.uint64(33)
        find_patterns(tableau, found, chances.astype(np.int64))
        self.steps += len(chances) * count * (count // 2 + 2 * exchanges * words.shape[1]) // _PAIRS_A_STEP
        self.steps += _STEPS_A_PATTERN * int(found.counts.sum())
        return found, int((tableau.basis >= 0).sum())

    def _sample(self, found: Patterns, rank: int, weights: np.ndarray, width: int) -> Sample:
        """Keeps `width` patterns, the heavier ones more often, and makes up for all that were missed."""
        sizes = np.repeat(np.arange(len(found.counts)), found.counts)
        places = np.concatenate([np.arange(count) for count in found.counts])
        members = found.members[sizes * found.keys.shape[1] + places]
        members[np.arange(members.shape[1]) >= sizes[:, None]] = -1
        chances = np.array([_chance_to_find(size, rank, len(weights)) for size in range(len(found.counts))])
        shares = 1 / np.maximum(-np.expm1(found.tries * np.log1p(-chances)), 1e-300)[sizes]
        guesses = shares * np.append(weights, 1)[members].prod(axis=1) * halvings(self._largest, 0.2)[sizes]
        priorities = guesses / ((found.keys[sizes, places] * self._mixers[0, 0] + 1.0) / 2.0**64)
        order = np.argsort(-priorities, kind="stable")
        kept = order[:width]
        bar = priorities[order[width]] if len(order) > width else 0
        return Sample(members[kept], sizes[kept], shares[kept] * np.maximum(1, bar / guesses[kept]))

    def score(self, tying: Tying, layers: np.ndarray, width: int, cutoff: float = math.inf) -> float:
        rows, chances, _ = self._lister(layers, tying.copies)
        syndromes = (rows[:, :-2] ^ rows[:, :-2] >> np.uint64(1)) & FIRST_CYCLE
        mixed = (syndromes * self._mixers[0] ^ (syndromes >> np.uint64(31)) * self._mixers[1]).sum(axis=1)
        keys = (mixed ^ mixed >> np.uint64(32)) * self._mixers[1, 0] + rows[:, -1]
        fired = syndromes.any(axis=1)
        weights = np.sqrt(chances)
        factors = halvings(self._largest + 1, self._settings.odd)
        total = factors[1] * weights[~fired & (keys != 0)].sum()
        uncounted = chances.sum() ** self._settings.noise_power
        wrong_result = weights[keys == 0].sum() / self._checks
        for kind, mask in zip(self._kinds, self._masks, strict=True):
            own = np.flatnonzero((syndromes & mask).any(axis=1))
            if total * uncounted > cutoff or not len(own):
                continue
            own = own[np.argsort(keys[own], kind="stable")]
            errors, begins = np.unique(keys[own], return_index=True)
            if (name := (errors.tobytes(), width)) not in self._samples:
                if len(self._samples) >= _REMEMBERED:
                    self._samples.clear()
                bits = np.unpackbits(syndromes[own[begins]].view(np.uint8), axis=1, bitorder="little")
                found = self._find(bits[:, CYCLES * np.flatnonzero(kind)], rows[own[begins], -1], errors, width)
                self._samples[name] = self._sample(*found, np.sqrt(np.add.reduceat(chances[own], begins)), width)
            sums = np.zeros((self._largest + 1, 2))
            variants = Variants(rows[own], weights[own], np.append(begins, len(own)))
            self.steps += _STEPS_A_CALL + sum_timings(variants, self._scratch, *self._samples[name], sums)
            total += sums[:, 0] @ factors[:-1] + wrong_result * sums[:, 1] @ factors[1:]
        return float(total * uncounted)
