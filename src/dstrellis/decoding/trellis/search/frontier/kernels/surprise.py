"""Measures how far the beliefs are from bearing an error out.

A primitive's *surprise* is minus the logarithm of the chance that the beliefs give to its value in the error.
Surprising primitives that share detectors form a cluster, and the error's surprise is that of its worst cluster. A
wrong answer needs a large cluster, however large or small the rest of the shot is.
"""

import numpy as np

from dstrellis.core.jit.lanes import FEW_LANES
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import Beliefs
from dstrellis.decoding.trellis.search.frontier.kernels.model import FactoredModel
from dstrellis.decoding.trellis.search.frontier.kernels.splicing import (
    DIFFERENCE,
    MechanismLists,
    append,
    find_clusters,
)
from dstrellis.decoding.trellis.search.frontier.kernels.steps import ShotLane, SweepSteps, prior_of

_LEAST_ODDS = np.float32(0.1)  # Against its value, for a primitive to be in a cluster. With less, all would join up.


@inlined
def _toggle_primitives(model: FactoredModel, sets: MechanismLists, error: int) -> None:
    for index in range(sets.sizes[error]):
        mechanism = sets.lists[error, index]
        for entry in range(model.part_starts[mechanism], model.part_starts[mechanism + 1]):
            sets.marks[model.parts[entry]] ^= 1


@borrowing
def surprise_of(
    model: FactoredModel,
    beliefs: Beliefs,
    lane: ShotLane,
    plan: SweepSteps,
    num_steps: int,
    sets: MechanismLists,
    error: int,
    watched: int,
    cutoff: float,
) -> float:
    """Returns the surprise of the list `error`. Only the clusters that touch the first `watched` detectors count.

    It is infinite if the error has a primitive whose prior and posterior are both under the sweep's `cutoff`, since the
    sweep has then passed over others that are as likely.
    """
    table = model.primitives
    surprise = np.float32(0)
    sets.sizes[DIFFERENCE] = 0
    _toggle_primitives(model, sets, error)
    for index in range(num_steps):
        primitive = np.int64(plan.steps[index].primitive)
        odds = beliefs.posteriors[primitive * FEW_LANES + lane.index]
        is_present = sets.marks[primitive]
        if is_present and max(odds, prior_of(table, beliefs, primitive, lane)) < cutoff:
            surprise = np.float32(np.inf)
        against = np.float32(1) / odds if is_present else odds
        if against > _LEAST_ODDS:
            append(sets, DIFFERENCE, primitive)
            plan.uncertainties[primitive] = np.log(np.float32(1) + against)
    _toggle_primitives(model, sets, error)

    find_clusters(table, sets)
    for index in range(sets.sizes[DIFFERENCE]):
        sets.clusters[sets.clusters[index].root].weight += plan.uncertainties[sets.lists[DIFFERENCE, index]]
    for index in range(sets.sizes[DIFFERENCE]):
        first_detector = table.rows[table.starts[sets.lists[DIFFERENCE, index]]]
        if first_detector < watched:
            surprise = max(surprise, sets.clusters[sets.clusters[index].root].weight)
    return surprise
