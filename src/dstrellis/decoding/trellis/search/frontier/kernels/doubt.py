"""How far the beliefs are from bearing an answer out.

A mechanism's *surprise* is minus the logarithm of the chance that they give to its value in the answer. Surprising
mechanisms that share detectors form a knot, and the *doubt* is the surprise of the worst knot. A wrong answer needs a
large knot, however large or small the rest of the shot is.
"""

import numpy as np

from dstrellis.core.jit.lanes import HALF
from dstrellis.core.jit.short_loops import borrowing
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import Beliefs, FrontierTable
from dstrellis.decoding.trellis.search.frontier.kernels.splicing import (
    DIFFERENCE,
    MechanismLists,
    append,
    split,
    toggle,
)
from dstrellis.decoding.trellis.search.frontier.kernels.steps import SweepSteps

UNEXPLAINED = np.float32(1e30)
_LEAST_ODDS = np.float32(0.1)  # against the answer, for a mechanism to be in a knot


@borrowing
def doubt_of(
    table: FrontierTable,
    beliefs: Beliefs,
    plan: SweepSteps,
    steps: int,
    sets: MechanismLists,
    answer: int,
    lane: int,
    watched: int,
    least: float,
) -> float:
    """Only knots that touch the first `watched` detectors count.

    An answer with an escape is past doubt. So is one that needs a mechanism which the sweep took for too rare, both
    before and after the beliefs: it has then passed over others like it.
    """
    doubt, sets.sizes[DIFFERENCE] = np.float32(0), 0
    for index in range(sets.sizes[answer]):
        doubt = UNEXPLAINED if sets.lists[answer, index] >= len(table.odds) else doubt
    toggle(sets, answer)
    for index in range(steps):
        mechanism = np.int64(plan.steps[index].mechanism)
        odds = beliefs.posteriors[mechanism * HALF + lane]
        if sets.marks[mechanism] and max(odds, table.odds[mechanism]) < least:
            doubt = UNEXPLAINED
        against = np.float32(1) / odds if sets.marks[mechanism] else odds
        if against > _LEAST_ODDS:
            append(sets, DIFFERENCE, mechanism)
            plan.doubts[mechanism] = np.log(np.float32(1) + against)
    toggle(sets, answer)
    split(table, sets)
    for index in range(sets.sizes[DIFFERENCE]):
        sets.parts[sets.parts[index].root].weight += plan.doubts[sets.lists[DIFFERENCE, index]]
    for index in range(sets.sizes[DIFFERENCE]):
        if table.rows[table.starts[sets.lists[DIFFERENCE, index]]] < watched:
            doubt = max(doubt, sets.parts[sets.parts[index].root].weight)
    return doubt
