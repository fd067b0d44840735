"""Scores a schedule by growing its logical sets, one fault at a time, in a beam search."""

import math

import numpy as np

from dstrellis.scheduling.gates import CycleGates, Tying
from dstrellis.scheduling.optimized.scores.fault_list import DETECTORS, LOGICALS, FaultLister, delayed, hash_table_size
from dstrellis.scheduling.optimized.scores.kernels.faults import CYCLES
from dstrellis.scheduling.optimized.scores.kernels.logical_sets import (
    ENDING,
    FAULT,
    NUM_RATINGS,
    OPTION,
    PARTIAL_SET,
    FaultIndex,
    SetBeam,
    count_sets,
    index_faults,
)
from dstrellis.scheduling.optimized.scores.scorer import halving_factors

# A partial set that fires more detectors needs more faults to complete it. So the beam lowers the log of its weight by
# this much for the detectors of one average fault. That is about the log of a fault's weight at p = 0.001.
_PENALTY_A_FAULT_STILL_NEEDED = 3.5
_MOST_EXTENSIONS = 1 << 24  # of all the sets of one size. It bounds the memory.

# What each piece of work costs in steps, as measured.
_STEPS_TO_INDEX = 20_000
_STEPS_A_WORD = 10
_STEPS_A_COUNT = 10_000


def _count_fired(rows: np.ndarray) -> np.ndarray:
    return np.bitwise_count(rows[:, DETECTORS]).sum(axis=1)


class LogicalSetCounter:
    """Adds up the weights of the logical sets that can be made of some faults.

    A set is found once from each of its faults that `is_start` marks, and its weight is divided by their number.
    """

    def __init__(self, rows: np.ndarray, probabilities: np.ndarray, is_start: np.ndarray | None = None) -> None:
        self.detectors_fired = _count_fired(rows)
        faults = np.zeros(len(rows), FAULT)
        faults["weight"] = np.sqrt(probabilities)
        faults["cost"] = np.log(probabilities.max() / probabilities) / 2
        faults["fired"] = self.detectors_fired
        if is_start is not None:
            faults["is_start"] = is_start
        num_detectors = 64 * rows[:, DETECTORS].shape[1]
        self._index = FaultIndex(
            rows=rows,
            faults=faults,
            option_starts=np.zeros(num_detectors + 1, np.int64),
            options=np.empty(CYCLES * int(self.detectors_fired.sum()), OPTION),
            endings=np.zeros(hash_table_size(CYCLES * len(rows)), ENDING),
        )
        index_faults(self._index, len(rows))
        fired_by_average_fault = max(probabilities @ self.detectors_fired / probabilities.sum(), 1)
        self._penalty_a_detector = _PENALTY_A_FAULT_STILL_NEEDED / fired_by_average_fault
        self.steps = _STEPS_TO_INDEX + _STEPS_A_WORD * (rows.size + len(self._index.options))

    def _empty_beam(self, width: int, num_starts: int) -> SetBeam:
        room = max(width, num_starts)
        row_length = self._index.rows.shape[1]
        most_options = int(np.diff(self._index.option_starts).max())
        return SetBeam(
            sets=np.empty(2 * room, PARTIAL_SET),
            rows=np.empty((2 * room, row_length), np.uint64),
            slots=np.empty(hash_table_size(width), np.int32),
            ratings=np.empty(min(room * most_options, _MOST_EXTENSIONS), np.uint8),
            histogram=np.empty(NUM_RATINGS, np.int64),
            fired_words=np.empty(row_length, np.int64),
        )

    def weights_by_size(
        self, starts: np.ndarray, weights: np.ndarray, largest: int, width: int, cutoff: float = math.inf
    ) -> np.ndarray:
        """For each size up to the largest, the score of the logical sets that grow from these rows, with these weights.

        It keeps `width` partial sets of each size, and stops once the sum is past the cutoff.
        """
        totals = np.zeros(largest + 1)
        factors = halving_factors(largest)
        fired = _count_fired(starts)
        is_logical_alone = (fired == 0) & (starts[:, LOGICALS] != 0)
        totals[1] = factors[1] * weights[is_logical_alone].sum()

        can_grow = fired > 0
        num_sets = int(can_grow.sum())
        beam = self._empty_beam(width, len(starts))
        beam.sets["weight"][:num_sets] = weights[can_grow]
        beam.sets["fired"][:num_sets] = fired[can_grow]
        beam.sets["num_starts"][:num_sets] = 1
        beam.rows[:num_sets] = delayed(starts[can_grow], 1)  # One cycle in, so that a set can also grow backwards.
        most_fired = int(self.detectors_fired.max())
        steps = count_sets(
            self._index, beam, num_sets, width, self._penalty_a_detector, most_fired, factors, cutoff, totals
        )
        self.steps += _STEPS_A_COUNT + steps
        return totals


class BeamScorer:
    """Counts the logical sets of up to `largest` faults, with a beam of `width` sets for each qubit it starts from."""

    def __init__(self, gates: CycleGates, faults: FaultLister, largest: int, width: int) -> None:
        self.width = width
        self.steps = 0
        self._faults = faults
        self._largest = largest
        self._n = gates.n
        self._qubits_on_logicals = int(gates.ds.code.logicals.any(axis=0).sum())

    def score(self, tying: Tying, layers: np.ndarray, cutoff: float = math.inf, *, widening: int = 1) -> float:
        rows, probabilities, with_copies = self._faults.of(tying, layers)
        # Not every fault need start a set. Each set has a fault that flips a logical operator. Each set also has a
        # copy through the qubits that stand for the others. Whichever of the two gives fewer starts is used.
        distinct_qubits = int(np.count_nonzero(tying.copies[: self._n]))
        if self._qubits_on_logicals <= distinct_qubits:
            is_start = rows[:, LOGICALS] != 0
            of_starts = probabilities * is_start
        else:
            is_start = np.ones(len(rows), np.bool_)
            of_starts = with_copies
        starts = np.flatnonzero(of_starts)
        weights = of_starts[starts] / np.sqrt(probabilities[starts])
        width = widening * self.width * min(self._qubits_on_logicals, distinct_qubits)

        counter = LogicalSetCounter(rows, probabilities, is_start)
        score = counter.weights_by_size(rows[starts], weights, self._largest, width, cutoff).sum()
        self.steps += counter.steps
        return float(score)
