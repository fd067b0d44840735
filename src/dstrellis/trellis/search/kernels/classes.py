"""Takes a sweep's result into a shot's answer, and keeps the closest rival class."""

import numpy as np

from dstrellis.jit.short_loops import borrowing, inlined
from dstrellis.trellis.search.kernels.answers import (
    DIFFERENCE,
    EARLIER,
    RUNNER_UP,
    WINNER,
    Sets,
    add,
    answer_row,
    copy,
    kept_row,
    rival_row,
    split_difference,
    take_chosen_parts,
    trace,
    weight_and_label,
)
from dstrellis.trellis.search.kernels.beam import Beam
from dstrellis.trellis.search.kernels.doubt import Shots
from dstrellis.trellis.search.kernels.graph import NONE, Graph, is_rival
from dstrellis.trellis.search.kernels.plan import Plan

_ROUNDING = 1e-3


@borrowing
def _splice(graph: Graph, sets: Sets, answer: int, other: int, neutral: bool, others_under: float) -> None:
    """Takes the lighter parts that keep the class, if `neutral`, and the other parts that add less than so much."""
    split_difference(graph, sets, answer, other)
    for index in range(sets.sizes[DIFFERENCE]):
        part = sets.parts[index]
        part.chosen = part.weight < others_under if part.label else neutral and part.weight < -_ROUNDING
    take_chosen_parts(sets, answer)


@borrowing
def _compare(graph: Graph, sets: Sets, shots: Shots, plan: Plan, lane: int, other: int, dispute: float) -> None:
    """Marks where another error differs from the answer, and keeps the closest part in another class."""
    record, closest = shots.records[lane], -1
    split_difference(graph, sets, answer_row(lane), other)
    for index in range(sets.sizes[DIFFERENCE]):
        part, mechanism = sets.parts[sets.parts[index].root], graph.mechanisms[sets.lists[DIFFERENCE, index]]
        doubt = (
            dispute * min(part.size / plan.dispute_size, 1) * min((abs(part.weight) + 0.01) / plan.dispute_weight, 1)
        )
        if is_rival(part.label):
            doubt = max(doubt, plan.rival_doubt - plan.rival_slope * max(part.weight, 0))
            if part.weight < record.rival_weight:
                closest, record.rival_weight, record.rival_label = sets.parts[index].root, part.weight, part.label
        for entry in range(mechanism.begin, mechanism.end):
            detector = graph.members[entry]
            shots.disputes[lane, detector] = max(shots.disputes[lane, detector], doubt)
            if other == EARLIER and part.weight > plan.gain:  # A better answer has yet to pass this rung itself.
                shots.levels[lane, detector] = max(record.rung - plan.setback, 1)
    if closest >= 0:
        sets.parts[closest].chosen = 1
        copy(sets, rival_row(lane), answer_row(lane))
        take_chosen_parts(sets, rival_row(lane))


@borrowing
def absorb(
    graph: Graph, beam: Beam, sets: Sets, shots: Shots, plan: Plan, lane: int, state: int, credit: float
) -> None:
    """`credit` is the share of a sweep's entropy by which its best paths may fall short of the answer."""
    record, answer = shots.records[lane], answer_row(lane)
    margin = beam.paths[2 * state + 1].cost - beam.paths[2 * state].cost
    contested = margin < NONE / 2
    for row in range(1 + contested):
        trace(beam, sets, WINNER + row, 2 * state + row)
        add(sets, WINNER + row, kept_row(lane))
    if not record.sweeps:
        copy(sets, answer, WINNER)
    record.sweeps += 1
    copy(sets, EARLIER, answer)
    _splice(graph, sets, answer, WINNER, np.bool_(True), -_ROUNDING)
    if contested:
        won, winner = weight_and_label(graph, sets, WINNER)
        lost, loser = weight_and_label(graph, sets, RUNNER_UP)
        weight, label = weight_and_label(graph, sets, answer)
        # Where the sweep saw both classes about as well as we know them, its sums outrank our weights.
        bar = weight + plan.trust + credit * (won - beam.paths[2 * state].cost)
        if min(won, lost) < bar:
            if label == loser and lost < bar:
                _splice(graph, sets, answer, WINNER, np.bool_(False), np.inf)
                label = winner
            if label == winner:
                record.entropy, record.entropy_label = margin - (lost - won), winner ^ loser
        _splice(graph, sets, answer, RUNNER_UP, np.bool_(True), -np.inf)
    had_rival, record.rival_weight = record.rival_weight < NONE, NONE
    if had_rival:
        _compare(graph, sets, shots, plan, lane, rival_row(lane), np.float32(0))
    if contested:
        _compare(graph, sets, shots, plan, lane, RUNNER_UP, np.float32(0))
    _compare(graph, sets, shots, plan, lane, WINNER, plan.dispute)
    _compare(graph, sets, shots, plan, lane, EARLIER, plan.dispute)


@inlined
def gap_of(shots: Shots, lane: int) -> float:
    record = shots.records[lane]
    return max(record.rival_weight + record.entropy * (record.entropy_label == record.rival_label), 0)
