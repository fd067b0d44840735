"""Scores a schedule by growing its logical sets of faults in a beam. It is smooth, and exact at small distances."""

import math

import numpy as np

from dstrellis.scheduling.optimized.gates import Gates, Tying
from dstrellis.scheduling.optimized.scores.faults import Lister, halvings, table_size
from dstrellis.scheduling.optimized.scores.kernels.counting import (
    ENDING,
    FAULT,
    OPTION,
    SET,
    Beam,
    Index,
    count_sets,
    index_faults,
)
from dstrellis.scheduling.optimized.scores.kernels.faults import CYCLES, later
from dstrellis.scheduling.optimized.settings import Settings

_MOST_EXTENSIONS = 1 << 24
_STEPS_A_CALL = 20_000
_STEPS_A_WORD = 10


class SetCounter:
    """Counts the logical sets of the faults that were last loaded."""

    def __init__(self, settings: Settings, largest: int) -> None:
        self._settings = settings
        self.largest = largest
        self.steps = 0

    def load(self, rows: np.ndarray, chances: np.ndarray, is_start: np.ndarray) -> None:
        faults = np.zeros(len(rows), FAULT)
        faults["weight"] = np.sqrt(chances)
        faults["is_start"] = is_start
        faults["cost"] = np.log(chances.max() / chances) / 2
        faults["size"] = sizes = np.bitwise_count(rows[:, :-2]).sum(axis=1)
        self._index = Index(
            rows,
            faults,
            np.zeros(64 * (rows.shape[1] - 2) + 1, np.int64),
            np.empty(CYCLES * int(sizes.sum()), OPTION),
            np.zeros(table_size(CYCLES * len(rows)), ENDING),
        )
        index_faults(self._index, len(rows))
        self._widest = int(sizes.max())
        self.sizes = sizes
        self.steps += _STEPS_A_CALL + _STEPS_A_WORD * (rows.size + len(self._index.options))

    def totals(
        self, starts: np.ndarray, weights: np.ndarray, width: int, toll: float, cutoff: float = math.inf
    ) -> np.ndarray:
        """By the size of a set, for the sets that hold one of the rows `starts`."""
        totals = np.zeros(self.largest + 1)
        sizes = np.bitwise_count(starts[:, :-2]).sum(axis=1)
        factors = halvings(self.largest, self._settings.odd)
        totals[1] = factors[1] * weights[(sizes == 0) & (starts[:, -1] != 0)].sum()
        count = int((sizes > 0).sum())
        half = max(width, len(starts))
        beam = Beam(
            np.empty(2 * half, SET),
            np.empty((2 * half, starts.shape[1]), np.uint64),
            np.empty(table_size(width), np.int32),
            np.empty(min(half * int(np.diff(self._index.begins).max()), _MOST_EXTENSIONS), np.uint8),
            np.empty(256, np.int64),
            np.empty(starts.shape[1], np.int64),
        )
        first = beam.sets[:count]
        rows = beam.rows[:count]
        first["weight"], first["size"], first["starts"] = weights[sizes > 0], sizes[sizes > 0], 1
        # One cycle in, so that a set can also grow backwards in time.
        rows[:] = starts[sizes > 0]
        rows[:, :-2] <<= np.uint64(1)
        rows[:, -2] = later.py_func(rows[:, -2], 1)  # type: ignore[attr-defined]
        steps = count_sets(self._index, beam, count, width, toll, self._widest, factors, cutoff, totals)
        self.steps += _STEPS_A_CALL // 2 + steps
        return totals


class BeamScorer:
    def __init__(self, gates: Gates, lister: Lister, settings: Settings, largest: int) -> None:
        self._lister = lister
        self._settings = settings
        self._counter = SetCounter(settings, largest)
        self.steps = 0
        self._n = gates.n
        self._on_logicals = int(gates.ds.code.logicals.any(axis=0).sum())

    def _starting_qubits(self, tying: Tying) -> int:
        """Every logical set crosses a logical operator, and has a copy through each qubit that stands for others."""
        return min(self._on_logicals, int(np.count_nonzero(tying.copies[: self._n])))

    def score(self, tying: Tying, layers: np.ndarray, width: int, cutoff: float = math.inf) -> float:
        """`width` is for each starting qubit."""
        rows, chances, counted = self._lister(layers, tying.copies)
        is_start = np.ones(len(rows), np.bool_)
        if self._starting_qubits(tying) == self._on_logicals:
            is_start = rows[:, -1] != 0
            counted = chances * is_start
        self._counter.load(rows, chances, is_start)
        toll = self._settings.toll * chances.sum() / (chances @ self._counter.sizes + 1e-300)
        chosen = np.flatnonzero(counted)
        weights = counted[chosen] / np.sqrt(chances[chosen])
        uncounted = chances.sum() ** self._settings.noise_power
        width = width * self._starting_qubits(tying)
        totals = self._counter.totals(rows[chosen], weights, width, toll, cutoff / uncounted)
        self.steps = self._counter.steps
        return float(totals.sum() * uncounted)
