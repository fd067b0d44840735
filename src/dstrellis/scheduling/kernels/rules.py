"""Checks the rules of `scheduling/rules.py` around one variable, and draws random numbers."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.compiling import borrowing, inlined


class RuleTables(NamedTuple):
    """Three lists of lists, in int64. List i of `rivals` is rivals[rival_starts[i] : rival_starts[i + 1]]."""

    rival_starts: np.ndarray
    rivals: np.ndarray  # for each variable, those that must be in another layer
    crossing_starts: np.ndarray
    crossings: np.ndarray  # for each variable, the crossings that it is in
    pair_starts: np.ndarray
    pairs: np.ndarray  # for each crossing, its pairs (a, b). An even number of them must have a before b.


@inlined
def random_below(state: np.ndarray, bound: int) -> int:
    """A number from 0 to bound - 1, from Knuth's 64-bit congruential generator. It is the same on every machine."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    top_bits = (state[0] >> 33) & 0x7FFFFFFF
    return top_bits * bound >> 31


@inlined
def is_odd(rules: RuleTables, values: np.ndarray, crossing: int) -> int:
    """1 if this crossing breaks its rule, and 0 if it keeps it."""
    odd = 0
    for pair in range(rules.pair_starts[crossing], rules.pair_starts[crossing + 1]):
        odd ^= values[rules.pairs[pair, 0]] < values[rules.pairs[pair, 1]]
    return odd


@borrowing
def violations_of(rules: RuleTables, values: np.ndarray, variable: int) -> int:
    """The number of broken rules that this variable is in."""
    count = 0
    for index in range(rules.rival_starts[variable], rules.rival_starts[variable + 1]):
        count += values[rules.rivals[index]] == values[variable]
    for index in range(rules.crossing_starts[variable], rules.crossing_starts[variable + 1]):
        count += is_odd(rules, values, rules.crossings[index])
    return count
