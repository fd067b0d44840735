"""Moves one gate to another layer, and then moves others out of its way until the schedule is valid again."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.short_loops import borrowing, inlined, kernel
from dstrellis.core.jit.views import unchecked
from dstrellis.scheduling.kernels.rules import RuleTables, is_odd, random_below, violations_of

_TIE_BREAKING_RANGE = 256  # A broken rule costs so much, and a random number below it decides between equal repairs.
_NO_VARIABLE = -1
_NO_COST_YET = 1 << 40

Repair = tuple[int, int, int]  # its cost, a variable, and that variable's new layer


class MoveInProgress(NamedTuple):
    values: np.ndarray  # the layer of each variable
    moved: np.ndarray  # the variables that have been moved so far, which then stay where they are
    old_layers: np.ndarray  # where those were
    random: np.ndarray  # the state of the random numbers
    depth: int


@borrowing
def _better_repair(rules: RuleTables, move: MoveInProgress, num_moved: int, variable: int, best: Repair) -> Repair:
    """The cheapest out of `best` and all the moves of this variable."""
    for index in range(num_moved):
        if move.moved[index] == variable:
            return best
    old_layer = move.values[variable]
    before = violations_of(rules, move.values, variable)
    for layer in range(move.depth):
        move.values[variable] = layer
        more_violations = violations_of(rules, move.values, variable) - before
        cost = _TIE_BREAKING_RANGE * more_violations + random_below(move.random, _TIE_BREAKING_RANGE)
        if layer != old_layer and cost < best[0]:
            best = (cost, variable, layer)
    move.values[variable] = old_layer
    return best


@inlined
def _best_repair(rules: RuleTables, move: MoveInProgress, num_moved: int, culprit: int) -> Repair:
    """The best move of a variable that shares a broken rule with the culprit. A shared layer is mended first."""
    best = (_NO_COST_YET, _NO_VARIABLE, 0)
    for index in range(rules.rival_starts[culprit], rules.rival_starts[culprit + 1]):
        if move.values[rules.rivals[index]] == move.values[culprit]:
            return _better_repair(rules, move, num_moved, rules.rivals[index], best)
    for index in range(rules.crossing_starts[culprit], rules.crossing_starts[culprit + 1]):
        crossing = rules.crossings[index]
        if is_odd(rules, move.values, crossing):
            for pair in range(rules.pair_starts[crossing], rules.pair_starts[crossing + 1]):
                for side in range(2):
                    best = _better_repair(rules, move, num_moved, rules.pairs[pair, side], best)
    return best


@kernel
def mended_move(rule_arrays: RuleTables, move_arrays: MoveInProgress, tries: int) -> int:
    """Changes the values to another valid schedule, unless all tries fail. Returns the single moves that it made."""
    rules = unchecked(rule_arrays)
    move = unchecked(move_arrays)
    moves_made = 0
    for _ in range(tries):
        variable = random_below(move.random, len(move.values))
        layer = (move.values[variable] + 1 + random_below(move.random, move.depth - 1)) % move.depth
        num_moved = 0
        while variable != _NO_VARIABLE and num_moved < len(move.moved):
            move.moved[num_moved] = variable
            move.old_layers[num_moved] = move.values[variable]
            move.values[variable] = layer
            num_moved += 1
            moves_made += 1
            # Any broken rule involves a variable that has moved. Look for the latest such one.
            culprit = num_moved - 1
            while culprit >= 0 and not violations_of(rules, move.values, move.moved[culprit]):
                culprit -= 1
            if culprit < 0:
                return moves_made
            _, variable, layer = _best_repair(rules, move, num_moved, move.moved[culprit])
        for index in range(num_moved):
            move.values[move.moved[index]] = move.old_layers[index]
    return moves_made
