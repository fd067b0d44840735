"""Failure rates from sets of a few faults, each set run through the real decoder.

With o = p / (1 - p) for each mechanism, the failure rate is P(no fault) times the sum, over the sets
that the decoder gets wrong, of the product of their odds. A *term* is that sum over sets of one size.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
import sinter
import stim

from dstrellis.circuits.files import sinter_error_model
from dstrellis.core.problem import problem_from_dem
from dstrellis.core.progress import Progress
from dstrellis.decoding.plugin.adapters import compile_decoder
from dstrellis.decoding.plugin.registry import decoder_named
from dstrellis.decoding.trellis.bits import pack
from dstrellis.decoding.trellis.merging import Merging

MAX_TABLE_BITS = 1 << 31
_CHUNK_BYTES = 1 << 21


@dataclasses.dataclass(frozen=True)
class ExpansionTerm:
    """The total odds of the failing sets of one size."""

    value: float
    deviation: float  # zero where every set was tried
    sets: int  # tried
    failures: int


class FaultCounter:
    def __init__(self, dem: stim.DetectorErrorModel, decoder: sinter.Decoder, *, seed: int = 0) -> None:
        problem = Merging(problem_from_dem(dem)).problem
        problem = problem.select(np.flatnonzero(problem.priors > 0))
        if (problem.priors >= 0.5).any():
            raise ValueError("Counting faults needs rare faults, but a mechanism has probability 0.5 or more.")
        if (bits := problem.num_mechanisms * (problem.num_detectors + problem.num_observables)) > MAX_TABLE_BITS:
            raise ValueError(
                f"Mechanisms times detectors is {bits:,}, and the limit for counting faults is {MAX_TABLE_BITS:,}."
            )
        self._decoder = compile_decoder(decoder, dem)
        self._events, self._flips = (pack(matrix.T.toarray()) for matrix in (problem.checks, problem.observables))
        self._chunk = max(1, min(1 << 15, _CHUNK_BYTES // max(self._events.shape[1], 1)))
        self._random = np.random.default_rng(seed)
        self.odds = problem.priors / (1 - problem.priors)

    def no_fault(self, scale: float = 1) -> float:
        return math.exp(-np.log1p(scale * self.odds).sum())

    def _running_odds(self, size: int) -> list[np.ndarray]:
        """Entry [k][i] is the total odds of the sets of k among the first i mechanisms."""
        sums = [np.ones(len(self.odds) + 1)]
        for _ in range(size):
            sums.append(np.concatenate([[0], np.cumsum(self.odds * sums[-1][:-1])]))
        return sums

    def total_odds(self, size: int) -> float:
        """The term that a decoder which always failed would have."""
        return float(self._running_odds(size)[-1][-1])

    def _fails(self, sets: np.ndarray) -> np.ndarray:
        events, flips = (np.bitwise_xor.reduce(table[sets.T], axis=0) for table in (self._events, self._flips))
        predictions = self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        if predictions.shape != flips.shape:
            raise ValueError("Counting faults needs a decoder that never discards a shot.")
        return (predictions != flips).any(axis=1)

    def _all_sets(self, size: int) -> Iterator[np.ndarray]:
        count = len(self.odds)
        total = math.comb(count, size)
        before = np.arange(count) * (np.arange(count) - 1) // 2  # pairs whose later member comes earlier
        for first in range(0, total, self._chunk):
            index = np.arange(first, min(first + self._chunk, total))
            later = np.searchsorted(before, index, side="right") - 1
            yield np.stack([index - before[later], later], axis=1) if size == 2 else index[:, None][:, :size]

    def enumerated(self, size: int) -> ExpansionTerm:
        """For sizes up to 2."""
        value, tried, failures = 0.0, 0, 0
        with Progress(f"Trying every set of {size}") as progress:
            for sets in self._all_sets(size):
                failed = sets[self._fails(sets)]
                value, tried, failures = (
                    value + self.odds[failed].prod(axis=1).sum(),
                    tried + len(sets),
                    failures + len(failed),
                )
                progress.show(f"{tried:,} of {math.comb(len(self.odds), size):,}")
        return ExpansionTerm(float(value), 0, tried, failures)

    def _random_sets(self, size: int, count: int) -> np.ndarray:
        """Each set with probability in proportion to its odds: the last member first, then the rest before it."""
        sums = self._running_odds(size)
        sets, limit = np.empty((count, size), np.int64), np.full(count, len(self.odds))
        for place in range(size):
            running = sums[size - place]
            sets[:, place] = limit = (
                np.searchsorted(running, self._random.random(count) * running[limit], side="right") - 1
            )
        return sets

    def sampled(self, size: int, count: int) -> ExpansionTerm:
        if not (total := self.total_odds(size)):
            return ExpansionTerm(0, 0, 0, 0)
        failures = 0
        with Progress(f"Trying random sets of {size}") as progress:
            for first in range(0, count, self._chunk):
                failures += int(self._fails(self._random_sets(size, min(self._chunk, count - first))).sum())
                progress.show(f"{first:,} of {count:,}")
        return ExpansionTerm(
            total * failures / count,
            total * math.sqrt(max(failures * (1 - failures / count), 1)) / count,
            count,
            failures,
        )

    def term(self, size: int, most_sets: int) -> ExpansionTerm:
        if size <= 2 and math.comb(len(self.odds), size) <= most_sets:
            return self.enumerated(size)
        return self.sampled(size, most_sets)

    def estimate(self, sets: int) -> tuple[float, float]:
        """The failure rate and its deviation, from every single fault and about `sets` larger sets.

        Larger sets fail more often, so they get more than their share. Sizes are added until the
        chance of the rest is negligible.
        """
        chances: list[float] = []
        expected = float((self.odds / (1 + self.odds)).sum())
        while len(chances) <= len(self.odds) and (
            len(chances) < max(4, expected) or chances[-1] > 1e-4 * max(chances[2:])
        ):
            chances.append(self.no_fault() * self.total_odds(len(chances)))
        shares = np.array([chance * size**1.5 * (size > 1) for size, chance in enumerate(chances)])
        terms = [self.enumerated(0), self.enumerated(1)]
        terms += [
            self.term(size, 20 + int(sets * shares[size] / shares.sum())) for size in np.flatnonzero(shares).tolist()
        ]
        return self.no_fault() * sum(t.value for t in terms), self.no_fault() * math.hypot(
            *(t.deviation for t in terms)
        )


@dataclasses.dataclass(frozen=True)
class Expansion:
    """The failure rate as c1 s + c2 s^2 + c3 s^3, where s scales the odds of every fault and 1 is the circuit as given.

    The decoder stays as it was compiled for the circuit as given.
    """

    coefficients: tuple[float, float, float]
    deviations: tuple[float, float, float]  # zero where every set was tried; c3 is always sampled
    holds_up_to: float  # the s at which the neglected orders may reach a tenth of the first two
    rate: float  # from one and two faults, at s = 1
    upper_bound: float  # if every set of three or more failed
    terms: tuple[ExpansionTerm, ExpansionTerm, ExpansionTerm]

    def at(self, scale: float) -> float:
        """The failure rate from the first two orders, with the odds of every fault multiplied by `scale`."""
        return self.coefficients[0] * scale + self.coefficients[1] * scale**2


def expand_failure_rate(
    circuit: stim.Circuit,
    *,
    decoder: str | sinter.Decoder = "trellis",
    max_pairs: int = 20_000_000,
    triples: int = 200_000,
    seed: int = 0,
) -> Expansion:
    """Finds the first terms of the failure rate as a series in the noise, by decoding every single fault and pair.

    The series is c1 s + c2 s^2 + c3 s^3, where s scales the odds of every fault, and is 1 for the circuit as given.

    Args:
        circuit: A noisy circuit.
        decoder: The name of one of this package's decoders, or a `sinter.Decoder`.
        max_pairs: If there are more pairs of faults than this, then so many are sampled.
        triples: How many sets of three faults are sampled, for c3.
        seed: Seeds that sampling.

    Returns:
        A result whose `coefficients` are c1, c2 and c3, with their standard `deviations`. `at(s)` is the value of the
        first two terms, and `holds_up_to` is the s up to which they are enough. For the circuit as given, `rate` is
        the failure rate from one and two faults, and `upper_bound` is what it would be if every larger set failed.

    Examples:
        >>> import dstrellis
        >>> circuit = dstrellis.Experiment(code="five-qubit", p=1e-4).circuit()
        >>> result = dstrellis.expand_failure_rate(circuit, triples=100)
        >>> result.coefficients[0], result.rate < 1e-6
        (0.0, True)
    """
    if min(max_pairs, triples) < 1:
        raise ValueError("The numbers of pairs and of triples must be 1 or more.")
    counter = FaultCounter(
        sinter_error_model(circuit), decoder_named(decoder) if isinstance(decoder, str) else decoder, seed=seed
    )
    if counter.enumerated(0).failures:
        raise ValueError("The decoder fails with no fault at all, so the rate has no expansion in powers of p.")
    terms = one, two, three = counter.enumerated(1), counter.term(2, max_pairs), counter.sampled(3, triples)
    # P(no fault) = 1 - e1 s + (e1^2 - e2) s^2 - ..., where e_k is the total odds of the sets of k.
    e1, e2 = counter.total_odds(1), counter.total_odds(2)
    c1, c2 = one.value, two.value - e1 * one.value
    c3 = three.value - e1 * two.value + (e1**2 - e2) * one.value
    deviations = 0.0, two.deviation, math.hypot(three.deviation, e1 * two.deviation)
    # c3 can be small by cancellation, so the range also ends where faults stop being rare.
    neglected, limit = abs(c3) + 2 * deviations[2], 0.5 / e1 if e1 else math.inf
    scales = limit * np.logspace(-12, 0, 2401) if e1 else np.ones(0)
    broken = np.flatnonzero(neglected * scales**3 > 0.1 * np.abs(c1 * scales + c2 * scales**2))
    holds_up_to = float(scales[broken[0] - 1] if broken[0] else 0) if len(broken) else limit
    rate = counter.no_fault() * (one.value + two.value)
    more = (
        counter.no_fault() * sum(map(counter.total_odds, range(3, 20)))
        if e1 < 1
        else 1 - counter.no_fault() * (1 + e1 + e2)
    )
    return Expansion((c1, c2, c3), deviations, holds_up_to, rate, rate + more, terms)
