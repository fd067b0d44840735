"""Scores a schedule by the chance a cycle that the best decoder fails on one fault or two. It suits distance 3."""

import math

import numpy as np

from dstrellis.optimizing.faults import Lister, table_size
from dstrellis.optimizing.gates import Tying
from dstrellis.optimizing.kernels.faults import FIRST_CYCLE, later
from dstrellis.optimizing.kernels.pairs import ERROR, MOST_TIMINGS, OUTCOME, SINGLE, Singles, Table, sum_failures

_FAULTS_A_CLASS = 32
_STEPS_A_CALL, _STEPS_A_FAULT = 12_000, 20


def _most_pairs(sizes: np.ndarray) -> int:
    """That any one class has, given the members of each. A member pairs with itself too."""
    classes = np.arange(len(sizes))
    return int(((sizes[classes ^ classes[:, None]] @ sizes).max() + sizes.sum()) // 2)


class PairScorer:
    """`scale` multiplies every fault's chance."""

    def __init__(self, lister: Lister, scale: float) -> None:
        self._lister, self._scale, self.steps = lister, scale, 0
        keys = np.random.PCG64(3).random_raw((2, 8 * lister.words))
        # A byte has two detectors in it. For each byte of a row and each value: the hash of its first cycle.
        self._hashes = np.zeros((keys.shape[1], 256), np.uint64)
        self._hashes[:, 0x01], self._hashes[:, 0x10], self._hashes[:, 0x11] = *keys, keys[0] ^ keys[1]

    def _hash(self, words: np.ndarray) -> np.ndarray:
        values = (words & FIRST_CYCLE).view(np.uint8)
        return np.bitwise_xor.reduce(self._hashes[np.arange(values.shape[1]), values], axis=1)

    def _singles(self, rows: np.ndarray, chances: np.ndarray) -> Singles:
        first, second = self._hash(rows[:, :-2]), self._hash(rows[:, :-2] >> np.uint64(1))
        faults = np.empty(len(rows), SINGLE)
        faults["syndrome"] = first ^ later.py_func(second, 1)  # type: ignore[attr-defined]
        faults["logicals"], faults["chance"] = rows[:, -1], self._scale * chances
        faults["start"], faults["is_brief"] = first, second == 0
        order = np.lexsort((rows[:, -1], first ^ second))
        # The error that does nothing comes first, even if no fault is like that.
        names = np.pad(np.stack([first ^ second, rows[:, -1]], 1)[order], ((1, 0), (0, 0)))
        begins = np.flatnonzero((names[1:] != names[:-1]).any(axis=1))
        errors = np.empty(1 + len(begins), ERROR)
        errors["syndrome"], errors["logicals"] = names[np.append(0, begins + 1)].T
        errors["begin"], errors["end"] = np.append(0, begins), np.append(begins, len(rows))
        bits = max(len(rows) // _FAULTS_A_CLASS, 1).bit_length()
        classes = (errors["syndrome"] >> np.uint64(64 - bits)).astype(np.int64)
        return Singles(faults[order], errors, np.searchsorted(classes, np.arange(2**bits + 1)))

    def score(self, tying: Tying, layers: np.ndarray, width: int, cutoff: float = math.inf) -> float:
        """It is exact, whatever the width."""
        singles = self._singles(*self._lister(layers, tying.copies)[:2])
        pairs, faults = _most_pairs(np.diff(singles.begins)), len(singles.faults)
        fault_begins = np.append(singles.errors["begin"], faults)[singles.begins]
        outcomes = MOST_TIMINGS * _most_pairs(np.diff(fault_begins)) + faults + 2
        table = Table(
            marks=np.zeros(table_size(4 * pairs), np.uint32),
            pairs=np.empty((pairs, 3), np.int32),
            slots=np.zeros(table_size(outcomes // 2), np.int32),
            outcomes=np.empty(outcomes, OUTCOME),
            rivals=np.empty((outcomes, 2), np.int32),
        )
        total, steps = sum_failures(singles, table, cutoff)
        self.steps += _STEPS_A_CALL + _STEPS_A_FAULT * faults + steps
        return total
