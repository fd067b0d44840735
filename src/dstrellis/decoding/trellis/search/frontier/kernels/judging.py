"""Takes new errors into a shot's answer, and keeps the closest rival class."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import is_rival
from dstrellis.core.jit.short_loops import borrowing
from dstrellis.core.jit.views import Record
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import FrontierTable
from dstrellis.decoding.trellis.search.frontier.kernels.splicing import (
    ANSWER,
    DIFFERENCE,
    EARLIER,
    RIVAL,
    RUNNER_UP,
    WINNER,
    MechanismLists,
    copy,
    split_difference,
    take_chosen_parts,
)


class WindowScope(NamedTuple):
    watched: int  # Doubt and dissent past so many detectors are left to the next window.
    final: int  # and so are the mechanisms that start past so many
    is_review: bool = False  # The prediction stands, and so does all that the next window sees.
    tolerance: float = 0.0  # A sweep with less loss needs no finer sums, however close the gap.


NO_GAP = np.float32(1e30)
SHOT = np.dtype(
    [
        ("contested", np.int64),  # the label between the last two classes that one sweep summed
        ("work", np.int64),  # so far
        ("entropy", np.float32),  # what those sums add to the gap, beyond the difference of the lightest errors
        ("gap", np.float32),  # to the rival, or NO_GAP
        ("doubt", np.float32),
        ("agreements", np.int32),  # sweeps in a row that found the answer which the shot had
        ("rung", np.int32),  # the next, or -1
        ("answered", np.bool_),
        ("settled", np.bool_),
        ("undercut", np.bool_),  # A lighter error is known, in another class.
    ],
    align=True,
)
_ROUNDING = 1e-3
_MOST_DISSENT = 10  # Two answers in one class count as the same if no part of their difference weighs more.


@borrowing
def _polish(table: FrontierTable, sets: MechanismLists, target: int, other: int, scope: WindowScope) -> float:
    """Takes the lighter parts that keep the class. Returns the dissent: the most that a watched part weighs."""
    split_difference(table, sets, target, other)
    dissent = np.float32(0)
    for index in range(sets.sizes[DIFFERENCE]):
        sets.parts[index].chosen = not is_rival(sets.parts[index].label) and sets.parts[index].weight < -_ROUNDING
    for index in range(sets.sizes[DIFFERENCE]):
        part, first = sets.parts[sets.parts[index].root], table.rows[table.starts[sets.lists[DIFFERENCE, index]]]
        if scope.is_review and (first >= scope.final or part.label):
            part.chosen = False
        if first < scope.watched:
            differs = is_rival(part.label) and abs(part.weight) > _ROUNDING  # A tie shows in the gap.
            dissent = max(dissent, NO_GAP if differs else abs(part.weight))
    take_chosen_parts(sets, target)
    return dissent


@borrowing
def _contest(table: FrontierTable, sets: MechanismLists, shot: Record, other: int) -> None:
    """Takes the parts that lead to a likelier class."""
    split_difference(table, sets, ANSWER, other)
    for index in range(sets.sizes[DIFFERENCE]):
        part = sets.parts[index]
        if part.root == index:
            contested = is_rival(part.label) and part.label == shot.contested
            part.chosen = part.weight + shot.entropy * contested < -_ROUNDING
            shot.entropy *= -1 if contested and part.chosen else 1
    take_chosen_parts(sets, ANSWER)


@borrowing
def _seek_rival(table: FrontierTable, sets: MechanismLists, shot: Record, other: int) -> None:
    split_difference(table, sets, ANSWER, other)
    closest = -1
    for index in range(sets.sizes[DIFFERENCE]):
        part = sets.parts[index]
        gap = max(part.weight + shot.entropy * (part.label == shot.contested), 0)
        shot.undercut |= is_rival(part.label) and part.weight < -_ROUNDING
        if is_rival(part.label) and gap < shot.gap:
            closest, shot.gap = index, gap
    if closest >= 0:
        sets.parts[closest].chosen = True
        copy(sets, RIVAL, ANSWER)
        take_chosen_parts(sets, RIVAL)


@borrowing
def absorb(
    table: FrontierTable, sets: MechanismLists, shot: Record, contested: int, entropy: float, scope: WindowScope
) -> None:
    """Of a sweep's WINNER, and its RUNNER_UP if their labels differ by `contested`. `entropy` favours the first."""
    had_rival, last = shot.gap < NO_GAP, RUNNER_UP if contested else WINNER
    if not shot.answered:
        copy(sets, ANSWER, WINNER)
    agrees = shot.answered and _polish(table, sets, ANSWER, WINNER, scope) < _MOST_DISSENT
    shot.agreements = (shot.agreements + 1) * agrees
    if contested:
        shot.contested, shot.entropy = contested, entropy
        for index in range(sets.sizes[DIFFERENCE] * shot.answered):
            shot.entropy *= -1 if sets.parts[index].label == contested else 1
    if shot.answered:
        if contested:
            _polish(table, sets, ANSWER, RUNNER_UP, scope)
        for other in range(WINNER, last + 1):
            if had_rival:
                _polish(table, sets, RIVAL, other, scope)
        copy(sets, EARLIER, ANSWER)
        for other in range(RIVAL if had_rival else WINNER, last + 1):
            if not scope.is_review:
                _contest(table, sets, shot, other)
    shot.gap, shot.undercut = NO_GAP, False
    for other in range(RIVAL if had_rival else WINNER, last + 1):
        _seek_rival(table, sets, shot, other)
    if shot.answered:
        _seek_rival(table, sets, shot, EARLIER)
    shot.answered = True
