"""The rules of a valid schedule, and the random numbers, that every kernel which moves gates shares."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.compiling import borrowing, inlined


class Rules(NamedTuple):
    """What makes a schedule measure its checks. Lists are int64 arrays with an array of starts."""

    rival_starts: np.ndarray
    rivals: np.ndarray  # by variable: those that share a qubit with it, and so need another layer
    crossing_starts: np.ndarray
    crossings: np.ndarray  # by variable: the crossings that it is in
    pair_starts: np.ndarray
    pairs: np.ndarray  # by crossing, (a, b): a must come before b an even number of times


@inlined
def below(state: np.ndarray, bound: int) -> int:
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return ((state[0] >> 33) & 0x7FFFFFFF) * bound >> 31


@inlined
def is_odd(rules: Rules, layers: np.ndarray, crossing: int) -> int:
    odd = 0
    for pair in range(rules.pair_starts[crossing], rules.pair_starts[crossing + 1]):
        odd ^= layers[rules.pairs[pair, 0]] < layers[rules.pairs[pair, 1]]
    return odd


@borrowing
def violations_of(rules: Rules, layers: np.ndarray, variable: int) -> int:
    count = 0
    for index in range(rules.rival_starts[variable], rules.rival_starts[variable + 1]):
        count += layers[rules.rivals[index]] == layers[variable]
    for index in range(rules.crossing_starts[variable], rules.crossing_starts[variable + 1]):
        count += is_odd(rules, layers, rules.crossings[index])
    return count
