"""Local improvement of a column order, in windows of up to 64 columns.

The width at a cut is the rank of the columns on its left, plus that of those on its right, less the rank of them all.
In minimal-span form, a column adds to the rank on its left exactly if it does so on the rows that start inside the
window, and likewise on its right with the rows that end there. So two words for each column give the width at every cut
of the window, up to a constant, under any order of it.
"""

import numpy as np

from dstrellis.core.jit.compiling import helper, kernel
from dstrellis.core.jit.lanes import lowest_bit


@helper
def _reduced(word: int, basis: np.ndarray) -> int:
    """Reduces a word by a basis that is indexed by lowest bit. The result is zero if the basis spans it."""
    while word and basis[lowest_bit(word)]:
        word ^= basis[lowest_bit(word)]
    return word


@helper
def _ranks(words: np.ndarray, others: np.ndarray, moved: int, step: int, basis: np.ndarray, out: np.ndarray) -> None:
    """Writes the rank on one side of each cut of `others`: in `out[cut, 0]` without column `moved`, and then with it.

    A `step` of 1 gives the left side, and -1 the right.
    """
    for index in range(64):
        basis[index] = 0
    rank = 0
    word = words[moved]
    cut = 0 if step > 0 else len(others)
    out[cut, 0] = 0
    out[cut, 1] = word != 0
    for _ in range(len(others)):
        passed = others[cut if step > 0 else cut - 1]
        new = _reduced(words[passed], basis)
        if new:
            basis[lowest_bit(new)] = new
            rank += 1
            word = _reduced(word, basis)
        cut += step
        out[cut, 0] = rank
        out[cut, 1] = rank + (word != 0)


@helper
def _best_place(left: np.ndarray, right: np.ndarray, count: int, noise: np.ndarray, moved: int) -> int:
    """Finds the cut of the `count` other columns at which the moved one gives the fewest states in all."""
    states = 0.0  # Up to a constant. As the column moves right, each cut that it passes has it on its other side.
    fewest = np.inf
    best = 0
    for cut in range(count + 1):
        states += 2.0 ** (left[cut, 0] + right[cut, 1])
        tie_break = noise[(moved * 7 + cut) % len(noise)]
        if states + tie_break < fewest:
            fewest = states + tie_break
            best = cut
        states -= 2.0 ** (left[cut, 1] + right[cut, 0])
    return best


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
            best = _best_place(left, right, count, noise[sweep], moved)
            for cut in range(count):
                order[begin + cut + (cut >= best)] = others[cut]
            order[begin + best] = moved
