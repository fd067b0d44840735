"""Small random changes to a valid schedule. They are far cheaper than the solver's, and disturb fewer faults."""

import itertools

import numpy as np

from dstrellis.scheduling.guarded.kernels.mending import Move, mended_move
from dstrellis.scheduling.guarded.space import rules_of
from dstrellis.scheduling.optimized.solver import Rules

_TRIES = 1000
_STEPS_A_CALL = 1000
_STEPS_A_REPAIR = 200


class Mender:
    """It knows nothing of barred hooks. A change moves up to `reach` variables."""

    def __init__(self, rules: Rules, reach: int, seed: int) -> None:
        rivals = [set[int]() for _ in range(rules.size)]
        for a, b in (pair for clique in rules.cliques for pair in itertools.permutations(clique, 2)):
            rivals[a].add(b)
        self._tables = rules_of(rivals, rules.crossings)
        (self._moved, self._old) = np.zeros((2, reach), np.int64)
        self._random = np.array([seed], np.int64)
        self.steps = 0

    def changed(self, values: np.ndarray, depth: int, least: int) -> np.ndarray:
        """The same values, if it finds no others."""
        move = Move(values.copy(), self._moved, self._old, self._random, depth)
        self.steps += _STEPS_A_CALL + _STEPS_A_REPAIR * mended_move(self._tables, move, least, _TRIES)
        return move.values
