"""Moves one gate to another layer, and then a few others, until the schedule is valid again."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.short_loops import borrowing, inlined, kernel
from dstrellis.core.jit.views import unchecked
from dstrellis.scheduling.guarded.kernels.rules import Rules, below, is_odd, violations_of


class Move(NamedTuple):
    values: np.ndarray  # each variable's layer
    moved: np.ndarray  # the variables so far, which then stay put
    old: np.ndarray  # their layers before
    random: np.ndarray  # one int64
    depth: int


@borrowing
def _better(rules: Rules, move: Move, count: int, variable: int, best: tuple[int, int, int]) -> tuple[int, int, int]:
    """Of `best` and this variable's moves. Each is its cost, a variable and a layer. Chance decides ties."""
    for earlier in range(count):
        if move.moved[earlier] == variable:
            return best
    old = move.values[variable]
    before = violations_of(rules, move.values, variable)
    for layer in range(move.depth):
        move.values[variable] = layer
        cost = 256 * (violations_of(rules, move.values, variable) - before) + below(move.random, 256)
        if layer != old and cost < best[0]:
            best = cost, variable, layer
    move.values[variable] = old
    return best


@inlined
def _repair(rules: Rules, move: Move, count: int, culprit: int) -> tuple[int, int, int]:
    """The best move among the variables that share a broken rule with the culprit."""
    best = 1 << 40, -1, 0
    for place in range(rules.rival_starts[culprit], rules.rival_starts[culprit + 1]):
        if move.values[rules.rivals[place]] == move.values[culprit]:
            return _better(rules, move, count, rules.rivals[place], best)
    for place in range(rules.crossing_starts[culprit], rules.crossing_starts[culprit + 1]):
        crossing = rules.crossings[place]
        if is_odd(rules, move.values, crossing):
            for pair in range(rules.pair_starts[crossing], rules.pair_starts[crossing + 1]):
                for side in range(2):
                    best = _better(rules, move, count, rules.pairs[pair, side], best)
    return best


@kernel
def mended_move(rule_arrays: Rules, move_arrays: Move, least: int, tries: int) -> int:
    """Changes `least` values or more, unless all tries fail. Returns the single moves that it made."""
    rules = unchecked(rule_arrays)
    move = unchecked(move_arrays)
    made = 0
    for _ in range(tries):
        variable = below(move.random, len(move.values))
        count = 0
        layer = (move.values[variable] + 1 + below(move.random, move.depth - 1)) % move.depth
        while variable >= 0 and count < len(move.moved):
            move.moved[count], move.old[count], move.values[variable] = variable, move.values[variable], layer
            count, made, culprit = count + 1, made + 1, count
            while culprit >= 0 and not violations_of(rules, move.values, move.moved[culprit]):
                culprit -= 1
            if culprit < 0:
                if count >= least:
                    return made
                break
            _, variable, layer = _repair(rules, move, count, move.moved[culprit])
        for undone in range(count):
            move.values[move.moved[undone]] = move.old[undone]
    return made
