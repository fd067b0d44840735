"""Local improvement of a column order, in windows of up to 64 columns.

In minimal-span form, a column adds to the rank on its left exactly if it does so on the rows that
start inside the window, and likewise on its right with the rows that end there. So two words a
column give the width at every cut of the window, under any order of it.
"""

import numpy as np

from dstrellis.core.jit.compiling import helper, kernel
from dstrellis.core.jit.lanes import lowest_bit


@helper
def _reduced(word: int, basis: np.ndarray) -> int:
    while word and basis[lowest_bit(word)]:
        word ^= basis[lowest_bit(word)]
    return word


@helper
def _ranks(words: np.ndarray, others: np.ndarray, moved: int, step: int, basis: np.ndarray, out: np.ndarray) -> None:
    """The rank on one side of each cut of `others`: without column `moved`, and with it."""
    for index in range(64):
        basis[index] = 0
    rank = 0
    word = words[moved]
    cut = 0 if step > 0 else len(others)
    out[cut, 0] = 0
    out[cut, 1] = word != 0
    for _ in range(len(others)):
        new = _reduced(words[others[cut if step > 0 else cut - 1]], basis)
        if new:
            basis[lowest_bit(new)] = new
            rank += 1
            word = _reduced(word, basis)
        cut += step
        out[cut, 0] = rank
        out[cut, 1] = rank + (word != 0)


@kernel
def sift(starting: np.ndarray, ending: np.ndarray, order: np.ndarray, bounds: np.ndarray, noise: np.ndarray) -> None:
    """Moves each column in turn to the place in its window where the total of states is least.

    `order` starts as the identity. Each row of `noise` makes one sweep, and breaks its ties.
    """
    basis = np.empty(64, np.int64)
    spare = np.empty(64, np.int64)
    left = np.empty((65, 2), np.int64)
    right = np.empty((65, 2), np.int64)
    for window in range(len(bounds) - 1):
        begin = bounds[window]
        end = bounds[window + 1]
        others = spare[: end - begin - 1]
        for turn in range(len(noise) * (end - begin)):
            sweep = turn // (end - begin)
            moved = begin + turn % (end - begin)
            count = 0
            for place in range(begin, end):
                if order[place] != moved:
                    others[count] = order[place]
                    count += 1
            _ranks(starting, others, moved, np.int64(1), basis, left)
            _ranks(ending, others, moved, np.int64(-1), basis, right)
            cost = 0.0
            best_cost = np.inf
            best = 0
            for cut in range(count + 1):
                cost += 2.0 ** (left[cut, 0] + right[cut, 1])
                passed = 2.0 ** (left[cut, 1] + right[cut, 0])
                tie_break = noise[sweep, (moved * 7 + cut) % noise.shape[1]]
                if cost + tie_break < best_cost:
                    best_cost = cost + tie_break
                    best = cut
                cost -= passed
            for cut in range(count):
                order[begin + cut + (cut >= best)] = others[cut]
            order[begin + best] = moved
