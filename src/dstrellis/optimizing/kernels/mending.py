"""Moves one gate to another layer, and then a few others, until the schedule is valid again."""

from typing import NamedTuple

import numpy as np

from dstrellis.jit.short_loops import borrowing, inlined, kernel
from dstrellis.jit.views import unchecked


class Demands(NamedTuple):
    """Each list is an int64 array, after one that says where its parts begin."""

    rival_begins: np.ndarray
    rivals: np.ndarray  # by variable: those that need another layer
    crossing_begins: np.ndarray
    crossings: np.ndarray  # by variable: those that it is in
    member_begins: np.ndarray
    members: np.ndarray  # by crossing, two by two: the first must be the earlier an even number of times


class Move(NamedTuple):
    values: np.ndarray  # each variable's layer
    moved: np.ndarray  # the variables so far, which then stay put
    old: np.ndarray  # their layers before
    random: np.ndarray  # one int64
    depth: int


@inlined
def _below(move: Move, bound: int) -> int:
    move.random[0] = move.random[0] * 6364136223846793005 + 1442695040888963407
    return (move.random[0] >> 33 & 0x7FFFFFFF) * bound >> 31


@inlined
def _is_odd(demands: Demands, values: np.ndarray, crossing: int) -> int:
    odd = 0
    for place in range(demands.member_begins[crossing], demands.member_begins[crossing + 1], 2):
        odd ^= values[demands.members[place]] < values[demands.members[place + 1]]
    return odd


@borrowing
def _broken(demands: Demands, values: np.ndarray, variable: int) -> int:
    count = 0
    for place in range(demands.rival_begins[variable], demands.rival_begins[variable + 1]):
        count += values[demands.rivals[place]] == values[variable]
    for place in range(demands.crossing_begins[variable], demands.crossing_begins[variable + 1]):
        count += _is_odd(demands, values, demands.crossings[place])
    return count


@borrowing
def _better(
    demands: Demands, move: Move, count: int, variable: int, best: tuple[int, int, int]
) -> tuple[int, int, int]:
    """Of `best` and this variable's moves. Each is its cost, a variable and a layer. Chance decides ties."""
    for earlier in range(count):
        if move.moved[earlier] == variable:
            return best
    old, before = move.values[variable], _broken(demands, move.values, variable)
    for layer in range(move.depth):
        move.values[variable] = layer
        cost = 256 * (_broken(demands, move.values, variable) - before) + _below(move, 256)
        if layer != old and cost < best[0]:
            best = cost, variable, layer
    move.values[variable] = old
    return best


@inlined
def _repair(demands: Demands, move: Move, count: int, culprit: int) -> tuple[int, int, int]:
    """The best move among the variables that share a broken rule with the culprit."""
    best = 1 << 40, -1, 0
    for place in range(demands.rival_begins[culprit], demands.rival_begins[culprit + 1]):
        if move.values[demands.rivals[place]] == move.values[culprit]:
            return _better(demands, move, count, demands.rivals[place], best)
    for place in range(demands.crossing_begins[culprit], demands.crossing_begins[culprit + 1]):
        crossing = demands.crossings[place]
        if _is_odd(demands, move.values, crossing):
            for member in range(demands.member_begins[crossing], demands.member_begins[crossing + 1]):
                best = _better(demands, move, count, demands.members[member], best)
    return best


@kernel
def mended_move(demand_arrays: Demands, move_arrays: Move, least: int, tries: int) -> int:
    """Changes `least` values or more, unless all tries fail. Returns the single moves that it made."""
    demands, move, made = unchecked(demand_arrays), unchecked(move_arrays), 0
    for _ in range(tries):
        variable, count = _below(move, len(move.values)), 0
        layer = (move.values[variable] + 1 + _below(move, move.depth - 1)) % move.depth
        while variable >= 0 and count < len(move.moved):
            move.moved[count], move.old[count], move.values[variable] = variable, move.values[variable], layer
            count, made, culprit = count + 1, made + 1, count
            while culprit >= 0 and not _broken(demands, move.values, move.moved[culprit]):
                culprit -= 1
            if culprit < 0:
                if count >= least:
                    return made
                break
            _, variable, layer = _repair(demands, move, count, move.moved[culprit])
        for undone in range(count):
            move.values[move.moved[undone]] = move.old[undone]
    return made
