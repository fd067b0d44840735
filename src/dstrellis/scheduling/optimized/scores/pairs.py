"""Scores a schedule by the chance a cycle that the best decoder fails on one fault or two. It suits distance 3."""

import numpy as np

from dstrellis.scheduling.optimized.scores.faults import Lister, table_size
from dstrellis.scheduling.optimized.scores.kernels import pairs
from dstrellis.scheduling.optimized.scores.kernels.faults import later

_FAULTS_A_CLASS = 32
_REMEMBERED = 1 << 18
_STEPS_A_CALL = 20_000
_STEPS_A_FAULT = 20
_PAIRS_A_STEP = 3
_OUTCOMES_A_STEP = 2


def _most_pairs(begins: np.ndarray) -> int:
    """That any one class has, given where its members begin. A member pairs with itself too."""
    sizes = np.diff(begins)
    classes = np.arange(len(begins) - 1)
    return int(((sizes[classes ^ classes[:, None]] @ sizes).max() + sizes.sum()) // 2)


def _stirred(words: np.ndarray) -> np.ndarray:
    for _ in range(2):
        words = (words ^ words >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return words ^ words >> np.uint64(32)


class PairScorer:
    """`scale` multiplies every fault's chance."""

    def __init__(self, lister: Lister, scale: float) -> None:
        self._lister = lister
        self._scale = scale
        self.steps = 0
        self._keys = np.random.PCG64(3).random_raw(64 * lister.words)
        self._results = np.zeros(_REMEMBERED, pairs.RESULT)

    def _singles(self, rows: np.ndarray, chances: np.ndarray) -> pairs.Singles:
        first, second = hashes = np.zeros((2, len(rows)), np.uint64)
        pairs.hash_cycles(rows, self._keys, hashes)
        order = np.lexsort((rows[:, -1], first ^ second))
        (first, second) = hashes[:, order]
        logicals = rows[order, -1]
        faults = np.empty(len(rows), pairs.SINGLE)
        faults["syndrome"] = syndromes = first ^ later.py_func(second, 1)  # type: ignore[attr-defined]
        faults["logicals"] = logicals
        faults["start"] = first
        faults["is_brief"] = second == 0
        # Rounding hides the order in which a chance was summed.
        faults["chance"] = chances = (self._scale * chances[order]).astype(np.float32)
        # The error that does nothing comes first, even if no fault is like that.
        names = np.zeros((3, 1 + len(rows)), np.uint64)
        names[:, 1:] = first ^ second, logicals, _stirred(syndromes ^ logicals ^ chances.view(np.uint32))
        begins = np.append(0, 1 + np.flatnonzero((names[:2, 1:] != names[:2, :-1]).any(axis=0)))
        errors = np.empty(len(begins), pairs.ERROR)
        errors["syndrome"], errors["logicals"] = names[:2, begins]
        errors["content"] = np.add.reduceat(names[2], begins) | np.uint64(1)
        errors["begin"], errors["end"] = np.maximum(begins - 1, 0), np.append(begins[1:] - 1, len(rows))
        bits = max(len(rows) // _FAULTS_A_CLASS, 1).bit_length()
        classes = (errors["syndrome"] >> np.uint64(64 - bits)).astype(np.int64)
        return pairs.Singles(faults, errors, np.searchsorted(classes, np.arange(2**bits + 1)))

    def score(self, layers: np.ndarray, copies: np.ndarray) -> float:
        singles = self._singles(*self._lister(layers, copies)[:2])
        listed = _most_pairs(singles.begins)
        faults = len(singles.faults)
        marks, heads = np.zeros((2, table_size(4 * listed)), np.int32)
        groups = pairs.Groups(marks, heads, np.empty(listed + 2, pairs.PAIR), self._results)
        most = pairs.MOST_TIMINGS * _most_pairs(np.append(singles.errors["begin"], faults)[singles.begins]) + faults + 8
        table = pairs.Table(
            np.zeros(table_size(most), np.int32), np.empty(most, pairs.OUTCOME), np.empty((most, 2), np.int32)
        )
        total, sifted, outcomes = pairs.sum_failures(singles, groups, table)
        self.steps += _STEPS_A_CALL + _STEPS_A_FAULT * faults + sifted // _PAIRS_A_STEP + outcomes // _OUTCOMES_A_STEP
        return total
