"""Takes a sweep's errors into a shot's answer, and keeps track of the closest rival class.

Errors are compared by weight, cluster by cluster. But a class with many light errors can be likelier than a class with
the single lightest. A sweep that saw both classes has summed them, and so knows the *entropy*: the log of their odds,
less what the weights of their lightest errors account for. That is added wherever the same two classes are compared.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import CLASS_BITS, is_rival
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.core.jit.views import Record
from dstrellis.decoding.trellis.search.frontier.kernels.model import MechanismTable
from dstrellis.decoding.trellis.search.frontier.kernels.splicing import (
    ANSWER,
    DIFFERENCE,
    EARLIER,
    RIVAL,
    RUNNER_UP,
    WINNER,
    MechanismLists,
    compare,
    copy,
    take_chosen_clusters,
)

NO_GAP = np.float32(1e30)
_ROUNDING = 1e-3
_MOST_DISAGREEMENT = 10  # Two errors of one class agree if no cluster of their difference weighs more than this.
_CLOSE_RIVAL = 10  # A sweep that finds a rival within this gap has found the same region, and so counts as agreeing.

# What is known about one shot, between its sweeps.
SHOT = np.dtype(
    [
        ("summed_label", np.int64),  # The label between the last two classes that one sweep summed.
        ("work", np.int64),  # So far.
        ("num_events", np.int32),
        ("entropy", np.float32),  # In favour of the answer's class, between those two.
        ("gap", np.float32),  # The log of the odds of the answer against its rival, or NO_GAP if it has none.
        ("loss", np.float32),  # Of the last sweep, as in `sweep.py`. It is infinite after a factored one.
        ("surprise", np.float32),  # Of the answer, as in `surprise.py`, when the shot became sure.
        ("knot_weight", np.float32),  # Of the answer, as in `knots.py`.
        ("agreements", np.int32),  # Sweeps that found the answer or a close rival again, since it last changed.
        ("last_agreed", np.bool_),  # The last sweep was one of those,
        ("found_answer", np.bool_),  # and it found the answer itself.
        ("has_answer", np.bool_),
        ("is_undercut", np.bool_),  # A lighter error is known, in another class.
        ("is_rough", np.bool_),  # The last sweep was of the factored model.
        ("is_sure", np.bool_),  # The answer passed the stopping rule, and no sweep has overturned it since.
    ],
    align=True,
)


class SweptClasses(NamedTuple):
    """What one sweep says of its two best classes."""

    has_runner_up: bool
    summed_label: int  # The label between the two, or zero if the sweep has no sums that can be trusted.
    entropy: float  # In favour of the winner.


class WindowScope(NamedTuple):
    """Which part of a window matters. The rest is decoded again by the next window."""

    watched: int  # Surprise and disagreement count only in the first so many detectors.
    final: int  # The mechanisms that start in the first so many become final.
    is_review: bool = False  # The sweeps may change neither the class, nor anything that the next window sees.


@borrowing
def _polish(table: MechanismTable, sets: MechanismLists, target: int, other: int, scope: WindowScope) -> bool:
    """Takes from `other` the clusters that make `target` lighter and keep its class. Returns whether the two agree."""
    compare(table, sets, target, other)
    agrees = True
    for index in range(sets.sizes[DIFFERENCE]):
        cluster = sets.clusters[index]
        cluster.chosen = not is_rival(cluster.label) and cluster.weight < -_ROUNDING
    for index in range(sets.sizes[DIFFERENCE]):
        cluster = sets.clusters[sets.clusters[index].root]
        first_detector = table.rows[table.starts[sets.lists[DIFFERENCE, index]]]
        if scope.is_review and (first_detector >= scope.final or cluster.label):
            cluster.chosen = False
        if first_detector < scope.watched:
            # Two classes of equal weight count as agreeing, since that tie shows in the gap.
            agrees &= abs(cluster.weight) <= (_ROUNDING if is_rival(cluster.label) else _MOST_DISAGREEMENT)
    take_chosen_clusters(sets, target)
    return agrees


@borrowing
def _take_likelier(table: MechanismTable, sets: MechanismLists, shot: Record, other: int) -> None:
    """Takes from `other` the clusters that make the answer likelier, whether or not they change its class."""
    compare(table, sets, ANSWER, other)
    for index in range(sets.sizes[DIFFERENCE]):
        cluster = sets.clusters[index]
        if cluster.root == index:
            is_summed = is_rival(cluster.label) and cluster.label == shot.summed_label
            cluster.chosen = cluster.weight + shot.entropy * is_summed < -_ROUNDING
            if is_summed and cluster.chosen:
                shot.entropy = -shot.entropy
    take_chosen_clusters(sets, ANSWER)


@borrowing
def _seek_rival(table: MechanismTable, sets: MechanismLists, shot: Record, other: int) -> None:
    """If one cluster of `other` leads to another class at less than the shot's gap, makes that the rival."""
    compare(table, sets, ANSWER, other)
    closest = -1
    for index in range(sets.sizes[DIFFERENCE]):
        cluster = sets.clusters[index]
        if is_rival(cluster.label):
            shot.is_undercut |= cluster.weight < -_ROUNDING
            gap = max(cluster.weight + shot.entropy * (cluster.label == shot.summed_label), 0)
            if gap < shot.gap:
                shot.gap = gap
                closest = index
    if closest >= 0:
        sets.clusters[closest].chosen = True
        copy(sets, RIVAL, ANSWER)
        take_chosen_clusters(sets, RIVAL)


@borrowing
def _weight_and_class(table: MechanismTable, sets: MechanismLists) -> tuple[float, int]:
    """Of the answer."""
    weight = 0.0
    label = 0
    for index in range(sets.sizes[ANSWER]):
        weight += table.costs[sets.lists[ANSWER, index]]
        label ^= table.labels[sets.lists[ANSWER, index]]
    return weight, label & CLASS_BITS


@inlined
def _record_entropy(sets: MechanismLists, shot: Record, summed_label: int, entropy: float) -> None:
    """`entropy` favours the winner. The clusters in hand must be those between the answer and the winner."""
    shot.summed_label = summed_label
    shot.entropy = entropy
    for index in range(sets.sizes[DIFFERENCE]):
        if sets.clusters[index].label == summed_label:
            shot.entropy = -shot.entropy


@borrowing
def take_in_sweep(
    table: MechanismTable, sets: MechanismLists, shot: Record, classes: SweptClasses, scope: WindowScope
) -> None:
    """Updates ANSWER, RIVAL and the shot's record from WINNER and RUNNER_UP."""
    if not shot.has_answer:
        copy(sets, ANSWER, WINNER)
    old_weight, old_class = _weight_and_class(table, sets)
    # The rows RIVAL, WINNER and RUNNER_UP follow each other. These are the ones that hold an error.
    has_rival = shot.gap < NO_GAP
    first = RIVAL if has_rival else WINNER
    last = RUNNER_UP if classes.has_runner_up else WINNER

    # Each class first gets its lightest error, so that they are compared fairly.
    shot.found_answer = _polish(table, sets, ANSWER, WINNER, scope) and shot.has_answer
    found_close_rival = False
    if classes.summed_label:
        _record_entropy(sets, shot, classes.summed_label, classes.entropy)
    if shot.has_answer:
        if classes.has_runner_up:
            _polish(table, sets, ANSWER, RUNNER_UP, scope)
        if has_rival:
            found_rival = _polish(table, sets, RIVAL, WINNER, scope)
            found_close_rival = found_rival and shot.gap < _CLOSE_RIVAL
            if classes.has_runner_up:
                _polish(table, sets, RIVAL, RUNNER_UP, scope)
        copy(sets, EARLIER, ANSWER)
        if not scope.is_review:
            for other in range(first, last + 1):
                _take_likelier(table, sets, shot, other)

    # A sweep that found only a much worse error says nothing against the answer.
    new_weight, new_class = _weight_and_class(table, sets)
    shot.last_agreed = shot.found_answer or found_close_rival
    if shot.last_agreed:
        shot.agreements += 1
    elif new_class != old_class or new_weight < old_weight - _MOST_DISAGREEMENT:
        shot.agreements = 0
        shot.is_sure = False

    shot.gap = NO_GAP
    shot.is_undercut = False
    for other in range(first, last + 1):
        _seek_rival(table, sets, shot, other)
    if shot.has_answer:
        _seek_rival(table, sets, shot, EARLIER)
    shot.has_answer = True
