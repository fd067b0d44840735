"""Small random changes to a valid schedule. They are far cheaper than the solver's, and disturb fewer faults."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from dstrellis.optimizing.kernels.mending import Demands, Move, mended_move
from dstrellis.optimizing.solver import Rules

_TRIES, _STEPS_A_CALL, _STEPS_A_REPAIR = 1000, 1000, 200


def _lists(lists: Sequence[Collection[int]]) -> tuple[np.ndarray, np.ndarray]:
    return np.cumsum([0, *map(len, lists)]), np.fromiter(itertools.chain(*lists), np.int64)


class Mender:
    """It knows nothing of barred hooks. A change moves up to `reach` variables."""

    def __init__(self, rules: Rules, reach: int, seed: int) -> None:
        rivals, crossings = ([set[int]() for _ in range(rules.size)] for _ in range(2))
        for a, b in (pair for clique in rules.cliques for pair in itertools.permutations(clique, 2)):
            rivals[a].add(b)
        members = [list(itertools.chain(*pairs)) for pairs in rules.crossings]
        for crossing, own in enumerate(members):
            for variable in own:
                crossings[variable].add(crossing)
        self._demands = Demands(*_lists(rivals), *_lists(crossings), *_lists(members))
        (self._moved, self._old), self._random = np.zeros((2, reach), np.int64), np.array([seed], np.int64)
        self.steps = 0

    def changed(self, values: np.ndarray, depth: int, least: int) -> np.ndarray:
        """The same values, if it finds no others."""
        move = Move(values.copy(), self._moved, self._old, self._random, depth)
        self.steps += _STEPS_A_CALL + _STEPS_A_REPAIR * mended_move(self._demands, move, least, _TRIES)
        return move.values
