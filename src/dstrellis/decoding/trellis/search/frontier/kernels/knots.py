"""Looks for a knot in an answer. A *knot* is a cluster of mechanisms that hide most of each other's events.

Belief propagation sees almost no trace of a knot. So every frontier sweep may explain its few events in the same wrong
way, with a larger knot.
"""

import numpy as np

from dstrellis.core.jit.short_loops import borrowing
from dstrellis.decoding.trellis.search.frontier.kernels.model import MechanismTable
from dstrellis.decoding.trellis.search.frontier.kernels.splicing import (
    ANSWER,
    DIFFERENCE,
    MechanismLists,
    copy,
    find_clusters,
)


@borrowing
def knot_weight(table: MechanismTable, sets: MechanismLists, fired: np.ndarray, lane: int) -> float:
    """The most by which the hidden weight of any cluster of the answer exceeds its visible weight.

    A mechanism's cost is divided among its detectors. The shares of those that fired are visible, and the rest hidden.
    An escape explains nothing, so all its cost is hidden.
    """
    copy(sets, DIFFERENCE, ANSWER)
    find_clusters(table, sets)
    for index in range(sets.sizes[DIFFERENCE]):
        mechanism = sets.lists[DIFFERENCE, index]
        share = table.costs[mechanism] / (table.starts[mechanism + 1] - table.starts[mechanism])
        cluster = sets.clusters[sets.clusters[index].root]
        for entry in range(table.starts[mechanism], table.starts[mechanism + 1]):
            is_visible = (fired[table.rows[entry]] >> lane & 1) != 0 and mechanism < len(table.odds)
            cluster.weight += -share if is_visible else share
    most = np.float32(0)
    for index in range(sets.sizes[DIFFERENCE]):
        most = max(most, sets.clusters[index].weight)
    return most
